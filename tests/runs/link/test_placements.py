"""Shared caches, split files and arrays on the link.

The rates on fading are from quadrature of the model (0.2%), done apart from this code.
"""

import warnings

import numpy as np
import pytest

import runs
from benchmarks.point import run_point
from runs.link.link import Link
from runs.theory.limits import theory_rate

SIX = [["*", 1, "*", 2, "*", 3], ["*", 4, 3, "*", 2, "*"], [3, "*", "*", 4, 1, "*"], [2, "*", 1, "*", "*", 4]]
UNEVEN = [["*", 1, 2], [1, "*", 3], [2, 4, "*"]]
LONG = {"code.family": "random", "code.decoder": "ensemble", "channel.block_length": 10**6}
LONG |= {"rate.fraction": 0.99}
LONG |= {"channel.power_control": "constant", "channel.sampling": "plain", "stop.errors": 10**9}
# One bit a channel use, exactly, without errors.
STATIC = {
    "channel.model": "static",
    "channel.power": 100,
    "channel.power_control": "constant",
    "rate.bits_per_use": 1,
}
STATIC |= {"channel.block_length": 60, "code.construction": "coset"}
REFERENCE = [  # placement, users, caches, share, SNR in dB, subfiles, state-adaptive and blockwise rate
    ("centralised", 32, 32, 0.25, 10, 10518300, 1.659, 1.432),
    ("centralised", 32, 16, 0.25, 10, 1820, 0.987, 0.8942),
    ("centralised", 32, 8, 0.25, 10, 28, 0.6193, 0.5792),
    ("centralised", 32, 4, 0.25, 10, 4, 0.4246, 0.4061),
    ("centralised", 32, 8, 0.25, 0, 28, 0.2516, 0.2207),
    ("centralised", 120, 6, 0.3333, 10, 15, 0.2048, 0.1957),
    ("centralised", 6, 6, 0.25, 10, 21, 2.113, 1.873),
    ("decentralised", 4, 4, 0.25, 10, 16, 1.958, 1.816),
    ("decentralised", 8, 8, 0.25, 10, 256, 1.6, 1.458),
    ("decentralised", 8, 8, 0.5, 0, 256, 1.295, 0.7931),
]


def row(keys, **network):
    with warnings.catch_warnings(action="ignore"):
        return run_point(runs.load_experiment(keys | {f"network.{k}": v for k, v in network.items()}))


@pytest.mark.parametrize(("placement", "users", "caches", "share", "snr", "subfiles", *"ab"), REFERENCE)
def test_the_formulas_and_the_link_meet_the_reference(placement, users, caches, share, snr, subfiles, a, b):
    network = {"placement": placement, "caches": caches, "cache_share": share}
    for scheme, rate in (("state-adaptive", a), ("blockwise", b)):
        point = runs.asymptotic_rate(
            users, power=10 ** (snr / 10), power_control="constant", scheme=scheme, **network
        )
        assert (point.rate, point.subfiles) == (pytest.approx(rate, rel=0.002), subfiles)
        keys = LONG | {"channel.snr_db": snr, "delivery.scheme": scheme}
        experiment = runs.load_experiment(
            keys | {f"network.{k}": v for k, v in (network | {"users": users}).items()}
        )
        phases = Link(experiment.points[0]).phases
        assert 1 / sum(each.tier.share / each.planned_rate for each in phases) == pytest.approx(
            0.99 * rate, rel=0.004
        )


@pytest.mark.parametrize("case", [2, 6, 7])
def test_the_counted_rate_meets_the_reference(case):
    placement, users, caches, share, snr, subfiles, rate, _ = REFERENCE[case]
    keys = LONG | {"channel.snr_db": snr, "stop.max_blocks": 12_000}
    found = row(keys, placement=placement, users=users, caches=caches, cache_share=share)
    assert found["rate"] == pytest.approx(0.99 * rate, rel=0.01)
    assert found["rate_low"] < 0.99 * rate < found["rate_high"]
    assert found["subfiles"] == subfiles
    assert found["memory_per_file"] == pytest.approx(share * found["rate"])


@pytest.mark.parametrize(("scheme", "rate"), [("state-adaptive", 2.907), ("blockwise", 1.764)])
def test_an_array_meets_the_reference(scheme, rate):
    keys = {"channel.snr_db": 10, "delivery.scheme": scheme, "delivery.scheduling": "non-opportunistic"}
    keys |= {"rate.fraction": 0.98, "stop.max_blocks": 12_000}
    found = row(LONG | keys, placement="array", array=SIX)
    assert (found["rate"], found["subfiles"]) == (pytest.approx(0.98 * rate, rel=0.01), 4)


@pytest.mark.parametrize(
    ("network", "load", "within"),
    [
        ({"placement": "decentralised", "users": 4, "cache_share": 0.25}, 0.75 * (1 - 0.75**4) / 0.25, 0.05),
        ({"placement": "array", "array": SIX}, 4 / 4, 0),
        ({"placement": "array", "array": UNEVEN}, 4 / 3, 0),
        ({"users": 8, "caches": 4, "t": 1}, 2 * 3 / 2, 0),
        ({"users": 4, "cache_share": 0.375}, (3 / 2 + 2 / 3) / 2, 0),
        ({"users": 2, "cache_share": 0.75}, 1 / 4, 0),
    ],
)
def test_whole_files_take_the_known_load(network, load, within):
    """With real bits, whose files are reassembled and compared. Random subfiles differ in size by some %."""
    bits = 72_000 if within else 2880
    keys = STATIC | {
        "delivery.scheduling": "queue-aware",
        "delivery.blocks": bits // 15,
        "stop.max_blocks": 1,
    }
    found = row(keys, file_bits=bits, **network)
    assert found["file_error_rate"] == 0
    assert load <= found["blocks_needed"] * 60 / bits + 1e-9 <= load * (1 + within) + 2e-9
    assert found["rate"] == pytest.approx(bits / 60 / found["blocks_needed"])
    assert found["mean_power"] == pytest.approx(100, rel=0.05)


def test_a_decentralised_cache_holds_each_bit_by_chance():
    keys = {"network.placement": "decentralised", "network.cache_share": 0.3, "network.file_bits": 10_000}
    link = Link(runs.load_experiment(STATIC | keys | {"delivery.blocks": 10}).points[0])
    lacking = sum(each.trials(np.arange(200, dtype=np.uint64), (1, 2, 3)).missing() for each in link.phases)
    assert lacking.mean() == pytest.approx(7000, abs=8)  # four standard errors
    assert lacking.var() == pytest.approx(10_000 * 0.3 * 0.7, rel=0.25)


def test_a_missed_deadline_and_huge_files_have_caveats():
    late = row(STATIC | {"delivery.blocks": 5, "stop.max_blocks": 20}, file_bits=3000)
    assert late["unfinished_rate"] == 1 and "missed the deadline" in late["caveat"]
    keys = LONG | {"channel.block_length": 256, "stop.max_blocks": 50}
    assert "10,518,300 subfiles" in row(keys, users=32, t=8)["caveat"]
    assert "subfiles" not in row(keys, users=32, caches=8, t=2)["caveat"]


def test_a_thousand_users_share_caches_with_real_bits():
    found = row(STATIC | {"delivery.scheduling": "random", "stop.max_blocks": 100}, users=1024, caches=8, t=2)
    assert (found["errors"], found["decodes"]) == (0, 300)
    assert found["rate"] == pytest.approx(3 / (1024 * 0.75))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network.users": 100}, "needs network.caches"),
        ({"network.caches": 4}, "network.caches = 4 exceeds"),
        ({"network.caches": 2, "network.t": 2}, "below network.caches = 2"),
        ({"network.caches": 2, "delivery.scheme": "ergodic"}, "ergodic does not go with network.caches"),
        ({"network.placement": "array"}, "needs network.array"),
        ({"network.placement": "array", "network.array": SIX, "network.users": 5}, "6 columns"),
        ({"network.placement": "array", "network.array": [[1, 1]]}, "network.array: .* must differ in row"),
        ({"network.file_bits": 100}, "needs delivery.blocks"),
        ({"network.file_bits": 9, "delivery.blocks": 9, "delivery.load": 0.5}, "delivery.load"),
        ({"network.t": 1, "network.cache_share": 0.5}, "network.cache_share"),
    ],
)
def test_what_does_not_go_together_is_named(keys, words):
    with pytest.raises(runs.InputError, match=words):
        runs.load_experiment(keys)


@pytest.mark.parametrize(
    "network",
    [
        {"users": 5, "caches": 2, "t": 1},
        {"users": 3, "placement": "decentralised", "cache_share": 0.4},
        {"users": 3, "cache_share": 0.5},
        {"placement": "array", "array": UNEVEN},
    ],
)
def test_deliver_sends_real_files(tmp_path, network):
    files = [tmp_path / name for name in "ab"]
    for size, file in zip((3001, 2000), files, strict=True):
        file.write_bytes(np.random.default_rng(size).bytes(size))
    keys = {f"network.{key}": value for key, value in network.items()}
    keys |= {"rate.fraction": 0.6, "channel.block_length": 128, "channel.snr_db": 12}
    done = runs.deliver(files, output=tmp_path / "out", overrides=keys)
    assert [each.read_bytes() for each in done.files] == [
        files[k % 2].read_bytes() for k in range(len(done.files))
    ]
    uses = {each["scheme"]: each["channel_uses"] for each in done.rows}
    assert uses["state-adaptive"] < uses["unicast"] < uses["uncached"]


@pytest.mark.parametrize(
    "keys",
    [
        "caches=3 t=1 delivery.scheduling=threshold",
        "caches=3 t=0 delivery.scheduling=threshold",
        "caches=2 t=1 delivery.scheduling=random delivery.scheme=blockwise",
        "caches=3 cache_share=0.9 channel.model=nakagami channel.m=2",
        "caches=4 cache_share=0.3 delivery.scheme=unicast",
        "caches=3 placement=decentralised cache_share=0.5 delivery.scheduling=fair",
        "caches=3 memory_per_file=0.3",
        "caches=2 cache_share=0.25 channel.model=static",
    ],
)
def test_the_theory_rate_is_what_the_link_plans_for_long_blocks(keys):
    """The formulas are a quadrature, and the link's plan a sample of its own scheduler and water-filling."""
    keys = [each if "." in each.split("=")[0] else f"network.{each}" for each in keys.split()]
    long = LONG | {"network.users": 6, "channel.power_control": "waterfilling", "rate.fraction": 1}
    point = runs.load_experiment(long, keys).points[0]
    phases = Link(point).phases
    planned = sum(each.planned_rate * (each.shares[1] - each.shares[0]) for each in phases)
    assert theory_rate(point) == pytest.approx(planned, rel=0.006)
