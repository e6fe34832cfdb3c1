"""The link's bookkeeping against closed forms, with ensemble codes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from runs.counts.facts import LinkFacts
from runs.counts.intervals import bler_interval
from runs.link.chain import plan_blocks

ENSEMBLE = "code.family=random code.decoder=ensemble"
STATIC = f"{ENSEMBLE} channel.model=static channel.snr_db=30 channel.block_length=100"


def rate(counts):
    return counts.credit[-1] / counts.channel_uses / (len(counts.credit) - 1)


def test_the_rate_is_the_papers_formula_less_epsilon(tally):
    # Equation (5) at K = 4, t = 1, on gains that give 4 bits a channel use.
    keys = "network.users=4 network.t=1 channel.model=static channel.power=15 channel.block_length=10000"
    assert rate(tally(50, ENSEMBLE, keys, "rate.epsilon=0.5")) == pytest.approx(2 / 3 * 4 - 0.5)


def test_a_point_that_sends_nothing_says_so(tally):
    with pytest.warns(UserWarning, match="no bit is sent .* network.t = 0, .* rate.epsilon = 2"):
        assert tally(100, ENSEMBLE, "network.t=0").decodes[-1] == 0


def test_silent_blocks_count_as_channel_uses(tally):
    keys = "network.users=1 delivery.scheduling=threshold delivery.threshold=1 rate.bits=10"
    counts = tally(20_000, ENSEMBLE, keys, "channel.block_length=100")
    assert rate(counts) == pytest.approx(0.1 / np.e, rel=0.03)


def test_each_user_is_served_as_often_as_its_gain_is_the_largest(tally):
    keys = "network.t=0 channel.mean_gains=3,1 channel.power_control=constant rate.bits=8"
    decodes = tally(20_000, ENSEMBLE, keys).decodes
    assert stats.binomtest(decodes[0], 20_000, 0.75).pvalue > 1e-3


@pytest.mark.parametrize(
    ("delivery", "blocks_of_delay"),
    [
        ("delivery.scheme=blockwise", 10.5),
        ("delivery.scheme=ergodic", 20),
        ("delivery.scheme=ergodic delivery.span=5", 12.5),
    ],
)
def test_the_delay_of_a_bit(tally, delivery, blocks_of_delay):
    counts = tally(2, STATIC, delivery, "rate.bits=50 delivery.blocks=20 delivery.load=1")
    assert counts.arrived[-1] == pytest.approx(2 * 3 * 20 * 50)
    assert counts.delay[-1] / counts.arrived[-1] == pytest.approx(100 * blocks_of_delay)
    assert counts.recovered.sum() == pytest.approx(counts.arrived[-1])
    assert counts.recovered[-1] > 0


def test_unfinished_queues_follow_the_binomial_law(tally):
    # Two equal users, t = 0: a user gets Binomial(20, 1/2) blocks, and its file needs 8.
    keys = STATIC, "network.users=2 network.t=0 rate.bits=50 delivery.blocks=20 delivery.load=0.8"
    counts = tally(4000, *keys)
    short = stats.binom.cdf(7, 20, 0.5)
    assert stats.binomtest(int(counts.unfinished[0]), 4000, short).pvalue > 1e-3
    assert stats.binomtest(int(counts.unfinished[-1]), 4000, 2 * short).pvalue > 1e-3
    aware = tally(100, *keys, "delivery.scheduling=queue-aware")
    assert (aware.unfinished[-1], aware.blocks_needed) == (0, 100 * 16)


def test_the_file_error_is_the_union_of_the_decoding_errors(tally):
    keys = ENSEMBLE, "channel.model=static channel.power=2 channel.block_length=8 rate.bits=8"
    counts = tally(500, *keys, "delivery.blocks=5 delivery.load=1")
    right = 1 - 0.0671  # of one decode, from an independent computation
    assert counts.file_errors / 500 == pytest.approx([1 - right**5] * 3 + [1 - right**15], rel=0.04)
    assert counts.unfinished[-1] == 0


def test_every_demand_pattern_has_the_same_file_error_rate(tally):
    keys = "code.family=random code.decoder=search network.t=1 channel.block_length=4 rate.bits=4"
    errors = [
        tally(1500, keys, "delivery.blocks=9 delivery.load=0.6", f"network.demands={demands}").file_errors[-1]
        for demands in ("1,2,3", "1,1,2", "1,1,1")
    ]
    assert 300 < min(errors) <= max(errors) < 1200
    assert stats.chi2_contingency([errors, 1500 - np.array(errors)]).pvalue > 1e-3


@pytest.mark.parametrize(("memory", "expected"), [(0, 1), (0.5, 2), (3.5, 6), (6, 9), (10, 13)])
@pytest.mark.parametrize("files", ["", "delivery.blocks=600 delivery.load=1"])
def test_memory_sharing_follows_the_envelope(tally, memory, expected, files):
    # 3 bits a channel use give (M/D, R) = (0, 1), (1, 3) and (6, 9).
    keys = STATIC, "channel.block_length=300 rate.fraction=0.5 channel.power=63 channel.snr_db="
    shared = "delivery.scheduling=non-opportunistic"
    counts = tally(1 if files else 20_000, *keys, shared, files, f"network.memory_per_file={memory}")
    assert rate(counts) == pytest.approx(expected, rel=0.015)
    assert counts.unfinished[-1] == 0


def test_an_ergodic_span_of_one_block_is_blockwise_delivery(link):
    ergodic, blockwise = (
        link(ENSEMBLE, "delivery.scheme=ergodic delivery.span=1"),
        link(ENSEMBLE, "delivery.scheme=blockwise"),
    )
    assert np.array_equal(ergodic.sample_frames(500).bits, blockwise.sample_frames(500).bits)


def test_an_ergodic_message_does_not_depend_on_later_states(link):
    built = link(ENSEMBLE, "network.t=1 delivery.scheme=ergodic delivery.span=20")
    trials = built.phases[0].trials(np.arange(1, dtype=np.uint64), built.point.network.demands)
    before = plan_blocks(trials)
    weaker = trials.draws.quantiles * np.where(np.arange(20) > 0, 0.5, 1)[:, None]
    after = plan_blocks(replace(trials, draws=replace(trials.draws, quantiles=weaker)))
    assert np.array_equal(*(plan.frames.bits[plan.first_block == 0] for plan in (before, after)))
    assert not np.array_equal(before.frames.bits, after.frames.bits)


@pytest.mark.parametrize(("users", "t", "snr_db"), [(1, 0, 90), (3, 0, 30), (3, 1, 45), (3, 1, 5)])
def test_rare_fades_give_the_outage_probability(tally, users, t, snr_db):
    # At this length a decode fails when its gain is below the one that carries 1 bit a channel use.
    keys = f"network.users={users} network.t={t} channel.snr_db={snr_db} channel.power_control=constant"
    counts = tally(20_000, ENSEMBLE, keys, "channel.block_length=1e5 rate.bits=1e5")
    faded = -np.expm1(-(10 ** (-snr_db / 10)))
    outage = np.mean([stats.binom.sf(users - rank - 1, users, faded) for rank in range(t + 1)])
    assert counts.errors[-1] / counts.decodes[-1] == pytest.approx(outage, rel=0.1)


def test_unequal_users_share_an_ergodic_codeword_at_the_weaker_ones_mean(link):
    keys = "channel.mean_gains=1,0.25 channel.power_control=constant delivery.scheme=ergodic rate.fraction=1"
    bits = link(ENSEMBLE, keys, "delivery.span=1000").sample_frames(20_000).bits
    # E log2(1 + g) for g ~ Exp(1), since P × 0.25 = 1.
    assert bits.mean() / 256_000 == pytest.approx(np.e * special.exp1(1) / np.log(2), rel=0.003)


def shortfall(values, chances, slots, limit, tilt):
    """P(a sum of so many independent values < limit), by convolving their tilted law on a fine grid."""
    step = 0.002
    law = np.bincount(np.rint(values / step).astype(int), chances * np.exp(-tilt * values))
    total = np.fft.irfft(np.fft.rfft(law / law.sum(), 1 << 19) ** slots)
    grid = np.arange(int(limit / step) + 1)
    return law.sum() ** slots * (total[grid] * np.exp(tilt * step * grid)).sum()


@pytest.mark.parametrize(("backoff", "tilt"), [(0.35, 0.3), (1.1, 1.2)])
def test_poor_ergodic_spans_give_the_outage_probability(tally, backoff, tilt):
    # The message is the first block's information and 31 times the mean, less 32 back-offs.
    keys = "network.users=1 channel.power_control=constant delivery.scheme=ergodic delivery.span=32"
    counts = tally(8000, ENSEMBLE, keys, f"channel.block_length=1e6 rate.epsilon={backoff}")
    values = np.log2(1 - 4 * np.log((np.arange(1 << 20) + 0.5) / (1 << 20)))
    outage = shortfall(values, 2.0**-20, 31, 31 * values.mean() - 32 * backoff, tilt)
    assert outage < (1e-9 if backoff > 1 else 0.05)
    assert counts.errors[-1] / counts.decodes[-1] == pytest.approx(outage, rel=0.15)


@pytest.mark.parametrize(
    "keys",
    [
        "network.t=1 channel.block_length=16 rate.fraction=0.35",
        "channel.mean_gains=1,0.3 channel.block_length=16 rate.fraction=0.6",
        "network.t=0 channel.model=erasure channel.levels=0.1,0.8 channel.block_length=32 rate.fraction=0.3",
    ],
)
def test_tilted_spans_agree_with_plain_ones(tally, keys):
    def errors(sampling):
        counts = tally(
            12_000, ENSEMBLE, keys, f"delivery.scheme=ergodic delivery.span=16 channel.sampling={sampling}"
        )
        return counts.errors[-1], counts.errors_squared[-1]

    (plain, plain_variance), (tilted, variance) = errors("plain"), errors("weighted")
    assert variance < plain_variance / 2
    assert abs(plain - tilted) < 3.3 * np.sqrt(plain_variance + variance) < 0.5 * plain


def test_users_of_one_poor_span_fail_together(tally):
    # At 1 bit a channel use, all three users of a group fail if it gets under 8 of the 60 blocks.
    keys = "network.users=4 network.t=2 channel.model=static channel.power=1 channel.block_length=1e5"
    counts = tally(2000, ENSEMBLE, keys, "delivery.scheme=ergodic delivery.blocks=60 rate.fraction=0.52")
    assert 7.2 < counts.missing_bits[0] / 2000 / 3e5 < 7.8
    assert counts.file_errors / 2000 == pytest.approx(
        np.array([3, 3, 3, 3, 4]) * stats.binom.cdf(7, 60, 0.25), rel=0.15
    )


def test_time_sharing_among_many_groups_meets_the_power(link):
    keys = "network.users=16 network.t=7 delivery.scheme=blockwise delivery.scheduling=non-opportunistic"
    built = link(ENSEMBLE, keys, "channel.block_length=1e6 channel.power=0.1 rate.fraction=1")
    transmitter = built.phases[0].transmitter
    cutoff = 8 / transmitter.channel.level  # the weakest of 8 gains is Exp(1)/8
    assert 8 * special.expn(2, cutoff) / cutoff == pytest.approx(0.1, rel=0.02)
    rounding = special.comb(16, 8) * np.exp(-cutoff) / 2  # half a bit in each slot that has power
    bits = 1e6 * special.exp1(cutoff) / np.log(2) - rounding
    assert built.phases[0].queues.least * special.comb(15, 7) == pytest.approx(bits / 2, rel=0.02)


def test_a_sample_stays_small_where_every_group_is_weighed(link):
    keys = "network.users=12 network.t=5 delivery.scheduling=queue-aware delivery.blocks=10 rate.bits=1000"
    assert len(link(ENSEMBLE, keys).sample_frames(4096).bits) <= 16 * 4096 / special.comb(12, 6)


def test_the_slowest_queue_sets_the_file_size(tally):
    # The first user is the weakest, and so left out, with probability 1/4 / (1/4 + 1/2 + 1) = 1/7.
    keys = "channel.mean_gains=4,2,1 network.t=1 channel.power_control=constant rate.bits=7"
    counts = tally(3, ENSEMBLE, keys, "delivery.blocks=10000 delivery.load=0.9")
    assert counts.missing_bits[0] / 3 == pytest.approx(2 * 9000, rel=0.01)
    assert counts.unfinished[-1] == 0


def test_an_error_that_the_draws_do_not_resolve_gets_a_wide_interval(tally):
    # The outage probability here is 1e-6.
    keys = "network.users=1 channel.snr_db=60 channel.power_control=constant channel.block_length=30"
    counts = tally(1000, ENSEMBLE, keys, "rate.bits=30 delivery.blocks=2 channel.sampling=plain")
    interval = bler_interval(counts, LinkFacts("ensemble"))
    assert interval.value < 1e-20 < 1e-6 < interval.high


def test_a_water_level_that_rests_on_few_states_warns(link):
    with pytest.warns(UserWarning, match="sampled blocks"):
        link(ENSEMBLE, "channel.snr_db=-100 rate.bits=1")
