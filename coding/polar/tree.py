"""Successive cancellation of one level, for all paths at once.

The node of *stage* s covers 2^s positions. Decided code bits are packed, 16 positions in each lane of a row.
A node of up to 128 positions is decided in one step if all are frozen, or if none is and no path would fork.
With a list of 1 nothing forks, and the lanes may hold 32 different frames.

A path's *score* is its log-probability, plus log 2 for each frozen bit that it has passed. This is Fano's
metric: on average a wrong path's e^score stays as it is, so scores from different places can be compared.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints
from _cachelink.jit import inline
from coding.polar.encoder import Shape
from coding.polar.paths import (
    BANK,
    FULL_SCALE,
    LANES,
    LLR,
    LLRS,
    LOG_2,
    METRIC,
    ORIGIN,
    STATE,
    WORD,
    catch_up,
    fork,
    magnitude,
    origin_of,
    rebase,
    surprise,
)
from coding.polar.precoder import advanced, frozen_word

WIDEST_NODE = 7  # its stage; the cost of a wider one could overflow a metric
NO_SCORE = -(1 << 40)


class Limits(NamedTuple):
    """Which paths a pass keeps."""

    size: int  # at most so many
    gap: int  # none with a higher metric
    floor: int  # beyond the best 32, none with a lower score


class Paths(NamedTuple):
    """Where a list stands."""

    bank: int
    alive: int
    best: int  # the score of the best path, whose metric is zero
    dropped: int  # the best score that any path had when it was dropped


class Work(NamedTuple):
    """The rule and the memory of one decoder."""

    exact: bool  # sum-product, which needs LLRs of the true scale; or else min-sum
    scored: bool  # whether scores are needed; under min-sum they only tell when the list must grow
    memory: NDArray[np.int16]  # the rows; after the LLRs come the code bits of every level
    span: int
    candidates: NDArray[np.int16]  # [2 L] the metrics at a fork
    chosen: NDArray[np.int16]  # which of them stay
    tables: NDArray[np.int16]  # [N, 32] lane 2^l + b: the LLR of label bit l after the bits b
    unknown: Ints  # for each 16 places, a mask of those with an unknown bit; above it, how many came before
    plain: Bits  # one path's bits at all places
    payload: Bits  # and its message and CRC


def allocate(shape: Shape, size: int, exact: bool) -> Work:
    """Memory for up to `size` paths. Only the chunks that a list reaches are ever touched."""
    length, chunks = 1 << shape.stages, -(-size // LANES)
    words = shape.levels * length // 16
    span = LLRS + LANES * (2 * length + words | 1)  # an odd number of rows spreads the chunks over the cache
    lists = chunks * span
    chosen, tables = lists + 2 * LANES * chunks, lists + LANES * (3 * chunks + 1)
    rows = np.empty(tables + LANES * (length + 1), np.int16)
    rows = rows[-rows.ctypes.data % 64 // 2 :]  # from the start of a cache line
    rows[tables:] = 0  # which stays the LLR of punctured positions
    code = np.empty(words + 1, np.int64), np.empty(16 * words, np.uint8), np.empty(16 * words, np.uint8)
    parts = rows[:lists], span, rows[lists:chosen], rows[chosen:tables], rows[tables:]
    return Work(exact, exact or size > LANES, *parts, *code)


@inline
def bits_row(stages: int, place: int) -> int:
    """The row that holds the code bit of a place."""
    return LLRS + LANES * ((2 << stages) + (place >> 4))


@inline
def transform_rows(memory: Any, first: int, stage: int) -> None:
    """The stages of the polar transform above the fourth, on the code bits of a node."""
    v.keep_loops_rolled()
    for step in range(stage - 4):
        half = 1 << step
        for i in range(1 << stage - 5):
            row = first + LANES * (i + (i & -half))
            v.store(memory, row, v.load(memory, row, LANES) ^ v.load(memory, row + LANES * half, LANES))


@inline
def _unknown_before(work: Work, place: int) -> int:
    entry = work.unknown[np.uint64(place >> 4)]
    return (entry >> 16) + v.bit_count(np.uint64(entry & (1 << (place & 15)) - 1))


@inline
def _go_left(memory: Any, span: int, chunks: int, bank: int, stage: int, exact: bool) -> None:
    """The LLRs of this stage's left child. Min-sum takes the smaller magnitude and the signs' product."""
    v.keep_loops_rolled()
    half = LANES << stage - 1
    for chunk in range(chunks):
        at = chunk * span
        v.store(memory, at + bank + ORIGIN + LANES * stage, v.iota(np.int16, LANES) + chunk * LANES)
        for row in range(at + LLRS + half, at + LLRS + 2 * half, LANES):
            a, b = v.load(memory, row + half, LANES), v.load(memory, row + 2 * half, LANES)
            llr = v.maximum(v.minimum(a, b), v.subtract_saturated(0, v.maximum(a, b)))
            if exact:
                llr += surprise(v.add_saturated(a, b)) - surprise(v.subtract_saturated(a, b))
            v.store(memory, row, llr)


@inline
def _go_right(
    memory: Any, span: int, chunks: int, bank: int, stage: int, bits: int, shift: int, moved: int
) -> None:
    """The LLRs of the right child. The left one's code bits begin at bit `shift` of the row `bits`."""
    v.keep_loops_rolled()
    half = LANES << stage - 1
    for chunk in range(chunks):
        at = chunk * span
        origin, first, last = origin_of(memory, at + bank + ORIGIN + LANES * stage)
        v.store(memory, at + bank + ORIGIN + LANES * stage, v.iota(np.int16, LANES) + chunk * LANES)
        for source in range(first, last + 1):
            parent, own = source * span + LLRS + 2 * half, origin >= source * LANES
            for start in range(0, half, 16 * LANES):
                word = v.load(memory, at + bits + (start >> 4), LANES) >> shift
                for row in range(start, min(start + 16 * LANES, half), LANES):
                    a, b = v.load(memory, parent + row, LANES), v.load(memory, parent + half + row, LANES)
                    if moved or v.AVX512:  # there a shuffle costs less than asking
                        a, b = v.shuffle(a, origin), v.shuffle(b, origin)
                    llr = v.select(word & 1 != 0, v.subtract_saturated(b, a), v.add_saturated(b, a))
                    if source > first:
                        llr = v.select(own, llr, v.load(memory, at + LLRS + half + row, LANES))
                    v.store(memory, at + LLRS + half + row, llr)
                    word >>= 1


@inline
def _freeze(memory: Any, state_row: int, bits: int, stage: int, precoded: bool) -> None:
    """Write the code bits of a node without unknown bits, from the row `bits` on."""
    v.keep_loops_rolled()
    word, state = v.splat(0, np.int16, LANES), v.load(memory, state_row, LANES)
    for row in range(bits, bits + (2 << stage), LANES):
        if precoded:
            word = frozen_word(state, min(stage, 4))
            state = advanced(state, word, min(stage, 4))
        v.store(memory, row, word)
    if precoded:
        v.store(memory, state_row, state)
        transform_rows(memory, bits, stage)


@inline
def _follow(memory: Any, state_row: int, bits: int, llrs: int, stage: int, precoded: bool) -> None:
    """Write the code bits of a node without frozen bits: the signs of its LLRs."""
    v.keep_loops_rolled()
    for row in range(0, 2 << stage, LANES):
        word = v.splat(0, np.int16, LANES)
        for i in range(min(1 << stage, 16) - 1, -1, -1):
            word = word + word - (v.load(memory, llrs + 16 * row + LANES * i, LANES) >> 15)
        v.store(memory, bits + row, word)
    if precoded:
        state = v.load(memory, state_row, LANES)
        transform_rows(memory, bits, stage)
        for row in range(bits, bits + (2 << stage), LANES):
            state = advanced(state, v.load(memory, row, LANES), min(stage, 4))
        transform_rows(memory, bits, stage)
        v.store(memory, state_row, state)


@inline
def _penalty(memory: Any, bits: int, llrs: int, stage: int) -> Any:
    """The sum of a node's LLRs that disagree with its code bits."""
    v.keep_loops_rolled()
    total = v.splat(0, np.int16, LANES)
    for row in range(0, 2 << stage, LANES):
        word = v.load(memory, bits + row, LANES)
        for i in range(min(1 << stage, 16)):
            llr = v.load(memory, llrs + 16 * row + LANES * i, LANES)
            against = v.select(word & 1 != 0, llr, v.subtract_saturated(0, llr))
            total, word = v.add_saturated(total, v.maximum(against, 0)), word >> 1
    return total


@inline
def _decide(
    work: Work, shape: Shape, size: int, chunks: int, bank: int, place: int, stage: int, llrs: int
) -> int:
    """Decide a node on all paths, and add its cost to their metrics. Returns the cost that min-sum omits."""
    v.keep_loops_rolled()
    memory, bits, least = work.memory, bits_row(shape.stages, place), v.splat(FULL_SCALE, np.int16, LANES)
    frozen = not work.unknown[np.uint64(place >> 4)] >> (place & 15) & 1
    for chunk in range(chunks):
        at = chunk * work.span
        if frozen:
            _freeze(memory, at + bank + STATE, at + bits, stage, shape.precoded)
        else:
            _follow(memory, at + bank + STATE, at + bits, at + llrs, stage, shape.precoded)
        if size > 1:
            metric, cost = v.load(memory, at + bank + METRIC, LANES), v.splat(0, np.int16, LANES)
            for i in range(work.scored << stage):
                cost += surprise(v.load(memory, at + llrs + LANES * i, LANES))
            if frozen:
                metric = v.add_saturated(metric, _penalty(memory, at + bits, at + llrs, stage))
            v.store(memory, at + bank + METRIC, v.add_saturated(metric, cost) if work.exact else metric)
            least = v.minimum(least, cost)
        if stage < 4:
            _record(memory, at + bank + WORD, at + bits, place, stage)
    return v.reduce_min(least) if work.scored and not work.exact else 0


@inline
def _best_fork(memory: Any, span: int, chunks: int, bank: int, stage: int) -> int:
    """The lowest metric of a path that goes against one LLR of the node."""
    v.keep_loops_rolled()
    lowest = v.splat(FULL_SCALE, np.int16, LANES)
    for chunk in range(chunks):
        at = chunk * span
        weakest = v.splat(FULL_SCALE, np.int16, LANES)
        for i in range(1 << stage, 2 << stage):
            weakest = v.minimum(weakest, magnitude(v.load(memory, at + LLRS + LANES * i, LANES)))
        lowest = v.minimum(lowest, v.add_saturated(v.load(memory, at + bank + METRIC, LANES), weakest))
    return v.reduce_min(lowest)


@inline
def _record(memory: Any, word_row: int, bits: int, place: int, stage: int) -> None:
    """Add a small node's code bits to their word, and combine it with the left siblings that it completes."""
    v.keep_loops_rolled()
    word = v.load(memory, word_row, LANES) | v.load(memory, bits, LANES) << (place & 15)
    after = (place & 15) + (1 << stage)
    while stage < 4 and not after >> stage & 1:
        half = 1 << stage
        word ^= word >> half & (1 << half) - 1 << after - 2 * half
        stage += 1
    v.store(memory, bits, word)
    v.store(memory, word_row, word & -(after < 16))


@inline
def _combine(memory: Any, span: int, chunks: int, origin_row: int, end: int, half: int, moved: int) -> None:
    """The code bits of a wide node: the left half, `half` elements of rows, is XORed with the right half."""
    v.keep_loops_rolled()
    if moved:
        catch_up(memory, span, chunks, origin_row, end - 2 * half, end - half)
    for chunk in range(chunks):
        for row in range(chunk * span + end - 2 * half, chunk * span + end - half, LANES):
            v.store(memory, row, v.load(memory, row, LANES) ^ v.load(memory, row + half, LANES))


@inline
def begin(work: Work, stages: int, first: int) -> Paths:
    """Set one path, in all lanes of bank 0. All places before `first` are frozen, and so zero."""
    v.keep_loops_rolled()
    zeros = v.splat(0, np.int16, LANES)
    for row in (METRIC, STATE, WORD):
        v.store(work.memory, row, zeros)
    for place in range(0, first, 16):
        v.store(work.memory, bits_row(stages, place), zeros)
    zero: Any = np.int64(0)  # for a literal, numba would compile the steps again
    return Paths(zero, zero + 1, zero, zero + NO_SCORE)


@inline
def decode_level(work: Work, shape: Shape, level: int, first: int, limits: Limits, paths: Paths) -> Paths:
    """Extend the paths through a level whose LLRs are in the top rows."""
    v.keep_loops_rolled()
    memory, span, stages = work.memory, work.span, shape.stages
    (size, gap, floor), (bank, count, best, dropped) = limits, paths
    chunks = count + LANES - 1 >> 5
    worst, llrs = rebase(memory, span, chunks, bank)[1], 0
    place, stage, moved = level << stages, stages, 0  # bit s of `moved`: a fork came after origin s was set
    while True:
        before = _unknown_before(work, place)
        if (
            work.exact
        ):  # the gap counts from a likelier dropped path, so a list that has lost its way dwindles
            gap = max(limits.gap - max(dropped - best, 0), 0)
        while place + (1 << stage) > first:  # down to a node that can be decided
            llrs, unknown = LLRS + (LANES << stage), _unknown_before(work, place + (1 << stage)) - before
            if stage <= WIDEST_NODE and not unknown:
                best += LOG_2 << stage
                break
            if stage <= WIDEST_NODE and unknown == 1 << stage:
                cut, room = _best_fork(memory, span, chunks, bank, stage), min(best - floor, gap)
                bar = worst if count == size else gap if count < LANES else max(worst, room)
                settled = cut > min(bar, gap) and (work.exact or worst <= gap)
                if not (settled or stage or size == 1):
                    count, cut = fork(work, span, bank, stages, count, size, gap, room)
                    bank, chunks, moved = bank ^ BANK, count + LANES - 1 >> 5, -1
                    llrs = bank + LLR
                if settled or not stage:
                    dropped = max(dropped, best - cut)
                    break
            _go_left(memory, span, chunks, bank, stage, work.exact)
            moved &= ~(1 << stage)
            stage -= 1
        if place >= first:
            best -= _decide(work, shape, size, chunks, bank, place, stage, llrs)
            if size > 1:
                cost, worst = rebase(memory, span, chunks, bank)
                best -= cost
        place += 1 << stage
        while stage < stages and not place >> stage & 1:  # up: a right child completes its parent
            stage += 1
            if stage > 4:
                origin_row, end = bank + ORIGIN + LANES * stage, bits_row(stages, place)
                _combine(memory, span, chunks, origin_row, end, LANES << stage - 5, moved >> stage & 1)
        if stage == stages:
            return Paths(bank, count, best, dropped)
        left, forked = place - (1 << stage), moved >> stage + 1 & 1
        _go_right(memory, span, chunks, bank, stage + 1, bits_row(stages, left), left & 15, forked)
        moved &= ~(2 << stage)
