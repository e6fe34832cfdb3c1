"""The intervals of errors against closed forms, on the real link with its own stop rules."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks import coverage as study
from runs.counts.facts import LinkFacts
from runs.counts.intervals import bler_interval
from runs.counts.tally import Tally

ENSEMBLE = "code.family=random code.decoder=ensemble"
# At this length a decode fails just when its channel carries less than its message.
OUTAGE = f"{ENSEMBLE} channel.block_length=999996 channel.power_control=constant rate.bits_per_use=1"
SEEDS = range(1, 21)


def faded(snr):
    return -np.expm1(-1 / np.asarray(snr))


def erasure_error(uses, bits, erased):
    """The ML error of random binary words: rivals that fit the unerased letters tie with the sent word."""
    kept = np.arange(1, uses + 1)
    rivals = (2.0**bits - 1) * 2.0**-kept
    many = 1 + np.expm1(2.0**bits * np.log1p(-(2.0**-kept))) / 2.0 ** (bits - kept)
    return stats.binom.pmf(kept, uses, 1 - erased) @ np.where(rivals < 1e-6, rivals / 2, many) + erased**uses


def too_few_slots(span, share):
    """One of two equal users opens its codeword in block b, for `share` of the slots that it then expects."""
    later = np.arange(span)[::-1]
    opened = 0.5 ** (1 + np.arange(span))
    return opened @ stats.binom.cdf(np.ceil(share * (1 + later / 2)) - 2, later, 0.5) / opened.sum()


def shortfall(slots, back_off, tilt):
    """P(the information of so many Rayleigh blocks at P = 4 falls short), by convolving its tilted law."""
    step, grid = 0.002, np.arange(1 << 18)
    law = np.diff(-np.expm1(-(2 ** (step * np.maximum(np.arange(6000) - 0.5, 0)) - 1) / 4))
    values = step * np.arange(len(law))
    tilted = law * np.exp(-tilt * values)
    total = np.fft.irfft(np.fft.rfft(tilted / tilted.sum(), len(grid)) ** slots)
    short = grid[: int((slots * law @ values - (slots + 1) * back_off) / step) + 1]
    return tilted.sum() ** slots * (total[short] * np.exp(tilt * step * short)).sum()


CASES = {
    "one user": (f"{OUTAGE} network.users=1 channel.snr_db=30", faded(1e3)),
    "the best of three": (f"{OUTAGE} network.t=0 channel.snr_db=40", faded(1e4) ** 3),
    "the best two of three": (
        f"{OUTAGE} network.t=1 channel.snr_db=45",
        stats.binom.sf([2, 1], 3, faded(10**4.5)).mean(),
    ),
    "unequal users": (
        f"{OUTAGE} network.t=0 channel.mean_gains=30,1,0.03 channel.snr_db=30",
        faded([3e4, 1e3, 30]).prod(),
    ),
    "time sharing": (f"{OUTAGE} network.t=1 delivery.scheduling=non-opportunistic channel.snr_db=60", 1e-6),
    "a threshold": (
        f"{OUTAGE} network.t=0 delivery.scheduling=threshold delivery.threshold=1e-6 channel.snr_db=50",
        9e-6,
    ),
    # The level is P, so the SNR is P g − 1: no power below g = 1/P, and an outage below 2/P.
    "water-filling": (f"{OUTAGE} network.users=1 channel.power_control=waterfilling channel.snr_db=70", 1e-7),
    "a rare state over a floor of 1e-13": (
        f"{ENSEMBLE} network.users=12 network.t=0 channel.model=binary-symmetric rate.bits=128",
        2.0**-12,
    ),
    "a rare state over a floor like its own": (
        f"{ENSEMBLE} network.users=1 channel.model=erasure channel.levels=0.1,0.9 channel.block_length=64 "
        "channel.level_probabilities=0.999999999,1e-9 rate.bits=24",
        erasure_error(64, 24, 0.1) + 1e-9 * erasure_error(64, 24, 0.9),
    ),
    "an ergodic word whose first block fades": (
        f"{OUTAGE} network.users=1 delivery.scheme=ergodic delivery.span=2 channel.snr_db=50",
        (4 * np.log(4) - 3) * 1e-10,
    ),
    "an ergodic word with few slots": (
        f"{OUTAGE} network.users=2 network.t=0 channel.model=static channel.power=1 delivery.scheme=ergodic "
        "delivery.span=60 rate.bits_per_use=0.1637",
        too_few_slots(60, 0.1637),
    ),
    "a rare state in the first or the second block": (
        f"{OUTAGE} channel.power_control= network.users=1 delivery.scheme=ergodic delivery.span=2 "
        "channel.model=erasure channel.levels=0,0.095,0.1 channel.level_probabilities=0.5,0.499999,1e-6 "
        "rate.bits_per_use=0.90375",
        1e-6,
    ),
    "a long ergodic word": (
        f"{OUTAGE} network.users=1 delivery.scheme=ergodic delivery.span=32 "
        "rate.bits_per_use= rate.epsilon=1.1",
        shortfall(31, 1.1, 1.2),
    ),
    # With fixed sizes the backlog alone decides, so the served user's channel is an ordinary one.
    "queue-aware scheduling": (
        f"{OUTAGE} network.users=2 network.t=0 delivery.scheduling=queue-aware delivery.blocks=20 "
        "delivery.load=0.8 channel.snr_db=50",
        1e-5,
    ),
    "whole files": (f"{OUTAGE} network.users=1 delivery.blocks=20 delivery.load=1 channel.snr_db=80", 20e-8),
}


def coverage(row, case):
    """How many of the seeds' intervals hold the truth. They must be narrow, too."""
    keys, truth = CASES[case]
    column, stem = ("file_error_rate", "file_error") if case == "whole files" else ("bler", "bler")
    budget = "stop.max_blocks=10000" if "delivery.blocks" in keys else ""
    rows = [row(keys, budget, f"seed={seed}") for seed in SEEDS]
    low, high = (np.array([each[f"{stem}_{end}"] for each in rows]) for end in ("low", "high"))
    assert 1e-13 < truth < 2e-3, case
    assert np.median(high / low) < 2, case
    assert not any(f"{column} is unresolved" in each["caveat"] for each in rows), case
    return np.count_nonzero((low <= truth) & (truth <= high))


def test_about_95_per_cent_of_the_intervals_cover(row):
    covered = {case: coverage(row, case) for case in CASES}
    # At 95%, each of these fails with a probability of 0.003.
    assert min(covered.values()) >= 16, covered
    assert stats.binom.cdf(sum(covered.values()), len(SEEDS) * len(CASES), 0.95) > 0.003, covered


@pytest.mark.parametrize("name", ["both users served", "the best of three"])
def test_each_of_unequal_users_gets_its_own_deep_fades(name):
    hits, width = study.covered(study.rare_cases()[name], 6)
    assert min(hits) >= 5 and width < 2


@pytest.mark.parametrize("correlation", [0.999, 1])
def test_counted_intervals_cover_where_a_whole_trial_can_fail(correlation):
    hits, _ = study.covered(study.slow_case("channel.mean_gains=1,0.1 channel.snr_db=22", correlation), 10)
    assert min(hits) >= 9


@pytest.mark.parametrize(("window", "coherence"), [(1, 1), (1, 30), (1, 1000), (100, 1)])
def test_one_more_error_never_lowers_the_upper_bound_much(window, coherence):
    facts, highs = LinkFacts("simulated", window=window, coherence=coherence), []
    decodes = np.array([1000, 1000, 2000])
    for errors in range(20):  # each in a trial of its own
        wrong = np.array([errors, 0.0, errors])
        sums = {"errors": wrong, "errors_squared": wrong, "errors_by_decodes": wrong * decodes}
        sums |= {"decodes": 40 * decodes, "decodes_squared": 40.0 * decodes**2}
        tally = replace(Tally.zero(2), trials=40, blocks=40_000, **sums)
        highs.append([bler_interval(tally, facts, user).high for user in (0, -1)])
    highs = np.array(highs)
    assert (highs[1:] > highs[:-1] / 2.5).all()
    assert coherence == 1 or highs.min() > highs[0].max() / 2


def test_a_run_does_not_stop_on_one_fade(row):
    keys = f"{study.SEARCH} channel.snr_db=10 delivery.trial_blocks=2000 stop.max_blocks=100000"
    assert row(keys)["blocks"] < 20_000 < 50_000 < row(keys, "channel.correlation=1")["blocks"]
