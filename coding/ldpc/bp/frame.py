"""Decoding a frame of a quasi-cyclic code, or a few short ones side by side, by their `Addresses`.

An LLR of zero is a punctured bit, and an infinite one a known bit. If Z is below LANES, the arrays of LLRs
and bits need room for one more vector after the frame.

A set of frames is an integer. Each frame has one bit in it: that of its last lane.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Llrs
from _cachelink.jit import inline
from coding.ldpc.bp import rules
from coding.ldpc.bp.check import FLOATS, LANES, Checks, defer, rotate, tally, unsatisfied, update_checks
from coding.ldpc.bp.workspace import BUFFERS, Addresses, Workspace

_FETCHED = 3 * FLOATS  # in each layer; many at once would stall the processor
First = NDArray[np.int32]  # `Graph.first`


@inline
def start_frames(workspace: Workspace, addresses: Addresses, llrs: Llrs, start: int, count: int) -> int:
    """Take `count` frames that lie end to end from the flat position `start` on, and return their set.

    Each column goes to the buffer and the rotation in which an iteration leaves it.
    """
    v.keep_loops_rolled()
    rule, memory, lifting = workspace.rule, workspace.memory, addresses.lifting
    for c in range(addresses.columns):
        column = v.window(workspace.tables, addresses.table + 4 * c, 2)
        for lane in range(0, lifting, LANES):
            bit = _inside(lane, lifting)
            given = v.load(llrs, start + c * lifting + bit, LANES)
            for frame in range(1, count):
                later = v.load(llrs, start + (c + frame * (addresses.columns - 1)) * lifting, LANES)
                given = v.select(v.iota(np.int32, LANES) >= frame * lifting, later, given)
            values = rules.quantize(rule, given)
            if addresses.ring >= 0:
                v.store(memory, column[0], values)
                v.store(
                    memory, column[0], rotate(rule, memory, column[0], addresses.ring + column[1] * LANES)
                )
                break
            # Bit i belongs at i − rotation, and again every Z places. The padding takes what falls outside.
            at = bit - column[1] - lifting
            while at <= -LANES:
                at += lifting
            while at < lifting + LANES:
                v.store(memory, column[0] + at, values)
                at += lifting
    for i in range(0, addresses.edges * (addresses.stride - 2 * LANES), LANES):
        v.store(memory, workspace.messages + i, v.splat(0, memory.dtype, LANES))
    frames = 0
    for frame in range(count):
        frames |= frame_bit(addresses, frame)
    return frames


@inline
def frame_bit(addresses: Addresses, frame: int) -> int:
    """The set of that frame alone."""
    return 1 << ((frame + 1) * _lanes(addresses) - 1)


@inline
def decode_frames(
    workspace: Workspace, addresses: Addresses, first: First, busy: int, iterations: int, coming: Llrs
) -> tuple[int, int, int]:
    """Iterate until some `busy` frames stop. Return the iterations so far, those frames, and the solved.

    `iterations` is -1 at first, and then what the last call returned. A frame that is not shuffled takes long
    enough to fetch the LLRs `coming`, of the next one, into the cache.
    """
    v.keep_loops_rolled()
    while True:
        if iterations >= 0:
            fetched = iterations * (len(first) - 1) * _FETCHED
            ahead = v.window(coming, fetched, len(coming) - fetched)
            if addresses.ring < 0:
                _iterate(workspace, addresses, first, workspace.flooding, ahead)
            else:
                _iterate_shuffled(workspace, addresses, first)
        iterations += 1
        solved = _codewords(workspace, addresses, first, busy)
        if iterations == workspace.iterations:
            return iterations, busy, solved
        if solved:
            return iterations, solved, solved


@inline
def write_results(
    workspace: Workspace, addresses: Addresses, frame: int, columns: int, bits: Bits, posteriors: Llrs
) -> None:
    """Write the first block columns of a frame that has just stopped. `posteriors` may be empty."""
    v.keep_loops_rolled()
    memory, lifting = workspace.memory, addresses.lifting
    for c in range(columns):
        column = v.window(workspace.tables, addresses.table + 4 * c, 2)
        for lane in range(0, lifting, LANES):
            bit = _inside(lane, lifting)
            offset = bit - column[1] + (lifting if bit < column[1] else 0)
            if addresses.ring < 0:
                llrs = v.load(memory, column[0] + offset, LANES)
            else:
                indices = addresses.ring + offset * LANES + frame * lifting
                llrs = rotate(workspace.rule, memory, column[0], indices)
            v.store(bits, c * lifting + bit, v.convert(llrs < 0, np.uint8))
            if posteriors.size:
                v.store(posteriors, c * lifting + bit, v.convert(llrs, np.float32) / workspace.rule.unit)


@inline
def _lanes(addresses: Addresses) -> int:
    """Of one frame."""
    return addresses.lifting if addresses.lifting < LANES else LANES


@inline
def _inside(lane: int, lifting: int) -> int:
    """Move a column's last vector back, so that from Z = LANES on none passes the column's end."""
    return lane if lane + LANES <= lifting else lifting - LANES if lane else 0


@inline
def _iterate_shuffled(workspace: Workspace, addresses: Addresses, first: First) -> None:
    v.keep_apart()
    rule, memory, tables, keep = (
        workspace.rule,
        workspace.memory,
        workspace.tables,
        v.splat(1, np.int16, LANES),
    )
    zero = np.int64(0)
    for row in range(len(first) - 1):
        degree, at = first[row + 1] - first[row], workspace.messages + first[row] * LANES
        sources, targets = (
            v.window(tables, addresses.edges + first[row], degree),
            v.window(tables, first[row], degree),
        )
        update_checks(Checks(rule, memory, sources, zero, targets, zero, True, at, keep), workspace.room)


@inline
def _iterate(
    workspace: Workspace, addresses: Addresses, first: First, flooding: bool | None, coming: Llrs
) -> None:
    v.keep_apart()
    rule, memory, tables, keep = (
        workspace.rule,
        workspace.memory,
        workspace.tables,
        v.splat(1, np.int16, LANES),
    )
    lifting, stride, spacing = addresses.lifting, addresses.stride, 2 * addresses.edges
    if flooding is not None:  # a layer writes to the second buffers, and the third gather the changes
        _copy_columns(memory, addresses, np.int64(0), 2 * stride)
    for row in range(len(first) - 1):
        if row * _FETCHED < len(coming):
            for i in range(0, _FETCHED, FLOATS):
                v.prefetch(coming, row * _FETCHED + i)
        degree, at = first[row + 1] - first[row], workspace.messages + first[row] * (stride - 2 * LANES)
        sources = v.window(
            tables, addresses.edges + first[row], addresses.table - addresses.edges - first[row]
        )
        targets = v.window(tables, first[row], degree)
        update_checks(
            Checks(rule, memory, sources, spacing, targets, lifting, False, at, keep), workspace.room
        )
        if flooding is not None:
            for j in range(degree):
                bits = targets[j] - stride
                shift = tables[addresses.edges + first[row] + j] - bits
                for lane in range(0, lifting, LANES):
                    defer(rule, memory, bits + lane, targets[j] + (lane - shift) % lifting, 2 * stride)
    if flooding is not None:
        _copy_columns(memory, addresses, 2 * stride, np.int64(0))


@inline
def _copy_columns(memory: Any, addresses: Addresses, source: int, target: int) -> None:
    """From one buffer of every column to another."""
    v.keep_loops_rolled()
    for home in range(BUFFERS, BUFFERS + 3 * addresses.columns * addresses.stride, 3 * addresses.stride):
        for lane in range(0, addresses.lifting, LANES):
            v.store(memory, home + target + lane, v.load(memory, home + source + lane, LANES))
        v.store(memory, home + target + addresses.lifting, v.load(memory, home + source, LANES))


@inline
def _codewords(workspace: Workspace, addresses: Addresses, first: First, frames: int) -> int:
    """Those of the frames whose checks all hold."""
    v.keep_loops_rolled()
    rule, memory, tables = workspace.rule, workspace.memory, workspace.tables
    # Adding to a frame's other lanes carries into its last one, if any of them is set.
    others = frames - (frames >> (_lanes(addresses) - 1))
    for row in range(len(first) - 1):
        for table in range(2 * addresses.edges, addresses.table, 2 * addresses.edges):
            parity, least = v.splat(0, np.int16, LANES), v.splat(1, np.uint16, LANES)
            for edge in range(first[row], first[row + 1]):
                source = tables[np.uintp(table + edge)]
                if addresses.ring < 0:
                    posteriors = v.load(memory, source, LANES)
                else:
                    posteriors = rotate(rule, memory, tables[np.uintp(edge)], source)
                parity, least = tally(rule, parity, least, posteriors)
            failing = unsatisfied(parity, least)
            frames &= ~(failing | (failing & others) + others)
            if not frames:
                return 0
    return frames
