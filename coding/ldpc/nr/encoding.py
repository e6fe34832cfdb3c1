"""Encoding (clause 5.3.2) and bit selection (clause 5.4.2.1) in time linear in the length."""

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints
from _cachelink.jit import inline, kernel
from coding.ldpc.nr.graphs import CORE_ROWS, INFORMATION_COLUMNS, circulants
from coding.ldpc.nr.layout import Layout

Table = NDArray[np.int16]

_LANES = 64  # a vector may run this far beyond the end of a column, so every scratch array is padded
_COPIED = 32  # bits at a time
_COLUMNS = int(INFORMATION_COLUMNS.max()) + CORE_ROWS  # that more than one row meets


def encode(layout: Layout, bits: Bits, cleared: Ints) -> Bits:
    """The words, [F, max(sent)], of the messages `bits[f, :k[f]]` with zeros for their first `cleared[f]`."""
    words = np.zeros((len(bits), layout.sent.max(initial=0)), np.uint8)
    width = (layout.segments * layout.lifting).max(initial=0)
    buffer = np.empty(layout.k.max(initial=0) + (layout.rows.max(initial=0) + 1) * width + _LANES, np.uint8)
    twice = np.empty(_COLUMNS * (2 * width + _LANES) + _LANES, np.uint8)
    _encode(layout, *circulants(), bits.reshape(-1), cleared, buffer, twice, words.reshape(-1))
    return words


def sources(layout: Layout) -> NDArray[np.int32]:
    """Which information bit each coded bit repeats, or -1, [F, max(sent)]."""
    result = np.full((len(layout.k), layout.sent.max(initial=0)), -1, np.int32)
    _sources(layout, result)
    return result


@inline
def run_length(layout: Layout, frame: int, position: int, done: int) -> int:
    """How many bits are sent in a row from `position` in the circular buffer, after `done` others."""
    size = layout.k[frame] + layout.rows[frame] * layout.segments[frame] * layout.lifting[frame]
    return min(size - position, layout.sent[frame] - done)


@inline
def copy_bits(source: Bits, start: int, target: Bits, at: int, count: int) -> None:
    """Copy exactly `count` bits between flat positions of two arrays."""
    v.keep_loops_rolled()
    if count < _COPIED:
        for i in range(count):
            v.store(target, at + i, v.load(source, start + i, 1))
    else:
        for i in range(0, count - _COPIED, _COPIED):
            v.store(target, at + i, v.load(source, start + i, _COPIED))
        v.store(target, at + count - _COPIED, v.load(source, start + count - _COPIED, _COPIED))


@inline
def _clear(target: Bits, at: int, count: int) -> None:
    v.keep_loops_rolled()
    for i in range(0, count, _LANES):
        v.store(target, at + i, v.splat(0, np.uint8, _LANES))


@inline
def _keep_twice(buffer: Bits, start: int, twice: Bits, at: int, width: int) -> None:
    """Store a column twice in a row, so that each of its rotations is a plain slice."""
    v.keep_loops_rolled()
    for copy in range(2):
        for i in range(0, width, _LANES):
            v.store(twice, at + copy * width + i, v.load(buffer, start + i, _LANES))


@kernel(_nrt=False)
def _encode(
    layout: Layout,
    first: Table,
    column: Table,
    shift: Table,
    bits: Bits,
    cleared: Ints,
    buffer: Bits,
    twice: Bits,
    words: Bits,
) -> None:
    """Each parity column is a sum of rotated columns. Those that are not yet solved count as zeros.

    `bits` and `words` hold their rows end to end.
    """
    v.keep_loops_rolled()
    bits_width, words_width = len(bits) // len(cleared), len(words) // len(cleared)
    for frame in range(len(layout.k)):
        k, graph, lifting = layout.k[frame], layout.graph[frame], layout.lifting[frame]
        if k == 0:
            continue
        segments, information = layout.segments[frame], INFORMATION_COLUMNS[graph]
        width = segments * lifting
        stride, filled = 2 * width + _LANES, (k + width - 1) // width
        zeros, shifts = cleared[frame], shift[lifting]
        _clear(buffer, np.int64(0), zeros)
        copy_bits(bits, frame * bits_width + zeros, buffer, zeros, k - zeros)
        _clear(buffer, k, width)  # the filler bits of the last column
        for c in range(filled):
            _keep_twice(buffer, c * width, twice, c * stride, width)
        _clear(twice, filled * stride, (information + CORE_ROWS - filled) * stride)

        # In the sum of the core rows all parity bits cancel but one rotation of the first parity column: that
        # of its middle circulant, which is the first parity circulant of row `graph`.
        middle = first[graph, graph]
        while column[middle] < information:
            middle += 1
        for p in range(layout.rows[frame]):
            row = p - (0 < p < CORE_ROWS)  # parity column p is the last circulant, an identity, of this row
            begin, end = first[graph, row], first[graph, row + 1 if p else CORE_ROWS] - 1
            for i in range(0, width, _LANES):
                v.prefetch(bits, (frame + 1) * bits_width + min(p * width + i, k))
                v.prefetch(words, frame * words_width + p * width + i)
                parity = v.splat(0, np.uint8, _LANES)
                for e in range(np.uintp(begin), np.uintp(end)):
                    parity ^= v.load(twice, column[e] * stride + shifts[e] * segments + i, _LANES)
                v.store(buffer, k + p * width + i, parity)
            if p < CORE_ROWS:
                at = (information + p) * stride
                if p == 0 and shifts[middle]:
                    _keep_twice(buffer, k, twice, at, width)
                    copy_bits(twice, at + width - shifts[middle] * segments, buffer, k, width)
                _keep_twice(buffer, k + p * width, twice, at, width)

        position, done = layout.start[frame], np.int64(0)
        while done < layout.sent[frame]:
            count = run_length(layout, frame, position, done)
            copy_bits(buffer, position, words, frame * words_width + done, count)
            position, done = layout.restart[frame], done + count


@kernel(_nrt=False)
def _sources(layout: Layout, result: NDArray[np.int32]) -> None:
    for frame in range(len(layout.k)):
        position, done = layout.start[frame], 0
        while layout.k[frame] and done < layout.sent[frame]:
            count = run_length(layout, frame, position, done)
            for i in range(min(count, layout.k[frame] - position)):
                result[frame, np.uintp(done + i)] = position + i
            position, done = layout.restart[frame], done + count
