"""The search among the codewords that differ from the hard decisions in few bits of the basis.

A word's *cost* is the sum of |LLR| over the bits in which it disagrees with the channel, so the cheapest word
is the most likely. A *pattern* lists the *items* that it flips: these are the bits of the basis, counted from
1 and from the least reliable on. Item 0 flips nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints, Llrs
from _cachelink.jit import inline
from coding.osd.basis import Basis
from coding.osd.screen import (
    LANES,
    STEPS,
    Screen,
    choose_screen,
    next_hopeful,
    patterns_below,
    tabulate,
    take_in_hand,
)


class Candidates(NamedTuple):
    """The memory of the search."""

    order: int
    weights: Llrs  # [rows] |LLR| of each row's pivot
    wrong: NDArray[np.uint64]  # [rows / 64] the pivots that disagree with the channel when nothing is flipped
    costs: Llrs  # [items] what a flip adds to the cost of the basis
    patterns: Ints  # [2, max(order, 2)] the one in hand, and the best


def make_search(order: int, rows: int, dimension: int) -> Candidates:
    """Room for codes of up to that size."""
    return Candidates(
        order,
        np.empty(rows + 64, np.float32),
        np.empty(rows // 64 + 1, np.uint64),
        np.zeros(dimension + 1, np.float32),
        np.empty((2, max(order, 2)), np.int64),
    )


@inline
def weigh(
    search: Candidates, basis: Basis, rows: int, dimension: int, llrs: Llrs, guesses: Llrs
) -> np.float32:
    """Set the weights and costs. Return the cost of the basis without flips.

    It comes from guesses that disagree with the channel. So flips may gain, but no more than that.
    """
    for word in range((rows + 63) // 64):
        wrong = np.int64(basis.planes[word, 0])
        for bit in range(64):
            pivot = basis.pivots[64 * word + bit]
            search.weights[64 * word + bit] = abs(llrs[pivot]) if pivot >= 0 else 0
            wrong ^= (pivot >= 0 and (llrs[pivot] < 0) != (guesses[pivot] < 0)) << bit
        search.wrong[word] = wrong
    base = np.float32(0)
    for item in range(1, dimension + 1):
        i = basis.columns[item]
        search.costs[item] = -llrs[i] if guesses[i] < 0 else llrs[i]
        base -= search.costs[item] * np.float32(search.costs[item] < 0)
    return base


@inline
def improve(
    search: Candidates, screen: Screen, basis: Basis, rows: int, dimension: int, base: float, rival: float
) -> bool:
    """Put the cheapest pattern in `search.patterns[1]`. Return whether it costs less than `rival`."""
    order, pattern = search.order, v.window(search.patterns, 0, search.patterns.shape[1])
    for i in range(len(pattern)):
        pattern[i] = search.patterns[1, i] = 0
    best = base + _added_cost(search, basis, rows, pattern)
    if best <= 0 or order == 0:
        return best < rival
    scale, found = STEPS / np.float64(best), best < rival
    best = best if found else rival
    slack = choose_screen(screen, basis, rows, dimension, search.weights, search.wrong, scale)
    tabulate(screen, order, dimension, search.costs, scale)

    # Depth first through a pattern's larger items, falling, in `pattern[2:]`. The table has its two smallest.
    depth = 0
    while True:
        cost, smallest = base, dimension + 1
        for i in range(depth):
            smallest = pattern[2 + i]
            cost += search.costs[smallest]
        hopeful = cost - base < best
        start, end = 0, patterns_below(smallest, order) if hopeful else 0
        take_in_hand(screen, v.window(pattern, 2, depth))
        while start < end:
            limit = np.int64((best - cost) * scale) + slack + 2
            start, passed = next_hopeful(screen.table, screen.vectors, start, end, limit)
            while passed:
                at, passed = start + v.lowest_bit(passed), passed & passed - 1
                if 0 < at < end:
                    pattern[0] = np.int64(0.5 + np.sqrt(2.0 * at)) if order > 1 else at
                    pattern[1] = at - patterns_below(pattern[0], order)
                    total = base + _added_cost(search, basis, rows, pattern)
                    if total < best:
                        best, found = total, True
                        for i in range(len(pattern)):
                            search.patterns[1, i] = pattern[i]
            start += LANES
        if hopeful and depth < order - 2 and smallest > 3:
            pattern[2 + depth], depth = 3, depth + 1
            continue
        while depth and pattern[1 + depth] + 1 == (pattern[depth] if depth > 1 else dimension + 1):
            pattern[1 + depth], depth = 0, depth - 1
        if depth == 0:
            return found
        pattern[1 + depth] += 1


@inline
def write_word(search: Candidates, basis: Basis, rows: int, llrs: Llrs, guesses: Llrs, bits: Bits) -> None:
    """The codeword of the best pattern."""
    pattern = v.window(search.patterns, search.patterns.shape[1], search.patterns.shape[1])
    for i in range(len(llrs)):
        bits[i] = guesses[i] < 0
    for i in range(len(pattern)):
        if pattern[i]:
            bits[basis.columns[pattern[i]]] ^= 1
    for word in range((rows + 63) // 64):
        wrong = np.int64(_wrong_pivots(search, basis, word, pattern))
        for bit in range(64):
            pivot = basis.pivots[64 * word + bit]
            if pivot >= 0:
                bits[pivot] = (llrs[pivot] < 0) ^ wrong >> bit & 1


@inline
def _wrong_pivots(search: Candidates, basis: Basis, word: int, pattern: Ints) -> np.uint64:
    wrong = search.wrong[word]
    for i in range(len(pattern)):
        if pattern[i]:
            wrong ^= basis.planes[word, np.uintp(pattern[i])]
    return wrong


@inline
def _added_cost(search: Candidates, basis: Basis, rows: int, pattern: Ints) -> Any:
    """Of a pattern's flips, and of all wrong pivots."""
    total, bits = v.splat(0, np.float32, 16), 1 << v.iota(np.uint32, 16)
    for word in range((rows + 63) // 64):
        wrong = _wrong_pivots(search, basis, word, pattern)
        for i in range(0, 64, 16):
            met = (bits & wrong >> np.uint64(i)) != 0
            total += v.select(met, v.load(search.weights, 64 * word + i, 16), 0)
    cost = v.reduce_add(total)
    for i in range(len(pattern)):
        cost += search.costs[np.uintp(pattern[i])]
    return cost
