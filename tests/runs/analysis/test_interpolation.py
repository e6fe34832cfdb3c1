import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import erfc

from runs.analysis.interpolation import roots
from runs.counts.intervals import binomial_interval

X = np.arange(5.0)


def band(values, margin):
    values = np.array(values, float)
    return values, values - margin, values + margin


@pytest.mark.parametrize(("step", "errors"), [(0.25, 30), (1, 100), (2.5, 100), (2.5, 100_000)])
def test_the_interval_covers_the_crossing_of_bpsk(step, errors):
    """With few errors the counts decide the interval; with many and a coarse grid, the bend does."""

    def error_rate(db):
        return erfc(np.sqrt(10 ** (db / 10))) / 2

    truth, random, covered, widths = (
        brentq(lambda db: error_rate(db) - 1e-3, 0, 12),
        np.random.default_rng(1),
        0,
        [],
    )
    for _ in range(200):
        x = truth + step * (np.arange(-4, 4) + random.random())
        trials = np.minimum(errors / error_rate(x), 1e15).astype(np.int64)
        counted = [
            binomial_interval(*pair)
            for pair in zip(random.binomial(trials, error_rate(x)), trials, strict=True)
        ]
        with np.errstate(divide="ignore"):
            root = roots(x, *np.log(np.transpose(counted) / 1e-3))[0]
        covered += not (truth < root.low or truth > root.high)
        widths.append(root.high - root.low)
    assert covered >= 188  # the edges of a band make a cautious interval, so nearly all should
    assert np.nanmedian(widths) < 0.8  # dB; 30 errors alone leave about 0.6


@example([(0, 0), (-math.inf, 0), (0, 0)])
@example([(1, 0.2), (-math.inf, 1), (-0.1, 0)])
@given(st.lists(st.tuples(st.floats(-3, 3) | st.just(-math.inf), st.floats(0, 2)), min_size=2, max_size=7))
def test_nothing_is_extrapolated(points):
    value, margin = np.round(points, 3).T
    x, high = np.arange(len(value), dtype=float), np.where(np.isinf(value), margin - 1, value + margin)
    for root in roots(x, value, value - margin, high):
        known = [each for each in (root.low, root.x, root.high) if not math.isnan(each)]
        assert known == pytest.approx(sorted(known)) and all(0 <= each <= x[-1] for each in known)
        assert (value[root.left :] >= 0).any() and (value[root.left :] <= 0).any()


def test_passages_within_the_noise_are_one_and_real_ones_are_several():
    (noisy,) = roots(X, *band([2, -0.1, 0.1, -0.1, -2], 0.3))
    assert noisy.passages == 3 and noisy.low < 1 and noisy.high > 3
    assert [root.x for root in roots(X, *band([3, 1, -1, 1, 3], 0.3))] == [1.5, 2.5]


def test_an_interval_that_the_sweep_does_not_close_stays_open():
    (root,) = roots(X, *band([4, 3, 2, 1, -0.1], 0.3))
    assert root.low < root.x < 4 and math.isnan(root.high)
    assert roots(X, *band([4, 3, 2, 1, 0.1], 0.3)) == []


def test_zero_errors_bound_a_crossing_and_do_not_place_it():
    value = np.array([2, 1, -math.inf])
    (root,) = roots(X[:3], value, value - 0.2, np.array([2.2, 1.2, -0.5]))
    assert math.isnan(root.x) and (root.low, root.high) == (1, 2)
    assert roots(X[:3], value, value - 0.2, np.array([2.2, 1.2, 0.5])) == []


def test_two_points_say_nothing_of_the_bend():
    assert roots(X[:2], *band([1, -3], 0.01))[0][:3] == (0.25, 0, 1)


def test_a_point_exactly_on_the_level_is_one_crossing():
    (root,) = roots(X, *band([2, 1, 0, -1, -2], 0.1))
    assert (root.x, root.passages) == (2, 1)


def test_a_waterfall_within_one_step_may_lie_anywhere_in_it():
    (root,) = roots(X[:4], *band([4.1, 4, -4, -4.5], 0.01))
    assert (root.low, root.high, root.resolved) == (1, 2, False)
