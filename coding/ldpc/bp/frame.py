"""Decoding one frame of a quasi-cyclic code, with the lanes across the Z checks of a layer.

The Z posteriors of a block column lie in a buffer in the rotation of the layer that wrote them last, and
repeat with period Z. Any other rotation is then a plain load at an offset. Lanes beyond Z repeat the first
checks, so no Z needs a mask. A layer writes to spare buffers and hands the old ones on.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coding.ldpc.bp import rules
from coding.ldpc.bp.check import (
    LANES,
    WIDE,
    State,
    aligned_zeros,
    copy,
    defer,
    make_state,
    unsatisfied,
    update_checks,
)
from coding.ldpc.bp.settings import DecoderSettings
from phy import vector as v
from phy.arrays import Bits, Ints, Llrs
from phy.jit import inline, kernel


class Workspace(NamedTuple):
    """The memory of `decode_frame`, for one thread."""

    llrs: Llrs  # input: [columns × Z], then padding
    bits: Bits  # output: [columns × Z], then padding
    state: State
    buffers: Ints  # [columns] where each block column lies
    rotations: Ints  # [columns]
    offsets: Ints  # [edges] where each edge starts within its column's buffer
    sources: Ints  # [edges] where each edge reads
    targets: Ints  # [edges + degree] where each edge writes, then the buffers that are left over


class _Code(NamedTuple):
    first: NDArray[np.int32]  # [rows + 1]
    column: NDArray[np.int32]  # [edges]
    shift: NDArray[np.int32]
    columns: int
    lifting: int
    degree: int  # the most edges of a row


def make_workspace(
    settings: DecoderSettings, *, columns: int, edges: int, degree: int, lifting: int
) -> Workspace:
    """Room for base matrices of up to so many columns, edges and edges a row, lifted by up to `lifting`."""
    return Workspace(
        aligned_zeros(columns * lifting + LANES, np.float32),
        aligned_zeros(columns * lifting + LANES, np.uint8),
        make_state(settings, (columns + degree) * _stride(lifting), edges * _whole_vectors(lifting), degree),
        *(np.zeros(size, np.int64) for size in (columns, columns, edges, edges, edges + degree)),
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
    its shift (below Z): check i of the layer meets bit (i + shift) mod Z of that column. An LLR of zero
    is a punctured bit, and an infinite one a known bit. `workspace.llrs` is left as it is.
    """
    degree = 0
    for row in range(rows):
        degree = max(degree, first[row + 1] - first[row])
    code = _Code(
        v.window(first, 0, rows + 1), v.window(column, 0, first[rows]), shift, columns, lifting, degree
    )
    _start(workspace, code)
    iterations = 0
    while True:
        solved = _is_codeword(workspace, code)
        if solved or iterations == workspace.state.iterations:
            break
        if workspace.state.flooding:
            _locate_edges(workspace, code, np.int64(0), len(code.column))
        else:
            if iterations < 2:  # all iterations after the first have the same offsets
                _pass_rotations(workspace, code)
            _pass_buffers(workspace, code)
        _update_layers(workspace, code)
        iterations += 1
    _decide(workspace, code)
    return iterations, solved


@inline
def _whole_vectors(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inline
def _stride(lifting: int) -> int:
    """The length of a buffer: a rotation below Z, a layer's lanes, and the overrun of a vector."""
    return 2 * _whole_vectors(lifting) + LANES


@inline
def _inside(lane: int, lifting: int) -> int:
    """Move a column's last vector back, so that from Z = LANES on none passes the column's end."""
    return max(min(lane, lifting - LANES), 0)


@inline
def _start(workspace: Workspace, code: _Code) -> None:
    state, lifting, stride, edges = workspace.state, code.lifting, _stride(code.lifting), len(code.column)
    for c in range(code.columns):
        workspace.buffers[c], workspace.rotations[c] = c * stride, 0
        for lane in range(0, lifting, LANES):
            i = _inside(lane, lifting)
            llrs = rules.quantize(state.rule, v.load(workspace.llrs, c * lifting + i, LANES))
            v.store(state.posteriors, c * stride + i, llrs)
    for c in range(code.columns):
        _repeat(state.posteriors, c * stride, lifting)
    for j in range(code.degree):
        workspace.targets[edges + j] = (code.columns + j) * stride
    for i in range(edges * _whole_vectors(lifting)):
        state.messages[i] = 0
    if state.flooding:
        copy(state.updated, 0, state.posteriors, 0, code.columns * stride)


@inline
def _repeat(posteriors: Any, start: int, lifting: int) -> None:
    """Fill a buffer from its first period."""
    filled, end = lifting, lifting + _whole_vectors(lifting)
    while filled < end:
        copy(posteriors, start + filled, posteriors, start, min(filled, end - filled))
        filled *= 2


@inline
def _offset(workspace: Workspace, c: np.uintp, bit: np.int32, lifting: int) -> int:
    """Where a bit of a block column lies in its buffer."""
    offset = bit - workspace.rotations[c]
    return offset + lifting if offset < 0 else offset


@inline
def _locate_edges(workspace: Workspace, code: _Code, start: int, stop: int) -> None:
    for edge in range(np.uintp(start), np.uintp(stop)):
        c = np.uintp(code.column[edge])
        workspace.sources[edge] = workspace.buffers[c] + _offset(workspace, c, code.shift[edge], code.lifting)


@inline
def _pass_rotations(workspace: Workspace, code: _Code) -> None:
    """Find each edge's offset from the rotation that the column's previous edge leaves."""
    for edge in range(len(code.column)):
        c, shift = np.uintp(code.column[edge]), code.shift[edge]
        workspace.offsets[edge], workspace.rotations[c] = _offset(workspace, c, shift, code.lifting), shift


@inline
def _pass_buffers(workspace: Workspace, code: _Code) -> None:
    """Plan a layered iteration: each edge writes where the edge `degree` before it (a layer back) read."""
    targets, edges = workspace.targets, len(code.column)
    for j in range(code.degree):
        targets[j] = targets[np.uintp(edges + j)]
    for edge in range(edges):
        c = np.uintp(code.column[edge])
        held, workspace.buffers[c] = workspace.buffers[c], targets[edge]
        workspace.sources[edge], targets[np.uintp(edge + code.degree)] = held + workspace.offsets[edge], held


@inline
def _update_layers(workspace: Workspace, code: _Code) -> None:
    state, lifting = workspace.state, code.lifting
    for row in range(len(code.first) - 1):
        start, degree = code.first[row], code.first[row + 1] - code.first[row]
        if degree == 0:
            continue
        sources = v.window(workspace.sources, start, degree)
        targets = v.window(workspace.targets, len(code.column) if state.flooding else start, degree)
        at, lane = start * _whole_vectors(lifting), np.int64(0)
        while lane + LANES < lifting:
            update_checks(
                state, sources, targets, lane, lifting, at + lane * degree, v.splat(1, np.int16, WIDE)
            )
            lane += WIDE
        if lane < lifting:
            update_checks(
                state, sources, targets, lane, lifting, at + lane * degree, v.splat(1, np.int16, LANES)
            )
        if state.flooding:
            for j in range(degree):
                bits, result = workspace.buffers[code.column[start + j]], targets[j] - code.shift[start + j]
                for i in range(0, lifting, LANES):
                    defer(state, bits + i, result + lifting + i)
    if state.flooding:
        for c in range(code.columns):
            copy(state.posteriors, workspace.buffers[c], state.updated, workspace.buffers[c], lifting)
            _repeat(state.posteriors, workspace.buffers[c], lifting)


@inline
def _is_codeword(workspace: Workspace, code: _Code) -> bool:
    for row in range(len(code.first) - 1):
        start, stop = np.int64(code.first[row]), np.int64(code.first[row + 1])
        _locate_edges(workspace, code, start, stop)
        for lane in range(0, code.lifting, LANES):
            if unsatisfied(workspace.state, v.window(workspace.sources, start, stop - start), lane):
                return False
    return True


@inline
def _decide(workspace: Workspace, code: _Code) -> None:
    for c in range(code.columns):
        start = workspace.buffers[c] + _offset(workspace, np.uintp(c), np.int32(0), code.lifting)
        for lane in range(0, code.lifting, LANES):
            i = _inside(lane, code.lifting)
            negative = v.load(workspace.state.posteriors, start + i, LANES) < 0
            v.store(workspace.bits, c * code.lifting + i, v.convert(negative, np.uint8))
