"""The rate of unequal users, the cache that a row uses, and the unicast baseline."""

import numpy as np
import pytest
from scipy import special

ENSEMBLE = "code.family=random code.decoder=ensemble"
FIXED = f"{ENSEMBLE} channel.power_control=constant channel.snr_db=80 channel.block_length=100 rate.bits=70"


def test_the_slowest_queue_sets_the_rate(row):
    # The first user is the weakest, and so left out, with probability 1/4 / (1/4 + 1/2 + 1) = 1/7.
    # A file has three subfiles, and each is as large as what that rarest group gets.
    keys = FIXED, "channel.mean_gains=4,2,1 network.t=1"
    endless = row(*keys, "stop.relative_width=1e-9 stop.max_blocks=50000")
    assert endless["rate_low"] < 3 * 0.7 / 7 < endless["rate_high"] < 1.08 * endless["rate_low"]
    assert endless["throughput"] == pytest.approx(0.7 * 2 / 3, rel=1e-4)
    assert endless["memory_per_file"] == pytest.approx(endless["rate"] / 3)
    files = row(*keys, "delivery.blocks=50000 delivery.load=0.97")
    assert files["unfinished_rate"] == 0
    assert files["rate"] == pytest.approx(0.97 * 0.3, rel=0.005)


def test_users_with_equal_gains_are_counted_together(row):
    # Each of four equal users is the strongest with probability (1 − p)/4, where p is the fifth's chance.
    found = row(
        FIXED, "channel.mean_gains=1,1,1,1,5 network.t=0 stop.relative_width=1e-9 stop.max_blocks=40000"
    )
    fifth = sum(special.comb(4, j) * (-1) ** j / (1 + 5 * j) for j in range(5))
    assert found["rate_low"] < 0.7 * (1 - fifth) / 4 < found["rate_high"] < 1.04 * found["rate_low"]


def test_a_user_whose_decodes_fail_sets_the_rate(row):
    found = row(FIXED, "channel.snr_db=0 channel.mean_gains=1e6,1 channel.block_length=1e5 rate.bits=1e5")
    assert found["rate"] == pytest.approx(2 / np.e, rel=0.03)


def test_a_user_who_is_never_served_makes_the_rate_zero(row):
    found = row(ENSEMBLE, "network.t=1 channel.model=static channel.gains=4,2,1 rate.fraction=0.5")
    assert (found["rate"], found["rate_low"]) == (0, 0)
    assert found["throughput"] > 1
    assert "user 3 was never sent a bit" in found["caveat"]


def test_memory_sharing_among_unequal_users_agrees_with_whole_files(row):
    keys = ENSEMBLE, "network.memory_per_file=0.5 channel.block_length=1024 channel.mean_gains=10,1,0.1"
    endless = row(*keys, "rate.fraction=0.8 stop.relative_width=1e-9")
    files = row(*keys, "rate.fraction=0.8 delivery.blocks=50000 delivery.load=0.98")
    assert endless["rate"] == pytest.approx(files["rate"], rel=0.025)
    assert endless["rate"] < 0.5 + endless["throughput"]
    assert [endless["memory_per_file"], files["memory_per_file"]] == pytest.approx([0.5, 0.5], rel=0.01)


@pytest.mark.parametrize("scheme", ["state-adaptive", "ergodic", "unicast"])
@pytest.mark.parametrize("blocks", [7, 200])
def test_whole_files_with_few_blocks_fill_the_cache(link, scheme, blocks):
    built = link(
        ENSEMBLE,
        f"network.memory_per_file=1 delivery.blocks={blocks} delivery.scheme={scheme} rate.fraction=0.8",
    )
    placed = sum(phase.file_bits * phase.tier.t / 3 for phase in built.phases) / (blocks * 256)
    assert 0 <= built.facts.common_rate == pytest.approx(1 - placed)
    assert built.facts.memory_per_file == pytest.approx(1)


def test_a_cache_that_errors_leave_underfilled_has_a_caveat(row):
    found = row(
        ENSEMBLE, "network.memory_per_file=1 rate.fraction=1.0 stop.relative_width=1e-9 stop.max_blocks=20000"
    )
    assert found["memory_per_file"] == pytest.approx(1 - found["bler"], rel=0.1)
    assert "the row uses a cache of M/D = 0.5" in found["caveat"]


@pytest.mark.parametrize(
    ("users", "t", "power", "expected"), [(3, 2, 4, 2.8485), (3, 1, 4, 1.4242), (8, 3, 10, 0.9373)]
)
def test_unicast_reaches_its_rate(row, users, t, power, expected):
    # From quadrature, for long blocks at constant power.
    keys = f"network.users={users} network.t={t} channel.power={power} channel.power_control=constant"
    found = row(
        ENSEMBLE,
        keys,
        "delivery.scheme=unicast channel.block_length=1e6 rate.fraction=0.997 stop.relative_width=1e-9",
    )
    assert found["rate"] == pytest.approx(expected, rel=0.01)
    assert found["rate"] == pytest.approx(users / (users - t) * found["throughput"])


def test_a_fixed_rate_scales_with_the_block_length(row):
    rows = [
        row(FIXED, f"channel.block_length={uses} rate.bits= rate.bits_per_use=0.75") for uses in (10, 400)
    ]
    assert [each["mean_bits"] for each in rows] == [7, 300]


def test_a_rate_that_rests_on_few_messages_says_so_and_starves_nobody(row):
    gains = ",".join(str(1 + user / 100) for user in range(10))
    keys = ENSEMBLE, f"channel.power_control=constant channel.power=10 network.t=4 channel.mean_gains={gains}"
    short, long = (row(*keys, f"rate.fraction=0.5 stop.max_blocks={blocks}") for blocks in (300, 40_000))
    assert short["rate_low"] < 1.40 < short["rate_high"]  # by quadrature
    assert "rate is unresolved" in short["caveat"]
    assert "no delivery" not in short["caveat"]
    assert long["blocks"] == 40_000
    assert long["rate"] == pytest.approx(1.40, rel=0.06)
    assert long["rate_low"] < 1.40 < long["rate_high"]


def test_a_starved_phase_that_holds_nothing_has_no_caveat(row):
    found = row(
        ENSEMBLE, "channel.model=static channel.gains=4,2,1 network.memory_per_file=0.5 rate.fraction=0.5"
    )
    assert found["rate_low"] < 0.75 < found["rate_high"]
    assert "no delivery" not in found["caveat"]
