"""Where a curve that is known at a few points, each with an interval, passes through zero."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Floats

# A parabola through a third point estimates how far the straight line is off. It is doubled for safety.
_BEND = 2.0


class Root(NamedTuple):
    """One passage through zero. What the points do not determine is NaN."""

    x: float
    low: float
    high: float
    left: int  # the passage lies between the points `left` and `right`
    right: int
    passages: int  # how often the estimates change sign within the interval
    bend_known: bool  # whether a third point showed how the curve bends


def roots(x: Floats, value: Floats, low: Floats, high: Floats) -> list[Root]:
    """The passages of the straight lines that join the values. `x` ascends, and no root lies outside it.

    A value of −inf stands for "below `high`". The interval runs from where one edge of the band passes zero
    to where the other does, and is widened by the bend of the curve. Passages that no point's interval
    tells apart count as one.

    >>> x = np.array([0.0, 1, 2])
    >>> roots(x, 1.5 - x, 1.25 - x, 1.75 - x)[0][:3]
    (1.5, 1.25, 1.75)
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
        shifts = [] if math.isnan(estimate) else _bends(x, value, i, j, estimate)
        earlier, later = (min(0, *shifts), max(0, *shifts)) if shifts else (-math.inf, math.inf)
        # However it bends, the curve passes zero between the points that lie surely on either side.
        start = np.maximum(start + _BEND * earlier, x[max(first, 0)])
        end = np.minimum(end + _BEND * later, x[min(last, len(x) - 1)])
        if not math.isnan(estimate):  # its line may pass over a point that has only an upper bound
            start, end = np.minimum(start, estimate), np.maximum(end, estimate)
        passages = len({_chord(x, value, i, j) for i, j in own})
        found.append(Root(estimate, float(start), float(end), i, j, passages, bool(shifts)))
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


def _bends(x: Floats, y: Floats, i: int, j: int, estimate: float) -> list[float]:
    """How far the root moves if the curve is the parabola through the next point on either side."""
    if y[i] == y[j] or not np.isfinite(y[[i, j]]).all():
        return []
    shifts, slope = [], (y[j] - y[i]) / (x[j] - x[i])
    for k in (k for k in (i - 1, j + 1) if 0 <= k < len(x) and np.isfinite(y[k])):
        curvature = ((y[k] - y[j]) / (x[k] - x[j]) - slope) / (x[k] - x[i])
        # In u = x − x[i]. Of the two zeros, one lies between the points, since y changes sign there.
        zeros = np.roots([curvature, slope - curvature * (x[j] - x[i]), y[i]]).real + x[i]
        shifts.append(float(min(zeros, key=lambda zero: abs(zero - (x[i] + x[j]) / 2))) - estimate)
    return shifts
