"""The list of a list decoder, with its paths in the lanes of vectors.

Memory holds int16 *rows* of 32 lanes. A longer list takes several *chunks* of 32 paths, each with all the
rows, `span` elements apart. Spare lanes of the last chunk repeat the last path, so minima and maxima need no
mask.

A fork moves only the few rows of a *bank*. LLRs and decided bits stay where they were written, and the bank's
origin rows say from which lane each path must read them. Paths keep their order, so an origin row rises, and
a chunk reads from few others.
"""

from typing import Any

import numpy as np

from _cachelink import simd as v
from _cachelink.jit import inline

LANES = 32
NAT = 64  # LLRs and metrics count in units of 1/64 nat
LOG_2 = 44
FULL_SCALE = 32767

# Where rows begin, in elements. Those of a bank count from the bank's start.
METRIC = 0 * LANES  # minus the log-likelihood, above that of the best path
STATE = 1 * LANES  # of the precoder
WORD = 2 * LANES  # code bits of the 16 positions that are being decided
LLR = 3 * LANES  # of the bit at a fork; negated where a path takes the less likely value
ORIGIN = 4 * LANES  # + stage × LANES; stage 0 stands for the levels that are done
BANK = 32 * LANES  # a fork writes the other of two banks
LLRS = 2 * BANK  # + 2^stage × LANES: the LLRs of the current node of that stage

_SET_BITS = np.array([np.argsort(~mask >> np.arange(8) & 1, kind="stable") for mask in range(256)], np.int16)


@inline
def magnitude(llr: Any) -> Any:
    return v.maximum(llr, v.subtract_saturated(0, llr))


@inline
def surprise(llr: Any) -> Any:
    """Minus the log-probability of the likelier bit, log(1 + e^−|L|), as a quartic good to 0.02 nat."""
    rest = v.subtract_saturated(378, v.bitcast(v.absolute(llr), np.uint16)) * 28
    square = v.multiply_high(rest, rest)
    return v.bitcast(v.multiply_high(square, square), np.int16)


@inline
def inherit(
    memory: Any, span: int, start: int, to: int, length: int, origin: Any, first: int, last: int
) -> None:
    """Copy `length` elements of rows from `start` to `to`, for paths that come from the lanes `origin`.

    These lie in the chunks `first` to `last`.
    """
    v.keep_loops_rolled()
    for chunk in range(first, last + 1):
        source, own = chunk * span + start, origin >= chunk * LANES
        for row in range(0, length, LANES):
            value = v.shuffle(v.load(memory, source + row, LANES), origin)
            v.store(memory, to + row, v.select(own, value, v.load(memory, to + row, LANES)))


@inline
def origin_of(memory: Any, at: int) -> tuple[Any, int, int]:
    """An origin row, and the first and last chunk that it points into."""
    return v.load(memory, at, LANES), memory[np.uint64(at)] >> 5, memory[np.uint64(at + LANES - 1)] >> 5


@inline
def catch_up(memory: Any, span: int, chunks: int, origin_row: int, start: int, stop: int) -> None:
    """Move the rows from `start` to `stop` into the paths' present lanes. The LLR rows are the buffer."""
    v.keep_loops_rolled()
    for chunk in range(chunks):
        at = chunk * span
        origin, first, last = origin_of(memory, at + origin_row)
        inherit(memory, span, start, at + LLRS, stop - start, origin, first, last)
    for chunk in range(chunks):
        at = chunk * span
        for row in range(start, stop, LANES):
            v.store(memory, at + row, v.load(memory, at + LLRS + row - start, LANES))


@inline
def rebase(memory: Any, span: int, chunks: int, bank: int) -> tuple[int, int]:
    """Make the best metric zero. Returns what it was, and what the worst is now."""
    v.keep_loops_rolled()
    low = high = v.load(memory, bank + METRIC, LANES)
    for chunk in range(1, chunks):
        metric = v.load(memory, chunk * span + bank + METRIC, LANES)
        low, high = v.minimum(low, metric), v.maximum(high, metric)
    best = v.reduce_min(low)
    for chunk in range(chunks):
        at = chunk * span
        v.store(memory, at + bank + METRIC, v.load(memory, at + bank + METRIC, LANES) - best)
    return best, v.reduce_max(high) - best


@inline
def _count(candidates: Any, chunks: int, limit: int) -> int:
    """How many candidates are at most `limit`."""
    v.keep_loops_rolled()
    found = 0
    for chunk in range(chunks):
        found += v.bit_count(v.mask_bits(v.load(candidates, 64 * chunk, 64) <= limit))
    return found


@inline
def _select(candidates: Any, chunks: int, size: int, high: int, chosen: Any) -> tuple[int, int]:
    """List the `size` smallest candidates up to `high`, in their order; of equal ones, the first.

    Returns their number, and the best metric that is left out. Bisection finds them without sorting.
    """
    v.keep_loops_rolled()
    low, below, limit = -1, 0, high  # `below` candidates are at most `low`
    while True:
        found = _count(candidates, chunks, limit)
        low, below, high = (limit, found, high) if found <= size else (low, below, limit)
        if below == size or high - low <= 1:
            break
        limit = low + high >> 1
    count, spare = 0, size - below if high > low else 0
    left_out = v.splat(FULL_SCALE, np.int16, 64)
    for chunk in range(chunks):
        metrics = v.load(candidates, 64 * chunk, 64)
        left_out = v.select(metrics > low, v.minimum(left_out, metrics), left_out)
        keep, tied = v.mask_bits(metrics <= low), v.mask_bits(metrics == high)
        while spare and tied:
            rest = tied & tied - np.uint64(1)
            keep, tied, spare = keep | tied ^ rest, rest, spare - 1
        for shift in range(0, 64, 8):
            octet = keep >> np.uint64(shift) & np.uint64(255)
            v.store(chosen, count, v.load(_SET_BITS, 8 * np.int64(octet), 8) + (64 * chunk + shift))
            count += v.bit_count(octet)
    v.store(chosen, count, v.splat(chosen[np.uint64(count - 1)], np.int16, LANES))
    return count, v.reduce_min(left_out)


@inline
def fork(
    work: Any, span: int, bank: int, stages: int, count: int, size: int, gap: int, room: int
) -> tuple[int, int]:
    """Try both values of one bit on each of `count` paths, and keep the best `size` of those up to `room`.

    If that leaves fewer than 32, the best 32 up to `gap` stay instead. The survivors go to the other bank.
    Returns their number, and the best metric that was dropped.
    """
    v.keep_loops_rolled()
    memory, chunks = work.memory, count + LANES - 1 >> 5
    for chunk in range(chunks):
        metric = v.load(memory, chunk * span + bank + METRIC, LANES)
        metric = v.select(v.iota(np.int16, LANES) < count - LANES * chunk, metric, FULL_SCALE)
        llr = v.load(memory, chunk * span + LLRS + LANES, LANES)
        v.store(memory, chunk * span + bank + LLR, llr)
        v.store(work.candidates, 64 * chunk, v.interleave(metric, v.add_saturated(metric, magnitude(llr))))
    if room < gap and _count(work.candidates, chunks, max(room, -1)) < LANES:
        size, room = LANES, gap
    count, cut = _select(work.candidates, chunks, size, room, work.chosen)
    for chunk in range(count + LANES - 1 >> 5):
        choice, first, last = origin_of(work.chosen, LANES * chunk)
        origin, first, last, to = choice >> 1, first >> 1, last >> 1, chunk * span + (bank ^ BANK)
        inherit(memory, span, bank, to, ORIGIN + (stages + 1) * LANES, origin, first, last)
        llr = v.load(memory, to + LLR, LANES)
        v.store(memory, to + LLR, llr ^ -(choice & 1))
        penalty = magnitude(llr) & -(choice & 1)
        v.store(memory, to + METRIC, v.add_saturated(v.load(memory, to + METRIC, LANES), penalty))
    return count, cut
