"""95% intervals over the drops of a cell. The drop is the independent unit.

The scatter of the drops' values holds the noise of their counts too. Their law is often skewed, and Student's
interval then misses the rare drops, so each bound allows for one more drop far out on its side.
"""

import math

import numpy as np
from scipy.special import bdtr, stdtrit

from _cachelink.arrays import Floats
from runs.counts.intervals import Interval, binomial_interval

_TAIL = 0.025
_RESOLVED = 10  # drops that must share the errors before their scatter is believed


def mean_over_drops(drops: Floats, weights: Floats) -> Interval:
    """The weighted mean of estimates that are not negative. They come with their own bounds, [3, N]."""
    shares, count = weights / weights.sum(), len(weights)
    mean = float(shares @ drops[0])
    if count == 1:
        return Interval(mean, 0.0, math.inf)
    parts = shares * (drops[0] - mean)
    scatter, student = parts @ parts * count / (count - 1), float(stdtrit(count - 1, 1 - _TAIL))
    # The next record exceeds the largest so far by about this factor, from Hill's estimate of the tail.
    *largest, edge = np.sort(drops[0])[::-1][: math.isqrt(count) + 1]
    beyond = math.exp(min(np.log(np.divide(largest, edge)).mean(), 1)) if edge else 1.0
    down, up = -float(parts.min()), float((shares * (beyond * drops[0] - mean)).max())
    low = mean - down - student * math.sqrt(scatter + down**2)
    high = mean and (mean + up) * math.exp(student * math.sqrt(scatter + up**2) / (mean + up))
    # Drops may agree by chance, more closely than their own counts would allow.
    below, above = (float(np.linalg.norm(shares * (drops[end] - drops[0]))) for end in (1, 2))
    return Interval(mean, max(min(low, mean - below), 0.0), max(high, mean + above))


def few_drops_hold(values: Floats) -> bool:
    """Whether a few drops hold most of the sum, so that one which was never drawn may hold far more."""
    scaled = values / (values.max() or 1)
    return bool(scaled.sum() ** 2 <= min(_RESOLVED, len(values) / 2) * (scaled @ scaled))


def error_rate_over_drops(drops: Floats, weights: Floats) -> Interval:
    """`mean_over_drops` for a probability. Where few drops err, an unseen drop may fail throughout."""
    value, low, high = mean_over_drops(drops, weights)
    if few_drops_hold(drops[0] * weights):
        high = max(high, binomial_interval(0, len(weights)).high)
    return Interval(value, low, min(high, 1.0))


def quantile_over_drops(drops: Floats, share: float) -> Interval:
    """The value that this `share` of all drops lies below. Its bounds are two of the drops' own, [3, N].

    They hold for any law. With too few drops, even the least may lie above the quantile, so the bound is 0.

    >>> drops = np.tile(np.arange(1.0, 101), (3, 1))
    >>> [round(each, 2) for each in quantile_over_drops(drops, 0.05)]
    [5.35, 1.0, 11.0]
    """
    count = drops.shape[1]
    at_most = bdtr(np.arange(count + 1), count, share)  # the chance that so many drops, or fewer, lie below
    low = np.append(0.0, np.sort(drops[1]))[np.count_nonzero(at_most <= _TAIL)]
    high = np.append(np.sort(drops[2]), math.inf)[np.count_nonzero(at_most < 1 - _TAIL)]
    return Interval(float(np.quantile(drops[0], share, method="median_unbiased")), float(low), float(high))


def paired_ratio(a: Floats, b: Floats) -> Interval | None:
    """The ratio of two means over the same drops, by Fieller's method; None if the mean of `b` may be 0."""
    count, ratio = len(a), float(a.mean() / b.mean())
    if count == 1:
        return None
    parts = np.array([a - ratio * b, b - b.mean()]) / (count * b.mean())
    farthest = parts[:, abs(parts[0]).argmax()]
    scatter = parts @ parts.T * count / (count - 1) + np.outer(farthest, farthest)
    (own, shared), (_, base) = scatter * stdtrit(count - 1, 1 - _TAIL) ** 2
    if base >= 1:
        return None
    # The steps s from the ratio at which s² = own − 2·s·shared + s²·base.
    steps = (np.array([-1, 1]) * math.sqrt(shared**2 + own * (1 - base)) - shared) / (1 - base)
    return Interval(ratio, max(ratio + float(steps[0]), 0.0), ratio + float(steps[1]))
