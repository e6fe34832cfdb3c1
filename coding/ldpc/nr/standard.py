"""One 5G code of fixed size, as the standard builds it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Bits
from _cachelink.checks import as_bits, as_llrs, shown, whole_number
from _cachelink.errors import InputError
from coding.frames import Decoded
from coding.ldpc.batch import first_frame
from coding.ldpc.bp.settings import DecoderSettings, as_settings
from coding.ldpc.nr import encoding
from coding.ldpc.nr.decoding import NrBatch
from coding.ldpc.nr.graphs import INFORMATION_COLUMNS, MAX_LIFTING
from coding.ldpc.nr.layout import Layout, standard_layout

MAX_LENGTH = 1 << 20


class StandardCode:
    """The (n, k) code of 3GPP TS 38.212: one code block, redundancy version 0, no CRC or bit interleaver.

    The first 2Z information bits are never sent, and a word longer than the circular buffer repeats it.

    >>> code = StandardCode(512, 1024)
    >>> code.graph, code.lifting
    (2, 64)
    >>> bits = np.random.default_rng(1).integers(0, 2, (3, 512))
    >>> np.array_equal(code.decode(4 - 8.0 * code.encode(bits)).bits, bits)
    True
    """

    def __init__(self, k: int, n: int, settings: DecoderSettings | None = None) -> None:
        try:
            self.k = whole_number(k, "k", 1)
            self.n = whole_number(n, "n", self.k + 1, MAX_LENGTH)
        except InputError:
            rule = f"a 5G code needs whole numbers with 1 ≤ k < n ≤ {MAX_LENGTH:,}"
            raise InputError(f"{rule}, not k = {shown(k)}, n = {shown(n)}") from None
        self.settings = as_settings(settings)
        self._layout = standard_layout(np.array([self.k]), np.array([self.n]))
        self.graph, self.lifting = int(self._layout.graph[0]), int(self._layout.lifting[0])
        if self._layout.segments[0] > 1:
            limit = INFORMATION_COLUMNS[self.graph] * MAX_LIFTING
            raise InputError(f"one 5G code block of rate {k / n:.3g} holds at most {limit} bits, not k = {k}")

    def encode(self, bits: ArrayLike) -> Bits:
        """[F, k] to [F, n], or one frame without the axis F."""
        given = as_bits(bits, "bits")
        rows, layout = self._batch(given, self.k, "bits")
        words = encoding.encode(layout, rows, np.zeros_like(layout.k))
        return words[0] if given.ndim == 1 else words

    def decode(self, llrs: ArrayLike) -> Decoded:
        """[F, n] LLRs to [F, k] bits, or one frame without the axis F."""
        given = as_llrs(llrs)
        rows, layout = self._batch(given, self.n, "LLRs")
        decoded = NrBatch(layout, layout.k, rows).decode(self.settings)
        return first_frame(decoded) if given.ndim == 1 else decoded

    def _batch(self, values: NDArray[Any], length: int, name: str) -> tuple[NDArray[Any], Layout]:
        if values.shape[-1:] != (length,) or values.ndim > 2:
            raise InputError(f"{name} of this code have shape [frames, {length}], not {list(values.shape)}")
        rows = values.reshape(-1, length)
        return rows, Layout(*np.repeat(self._layout, len(rows), axis=1))
