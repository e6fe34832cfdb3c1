"""Decoding any sparse matrix, with one frame in each lane. A lane takes the next frame when its own stops.

Sets of lanes are integers, with one bit for each.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints, Llrs
from _cachelink.jit import inline, kernel
from coding.ldpc.bp import rules
from coding.ldpc.bp.check import (
    FLOATS,
    LANES,
    Checks,
    aligned_empty,
    defer,
    tally,
    unsatisfied,
    update_checks,
)
from coding.ldpc.bp.rules import CheckRule
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.matrix import ParityCheck


class Lanes(NamedTuple):
    """A matrix, and the settings and memory to decode it in one call of `decode_lanes`."""

    rule: CheckRule
    iterations: int
    memory: NDArray[Any]  # the posteriors, [columns and spare ones, LANES], then the parts below
    updated: int | None  # flooding only: the posteriors of the next iteration
    messages: int
    room: int  # for `update_checks`
    first: NDArray[np.int32]  # [rows + 1]
    sources: NDArray[np.int32]  # [ones + degree] column × LANES, then where flooding leaves a check's results
    frames: Ints  # [LANES] the frame in each lane
    wanted: Ints  # the columns whose bits are returned
    signs: NDArray[np.uint32]  # for each of those, the lanes that decide for a one


def make_lanes(matrix: ParityCheck, settings: DecoderSettings, wanted: Ints) -> Lanes:
    """The memory for one matrix."""
    rule, dtype = rules.check_rule(settings, LANES)
    degree, flooding = int(np.diff(matrix.first).max()), settings.schedule == "flooding"
    posteriors = (matrix.columns + max(degree, LANES)) * LANES
    messages = posteriors * (1 + flooding)
    room = messages + len(matrix.indices) * LANES
    memory = aligned_empty(room + (2 * degree + 1) * LANES, dtype)
    memory[:posteriors] = 0  # for idle lanes, where a subnormal number would be slow
    return Lanes(
        rule,
        settings.iterations,
        memory,
        posteriors if flooding else None,
        messages,
        room,
        np.array(matrix.first, np.int32),
        np.concatenate((matrix.indices, matrix.columns + np.arange(degree)), dtype=np.int32) * LANES,
        np.empty(LANES, np.int64),
        wanted,
        np.empty(len(wanted), np.uint32),
    )


@kernel(_nrt=False)
def decode_lanes(
    lanes: Lanes, llrs: Llrs, bits: Bits, posteriors: Llrs, iterations: Ints, solved: NDArray[np.bool_]
) -> None:
    """Decode [F, columns] LLRs into `bits`, `iterations`, `solved` and, unless it is empty, `posteriors`."""
    count, columns = llrs.shape
    waiting, busy, fresh = 0, 0, 0  # the messages in `fresh` lanes are an earlier frame's
    while waiting < count or busy:
        changed = 0
        for lane in range(LANES):
            if waiting < count and not busy >> lane & 1:
                lanes.frames[lane], iterations[waiting] = waiting, 0
                waiting, changed = waiting + 1, changed | 1 << lane
        if changed:
            _fill(lanes, changed, llrs)
            busy, fresh = busy | changed, fresh | changed
        else:
            _iterate(
                lanes, fresh, lanes.updated, v.window(llrs, waiting * columns, (count - waiting) * columns)
            )
            changed, fresh = busy, 0
        failing, done = _failing(lanes, changed), 0
        for lane in range(LANES):
            if changed >> lane & 1:
                frame = lanes.frames[lane]
                iterations[frame] += not fresh
                solved[frame] = not failing >> lane & 1
                if solved[frame] or iterations[frame] == lanes.iterations:
                    done |= 1 << lane
        if done:
            _decide(lanes, done, bits, posteriors)
            busy ^= done


@inline
def _fill(lanes: Lanes, chosen: int, llrs: Llrs) -> None:
    """Take the LLRs of the chosen lanes' frames, a few columns at a time, which then stay in the cache."""
    memory, columns = lanes.memory, llrs.shape[1]
    for start in range(0, columns, LANES):
        rest = chosen
        while rest:
            lane, rest = v.lowest_bit(rest), rest & rest - 1
            values = v.load_first(
                llrs, lanes.frames[np.uintp(lane)] * columns + start, columns - start, LANES
            )
            v.store(memory, lanes.room, rules.quantize(lanes.rule, values))
            for i in range(LANES):
                memory[np.uintp((start + i) * LANES + lane)] = memory[np.uintp(lanes.room + i)]


@inline
def _decide(lanes: Lanes, chosen: int, bits: Bits, posteriors: Llrs) -> None:
    memory, signs = lanes.memory, lanes.signs
    for i in range(len(signs)):
        signs[i] = v.mask_bits(v.load(memory, lanes.wanted[i] * LANES, LANES) < 0)
    while chosen:
        lane, chosen = v.lowest_bit(chosen), chosen & chosen - 1
        frame, mask = np.uintp(lanes.frames[lane]), np.uint32(1 << lane)
        for i in range(len(signs)):
            bits[frame, i] = np.uint32(signs[i] & mask) != 0
        for i in range(posteriors.shape[1]):
            posteriors[frame, i] = memory[i * LANES + lane] / lanes.rule.unit


@inline
def _failing(lanes: Lanes, wanted: int) -> int:
    """Those of the wanted lanes in which some check fails."""
    failing = 0
    for row in range(len(lanes.first) - 1):
        parity, least = v.splat(0, np.int16, LANES), v.splat(1, np.uint16, LANES)
        for edge in range(np.uintp(lanes.first[row]), np.uintp(lanes.first[row + 1])):
            parity, least = tally(lanes.rule, parity, least, v.load(lanes.memory, lanes.sources[edge], LANES))
        failing |= unsatisfied(parity, least) & wanted
        if failing == wanted:
            break
    return failing


@inline
def _iterate(lanes: Lanes, fresh: int, updated: int | None, coming: Llrs) -> None:
    """Meanwhile the LLRs of the next frames are fetched into the cache, a line for each row."""
    rule, memory, first, zero = lanes.rule, lanes.memory, lanes.first, np.int64(0)
    keep = v.convert(v.splat(~fresh, np.uint32, LANES) >> v.iota(np.uint32, LANES) & 1, np.int16)
    if updated is not None:
        for i in range(0, updated, LANES):
            v.store(memory, updated + i, v.load(memory, i, LANES))
    for row in range(len(first) - 1):
        if row * FLOATS < len(coming):
            v.prefetch(coming, row * FLOATS)
        degree, at = first[row + 1] - first[row], lanes.messages + first[row] * LANES
        sources = v.window(lanes.sources, first[row], degree)
        targets = sources if updated is None else v.window(lanes.sources, first[len(first) - 1], degree)
        update_checks(Checks(rule, memory, sources, zero, targets, zero, False, at, keep), lanes.room)
        if updated is not None:
            for j in range(degree):
                defer(rule, memory, sources[j], targets[j], updated)
    if updated is not None:
        for i in range(0, updated, LANES):
            v.store(memory, i, v.load(memory, updated + i, LANES))
