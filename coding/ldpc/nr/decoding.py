"""Rate recovery, and decoding on the part of the base graph that a frame uses.

Filler bits and known bits are zeros here, so a column that holds nothing else is left out of the graph.
"""

from typing import NamedTuple, Self

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints, Llrs
from _cachelink.jit import inline, kernel
from coding.frames import Decoded
from coding.ldpc.bp.check import FLOATS, LANES
from coding.ldpc.bp.frame import decode_frames, frame_bit, start_frames, write_results
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.bp.stages import NO_LLRS, Beliefs, decode
from coding.ldpc.bp.workspace import Addresses, Workspace, make_addresses, make_workspace
from coding.ldpc.nr.encoding import copy_bits, run_length
from coding.ldpc.nr.graphs import ROWS, shortened_graphs
from coding.ldpc.nr.layout import Layout
from coding.osd import decoder as osd
from coding.tanner import CERTAIN, Graphs, graph_of


class NrBatch(NamedTuple):
    """A `LlrBatch` of F frames whose messages are zeros beyond their first `unknown[f]` bits."""

    layout: Layout
    unknown: Ints
    llrs: Llrs  # [F, max(sent) or more]
    flips: Bits = np.empty((0, 0), np.uint8)  # the same, or empty: the LLRs whose sign is to be changed first

    def decode(self, settings: DecoderSettings) -> Decoded:
        """The messages, [F, max(k)]."""
        beliefs, skipped = decode(self, settings)
        return Decoded(beliefs.bits, beliefs.iterations, skipped)

    @property
    def lengths(self) -> Ints:
        return self.layout.sent

    def take(self, frames: Ints) -> Self:
        layout = Layout(*(sizes[frames] for sizes in self.layout))
        flips = self.flips[frames] if self.flips.size else self.flips
        return type(self)(layout, self.unknown[frames], self.llrs[frames], flips)

    def propagate(self, settings: DecoderSettings, *, soft: bool = False) -> Beliefs:
        """`soft` needs frames of one segment."""
        layout, count, graphs = self.layout, len(self.unknown), self.graphs()
        layers, columns, lifting = graphs.shapes[3:]
        size = int((columns * lifting * layout.segments).max(initial=0)) + 2 * LANES
        beliefs = Beliefs(
            np.zeros((count, layout.k.max(initial=0)), np.uint8),
            np.zeros(count, np.int64),
            np.ones(count, np.bool_),
            np.zeros((count, size), np.float32) if soft else NO_LLRS,
            np.zeros((count, size), np.float32) if soft else NO_LLRS,
        )
        edges = graphs.first[graphs.shapes[0] + layers]
        workspace = make_workspace(settings, *(int(n.max(initial=1)) for n in (columns, edges, lifting)))
        # Frames of one graph go in a row: they share its addresses, and the processor learns their branches.
        kinds = graphs.shapes[2] * (ROWS.max() + 1) + layers
        order = kinds.argsort()
        order, decisions = order[self.unknown[order] > 0], np.empty(size, np.uint8)
        room = np.zeros((2, size + columns.max(initial=0) * LANES), np.float32)
        _propagate(self, graphs, kinds, order, workspace, room, decisions, beliefs)
        return beliefs

    def sizes(self) -> osd.Sizes:
        layout = self.layout
        width = layout.segments * layout.lifting * (self.unknown > 0)  # several segments are always too many
        redundancy = np.minimum(layout.sent - layout.k, layout.rows * width)
        return osd.Sizes(self.unknown, redundancy, (self._used() + layout.rows) * width)

    def graphs(self) -> Graphs:
        (first, column, shift, start), layout, used = shortened_graphs(), self.layout, self._used()
        kind = layout.graph * start.shape[1] + used
        layers, edge = kind * first.shape[2], start.take(kind)
        places = layers, edge, layout.lifting * shift.shape[1] + edge
        shapes = np.array((*places, layout.rows, used + layout.rows, layout.lifting))
        return Graphs(first.ravel(), column, shift.ravel(), shapes)

    def wanted(self, words: Bits) -> Bits:
        width = self.unknown.max()
        return words[:, :width] * (np.arange(width) < self.unknown[:, None])

    def _used(self) -> Ints:
        """The information columns of each frame's graph."""
        return -(-self.unknown // (self.layout.segments * self.layout.lifting))


@kernel(_nrt=False)
def _propagate(
    received: NrBatch,
    graphs: Graphs,
    kinds: Ints,
    order: Ints,
    workspace: Workspace,
    room: Llrs,
    decisions: Bits,
    beliefs: Beliefs,
) -> None:
    """`room` has a row for the LLRs of the frames that are decoded at once, and one for a segment."""
    v.keep_loops_rolled()
    layout, llrs, planned, turn = received.layout, received.llrs, -1, 0
    addresses = Addresses(0, 0, 0, 0, 0, 0, 0)
    while turn < len(order):
        frame, count = order[turn], 1
        graph, segments = graph_of(graphs, frame), layout.segments[frame]
        if planned != kinds[frame]:
            planned, addresses = kinds[frame], make_addresses(workspace, graph)
        while (
            count < addresses.frames and turn + count < len(order) and kinds[order[turn + count]] == planned
        ):
            count += 1
        frames, turn = v.window(order, turn, count), turn + count
        used, size = graph.columns - layout.rows[frame], graph.columns * graph.lifting
        for index in range(count):
            if addresses.ring >= 0:  # short frames stop too soon to fetch the next ones while they iterate
                _fetch(received, beliefs.bits, order[min(turn + index + 1, len(order) - 1)])
            _recover(received, frames[index], used, room, index * size)
            for i in range(size if beliefs.channel.size else 0):
                beliefs.channel[frames[index], i] = room[0, np.uintp(index * size + i)]
        coming = order[min(turn, len(order) - 1)]
        ahead = v.window(llrs, coming * llrs.shape[1], layout.sent[coming])
        for segment in range(segments):  # a frame of several segments is long, and so it is alone
            for i in range(size if segments > 1 else 0):
                room[1, i] = room[0, np.uintp(segment + i * segments)]
            busy = start_frames(workspace, addresses, room, room.shape[1] * (segments > 1), count)
            iterations = np.int64(-1)
            while busy:
                iterations, stopped, solved = decode_frames(
                    workspace, addresses, graph.first, busy, iterations, ahead
                )
                busy ^= stopped
                while stopped:
                    index = v.lowest_bit(stopped) // graph.lifting
                    frame, bit = frames[index], frame_bit(addresses, index)
                    beliefs.iterations[frame] = max(beliefs.iterations[frame], iterations)
                    beliefs.solved[frame] &= solved & bit != 0
                    width = beliefs.posteriors.shape[1]
                    posteriors = v.window(beliefs.posteriors, frame * width, width)
                    write_results(
                        workspace, addresses, index, graph.columns if width else used, decisions, posteriors
                    )
                    _keep(decisions, received.unknown[frame], segment, segments, beliefs.bits, frame)
                    stopped ^= bit


@inline
def _fetch(received: NrBatch, bits: Bits, frame: int) -> None:
    """Start to bring what a frame reads and writes into the cache."""
    v.keep_loops_rolled()
    for sizes in received.layout:
        v.prefetch(sizes, frame)
    for i in range(0, received.unknown[frame], 4 * FLOATS):
        v.prefetch(bits, frame * bits.shape[1] + i)
    for i in range(0, received.layout.sent[frame], FLOATS):
        v.prefetch(received.llrs, frame * received.llrs.shape[1] + i)


@inline
def _keep(decisions: Bits, unknown: int, segment: int, segments: int, bits: Bits, frame: int) -> None:
    """Put a segment's share of the `unknown` bits into its frame's message."""
    v.keep_loops_rolled()
    if segments == 1:
        copy_bits(decisions, np.int64(0), bits, frame * bits.shape[1], unknown)
    else:
        for i in range((unknown - segment + segments - 1) // segments):
            bits[frame, np.uintp(segment + i * segments)] = decisions[i]


@inline
def _recover(received: NrBatch, frame: int, used: int, soft: Llrs, at: int) -> None:
    """Undo bit selection: from `at` on, the information columns in use, then the parity columns."""
    v.keep_loops_rolled()
    layout, unknown, llrs, flips = received.layout, received.unknown[frame], received.llrs, received.flips
    k, width, lane = (
        layout.k[frame],
        layout.segments[frame] * layout.lifting[frame],
        v.iota(np.int32, FLOATS),
    )
    parity = used * width
    for i in range(0, parity + layout.rows[frame] * width, FLOATS):
        known = (lane >= unknown - i) & (lane < parity - i)
        v.store(soft, at + i, v.select(known, v.splat(CERTAIN, np.float32, FLOATS), 0))
    position, done = layout.start[frame], 0
    while done < layout.sent[frame]:
        count = run_length(layout, frame, position, done)
        for part in range(2):  # the unknown information bits, and the parity bits
            begin = max(k, position) if part else position
            length = (position + count if part else min(unknown, position + count)) - begin
            target, source = at + (parity + begin - k if part else begin), done + begin - position
            for i in range(0, length, FLOATS):
                index = frame * llrs.shape[1] + source + i
                value = v.load_first(llrs, index, llrs.size - index, FLOATS)
                if flips.size:
                    index = frame * flips.shape[1] + source + i
                    value = v.select(
                        v.load_first(flips, index, flips.size - index, FLOATS) != 0, -value, value
                    )
                clipped = v.minimum(v.maximum(value, -CERTAIN), CERTAIN)
                value = v.select((value == value) & (lane < length - i), clipped, 0)
                v.store(soft, target + i, v.load(soft, target + i, FLOATS) + value)
        position, done = layout.restart[frame], done + count
