"""Decoding a batch of frames of one matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import ArrayLike, Bits, Ints, Llrs
from _cachelink.checks import as_llrs, truth_value
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from coding.frames import Decoded
from coding.ldpc.bp.check import LANES
from coding.ldpc.bp.frame import decode_frames, start_frames, write_results
from coding.ldpc.bp.lanes import decode_lanes, make_lanes
from coding.ldpc.bp.settings import DecoderSettings, as_settings
from coding.ldpc.bp.stages import NO_LLRS, Beliefs, decode
from coding.ldpc.bp.workspace import Workspace, make_addresses, make_workspace
from coding.ldpc.elimination import eliminate
from coding.ldpc.files import MatrixLike, as_parity_check
from coding.ldpc.matrix import ParityCheck, find_circulants
from coding.osd import decoder as osd
from coding.tanner import CERTAIN, Graph, Graphs

# From here on, lanes across a layer beat lanes across frames. Both give the same decisions.
# At least LANES, so that no vector passes the end of a frame.
MIN_LIFTING = 3 * LANES // 2


@dataclass(frozen=True)
class Decisions:
    """What a decoder makes of each frame.

    Parameters
    ----------
    bits
        The decided word, [..., columns].
    iterations
        Of belief propagation, [...].
    solved
        Whether all checks hold and none of their bits is undecided, or OSD chose a word, [...].
    posteriors
        On request: the LLRs after belief propagation, [..., columns].
    osd_skipped
        With OSD: whether the word was too long for it, [...].
    """

    bits: Bits
    iterations: Ints
    solved: NDArray[np.bool_]
    posteriors: Llrs | None = None
    osd_skipped: NDArray[np.bool_] | None = None


class Decoder:
    """A belief-propagation decoder of a parity-check matrix.

    The layered schedule takes the rows in order. Each frame stops as soon as its checks hold, and its result
    does not depend on the other frames. Threads may share a decoder.

    Parameters
    ----------
    matrix
        A `ParityCheck`, a dense or sparse array [rows, columns], or a file.
    settings
        The rule, schedule and iterations; by default `DecoderSettings()`.

    Examples
    --------
    >>> decoder = Decoder([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> decoder.decode([-4, 3, 0, 5, -2, -6, -1]).bits
    array([1, 0, 0, 0, 1, 1, 0], dtype=uint8)
    >>> Decoder([[1, 1]]).decode([3, -1], posteriors=True).posteriors
    array([2., 2.], dtype=float32)
    """

    def __init__(self, matrix: MatrixLike, settings: DecoderSettings | None = None) -> None:
        self.matrix, self.settings = as_parity_check(matrix), as_settings(settings)
        self._code = _Wiring(self.matrix, np.arange(self.matrix.columns))

    def decode(self, llrs: ArrayLike, *, posteriors: bool = False) -> Decisions:
        """Decode one frame or a batch.

        A frame that fails with very large LLRs is scaled down and decoded again, so plain min-sum takes
        samples at any gain.

        Parameters
        ----------
        llrs
            ln P(0)/P(1), [..., columns]: 0 or NaN for a punctured bit, ±inf for a known one.
        posteriors
            Whether the result has each bit's LLR as it is when the frame stops. Under min-sum these come in
            steps of 1/32, and end at ±1024.
        """
        values, columns = as_llrs(llrs), self.matrix.columns
        if values.shape[-1:] != (columns,):
            raise InputError(f"LLRs of this code have shape [..., {columns}], not {list(values.shape)}")
        soft, batch = truth_value(posteriors, "posteriors"), values.shape[:-1]
        beliefs, skipped = decode(
            _MatrixBatch(self._code, values.reshape(-1, columns)), self.settings, soft=soft
        )
        return Decisions(
            beliefs.bits.reshape(values.shape),
            beliefs.iterations.reshape(batch),
            beliefs.solved.reshape(batch),
            beliefs.posteriors.reshape(values.shape) if soft else None,
            None if skipped is None else skipped.reshape(batch),
        )


class MessageDecoder:
    """A decoder that returns only the `information` columns, in rising order. It does not check its input."""

    def __init__(self, matrix: ParityCheck, settings: DecoderSettings, information: Ints) -> None:
        self._code, self._settings = _Wiring(matrix, information), settings

    def decode(self, llrs: Llrs) -> Decoded:
        """[F, columns] LLRs to [F, k] bits."""
        beliefs, skipped = decode(_MatrixBatch(self._code, llrs), self._settings)
        return Decoded(beliefs.bits, beliefs.iterations, skipped)


class _Wiring:
    """A matrix, its base matrix if that makes decoding faster, and the columns whose bits are wanted."""

    def __init__(self, matrix: ParityCheck, wanted: Ints) -> None:
        self.matrix, self.wanted, self.graph = matrix, wanted, None
        base = matrix.quasi_cyclic
        if base is None or base.lifting < MIN_LIFTING:
            base = find_circulants(matrix, MIN_LIFTING)
        if base is not None:
            edges = base.shifts >= 0
            parts = np.r_[0, edges.sum(axis=1).cumsum()], np.nonzero(edges)[1], base.shifts[edges]
            first, column, shift = (part.astype(np.int32) for part in parts)
            self.graph = Graph(first, column, shift, edges.shape[1], int(base.lifting))

    @cached_property
    def dimension(self) -> int:
        return self.matrix.columns - len(eliminate(self.matrix).parity_columns)


class _MatrixBatch(NamedTuple):
    """A `LlrBatch` of one matrix."""

    code: _Wiring
    llrs: Llrs  # [F, columns]

    @property
    def lengths(self) -> Ints:
        return np.full(len(self.llrs), self.llrs.shape[1])

    def take(self, frames: Ints) -> Self:
        return self._replace(llrs=self.llrs[frames])

    def propagate(self, settings: DecoderSettings, *, soft: bool = False) -> Beliefs:
        llrs, graph, wanted = self.llrs, self.code.graph, self.code.wanted
        posteriors = np.empty_like(llrs) if soft else NO_LLRS
        iterations, solved = np.empty(len(llrs), np.int64), np.empty(len(llrs), np.bool_)
        if graph is None:
            bits = np.empty((len(llrs), len(wanted)), np.uint8)
            decode_lanes(
                make_lanes(self.code.matrix, settings, wanted), llrs, bits, posteriors, iterations, solved
            )
        else:
            columns = graph.columns if soft else wanted[-1] // graph.lifting + 1
            words = np.empty((len(llrs), columns * graph.lifting), np.uint8)
            workspace = make_workspace(settings, graph.columns, len(graph.column), graph.lifting)
            _decode_frames(workspace, graph, llrs, words, posteriors, iterations, solved)
            bits = self.wanted(words)
        return Beliefs(bits, iterations, solved, llrs, posteriors)

    def sizes(self) -> osd.Sizes:
        matrix, magnitudes = self.code.matrix, np.abs(self.llrs)
        size = np.full(len(magnitudes), max(matrix.rows, matrix.columns))
        if (size > osd.MAX_SIZE).all():  # the rank of a large matrix takes long to find, and is not needed
            return osd.Sizes(size, size, size)
        known, received = (np.count_nonzero(each, axis=1) for each in (magnitudes >= CERTAIN, magnitudes > 0))
        return osd.Sizes(self.code.dimension - known, received - self.code.dimension, size)

    def graphs(self) -> Graphs:
        matrix = self.code.matrix
        first, column = np.array(matrix.first, np.int32), np.array(matrix.indices, np.int32)
        shapes = np.repeat([[0], [0], [0], [matrix.rows], [matrix.columns], [1]], len(self.llrs), axis=1)
        return Graphs(first, column, np.zeros_like(column), shapes)

    def wanted(self, words: Bits) -> Bits:
        return words if words.shape[1] == len(self.code.wanted) else words.take(self.code.wanted, axis=1)


@kernel(_nrt=False)
def _decode_frames(
    workspace: Workspace,
    graph: Graph,
    llrs: Llrs,
    bits: Bits,
    posteriors: Llrs,
    iterations: Ints,
    solved: NDArray[np.bool_],
) -> None:
    v.keep_loops_rolled()
    addresses = make_addresses(workspace, graph)
    for frame in range(len(llrs)):
        start, size = frame * llrs.shape[1], llrs.shape[1]
        coming = v.window(llrs, start + size, size * (frame + 1 < len(llrs)))
        busy = start_frames(workspace, addresses, llrs, start, np.int64(1))
        iterations[frame], _, solved[frame] = decode_frames(
            workspace, addresses, graph.first, busy, np.int64(-1), coming
        )
        word = v.window(bits, frame * bits.shape[1], bits.shape[1])
        soft = v.window(posteriors, frame * bits.shape[1], posteriors.shape[1])
        write_results(workspace, addresses, np.int64(0), len(word) // graph.lifting, word, soft)
