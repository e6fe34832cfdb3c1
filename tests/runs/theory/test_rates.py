import csv
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import exp1
from scipy.stats import binom

from _cachelink.errors import InputError
from phy.discrete import DiscreteChannel, binary_symmetric, erasure
from runs.theory import fading
from runs.theory.rates import asymptotic_rate
from runs.theory.threshold import best_threshold


def entropy(p):
    return -p * np.log2(p) - (1 - p) * np.log2(1 - p)


def test_every_row_of_the_reference(reference):
    with open(reference / "rates.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 48
    for row in rows:
        users, t, power, rate = (float(row.pop(key)) for key in ("users", "t", "power", "rate_bits"))
        assert asymptotic_rate(int(users), int(t), power=power, **row).rate == pytest.approx(rate, rel=0.002)


@pytest.mark.parametrize("power", [0.01, 4, 1e6])
@pytest.mark.parametrize(("users", "t"), [(1, 0), (5, 2), (64, 63)])
def test_constant_power_without_selection_is_the_ergodic_capacity(users, t, power):
    point = asymptotic_rate(users, t, power=power, scheduling="non-opportunistic", power_control="constant")
    capacity = np.exp(1 / power) * exp1(1 / power) / np.log(2)
    assert point.rate == pytest.approx((t + 1) / (users - t) * capacity, rel=1e-9)
    assert point.memory_per_file == pytest.approx(t / users * point.rate)


@pytest.mark.parametrize("power", [1e-6, 0.01, 4, 1000])
@pytest.mark.parametrize("users", [1, 3, 20])
def test_water_filling_on_the_weakest_of_all_has_its_closed_form(users, power):
    # The weakest gain is exponential with mean 1/K.
    cutoff = brentq(lambda x: np.exp(-x) / x - exp1(x) - power / users, 1e-9, 50, xtol=1e-15)
    exact = users * exp1(cutoff) / np.log(2)
    point = asymptotic_rate(users, users - 1, power=power, scheme="blockwise")
    assert abs(point.rate - exact) <= point.error + 1e-10 * exact
    assert point.error < 1e-3 * exact


def plain_sampling(users, t, power, scheme, threshold):
    """The paper's water-filling on drawn states, by bisection: the rate and its standard error."""
    rng = np.random.default_rng(5)
    gains = rng.exponential(size=(20_000, users))
    priority = gains if threshold is None else rng.random(gains.shape) + (gains >= threshold)
    served = np.take_along_axis(gains, np.argsort(-priority)[:, : t + 1], axis=1)
    served *= served.min(axis=1, keepdims=True) >= (threshold or 0)
    if scheme == "blockwise":
        served[:] = served.min(axis=1, keepdims=True)
    served = served.T.copy()

    def allocation(price):
        x, step = np.zeros(len(gains)), (t + 1) / price
        for _ in range(14):
            step /= 2
            x += step * ((served / (1 + served * (x + step))).sum(axis=0) > price)
        return x

    price = brentq(lambda price: allocation(price).mean() - power, 0.05, 20, rtol=1e-3)
    x = allocation(price)
    rates = (np.log1p(served * x).sum(axis=0) - price * (x - power)) / np.log(2) / (users - t)
    return rates.mean(), rates.std() / np.sqrt(len(rates))


@pytest.mark.parametrize("scheme", ["state-adaptive", "blockwise"])
@pytest.mark.parametrize("threshold", [None, 0.7])
def test_the_quadrature_agrees_with_plain_sampling(scheme, threshold):
    scheduling = "threshold" if threshold else "opportunistic"
    point = asymptotic_rate(7, 3, power=0.3, scheme=scheme, scheduling=scheduling, threshold=threshold)
    mean, deviation = plain_sampling(7, 3, 0.3, scheme, threshold)
    assert abs(point.rate - mean) < 3.3 * deviation < 0.03 * mean  # 99.9%; 0.3 dB would be 5%


def test_a_threshold_at_constant_power_has_its_closed_form():
    point = asymptotic_rate(6, 2, power=4, scheduling="threshold", power_control="constant", threshold=0.5)
    each = (np.log(3) + np.exp(0.75) * exp1(0.75)) / np.log(2)
    assert point.rate == pytest.approx(binom.sf(2, 6, np.exp(-0.5)) * 3 / 4 * each)
    assert asymptotic_rate(6, 2, power=4, scheduling="threshold", threshold=1e9).rate == 0


@pytest.mark.parametrize("power_control", ["waterfilling", "constant"])
@pytest.mark.parametrize("scheme", ["state-adaptive", "blockwise"])
@pytest.mark.parametrize(("users", "t", "power"), [(3, 1, 4), (20, 0, 0.001), (10, 3, 0.1), (3, 2, 4)])
def test_the_best_threshold_beats_a_scan_and_not_full_knowledge(users, t, power, scheme, power_control):
    def rate(**options):
        return asymptotic_rate(users, t, power=power, scheme=scheme, power_control=power_control, **options)

    best = rate(scheduling="threshold")
    assert best.threshold == best_threshold(users, t, power, scheme, power_control)
    scan = [rate(scheduling="threshold", threshold=x).rate for x in np.linspace(0, 3, 25) ** 2]
    assert max(scan) * (1 - 1e-3) <= best.rate <= rate().rate
    assert scan[0] == rate(scheduling="non-opportunistic").rate


def test_ergodic_and_queue_aware_delivery_share_the_state_adaptive_limit():
    assert asymptotic_rate(4, 2, power=2, scheme="Ergodic", scheduling="queue_aware") == asymptotic_rate(
        4, 2, power=2
    )


@pytest.mark.parametrize("t", range(5))
def test_two_level_binary_symmetric_channels_have_binomial_sums(t):
    channel, good, bad = binary_symmetric(5, [0.02, 0.2], [0.3, 0.7]), 1 - entropy(0.02), 1 - entropy(0.2)

    def rate(**options):
        return asymptotic_rate(5, t, channel=channel, **options).rate * (5 - t) / (t + 1)

    def mix(share):
        return pytest.approx(share * good + (1 - share) * bad)

    assert rate() == mix(binom.sf(np.arange(t + 1), 5, 0.3).mean())
    assert rate(scheme="blockwise") == mix(binom.sf(t, 5, 0.3))
    assert rate(scheduling="non-opportunistic") == mix(0.3)
    assert rate(scheme="blockwise", scheduling="non-opportunistic") == mix(0.3 ** (t + 1))
    assert rate(scheduling="threshold", threshold=0.5) == pytest.approx(binom.sf(t, 5, 0.3) * good)


def test_a_discrete_threshold_draws_uniformly_among_the_eligible():
    channel = erasure(4, [0.1, 0.2, 0.9], [0.2, 0.3, 0.5])
    expected = 0.0
    for probability, matrices in zip(channel.probabilities, channel.transitions, strict=True):
        groups = list(combinations([m[0, 0] for m in matrices if m[0, 2] < 0.5], 2))
        expected += sum(probability * 2 * min(group) / len(groups) for group in groups) / 3
    point = asymptotic_rate(4, 1, channel=channel, scheme="blockwise", scheduling="threshold", threshold=0.8)
    assert point.rate == pytest.approx(expected)


def test_the_input_law_is_optimised_for_each_scheme():
    clean, z = [[1, 0], [0, 1]], [[1, 0], [0.5, 0.5]]
    channel = DiscreteChannel([0.5, 0.5], [[clean, z], [z, clean]])
    assert asymptotic_rate(2, 1, channel=channel, scheme="blockwise").rate == pytest.approx(2 * np.log2(1.25))
    ones = np.linspace(0.3, 0.6, 30_001)
    assert asymptotic_rate(2, 1, channel=channel).rate == pytest.approx(
        max(entropy(ones) + entropy(ones / 2) - ones)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": 3}, "t must be .* 0 to 2"),
        ({"users": 10**6}, "users must be"),
        ({"users": 2.5}, "users must be"),
        ({"power": float("nan")}, "power must be"),
        ({"power": None}, "either power"),
        ({"scheme": "adaptive"}, "scheme must be one of"),
        ({"threshold": 1}, "needs threshold scheduling"),
        ({"scheduling": "threshold", "threshold": -1}, "threshold must be"),
        ({"power": None, "channel": erasure(2, [0.1])}, "the channel has 2"),
        ({"power": None, "channel": erasure(3, [0.1]), "scheduling": "threshold"}, "needs a threshold"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        asymptotic_rate(**{"users": 3, "t": 1, "power": 4, **options})


def test_the_stated_error_covers_the_distance_to_a_finer_lattice(monkeypatch):
    cases = [(users, t, power) for users, t in [(3, 1), (3, 2), (8, 5)] for power in (1e-6, 1e-3, 0.1, 4)]
    points = [asymptotic_rate(users, t, power=power) for users, t, power in cases]
    for lattice in ("_LATTICE", "_FINE_LATTICE"):
        monkeypatch.setattr(fading, lattice, (10946, 6765))
    monkeypatch.setattr(fading, "_sample", cache(fading._sample.__wrapped__))
    for (users, t, power), point in zip(cases, points, strict=True):
        fine = fading.fading_rate.__wrapped__(users, t, power, weakest=False, waterfilling=True, pool=users)
        assert 0 < abs(point.rate - fine.value) <= point.error + fine.error
