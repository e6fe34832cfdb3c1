import numpy as np
import pytest
from scipy import optimize, special

from _cachelink.errors import InputError
from phy.power import water_level, waterfill


@pytest.mark.parametrize("power", [1e-4, 4, 1e10])
@pytest.mark.parametrize("served", [1, 3, 16])
def test_the_papers_conditions_hold(power, served):
    gains = np.random.default_rng(1).exponential(size=(2000, served))
    gains[:10] = 0
    level = water_level(gains, power)
    chosen = waterfill(gains, level)
    slope = (gains / (1 + gains * chosen[:, None])).sum(axis=1) * level
    assert chosen.mean() == pytest.approx(power, rel=1e-9)
    assert slope[chosen > 0] == pytest.approx(1, rel=1e-9)
    assert (slope[chosen == 0] <= 1).all()


def test_the_level_on_rayleigh_fading_is_that_of_the_closed_form():
    # E[level − 1/g]⁺ = level e^(−1/level) − E1(1/level) for g ~ Exp(1).
    exact = optimize.brentq(lambda level: level * np.exp(-1 / level) - special.exp1(1 / level) - 4, 1, 100)
    gains = -np.log((np.arange(100_000) + 0.5) / 100_000)
    assert water_level(gains[:, None], 4) == pytest.approx(exact, rel=1e-5)


def test_silent_time_leaves_more_power_for_the_rest():
    gains = np.ones((1, 2))
    assert waterfill(gains, water_level(gains, 1.0, np.array([0.25]))) == pytest.approx([4.0])


def test_a_dead_channel_is_refused():
    with pytest.raises(InputError, match="gain above 0"):
        water_level(np.zeros((3, 2)), 1.0)


def test_a_flat_list_is_one_state():
    assert waterfill([2, 1], 3) == waterfill(np.array([[2.0, 1.0]]), 3.0)[0]
    assert waterfill([2, 1], water_level([2, 1], 5)) == pytest.approx(5)
    with pytest.raises(InputError, match="one share for each of the 2 rows"):
        water_level([[2], [1]], 5, [1])
