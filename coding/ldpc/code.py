"""A code for every payload and length, made from one parity-check matrix."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Ints, Llrs
from _cachelink.jit import kernel
from coding.frames import Decoded
from coding.ldpc.batch import CodeFamily
from coding.ldpc.bp.decoder import Decoder
from coding.ldpc.bp.settings import DecoderSettings, as_settings
from coding.ldpc.elimination import Indices
from coding.ldpc.encoder import Encoder
from coding.ldpc.files import MatrixLike, as_parity_check
from coding.ldpc.matrix import ParityCheck
from coding.tanner import CERTAIN
from phy.slots import offsets

_CHUNK_BITS = 1 << 21  # of whole codewords in memory at once: a short frame still takes all columns
_LOWEST_RATE = 0.3  # down to here, more and shorter segments decode better than repetition


class MatrixCode(CodeFamily):
    """Any parity-check matrix as a `BinaryCode`, by segmentation, shortening, puncturing and repetition.

    A frame's segments are words of the matrix that take its bits in turn. The payload fills the heaviest
    information columns, and the others are zeros that are not sent. A word is the payload, then the parity
    bits from the most useful to the least, then the columns that the matrix marks as punctured, and then the
    same again.

    Parameters
    ----------
    matrix
        A `ParityCheck`, a dense or sparse array [rows, columns], or a file.
    settings
        The decoder; by default `DecoderSettings()`.

    Examples
    --------
    >>> from coding import peg
    >>> code, bits = MatrixCode(peg(96, 48, 3)), np.random.default_rng(1).integers(0, 2, 130)
    >>> llrs = 4 - 8.0 * code.encode(bits, 130, 200)
    >>> np.array_equal(code.decode(llrs, 130).bits, bits)
    True
    """

    def __init__(self, matrix: MatrixLike, settings: DecoderSettings | None = None) -> None:
        self.matrix = matrix = as_parity_check(matrix)
        self.settings = as_settings(settings)
        self._encoder, self._decoder = Encoder(matrix, message_first=False), Decoder(matrix, self.settings)
        information, solved = self._encoder.information, self._encoder.elimination
        weights = np.bincount(matrix.indices, minlength=matrix.columns)[information]
        hidden = np.isin(information, matrix.punctured)
        self._hidden = int(hidden.sum())
        order = np.lexsort((-weights, ~hidden))
        # The pivots follow from the other bits one at a time, so the decoder can recover any set of them.
        pivots = puncturing_order(matrix, np.setdiff1d(solved.pivot_columns, matrix.punctured))
        parity = np.concatenate((np.setdiff1d(solved.gap_columns, matrix.punctured), pivots[::-1]))
        last = np.setdiff1d(matrix.punctured, information)
        self._columns = np.concatenate((information[order], parity, last)).astype(np.int64)

    def __str__(self) -> str:
        return f"LDPC matrix {self.matrix.digest[:16]}, {self.settings}"

    def _encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits:
        result = np.zeros((len(k), sent.max(initial=0)), np.uint8)
        for frames, segments, payload, coded in self._chunks(k, planned, sent):
            words = np.zeros((segments.sum(), self.matrix.columns), np.uint8)
            words.ravel()[payload] = bits[frames][_mask(k[frames], bits)]
            words = self._encoder.encode(words.take(self._encoder.information, axis=1))
            result[frames][_mask((sent * (k > 0))[frames], result)] = words.ravel()[coded]
        return result

    def _sources(self, k: Ints, planned: Ints, sent: Ints) -> NDArray[np.int32]:
        _, start, size = self._buffers(k, planned)
        position = (start[:, None] + np.arange(sent.max(initial=0))) % np.maximum(size, 1)[:, None]
        return np.where((position < k[:, None]) & _mask(sent, position), position, -1).astype(np.int32)

    def _decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        skipped = None if self.settings.osd_order is None else np.zeros(len(k), np.bool_)
        result = Decoded(np.zeros((len(k), k.max(initial=0)), np.uint8), np.zeros_like(k), skipped)
        inside = _mask(k, result.bits)
        pinned = inside & ~_mask(unknown, result.bits)
        if known is not None:
            result.bits[pinned] = known[_mask(k, known) & ~_mask(unknown, known)]
        for frames, segments, payload, coded in self._chunks(k, planned, sent):
            bits, free = result.bits[frames][inside[frames]], ~pinned[frames][inside[frames]]
            received = llrs[frames][_mask((sent * (k > 0))[frames], llrs)].clip(-CERTAIN, CERTAIN)
            received[np.isnan(received)] = 0
            soft = np.zeros((segments.sum(), self.matrix.columns), np.float32)
            soft[:, self._encoder.information] = np.inf
            soft.ravel()[payload] = np.where(free, 0, np.where(bits, -np.inf, np.inf))
            np.add.at(soft.ravel(), coded, received)
            decisions = self._decoder.decode(soft)
            result.bits[frames][inside[frames]] = np.where(free, decisions.bits.ravel()[payload], bits)
            owner = np.repeat(np.arange(len(segments)), segments)
            np.maximum.at(result.iterations[frames], owner, decisions.iterations)
            if skipped is not None and decisions.osd_skipped is not None:
                np.logical_or.at(skipped[frames], owner, decisions.osd_skipped)
        return result

    def _buffers(self, k: Ints, planned: Ints) -> tuple[Ints, Ints, Ints]:
        """Each frame's segments, and the start and size of its circular buffer of payload and parity bits."""
        room, parity = self._encoder.k, self.matrix.columns - self._encoder.k
        added = max(parity - len(self.matrix.punctured), 1)  # bits that a segment sends beyond its payload
        wanted = np.minimum((planned - k) / added + 0.5, np.minimum(k, (k / _LOWEST_RATE - k) / added))
        segments = np.maximum(-(-k // room), wanted.astype(np.int64))
        return segments, np.minimum(self._hidden * segments, k), k + parity * segments

    def _chunks(self, k: Ints, planned: Ints, sent: Ints) -> Iterator[tuple[slice, Ints, Ints, Ints]]:
        """Runs of frames, with their segments and where their payload and coded bits lie in those words."""
        segments, start, _ = self._buffers(k, planned)
        chunk = offsets(segments)[:-1] * self.matrix.columns // _CHUNK_BITS
        for begin, end in pairwise([*np.flatnonzero(np.diff(chunk, prepend=-1)), len(k)]):
            frames, places = slice(begin, end), []
            for first, counts in ((np.zeros_like(k), k), (start, sent * (k > 0))):
                places.append(np.empty(counts[frames].sum(), np.int64))
                sizes = k[frames], segments[frames], first[frames], counts[frames]
                _locate(self._columns, self._encoder.k, *sizes, places[-1])
            yield frames, segments[frames], places[0], places[1]


def _mask(lengths: Ints, rows: NDArray[np.generic]) -> NDArray[np.bool_]:
    """The first `lengths[f]` elements of each row."""
    return np.arange(rows.shape[1]) < lengths[:, None]


@kernel(_nrt=False)
def _locate(
    columns: Ints, room: int, k: Ints, segments: Ints, start: Ints, counts: Ints, places: Ints
) -> None:
    """The flat index in the words of `counts` bits of each circular buffer, from `start` on."""
    done = words = 0
    for frame in range(len(k)):
        if k[frame] == 0:
            continue
        position = start[frame]
        rank, segment = divmod(position, segments[frame])
        for _ in range(counts[frame]):
            if position == k[frame]:
                rank, segment = room, 0
            if rank == len(columns):
                position = rank = segment = 0
            places[done] = (words + segment) * len(columns) + columns[rank]
            done, position, segment = done + 1, position + 1, segment + 1
            if segment == segments[frame]:
                rank, segment = rank + 1, 0
        words += segments[frame]


def puncturing_order(matrix: ParityCheck, candidates: Indices) -> Indices:
    """The `candidates`, with those first that the decoder misses least.

    A check says nothing until its punctured bits are recovered, so a punctured bit ties its checks into one
    cluster. Recovery is fast and reliable while clusters are small. Each pass therefore takes the columns
    that keep their cluster under a limit, and the limit grows. Along a staircase of parity bits this takes
    every second bit, then every second of the rest, and so on.
    """
    rows_of = matrix.column_lists()
    parent, size = list(range(matrix.rows)), [1] * matrix.rows

    def root(row: int) -> int:
        while parent[row] != row:
            parent[row] = parent[parent[row]]
            row = parent[row]
        return row

    def puncture(column: int, limit: int) -> bool:
        roots = {root(row) for row in rows_of[column]}
        total = sum(size[row] for row in roots)
        if total > limit:
            return False
        largest = max(roots, key=size.__getitem__, default=0)
        for row in roots:
            parent[row], size[row] = largest, total
        return True

    for column in matrix.punctured:
        puncture(column, matrix.rows)
    order: list[int] = []
    waiting = sorted(candidates.tolist(), key=lambda column: (len(rows_of[column]), -column))
    limit = 1
    while waiting:
        refused: list[int] = []
        for column in waiting:
            (order if puncture(column, limit) else refused).append(column)
        waiting, limit = refused, limit + 1 + limit // 4
    return np.array(order, np.int32)
