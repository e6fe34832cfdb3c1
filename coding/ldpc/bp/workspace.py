"""Where the LLRs of one frame of a quasi-cyclic code lie, with the lanes across the Z checks of a layer.

The Z posteriors of a block column lie in a buffer in the rotation of the layer that wrote them last, and are
followed by their first vector again. A vector of any other rotation is then a plain load. Lanes beyond Z
repeat the first checks, so no Z needs a mask. Each column has three buffers, so that a layer never overwrites
what it has yet to read, and every iteration can use the same positions.

A load that straddles two recent stores must wait for both. That is slow where a column fits in one vector, so
a processor that can shuffle a whole vector rotates such a column in a register, and keeps it in one buffer.
The position of a rotation is then that of the shuffle's indices. These rotate each run of Z lanes on its own,
so as many frames as fit lie side by side in a vector, and are decoded at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.jit import inline
from coding.ldpc.bp import rules
from coding.ldpc.bp.check import LANES, aligned_empty
from coding.ldpc.bp.rules import CheckRule
from coding.ldpc.bp.settings import DecoderSettings
from coding.tanner import Graph


def _rings(lifting: int) -> NDArray[np.int16]:
    """The shuffle of each rotation, [Z, LANES]. Lanes beyond the last whole frame repeat the first."""
    frame, bit = np.divmod(np.arange(LANES, dtype=np.int16), lifting)
    return (
        frame % (LANES // lifting) * lifting + (bit + np.arange(lifting, dtype=np.int16)[:, None]) % lifting
    )


_RINGS = np.concatenate([_rings(lifting) for lifting in range(1, LANES + 1)], axis=None)
BUFFERS = len(_RINGS) + LANES  # where they start. Each has a vector of padding before it


class Workspace(NamedTuple):
    """The settings and memory of one call of a kernel."""

    rule: CheckRule
    iterations: int
    flooding: bool | None  # None, not False, lets numba leave out that code
    shuffled: int  # columns up to this Z are rotated by a shuffle
    memory: NDArray[Any]  # `_RINGS`, the buffers, and then the two parts below
    messages: int
    room: int  # for `update_checks`
    tables: NDArray[np.int32]  # of `Addresses`


class Addresses(NamedTuple):
    """The sizes of a graph, and its tables of positions in the memory. With V vectors to a layer, they are:

    - [edges] the buffer to which each edge writes;
    - [V, 2, edges] where it reads in an iteration, and where between two;
    - from `table` on, [columns, 4]: each column's buffer and rotation between iterations, and within one.
    """

    columns: int
    edges: int
    lifting: int
    stride: int  # of the buffers: a column, its first vector again, and padding on either side
    ring: int  # where the shuffles of this Z lie, or -1 if the columns are not shuffled
    table: int
    frames: int  # that can be decoded at once


def make_workspace(settings: DecoderSettings, columns: int, edges: int, lifting: int) -> Workspace:
    """Room for base matrices of up to so many columns and edges, lifted by up to `lifting`."""
    rule, dtype = rules.check_rule(settings, LANES)
    flooding, vectors = settings.schedule == "flooding", -(-lifting // LANES)
    messages = BUFFERS + 3 * columns * (vectors + 2) * LANES
    room = messages + edges * vectors * LANES
    memory = aligned_empty(room + 2 * columns * LANES, dtype)
    memory[: len(_RINGS)] = _RINGS
    shuffled = LANES if v.AVX512 and dtype is np.int16 and not flooding else 0
    tables = np.empty(edges * (1 + 2 * vectors) + 4 * columns, np.int32)
    return Workspace(rule, settings.iterations, flooding or None, shuffled, memory, messages, room, tables)


@inline
def make_addresses(workspace: Workspace, graph: Graph) -> Addresses:
    """Fill the tables. They serve all frames of that graph."""
    v.keep_loops_rolled()
    tables, lifting, edges = workspace.tables, graph.lifting, len(graph.column)
    vectors, layered = (lifting + LANES - 1) // LANES, workspace.flooding is None
    ring = (lifting - 1) * lifting // 2 * LANES if lifting <= workspace.shuffled else -1
    stride, table = (vectors + 2) * LANES, edges * (1 + 2 * vectors)
    step, spacing, frames = (stride, 1, 1) if ring < 0 else (0, LANES, LANES // lifting)
    for c in range(graph.columns):
        column = v.window(tables, table + 4 * c, 4)
        column[0], column[1], column[2] = BUFFERS + 3 * c * stride, 0, -1
    # Edges write to a column's first two buffers in turn. The first edge follows the last, so it takes the
    # third. This pass finds where an iteration leaves each column, and the next what each edge reads.
    for edge in range(edges):
        column, home = (
            v.window(tables, table + 4 * graph.column[edge], 4),
            BUFFERS + 3 * graph.column[edge] * stride,
        )
        tables[edge] = (
            home + 2 * step if layered and column[2] < 0 else home + step if column[0] == home else home
        )
        if layered:
            column[0], column[1] = tables[edge], graph.shift[edge]
        column[2], column[3] = column[0], column[1]
    for edge in range(edges):
        column = v.window(tables, table + 4 * graph.column[edge], 4)
        for between in range(2):
            start = column[np.uintp(2 - 2 * between)] if ring < 0 else ring
            bit = graph.shift[edge] - column[np.uintp(3 - 2 * between)]
            for vector in range(vectors):
                bit = bit + lifting if bit < 0 else bit
                tables[np.uintp((1 + 2 * vector + between) * edges + edge)] = start + bit * spacing
                bit += LANES - lifting
        if layered:
            column[2], column[3] = tables[edge], graph.shift[edge]
    return Addresses(graph.columns, edges, lifting, stride, ring, table, frames)
