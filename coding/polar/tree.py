"""Successive cancellation of one level, for all paths at once, by the min-sum rule.

The node of *stage* s covers 2^s positions. Decided code bits are packed, 16 positions in each lane of a row.
A node of up to 16 positions is decided in one step if all are frozen, or if none is and no path would fork.
With a list `size` of 1 nothing forks, and the lanes may hold 32 different frames.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Ints
from _cachelink.jit import inline
from coding.polar.encoder import ONE_TAPS, ZERO_TAPS, Shape
from coding.polar.paths import (
    BANK,
    DOUBT,
    FULL_SCALE,
    LANES,
    LLRS,
    LOG_2,
    METRIC,
    ORIGIN,
    STATE,
    WORD,
    catch_up,
    drop,
    fork,
    inherited,
    magnitude,
    origin_of,
    rebase,
    surprise,
    widest_gap,
)

_LEFT_HALVES = np.array([0x5555, 0x3333, 0x0F0F, 0x00FF])  # of the nodes of stage 1 to 4 in a word


class Work(NamedTuple):
    """The memory of one decoder."""

    memory: NDArray[np.int16]  # the rows; after the LLRs come the code bits of every level
    span: int
    candidates: NDArray[np.int16]  # [2 L] the metrics at a fork
    chosen: NDArray[np.int16]  # which of them stay
    unknown: Ints  # for each 16 places, a mask of those that carry an unknown bit
    checks: NDArray[np.int32]  # [places] what a one at each place adds to the CRC's remainder
    tables: NDArray[np.int16]  # [N, 32] lane 2^l + b: the LLR of label bit l after the bits b


def allocate(shape: Shape, size: int) -> Work:
    """Memory for up to `size` paths. It starts at zero, which stays the LLR of punctured positions."""
    length, chunks = 1 << shape.stages, -(-size // LANES)
    words = shape.levels * length // 16
    span = LLRS + LANES * (2 * length + words | 1)  # an odd number of rows spreads the chunks over the cache
    lists = _aligned(2 * LANES * chunks), _aligned(LANES * (chunks + 1))
    code = np.empty(words, np.int64), np.empty(16 * words, np.int32)
    return Work(_aligned(chunks * span), span, *lists, *code, _aligned(LANES * length))


def _aligned(length: int) -> NDArray[np.int16]:
    """An array of zeros that starts at a cache line."""
    spare = np.zeros(length + LANES, np.int16)
    return spare[-spare.ctypes.data % 64 // 2 :][:length]


@inline
def bits_row(stages: int, place: int) -> int:
    """The row that holds the code bit of a place."""
    return LLRS + LANES * ((2 << stages) + (place >> 4))


@inline
def transform_word(word: Any, stage: int) -> Any:
    """The polar transform, which is its own inverse, of the lowest 2^stage ≤ 16 bits."""
    for step in range(stage):
        word ^= word >> (1 << step) & _LEFT_HALVES[step]
    return word


@inline
def precoder_step(state: Any, bit: Any) -> Any:
    """The precoder's state after it has sent `bit`, which is 0 or −1. Its top bit is XORed into the next."""
    return state + state ^ state >> 15 & ZERO_TAPS ^ bit & ONE_TAPS


@inline
def _go_left(memory: Any, span: int, chunks: int, bank: int, stage: int) -> None:
    """The LLRs of this stage's left child: the smaller magnitude, the product of the signs."""
    half = LANES << stage - 1
    for chunk in range(chunks):
        at = chunk * span
        v.store(memory, at + bank + ORIGIN + LANES * stage, v.iota(np.int16, LANES) + chunk * LANES)
        for row in range(at + LLRS + half, at + LLRS + 2 * half, LANES):
            a, b = v.load(memory, row + half, LANES), v.load(memory, row + 2 * half, LANES)
            v.store(memory, row, v.maximum(v.minimum(a, b), v.subtract_saturated(0, v.maximum(a, b))))


@inline
def _go_right(
    memory: Any, span: int, chunks: int, bank: int, stage: int, bits: int, shift: int, moved: int
) -> None:
    """The LLRs of the right child. The left one's code bits begin at bit `shift` of the row `bits`."""
    half = LANES << stage - 1
    for chunk in range(chunks):
        at = chunk * span
        origin, first, last = origin_of(memory, at + bank + ORIGIN + LANES * stage)
        v.store(memory, at + bank + ORIGIN + LANES * stage, v.iota(np.int16, LANES) + chunk * LANES)
        for start in range(0, half, 16 * LANES):
            word = v.load(memory, at + bits + (start >> 4), LANES) >> shift
            for row in range(LLRS + half + start, LLRS + half + min(start + 16 * LANES, half), LANES):
                if moved:
                    a = inherited(memory, span, row + half, origin, first, last)
                    b = inherited(memory, span, row + 2 * half, origin, first, last)
                else:
                    a, b = v.load(memory, at + row + half, LANES), v.load(memory, at + row + 2 * half, LANES)
                llr = v.select(word & 1 != 0, v.subtract_saturated(b, a), v.add_saturated(b, a))
                v.store(memory, at + row, llr)
                word >>= 1


@inline
def _freeze(memory: Any, at: int, bank: int, stage: int, precoded: bool, scored: bool) -> Any:
    """The code bits of a node without unknown bits. Each path pays for the LLRs that disagree with them."""
    word = v.splat(0, np.int16, LANES)
    if precoded:
        state = v.load(memory, at + bank + STATE, LANES)
        for i in range(1 << stage):
            bit = state >> 15
            word, state = word | bit & 1 << i, precoder_step(state, bit)
        v.store(memory, at + bank + STATE, state)
        word = transform_word(word, stage)
    if scored:
        penalty = v.splat(0, np.int16, LANES)
        doubt = penalty - (LOG_2 << stage)  # a dropped path fits a frozen bit by chance
        for i in range(1 << stage):
            llr = v.load(memory, at + LLRS + LANES * ((1 << stage) + i), LANES)
            against = v.select(word & 1 << i != 0, llr, v.subtract_saturated(0, llr))
            penalty, doubt = v.add_saturated(penalty, v.maximum(against, 0)), doubt + surprise(llr)
        at += bank
        v.store(memory, at + METRIC, v.add_saturated(v.load(memory, at + METRIC, LANES), penalty))
        doubt = v.add_saturated(v.load(memory, at + DOUBT, LANES), v.add_saturated(doubt, penalty))
        v.store(memory, at + DOUBT, doubt)
    return word


@inline
def _follow(memory: Any, at: int, bank: int, stage: int, llrs: int, precoded: bool, scored: bool) -> Any:
    """The code bits of a node without frozen bits: the signs of its LLRs, which begin at the row `llrs`."""
    word, doubt = v.splat(0, np.int16, LANES), v.load(memory, at + bank + DOUBT, LANES)
    for i in range(1 << stage):
        llr = v.load(memory, at + llrs + LANES * i, LANES)
        word |= llr >> 15 & 1 << i
        if scored:
            doubt = v.add_saturated(doubt, surprise(llr))
    v.store(memory, at + bank + DOUBT, doubt)
    if precoded:
        state, bits = v.load(memory, at + bank + STATE, LANES), transform_word(word, stage)
        for i in range(1 << stage):
            state = precoder_step(state, -(bits >> i & 1))
        v.store(memory, at + bank + STATE, state)
    return word


@inline
def _best_fork(memory: Any, span: int, chunks: int, bank: int, stage: int) -> int:
    """The lowest metric of a path that goes against one LLR of the node."""
    lowest = v.splat(FULL_SCALE, np.int16, LANES)
    for chunk in range(chunks):
        at = chunk * span
        weakest = v.splat(FULL_SCALE, np.int16, LANES)
        for i in range(1 << stage, 2 << stage):
            weakest = v.minimum(weakest, magnitude(v.load(memory, at + LLRS + LANES * i, LANES)))
        lowest = v.minimum(lowest, v.add_saturated(v.load(memory, at + bank + METRIC, LANES), weakest))
    return v.reduce_min(lowest)


@inline
def _record(memory: Any, at: int, bank: int, word: Any, place: int, stage: int, bits: int) -> None:
    """Add a node's code bits to the current word, and combine it with the left siblings that it completes."""
    word = v.load(memory, at + bank + WORD, LANES) | word << (place & 15)
    after = (place & 15) + (1 << stage)
    while stage < 4 and not after >> stage & 1:
        half = 1 << stage
        word ^= word >> half & (1 << half) - 1 << after - 2 * half
        stage += 1
    v.store(memory, at + bits, word)
    v.store(memory, at + bank + WORD, word & -(after < 16))


@inline
def _combine(memory: Any, span: int, chunks: int, origin_row: int, end: int, half: int, moved: int) -> None:
    """The code bits of a wide node: the left half, `half` elements of rows, is XORed with the right half."""
    if moved:
        catch_up(memory, span, chunks, origin_row, end - 2 * half, end - half)
    for chunk in range(chunks):
        for row in range(chunk * span + end - 2 * half, chunk * span + end - half, LANES):
            v.store(memory, row, v.load(memory, row, LANES) ^ v.load(memory, row + half, LANES))


@inline
def begin(work: Work, stages: int) -> int:
    """Set one path, in all lanes of bank 0. Returns a place before which all is frozen, and so zero."""
    zeros, first = v.splat(0, np.int16, LANES), 0
    for row in (METRIC, STATE, WORD):
        v.store(work.memory, row, zeros)
    v.store(work.memory, DOUBT, zeros - FULL_SCALE)
    while first + 16 < len(work.checks) and not work.unknown[first >> 4]:
        v.store(work.memory, bits_row(stages, first), zeros)
        first += 16
    return first


@inline
def decode_level(
    work: Work, shape: Shape, level: int, first: int, bank: int, count: int, size: int
) -> tuple[int, int]:
    """Extend `count` paths through a level whose LLRs are in the top rows. Returns the new bank and count."""
    memory, span, stages, scored = work.memory, work.span, shape.stages, size > 1
    chunks, gap = count + LANES - 1 >> 5, widest_gap(stages)
    worst = rebase(memory, span, chunks, bank)
    place, stage, moved = level << stages, stages, 0  # bit s of `moved`: a fork came after origin s was set
    while True:
        unknown = work.unknown[place >> 4] >> (place & 15)
        while place + (1 << stage) > first:  # down to a node that can be decided
            llrs, within = LLRS + (LANES << stage), (1 << (1 << min(stage, 4))) - 1
            if stage <= 4 and not unknown & within:
                break
            if stage <= 4 and not ~unknown & within:
                if not scored:
                    break
                cut = _best_fork(memory, span, chunks, bank, stage)
                settled = worst <= gap and cut > (worst if count == size else gap)
                if not (settled or stage):
                    count, cut = fork(work, span, bank, stages, count, size)
                    bank, chunks, llrs, moved = bank ^ BANK, count + LANES - 1 >> 5, LLRS, -1
                    worst = rebase(memory, span, chunks, bank)
                if settled or not stage:
                    drop(memory, span, chunks, bank, cut)
                    break
            _go_left(memory, span, chunks, bank, stage)
            moved &= ~(1 << stage)
            stage -= 1
        if place >= first:
            for chunk in range(chunks):
                if unknown & within:
                    word = _follow(memory, chunk * span, bank, stage, llrs, shape.precoded, scored)
                else:
                    word = _freeze(memory, chunk * span, bank, stage, shape.precoded, scored)
                _record(memory, chunk * span, bank, word, place, stage, bits_row(stages, place))
            if scored and not unknown & within:
                worst = rebase(memory, span, chunks, bank)
        place += 1 << stage
        while stage < stages and not place >> stage & 1:  # up: a right child completes its parent
            stage += 1
            if stage > 4:
                origin_row, end = bank + ORIGIN + LANES * stage, bits_row(stages, place)
                _combine(memory, span, chunks, origin_row, end, LANES << stage - 5, moved >> stage & 1)
        if stage == stages:
            return bank, count
        left, forked = place - (1 << stage), moved >> stage + 1 & 1
        _go_right(memory, span, chunks, bank, stage + 1, bits_row(stages, left), left & 15, forked)
        moved &= ~(2 << stage)
