"""The scheduler `fair`. Reference rates are from its dual problem on Sobol points, solved apart (0.5%)."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from runs.counts.sustained import sustained_rate

ENSEMBLE = "code.family=random code.decoder=ensemble channel.sampling=plain"
LONG = f"{ENSEMBLE} channel.block_length=1e6 rate.fraction=0.99"
FAIR = f"{LONG} delivery.scheduling=fair channel.power_control=constant"
WEAK = "network.t=1 channel.mean_gains=1,1,0.1 channel.snr_db=15"


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        (WEAK, 2.471),
        (f"{WEAK} delivery.scheme=blockwise", 2.421),
        ("network.t=1 channel.mean_gains=4,2,1,0.25 channel.snr_db=10", 1.776),
        ("network.t=1 channel.mean_gains=4,2,1,0.25 channel.snr_db=10 delivery.scheme=blockwise", 1.752),
        ("network.users=4 network.t=2 channel.snr_db=10", 5.057),
        ("network.users=4 network.t=2 channel.snr_db=10 delivery.scheme=blockwise", 3.78),
    ],
)
def test_the_counted_rate_meets_the_reference(row, keys, rate):
    found = row(FAIR, keys, "stop.max_blocks=60000 stop.errors=1e9")
    assert found["rate"] == pytest.approx(0.99 * rate, rel=0.01)


@pytest.mark.parametrize("caches", [4, 2])
def test_on_static_gains_it_solves_the_linear_programme(link, caches):
    """Every group has a fixed size for each of its users, so only the shares of the time are open."""
    built = link(
        FAIR,
        f"channel.model=static channel.gains=15,7,3,1 channel.power=1 network.caches={caches} network.t=1",
    )
    sizes = [4, 3, 2, 1]
    pairs = [(a, b) for a in range(4) for b in range(a) if (a - b) % caches]
    queues = sorted({(k, other % caches) for pair in pairs for k, other in (pair, pair[::-1])})
    service = [
        [sizes[k] * (k in pair and (sum(pair) - k) % caches == held) for pair in pairs] for k, held in queues
    ]
    bounds = np.column_stack((-np.array(service), np.ones(len(queues))))
    best = -linprog([0] * len(pairs) + [-1], bounds, [0] * len(queues), [[1] * len(pairs) + [0]], [1]).fun
    assert built.phases[0].planned_rate == pytest.approx(0.99 * caches * best, rel=0.015)


@pytest.mark.parametrize(
    ("keys", "rate"),
    [("delivery.scheme=blockwise", 0.964), ("channel.power_control=waterfilling", 1.338)],
)
def test_five_unequal_users_of_three_caches_meet_the_dual_problem(link, keys, rate):
    network = "network.caches=3 network.t=1 channel.mean_gains=3,1,0.3,0.1,2 channel.snr_db=10"
    assert link(FAIR, network, keys).phases[0].planned_rate == pytest.approx(0.99 * rate, rel=0.025)


def test_water_filling_follows_the_weights_and_spends_the_power(row):
    keys = (
        LONG,
        "delivery.scheduling=fair network.t=1 channel.mean_gains=10,1,0.1 channel.power=1",
    )
    filled, constant = (
        row(*keys, f"stop.max_blocks=3e4 stop.errors=1e9 channel.power_control={each}")
        for each in ("waterfilling", "constant")
    )
    assert filled["mean_power"] == pytest.approx(1, rel=0.04)
    assert filled["rate_low"] > 1.3 * constant["rate_high"]


@pytest.mark.parametrize(("users", "rough"), [(64, False), (512, True)])
def test_it_says_when_the_users_are_too_many_for_exact_weights(link, monkeypatch, users, rough):
    # The search itself would take seconds, and has no say in the caveat.
    monkeypatch.setattr("runs.link.fair._Problem.solve", lambda self, _: replace(self._fair, model=None))
    gains = ",".join(map(str, range(1, users + 1)))
    built = link(FAIR, f"network.caches=4 network.t=1 channel.mean_gains={gains}")
    assert any("exact weights" in text for text in built.facts.caveats) == rough


def test_equal_users_are_served_as_by_the_opportunistic_scheduler(link):
    fair, strongest = (
        link(LONG, f"network.users=5 network.t=1 delivery.scheduling={each}")
        for each in ("fair", "opportunistic")
    )
    assert np.array_equal(fair.sample_frames(200).bits, strongest.sample_frames(200).bits)


def test_without_whole_files_queue_aware_is_fair_and_the_opportunistic_row_says_so(row):
    keys = "code.family=random code.decoder=ensemble channel.block_length=1024 rate.epsilon=0.3", WEAK
    aware, strongest = (
        row(*keys, f"channel.power_control=constant stop.max_blocks=3e4 delivery.scheduling={each}")
        for each in ("queue-aware", "opportunistic")
    )
    assert aware["rate"] == pytest.approx(2.11, rel=0.02)
    assert "fair would carry more" in strongest["caveat"] and "fair" not in aware["caveat"]


@pytest.mark.parametrize("scheduling", ["fair", "queue-aware"])
def test_whole_files_are_sized_by_the_service_that_they_get(row, scheduling):
    keys = f"delivery.scheduling={scheduling} delivery.blocks=4000 delivery.load=0.9 stop.max_blocks=8000"
    found = row(LONG, "channel.power_control=constant", WEAK, keys)
    assert found["unfinished_rate"] == 0
    assert found["rate"] == pytest.approx(0.9 * 0.99 * 2.471, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        ("network.caches=5 channel.power_control=constant", 0.962),
        ("network.caches=3 channel.power_control=constant", 1.177),
        ("network.caches=3 channel.power_control=waterfilling", 1.338),
    ],
)
def test_queue_aware_delivery_of_a_large_file_nears_the_fair_rate(row, keys, limit):
    network = "network.t=1 channel.mean_gains=3,1,0.3,0.1,2 channel.snr_db=10 delivery.scheduling=queue-aware"
    files = "network.file_bits=1e6 delivery.blocks=2000 stop.max_blocks=6000"
    found = row(ENSEMBLE, "channel.block_length=1000 rate.fraction=0.7", network, files, keys)
    assert found["unfinished_rate"] == 0 and found["mean_power"] < 10.3
    assert found["rate"] == pytest.approx(0.7 * limit, rel=0.04)


def test_nearly_equal_users_have_the_rate_of_equal_ones(link):
    """The least of the 60 queues' counts is 5% too low here."""
    keys = LONG, "network.t=2 channel.power_control=constant"
    equal = link(*keys, "network.users=6").phases[0].planned_rate
    near = link(*keys, "channel.mean_gains=1,1.001,1.002,1.003,1.004,1.005")
    rates = [sustained_rate(near.run(seed, 0, trials=5000).tally, near.facts) for seed in range(8)]
    assert np.mean([each.value for each in rates]) == pytest.approx(equal, rel=0.008)
    assert all(each.low < equal < each.high for each in rates)


@pytest.mark.parametrize(("users", "rough"), [(4, False), (24, True)])
def test_files_that_are_sized_by_a_few_messages_say_so(link, users, rough):
    gains = ",".join(str(1 + user / 100) for user in range(users))
    built = link(LONG, f"network.t=2 channel.mean_gains={gains}", "delivery.blocks=9")
    assert any("sized far too small" in each for each in built.facts.caveats) == rough
