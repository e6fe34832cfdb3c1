"""Rate recovery, and belief propagation on the part of the base graph that a frame uses.

Filler bits and known bits are zeros here, so a column that holds nothing else is left out of the graph.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coding.frames import Decoded
from coding.ldpc.bp.frame import Workspace, decode_frame, make_workspace
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.nr.encoding import Table, copy_bits, run_length
from coding.ldpc.nr.graphs import INFORMATION_COLUMNS, MAX_LIFTING, ROWS, circulants
from coding.ldpc.nr.layout import Layout
from phy import vector as v
from phy.arrays import Bits, Ints, Llrs
from phy.jit import inline, kernel
from phy.slots import offsets

_LANES = 8
_CERTAIN = 1e30  # finite, so that repeated bits can add up without NaN


class _Graph(NamedTuple):
    """One frame's circulants, as `decode_frame` takes them."""

    first: NDArray[np.int32]
    column: NDArray[np.int32]
    shift: NDArray[np.int32]


class NrDecoder:
    """The decoder of all 5G codes, with its memory. Use one for each thread."""

    def __init__(self, settings: DecoderSettings) -> None:
        rows = circulants()[0][1]  # base graph 1 is the larger in every way
        edges = int(rows[-1])
        self._workspace = make_workspace(
            settings,
            columns=int(ROWS[1] + INFORMATION_COLUMNS[1]),
            edges=edges,
            degree=int(np.diff(rows).max()),
            lifting=MAX_LIFTING,
        )
        self._graph = _Graph(*(np.zeros(size, np.int32) for size in (len(rows), edges, edges)))

    def decode(self, layout: Layout, llrs: Llrs, unknown: Ints, flips: Bits | None = None) -> Decoded:
        """The first `unknown[f]` bits of each message, whose other bits are zeros, [F, max(k)].

        `flips`, [F, max(sent)], marks the LLRs whose sign is to be changed first.
        """
        width = layout.segments * layout.lifting
        starts = offsets(np.where(unknown > 0, (-(-unknown // width) + layout.rows) * width, 0))
        soft = np.empty(starts[-1], np.float32)
        _recover(layout, unknown, llrs, np.empty((0, 0), np.uint8) if flips is None else flips, starts, soft)
        result = Decoded(np.zeros((len(llrs), layout.k.max(initial=0)), np.uint8), np.zeros_like(unknown))
        self.propagate(layout, unknown, starts, soft, result)
        return result

    def propagate(self, layout: Layout, unknown: Ints, starts: Ints, soft: Llrs, result: Decoded) -> None:
        """Belief propagation alone, so that a profile shows its share."""
        memory = self._workspace, self._graph
        _propagate(layout, *circulants(), *memory, unknown, starts, soft, result.bits, result.iterations)


@kernel(_nrt=False)
def _recover(layout: Layout, unknown: Ints, llrs: Llrs, flips: Bits, starts: Ints, soft: Llrs) -> None:
    """Undo bit selection: from `starts[f]` on, the information columns in use, then the parity columns."""
    for frame in range(len(unknown)):
        if unknown[frame] == 0:
            continue
        k, information = layout.k[frame], starts[frame]
        parity = starts[frame + 1] - layout.rows[frame] * layout.segments[frame] * layout.lifting[frame]
        _fill(soft, information, starts[frame + 1], 0.0)
        _fill(soft, information + unknown[frame], parity, _CERTAIN)
        position, done = layout.start[frame], 0
        while done < layout.sent[frame]:
            count = run_length(layout, frame, position, done)
            for low, high, target in (
                (np.int64(0), unknown[frame], information),
                (k, position + count, parity),
            ):
                begin, end = max(low, position), min(high, position + count)
                source = done + begin - position
                _add(llrs, flips, frame, source, soft, target + begin - low, end - begin)
            position, done = layout.restart[frame], done + count


@inline
def _fill(soft: Llrs, begin: int, end: int, value: float) -> None:
    for i in range(np.uintp(begin), np.uintp(end)):
        soft[i] = value


@inline
def _add(llrs: Llrs, flips: Bits, frame: int, source: int, soft: Llrs, target: int, count: int) -> None:
    llr, flip = frame * llrs.shape[1] + source, frame * flips.shape[1] + source
    whole = max(count, 0) & -_LANES
    for i in range(0, whole, _LANES):
        value = v.minimum(v.maximum(v.load(llrs, llr + i, _LANES), -_CERTAIN), _CERTAIN)
        if flips.size:
            value = v.select(v.load(flips, flip + i, _LANES) != 0, -value, value)
        v.store(soft, target + i, v.load(soft, target + i, _LANES) + value)
    for i in range(whole, count):
        last = min(max(llrs[frame, source + i], -_CERTAIN), _CERTAIN)
        soft[target + i] += -last if flips.size and flips[frame, source + i] else last


@kernel(_nrt=False)
def _propagate(
    layout: Layout,
    first: Table,
    column: Table,
    shift: Table,
    workspace: Workspace,
    graph: _Graph,
    unknown: Ints,
    starts: Ints,
    soft: Llrs,
    bits: Bits,
    iterations: Ints,
) -> None:
    for frame in range(len(unknown)):
        if unknown[frame] == 0:
            continue
        base, rows = layout.graph[frame], layout.rows[frame]
        lifting, segments = layout.lifting[frame], layout.segments[frame]
        size = (starts[frame + 1] - starts[frame]) // segments
        used, information = size // lifting - rows, INFORMATION_COLUMNS[base]
        edges = 0
        for row in range(rows):
            for e in range(first[base, row], first[base, row + 1]):
                c = column[e]
                if c < used or c >= information:
                    graph.column[edges] = c if c < used else c - information + used
                    graph.shift[edges] = shift[lifting, e]
                    edges += 1
            graph.first[row + 1] = edges
        for segment in range(segments):
            start = starts[frame] + segment
            if segments == 1:
                for i in range(np.uintp(size)):
                    workspace.llrs[i] = soft[np.uintp(start) + i]
            else:
                for j in range(size):
                    workspace.llrs[j] = soft[start + j * segments]
            count, _ = decode_frame(
                workspace, graph.first, graph.column, graph.shift, rows, used + rows, lifting
            )
            iterations[frame] = max(iterations[frame], count)
            if segments == 1:
                copy_bits(workspace.bits, np.int64(0), bits, frame * bits.shape[1], unknown[frame])
            else:
                for j in range((unknown[frame] - segment + segments - 1) // segments):
                    bits[frame, segment + j * segments] = workspace.bits[j]
