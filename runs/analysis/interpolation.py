"""Where a curve that is known at a few points, each with an interval, passes through zero."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, ndtri_exp

from _cachelink.arrays import Floats

# How far a straight line may be off, in multiples of its distance from other plausible curves. They were
# chosen on exact error curves: waterfalls, floors and outages.
_AGREED, _UNSURE, _PROBIT = 2.0, 3.0, 2.0
_HIDDEN = 0.07  # three points of an S can lie on a line: the least bend for each unit that the step falls
# A step this much steeper than one beside it may hold a whole waterfall.
_STEEPER_AGREED, _STEEPER_UNSURE = 10.0, 2.0


class Root(NamedTuple):
    """One passage through zero. What the points do not determine is NaN."""

    x: float
    low: float
    high: float
    left: int  # the passage lies between the points `left` and `right`
    right: int
    passages: int  # how often the estimates change sign within the interval
    resolved: bool  # False if the unknown shape of the curve makes most of the interval, and a wide one


def roots(x: Floats, value: Floats, low: Floats, high: Floats, level: float | None = None) -> list[Root]:
    """The passages of the straight lines that join the values. `x` ascends, and no root lies outside it.

    A value of −inf stands for "below `high`". The interval runs from where one edge of the band passes zero
    to where the other does, and is widened by the bend of the curve. Passages that no point's interval
    tells apart count as one. With a `level`, the values are the logarithms of probabilities over it.

    >>> x = np.array([0.0, 1, 2])
    >>> roots(x, 1.5 - x, 1.25 - x, 1.75 - x)[0][:3]
    (1.5, 1.2325, 1.7675)
    """
    side = (low > 0).astype(int) - (high < 0)  # 0 where a point's interval holds zero
    # An upper bound above zero does not say on which side its point lies.
    usable = np.flatnonzero(np.isfinite(value) | (side != 0)).tolist()
    changes = [(i, j) for i, j in pairwise(usable) if (value[i] > 0) != (value[j] > 0) or 0 in value[[i, j]]]
    found = []
    for first, last in pairwise([-1, *np.flatnonzero(side).tolist(), len(x)]):
        own = [(i, j) for i, j in changes if first <= i and j <= last]
        if not own:
            continue
        i, j = own[len(own) // 2]
        estimate = _chord(x, value, i, j)
        start = math.nan if first < 0 else _edge(x, low if side[first] > 0 else high, first, first + 1)
        end = math.nan if last == len(x) else _edge(x, low if side[last] > 0 else high, last, last - 1)
        earlier, later = _bend(x, np.array([value, low, high]), i, j, level)
        resolved = later - earlier <= np.fmax((x[j] - x[i]) / 3, 2 * (end - start))
        # However it bends, the curve passes zero between the points that lie surely on either side.
        start = np.maximum(start + earlier, x[max(first, 0)])
        end = np.minimum(end + later, x[min(last, len(x) - 1)])
        if not math.isnan(estimate):  # its line may pass over a point that has only an upper bound
            start, end = np.minimum(start, estimate), np.maximum(end, estimate)
        passages = len({_chord(x, value, i, j) for i, j in own})
        found.append(Root(estimate, float(start), float(end), i, j, passages, bool(resolved)))
    return found


def _chord(x: Floats, y: Floats, i: int, j: int) -> float:
    """Where the straight line through two points is zero."""
    if y[i] == 0 or y[j] == 0:
        return float(x[i] if y[i] == 0 else x[j])
    if not np.isfinite(y[[i, j]]).all():
        return math.nan
    return float(x[i] + (x[j] - x[i]) * y[i] / (y[i] - y[j]))


def _edge(x: Floats, edge: Floats, sure: int, neighbour: int) -> float:
    """Where an edge of the band passes zero; if it drops to −inf, that may be at once."""
    return float(np.nan_to_num(_chord(x, edge, sure, neighbour), nan=x[sure]))


def _bend(x: Floats, band: Floats, i: int, j: int, level: float | None) -> tuple[float, float]:
    """How much earlier and later than the straight line the curve may pass zero; infinite if nothing shows.

    Where the points on both sides bend it the same way, it lies on that side of the line. Otherwise it may
    turn within the step, as error curves do where they leave 1 or meet a floor.
    """
    y, low, high = band
    sides = [(k, n) for k, n in ((i - 1, i), (j + 1, j)) if 0 <= k < len(x) and np.isfinite(y[k])]
    if not sides or y[i] == y[j] or not np.isfinite(y[[i, j]]).all():
        return -math.inf, math.inf
    estimate = _chord(x, y, i, j)
    shifts = [_parabola(x, y, i, j, k) - estimate for k, _ in sides]
    agreed = len(shifts) == 2 and shifts[0] * shifts[1] > 0
    # Noise alone must not make a step look steep, so the slopes are the extremes that the band allows.
    own = max(low[i] - high[j], low[j] - high[i]) / (x[j] - x[i])
    beside = min(max(high[k] - low[n], high[n] - low[k]) / abs(x[k] - x[n]) for k, n in sides)
    if own > beside * (_STEEPER_AGREED if agreed else _STEEPER_UNSURE):
        return -math.inf, math.inf
    if agreed:
        return _AGREED * min(0, *shifts), _AGREED * max(0, *shifts)
    hidden = _HIDDEN * abs(y[j] - y[i]) * (estimate - x[i]) * (x[j] - estimate) / (x[j] - x[i])
    margin, probit = max(_UNSURE * max(map(abs, shifts)), hidden), 0.0
    if level:  # on this scale a waterfall is straight
        scaled = ndtri_exp(np.minimum(y + math.log(level), -1e-12)) - ndtri(level)
        probit = _PROBIT * (_chord(x, scaled, i, j) - estimate)
    return min(-margin, probit), max(margin, probit)


def _parabola(x: Floats, y: Floats, i: int, j: int, k: int) -> float:
    """Where the parabola through three points is zero between the first two, whose signs differ."""
    slope = (y[j] - y[i]) / (x[j] - x[i])
    curvature = ((y[k] - y[j]) / (x[k] - x[j]) - slope) / (x[k] - x[i])
    zeros = np.roots([curvature, slope - curvature * (x[j] - x[i]), y[i]]).real + x[i]
    return float(min(zeros, key=lambda zero: abs(zero - (x[i] + x[j]) / 2)))
