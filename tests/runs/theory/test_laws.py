"""The theory on other laws, for unicast, and under imperfect feedback."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from _cachelink.errors import InputError
from phy.fading import RayleighFading
from runs.experiment.experiment import load_experiment
from runs.theory.limits import theory_rate, why_no_theory
from runs.theory.rates import asymptotic_rate
from runs.theory.table import rate_table


def point(*keys):
    return load_experiment({}, " ".join(keys).split()).points[0]


# From the reference file outage.csv: constant power, by quadrature and good to 0.3%.
CASES = [
    "channel.csit_error=0.01 rate.target_bler=0.01",
    "channel.csit_error=0.01 rate.target_bler=0.1",
    "channel.csit_error=0.1 rate.target_bler=0.01",
    "channel.csit_error=0.1 rate.target_bler=0.1",
    "channel.csit_error=0.5 rate.target_bler=0.1",
    "channel.csit_error=0",
    "channel.model=rician channel.k_factor=3",
    "channel.model=nakagami channel.m=2",
    "delivery.scheme=unicast",
]
RATES = {
    (3, 2, 4): [4.6203, 4.6561, 2.4471, 3.4749, 1.8000, 5.8035, 6.3568, 6.3253, 2.8485],
    (3, 1, 4): [1.9800, 1.9548, 1.1298, 1.5083, 0.7283, 2.3820, 2.4602, 2.4476, 1.4242],
    (8, 3, 10): [2.7444, 2.6332, 1.8291, 2.1958, 1.2096, 3.1085, 3.0945, 3.0900, 0.9373],
}


@pytest.mark.parametrize(("users", "t", "power"), RATES)
def test_the_theory_meets_the_reference(users, t, power):
    keys = f"network.users={users} network.t={t} channel.power={power} channel.power_control=constant"
    assert [theory_rate(point(keys, case)) for case in CASES] == pytest.approx(
        RATES[users, t, power], rel=0.003
    )


def test_water_filling_on_nakagami_fading_meets_its_integral():
    law = stats.gamma(2, scale=1 / 2)
    cut = optimize.brentq(lambda cut: law.sf(cut) / cut - 2 * np.exp(-2 * cut) - 0.5, 0.01, 10)
    exact = integrate.quad(lambda gain: np.log2(gain / cut) * law.pdf(gain), cut, np.inf)[0]
    assert asymptotic_rate(1, 0, power=0.5, m=2).rate == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("scheduling", ["opportunistic", "threshold"])
@pytest.mark.parametrize("law", [{"k_factor": 0}, {"m": 1}])
def test_neutral_shapes_give_rayleighs_rates(scheduling, law):
    plain, same = (asymptotic_rate(5, 1, power=2, scheduling=scheduling, **keys) for keys in ({}, law))
    assert same.rate == pytest.approx(plain.rate, rel=1e-4)


def test_ergodic_delivery_without_knowledge_gets_the_ergodic_capacity():
    exact = 2 / 2 * np.exp(1 / 4) * special.exp1(1 / 4) / np.log(2)
    for keys in ("channel.csit_error=1", "channel.feedback_bits=0"):
        assert theory_rate(point("network.t=1 delivery.scheme=ergodic", keys)) == pytest.approx(
            exact, rel=0.002
        )
    assert "rate.target_bler" in why_no_theory(point("channel.csit_error=0.1"))


@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("scheme", ["state-adaptive", "blockwise", "unicast"])
def test_a_file_has_the_rate_of_its_law_unless_its_users_differ(columns, scheme):
    def measured(table):
        settings = {"network": {"t": 1}, "delivery": {"scheme": scheme}}
        return load_experiment(settings | {"channel": {"model": "measured", "file": table}}).points[0]

    table = RayleighFading([1.0] * columns).draw(1, 100_000)
    assert theory_rate(measured(table)) == pytest.approx(
        asymptotic_rate(3, 1, power=4, scheme=scheme).rate, rel=0.008
    )
    assert "differ" in why_no_theory(measured(table[:1000] * [1, 1, 0.5]))


def test_a_table_takes_single_choices_and_whole_floats():
    (row,) = rate_table(
        3.0, power=4, ts=2.0, schemes="unicast", schedulings="opportunistic", power_controls="constant"
    )
    assert (row["users"], row["t"], round(row["rate_bits"], 3)) == (3, 2, 2.848)


def test_the_k_factor_in_decibels_is_the_same_point(run_here, tmp_path):
    given = {
        "channel": {"model": "rician", "k_factor": 10},
        "code": {"family": "random", "decoder": "ensemble"},
    }
    first = run_here(given, "stop.max_blocks=50", output=(path := tmp_path / "a.h5"))
    both = run_here(given, "stop.max_blocks=50", "channel.k_factor_db=-3,10", output=path)
    assert both.point_keys[1:] == first.point_keys
    assert both.settings[0]["channel.k_factor"] == pytest.approx(0.5012, abs=1e-4)
    with pytest.raises(InputError, match=r"it is linear, and channel\.k_factor_db takes dB"):
        run_here(given, "channel.k_factor=-3")


@pytest.mark.parametrize(
    ("key", "adaptive", "blockwise"), [("feedback_bits=1", 3.28, 1.70), ("csit_error=0.3", 1.22, 0.57)]
)
def test_the_water_is_filled_on_the_gain_that_sizes_the_messages(key, adaptive, blockwise):
    """The values were computed independently, to three digits."""
    keys = [f"channel.{key}", "rate.target_bler=0.01", "delivery.scheme=state-adaptive,blockwise"]
    rates = [theory_rate(point) for point in load_experiment({}, keys).points]
    assert rates == pytest.approx([adaptive, blockwise], rel=0.01)


def test_the_rate_is_that_of_the_slowest_queue_of_correlated_users():
    table = np.array([[3, 3, 2.9], [3, 3, 2.9], [3, 2.9, 3], [2.9, 3, 3]])
    channel = {"model": "measured", "file": table, "power": 1, "power_control": "constant"}
    point = load_experiment({"network": {"t": 1}, "channel": channel}).points[0]
    # User 3 meets each of the others in a quarter of the blocks, at 2 bits; a file has three subfiles.
    assert theory_rate(point) == pytest.approx(3 * 2 / 4)


def test_a_span_of_one_block_is_blockwise_and_fading_that_never_changes_has_no_average():
    def rate(keys):
        return theory_rate(load_experiment({}, keys.split()).points[0])

    assert rate("delivery.scheme=ergodic delivery.span=1") == rate("delivery.scheme=blockwise") < rate("")
    assert rate("delivery.scheme=ergodic channel.correlation=1") is None
