"""Decoding one frame of a quasi-cyclic code, with the lanes across the Z checks of a layer.

The Z posteriors of a block column lie in a buffer in the rotation of the layer that wrote them last, and
repeat with period Z. Any other rotation is then a plain load at an offset. Lanes beyond Z repeat the first
checks, so no Z needs a mask. A layer writes to spare buffers and hands the old ones to the next.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coding.ldpc.bp import rules
from coding.ldpc.bp.check import State, aligned_zeros, copy, defer, make_state, unsatisfied, update_checks
from coding.ldpc.bp.rules import LANES
from coding.ldpc.bp.settings import DecoderSettings
from phy import vector as v
from phy.arrays import Bits, Ints, Llrs
from phy.jit import inline, kernel


class Workspace(NamedTuple):
    """The memory of `decode_frame`, for one thread."""

    llrs: Llrs  # input: [columns × Z], then padding
    bits: Bits  # output: [columns × Z], then padding
    state: State
    shifts: Ints  # [edges] mod Z
    buffers: Ints  # [columns] where each block column lies
    rotations: Ints  # [columns]
    sources: Ints  # [degree]
    spares: Ints  # [degree]


def make_workspace(
    settings: DecoderSettings, *, columns: int, edges: int, degree: int, lifting: int
) -> Workspace:
    """Room for base matrices of up to so many columns, edges and edges in a row, lifted by up to `lifting`."""
    width = _whole_vectors(lifting)
    return Workspace(
        aligned_zeros(columns * lifting + LANES, np.float32),
        aligned_zeros(columns * lifting + LANES, np.uint8),
        make_state(settings, (columns + degree) * _stride(lifting), edges * width, degree),
        *(np.zeros(size, np.int64) for size in (edges, columns, columns, degree, degree)),
    )


@kernel(_nrt=False)
def decode_frame(
    workspace: Workspace,
    first: NDArray[np.int32],
    column: NDArray[np.int32],
    shift: NDArray[np.int32],
    rows: int,
    columns: int,
    lifting: int,
) -> tuple[int, bool]:
    """Decode `workspace.llrs` to `workspace.bits`. Return the iterations run and whether all checks hold.

    Layer r < `rows` has the edges `first[r]:first[r + 1]`, each with its block column (below `columns`) and
    its shift (taken mod Z): check i of the layer meets bit (i + shift) mod Z of that column. An LLR of zero
    is a punctured bit, and an infinite one a known bit. `workspace.llrs` is left as it is.
    """
    v.keep_loops_plain()
    for edge in range(first[rows]):
        workspace.shifts[edge] = np.uint32(shift[edge]) % np.uint32(lifting)
    _start(workspace, first[rows], columns, lifting)
    iterations = 0
    while True:
        solved = _is_codeword(workspace, first, column, rows, lifting)
        if solved or iterations == workspace.state.iterations:
            break
        _iterate(workspace, first, column, rows, columns, lifting)
        iterations += 1
    _decide(workspace, columns, lifting)
    return iterations, solved


@inline
def _whole_vectors(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inline
def _stride(lifting: int) -> int:
    """The length of a buffer: a rotation below Z, a layer's lanes, and the overrun of a vector."""
    return 2 * _whole_vectors(lifting) + LANES


@inline
def _start(workspace: Workspace, edges: int, columns: int, lifting: int) -> None:
    state, stride = workspace.state, _stride(lifting)
    for c in range(columns):
        workspace.buffers[c], workspace.rotations[c] = c * stride, 0
        for i in range(0, lifting, LANES):
            llrs = rules.quantize(state.rule, v.load(workspace.llrs, c * lifting + i, LANES))
            v.store(state.posteriors, c * stride + i, llrs)
        _repeat(state.posteriors, c * stride, lifting)
    for j in range(len(workspace.spares)):
        workspace.spares[j] = (columns + j) * stride
    for i in range(edges * _whole_vectors(lifting)):
        state.messages[i] = 0
    if state.flooding:
        copy(state.updated, 0, state.posteriors, 0, columns * stride)


@inline
def _repeat(posteriors: Any, start: int, lifting: int) -> None:
    """Fill a buffer from its first period."""
    filled, end = lifting, lifting + _whole_vectors(lifting)
    while filled < end:
        copy(posteriors, start + filled, posteriors, start, min(filled, end - filled))
        filled *= 2


@inline
def _locate(workspace: Workspace, c: int, shift: int, lifting: int) -> int:
    """Where bit `shift` of a block column lies."""
    offset = shift - workspace.rotations[np.uintp(c)]
    return workspace.buffers[np.uintp(c)] + (offset + lifting if offset < 0 else offset)


@inline
def _locate_layer(workspace: Workspace, column: Any, start: int, degree: int, lifting: int) -> None:
    for j in range(degree):
        edge = np.uintp(start + j)
        workspace.sources[j] = _locate(workspace, column[edge], workspace.shifts[edge], lifting)


@inline
def _is_codeword(workspace: Workspace, first: Any, column: Any, rows: int, lifting: int) -> bool:
    for row in range(rows):
        degree = first[row + 1] - first[row]
        _locate_layer(workspace, column, first[row], degree, lifting)
        for lane in range(0, lifting, LANES):
            if unsatisfied(workspace.state, degree, workspace.sources, lane):
                return False
    return True


@inline
def _iterate(workspace: Workspace, first: Any, column: Any, rows: int, columns: int, lifting: int) -> None:
    state, spares, keep = workspace.state, workspace.spares, v.splat(1, np.int16, LANES)
    at = np.int64(0)
    for row in range(rows):
        start, degree = np.int64(first[row]), first[row + 1] - first[row]
        if degree == 0:
            continue
        _locate_layer(workspace, column, start, degree, lifting)
        lane = np.int64(0)
        while lane + LANES < lifting:
            update_checks(state, degree, workspace.sources, spares, lane, lifting, at, v.splat(1, np.int16, 32))
            at += degree * 32
            lane += 32
        if lane < lifting:
            update_checks(state, degree, workspace.sources, spares, lane, lifting, at, keep)
            at += degree * LANES
        for j in range(degree):
            c, shift = np.uintp(column[np.uintp(start + j)]), workspace.shifts[np.uintp(start + j)]
            if state.flooding:
                for lane in range(0, lifting, LANES):
                    defer(state, workspace.buffers[c] + lane, spares[j] + (lifting - shift) + lane)
            else:
                workspace.buffers[c], spares[j] = spares[j], workspace.buffers[c]
                workspace.rotations[c] = shift
    if state.flooding:
        for c in range(columns):
            copy(state.posteriors, workspace.buffers[c], state.updated, workspace.buffers[c], lifting)
            _repeat(state.posteriors, workspace.buffers[c], lifting)


@inline
def _decide(workspace: Workspace, columns: int, lifting: int) -> None:
    for c in range(columns):
        start = _locate(workspace, c, np.int64(0), lifting)
        for i in range(0, lifting, LANES):
            negative = v.load(workspace.state.posteriors, start + i, LANES) < 0
            v.store(workspace.bits, c * lifting + i, v.convert(negative, np.uint8))
