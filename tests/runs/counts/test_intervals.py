"""Coverage is measured on 1,000 runs, whose standard error at 95% is 0.7%.

The lower limit, 92.5%, is 3.6 standard errors down. Ignoring the correlation covers under 85% and fails.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from runs.archive.stream import Stream, StreamKey
from runs.campaign.stopping import Rules
from runs.counts.facts import LinkFacts
from runs.counts.intervals import binomial_interval, bler_interval, file_error_interval, rate_interval
from runs.counts.tally import BatchResult, Tally
from runs.settings.point import Stop

RUNS = 1000
COUNTED = LinkFacts("simulated")
ZERO = Tally.zero(3)


def tally_of(errors, decodes=None, bits=1.0):
    """Trials whose errors and decodes are given as [trials, 3 users]."""
    decodes = np.ones_like(errors) if decodes is None else decodes
    e, d, c = (
        np.column_stack((x, x.sum(axis=1))) * 1.0 for x in (errors, decodes, bits * (decodes - errors))
    )
    files = np.minimum(e, 1)
    return replace(
        ZERO,
        **dict.fromkeys(("trials", "blocks", "channel_uses"), len(e)),
        errors=e.sum(0),
        decodes=d.sum(0),
        credit=c.sum(0),
        errors_squared=(e * e).sum(0),
        errors_by_decodes=(e * d).sum(0),
        decodes_squared=(d * d).sum(0),
        credit_squared=(c * c).sum(0),
        file_errors=files.sum(0),
        file_errors_squared=(files * files).sum(0),
    )


def stopped(batch, stop, method="simulated"):
    """The tallies of many runs, each ended by the real stop rules."""
    rules, link = Rules(stop, files=False), LinkFacts(method, 1, batch().trials)
    for _ in range(RUNS):
        stream = Stream(StreamKey("", 0, ""), ZERO, ZERO, link=link)
        while not rules.verdict(stream):
            stream = stream.extended(BatchResult(batch(), np.empty((0, 2), int), None))
        yield stream.tally


def coverage(intervals, truth):
    return np.mean([interval.low <= truth <= interval.high for interval in intervals])


@pytest.mark.parametrize(("errors", "trials"), [(0, 50), (1, 50), (206, 3100), (50, 50)])
def test_binomial_interval_matches_scipy(errors, trials):
    expected = binomtest(errors, trials).proportion_ci()
    assert binomial_interval(errors, trials) == pytest.approx((errors / trials, *expected))


def test_a_lower_bound_that_underflows_is_zero():
    assert binomial_interval(0.002, 1).low == 0


@pytest.mark.parametrize(
    "stop", [Stop(errors=100), Stop(errors=None, relative_width=0.3), Stop(max_blocks=1200)]
)
def test_intervals_cover_under_the_stop_rules_with_correlated_decodes(stop):
    random = np.random.default_rng(1)

    def batch():
        # One block in 25 fades; a decode then fails with probability 0.9. A fifth of the messages are empty.
        decodes = random.random((300, 3)) < 0.8
        errors = decodes & (random.random((300, 1)) < 0.04) & (random.random((300, 3)) < 0.9)
        return tally_of(errors * 1, decodes * 1, bits=2.0)

    tallies = list(stopped(batch, stop))
    assert 0.925 < coverage((bler_interval(each, COUNTED) for each in tallies), 0.036) < 0.98
    assert 0.925 < coverage((bler_interval(tally, COUNTED, 0) for tally in tallies), 0.036) < 0.985
    assert 0.925 < coverage(map(rate_interval, tallies), 2 * 0.8 * (1 - 0.036)) < 0.98
    assert (
        0.925
        < coverage((file_error_interval(each, COUNTED) for each in tallies), 0.04 * (1 - 0.28**3))
        < 0.98
    )
    assert coverage((binomial_interval(t.errors[-1], t.decodes[-1]) for t in tallies), 0.036) < 0.85


@pytest.mark.parametrize("scale", [1e-9, 1e-140])
def test_computed_probabilities_stop_and_cover(scale):
    random = np.random.default_rng(2)

    def batch():
        return tally_of(scale * np.repeat(random.random((200, 1)) ** 15, 3, axis=1))

    intervals = [
        bler_interval(tally, LinkFacts("ensemble")) for tally in stopped(batch, Stop(errors=50), "ensemble")
    ]
    assert 0.925 < coverage(intervals, scale / 16) < 0.98
    assert 0.22 < np.median([interval.relative_width() for interval in intervals]) < 0.29


def test_probabilities_whose_squares_underflow_get_a_wide_interval():
    value, low, high = bler_interval(tally_of(np.full((100, 3), 1e-300)), LinkFacts("ensemble"))
    assert value == pytest.approx(1e-300, rel=1e-9, abs=0)
    assert low / value == pytest.approx(0.0253, rel=1e-2)  # Poisson, one event
    assert high == pytest.approx(1 - 0.025 ** (1 / 100))  # no error in 100 trials


@pytest.mark.parametrize("probability", [1e-12, 0.3, 0.999])
def test_a_constant_computed_probability_is_exact(probability):
    interval = bler_interval(tally_of(np.full((100, 3), probability)), LinkFacts("ensemble"))
    assert interval == pytest.approx((probability,) * 3, rel=1e-6, abs=0)


def test_computed_file_errors_allow_for_an_unfinished_queue_that_was_never_seen():
    assert file_error_interval(tally_of(np.full((100, 3), 1e-12)), LinkFacts("ensemble")).high > 0.03


def test_no_errors_give_the_bound_of_the_trials_and_no_decodes_give_nothing():
    tally = tally_of(np.zeros((1000, 3)))
    assert bler_interval(tally, COUNTED) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 1000)))
    assert rate_interval(tally).low < rate_interval(tally).value == 1
    assert all(
        map(
            math.isnan,
            (*bler_interval(ZERO, COUNTED), *rate_interval(ZERO), *file_error_interval(ZERO, COUNTED)),
        )
    )
