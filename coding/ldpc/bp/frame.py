"""Decoding one frame of a quasi-cyclic code, by its `Addresses`.

An LLR of zero is a punctured bit, and an infinite one a known bit. If Z is below LANES, the arrays of LLRs
and bits need room for one more vector after the frame.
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

_FETCHED = 32 * FLOATS  # in each iteration; more at once would stall the processor
First = NDArray[np.int32]  # `Graph.first`


@inline
def decode_frame(
    workspace: Workspace, addresses: Addresses, first: First, llrs: Llrs, start: int, coming: Llrs
) -> tuple[int, bool]:
    """Decode the LLRs from the flat position `start` on. Return the iterations run and if all checks hold.

    Meanwhile the LLRs `coming`, of the next frame, are fetched into the cache.
    """
    v.keep_loops_rolled()
    _start(workspace, addresses, llrs, start)
    iterations = 0
    while True:
        for i in range(iterations * _FETCHED, (iterations + 1) * _FETCHED, FLOATS):
            if i >= len(coming):
                break
            v.prefetch(coming, i)
        solved = _is_codeword(workspace, addresses, first)
        if solved or iterations == workspace.iterations:
            return iterations, solved
        if addresses.ring < 0:
            _iterate(workspace, addresses, first, workspace.flooding)
        else:
            _iterate_shuffled(workspace, addresses, first)
        iterations += 1


@inline
def write_results(
    workspace: Workspace, addresses: Addresses, columns: int, bits: Bits, posteriors: Llrs, start: int
) -> None:
    """Write the first block columns of the frame just decoded from the flat position `start` on.

    `posteriors` may be empty.
    """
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
                llrs = rotate(workspace.rule, memory, column[0], addresses.ring + offset)
            v.store(bits, start + c * lifting + bit, v.convert(llrs < 0, np.uint8))
            if posteriors.size:
                v.store(
                    posteriors, start + c * lifting + bit, v.convert(llrs, np.float32) / workspace.rule.unit
                )


@inline
def _inside(lane: int, lifting: int) -> int:
    """Move a column's last vector back, so that from Z = LANES on none passes the column's end."""
    return lane if lane + LANES <= lifting else lifting - LANES if lane else 0


@inline
def _start(workspace: Workspace, addresses: Addresses, llrs: Llrs, start: int) -> None:
    """Bring each column to the buffer and the rotation in which an iteration leaves it."""
    v.keep_loops_rolled()
    rule, memory, lifting = workspace.rule, workspace.memory, addresses.lifting
    for c in range(addresses.columns):
        column = v.window(workspace.tables, addresses.table + 4 * c, 2)
        for lane in range(0, lifting, LANES):
            bit = _inside(lane, lifting)
            values = rules.quantize(rule, v.load(llrs, start + c * lifting + bit, LANES))
            if addresses.ring >= 0:
                v.store(memory, column[0], values)
                v.store(memory, column[0], rotate(rule, memory, column[0], addresses.ring + column[1]))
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


@inline
def _iterate_shuffled(workspace: Workspace, addresses: Addresses, first: First) -> None:
    v.keep_apart()
    rule, memory, tables, keep = (
        workspace.rule,
        workspace.memory,
        workspace.tables,
        v.splat(1, np.int16, LANES),
    )
    for row in range(len(first) - 1):
        degree, at = first[row + 1] - first[row], workspace.messages + first[row] * LANES
        sources, targets = (
            v.window(tables, addresses.edges + first[row], degree),
            v.window(tables, first[row], degree),
        )
        update_checks(Checks(rule, memory, sources, targets, np.int64(0), True, at, keep), workspace.room)


@inline
def _iterate(workspace: Workspace, addresses: Addresses, first: First, flooding: bool | None) -> None:
    v.keep_apart()
    rule, memory, tables, keep = (
        workspace.rule,
        workspace.memory,
        workspace.tables,
        v.splat(1, np.int16, LANES),
    )
    at, lifting, stride = workspace.messages, addresses.lifting, addresses.stride
    if flooding is not None:  # a layer writes to the second buffers, and the third gather the changes
        _copy_columns(memory, addresses, np.int64(0), 2 * stride)
    for row in range(len(first) - 1):
        degree, table = first[row + 1] - first[row], addresses.edges + first[row]
        targets = v.window(tables, first[row], degree)
        for lane in range(0, lifting, LANES):
            checks = Checks(rule, memory, v.window(tables, table, degree), targets, lane, False, at, keep)
            update_checks(checks, workspace.room)
            at, table = at + degree * LANES, table + 2 * addresses.edges
        for j in range(degree):
            v.store(memory, targets[j] + lifting, v.load(memory, targets[j], LANES))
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
def _is_codeword(workspace: Workspace, addresses: Addresses, first: First) -> bool:
    v.keep_loops_rolled()
    rule, memory, tables = workspace.rule, workspace.memory, workspace.tables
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
            if unsatisfied(parity, least):
                return False
    return True
