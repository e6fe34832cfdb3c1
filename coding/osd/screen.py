"""A lower bound on the cost of many patterns at once, which rules out nearly all that cannot win.

The *screen* is the 128 pivots with the largest |LLR|, in eight groups of sixteen that are about equally
reliable. For any a, p wrong bits of a group cost at least a p − Σ max(a − |LLR|, 0), so counting ones gives
a bound. It is in whole steps, rounded down, and so it never rules out a better word.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Llrs
from _cachelink.jit import inline
from coding.osd.basis import Basis, rank_all, sorting_key

LANES = 32
STEPS = 1024  # in the cost of the word without flips
_GROUPS = 8
_HEAVIEST = 200  # steps of one pivot. With 2 × STEPS for an item, a bound fits in 15 bits


class Screen(NamedTuple):
    """What a flip does to each group, and in the last row to the cost of the basis, in steps."""

    items: NDArray[np.int16]  # [groups + 1, items]
    table: NDArray[np.int16]  # the same for all patterns of up to two items, in the order of the larger
    weights: NDArray[np.int16]  # [groups, 16] of the pivots, falling
    # [3, groups, LANES] copies of: the wrong pivots without flips; those of the pattern in hand; the slopes a
    vectors: NDArray[np.int16]


def make_screen(order: int, dimension: int) -> Screen:
    """Room for codes of up to that dimension."""
    shapes = (
        (_GROUPS + 1, dimension + 1 + LANES),
        (_GROUPS + 1, (patterns_below(dimension + 1, order) | 2 * LANES - 1) + 1 + LANES),
        (_GROUPS, 16),
        (3 * _GROUPS, LANES),
    )
    return Screen(*(np.empty(shape, np.int16) for shape in shapes))


@inline
def patterns_below(item: int, order: int) -> int:
    """How many patterns of the table have only smaller items. The next is (`item`), then (`item`, 1), ..."""
    return 1 + item * (item - 1) // 2 if order > 1 else item if order else 1


@inline
def choose_screen(
    screen: Screen, basis: Basis, rows: int, dimension: int, weights: Llrs, wrong: Any, scale: float
) -> int:
    """Set the groups, given each row's |LLR| and the bits `wrong`. Return what the bound takes away."""
    items, groups = screen.items, v.window(screen.weights, 0, 16 * _GROUPS)
    for row in range(rows):
        basis.keys[row] = -sorting_key(weights[row], row)
    rank_all(basis.keys, rows, basis.places)
    for group in range(_GROUPS):
        for item in range(0, dimension + 1, LANES):
            v.store(items, group * items.shape[1] + item, v.splat(0, np.int16, LANES))
        v.store(groups, 16 * group, v.splat(0, np.int16, 16))
    for row in range(rows):
        place, word, bit = basis.places[row], row >> 6, np.uint64(row & 63)
        if place < 16 * _GROUPS and weights[row] > 0:
            groups[place] = min(weights[row] * scale, np.float64(_HEAVIEST))
            start = (place >> 4) * items.shape[1]
            items[place >> 4, 0] |= np.int64(wrong[word] >> bit & np.uint64(1)) << (place & 15)
            for item in range(1, dimension + 1, 16):
                flips = v.load(basis.planes, word * basis.planes.shape[1] + item, 16) >> bit & 1
                v.store(
                    items,
                    start + item,
                    v.load(items, start + item, 16) | v.convert(flips << (place & 15), np.int16),
                )
    slack = 0
    for group in range(_GROUPS):
        slope = screen.weights[group, 11]  # the bound is then tightest for few wrong bits
        slack += v.reduce_add(v.maximum(slope - v.load(groups, 16 * group, 16), 0))
        v.store(screen.vectors, group * LANES, v.splat(items[group, 0], np.int16, LANES))
        v.store(screen.vectors, (2 * _GROUPS + group) * LANES, v.splat(slope, np.int16, LANES))
        items[group, 0] = 0
    return slack


@inline
def tabulate(screen: Screen, order: int, dimension: int, costs: Llrs, scale: float) -> None:
    """Fill the table, given the cost of each item."""
    items, table = screen.items, screen.table
    for item in range(dimension + 1):
        items[_GROUPS, item] = np.floor(min(costs[item] * scale, np.float64(2 * STEPS)))
    for row in range(_GROUPS + 1):
        table[row, 0], at = 0, row * table.shape[1] + 1
        for item in range(1, dimension + 1 if order else 1):
            count = item if order > 1 else 1
            for i in range(0, count, LANES):
                others = v.load(items, row * items.shape[1] + i, LANES)
                v.store(
                    table, at + i, others + items[row, item] if row == _GROUPS else others ^ items[row, item]
                )
            at += count


@inline
def take_in_hand(screen: Screen, items: Any) -> None:
    """Let `next_hopeful` add these items to each pattern of the table."""
    for group in range(_GROUPS):
        wrong = v.load(screen.vectors, group * LANES, LANES)
        for i in range(len(items)):
            wrong ^= screen.items[group, np.uintp(items[i])]
        v.store(screen.vectors, (_GROUPS + group) * LANES, wrong)


@inline
def next_hopeful(table: Any, vectors: Any, start: int, end: int, limit: int) -> tuple[int, np.int64]:
    """The first vector of patterns with a bound below `limit`, and one bit for each such lane, or `end`."""
    v.keep_apart()
    for at in range(start, end, LANES):
        bound, passed = v.load(table, _GROUPS * table.shape[1] + at, LANES), np.int64(0)
        for group in range(_GROUPS):
            wrong = v.load(table, group * table.shape[1] + at, LANES) ^ v.load(
                vectors, (_GROUPS + group) * LANES, LANES
            )
            bound += v.count_ones(wrong) * v.load(vectors, (2 * _GROUPS + group) * LANES, LANES)
            if group % 4 == 3:
                passed = np.int64(v.mask_bits(bound < limit))
                if not passed:
                    break
        if passed:
            return at, passed
    return end, np.int64(0)
