"""One 5G code of fixed size, as the standard builds it."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from coding.frames import Decoded
from coding.ldpc.batch import as_rows
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.nr import encoding
from coding.ldpc.nr.decoding import NrDecoder
from coding.ldpc.nr.graphs import INFORMATION_COLUMNS, MAX_LIFTING
from coding.ldpc.nr.layout import Layout, standard_layout
from phy.arrays import Bits
from phy.errors import InputError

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
        if not (all(isinstance(size, Integral) for size in (k, n)) and 1 <= k < n <= MAX_LENGTH):
            raise InputError(
                f"a 5G code needs whole numbers with 1 ≤ k < n ≤ {MAX_LENGTH:,}, not k = {k}, n = {n}"
            )
        self.k, self.n, self.settings = int(k), int(n), settings or DecoderSettings()
        self._layout = standard_layout(np.array([self.k]), np.array([self.n]))
        self.graph, self.lifting = int(self._layout.graph[0]), int(self._layout.lifting[0])
        if self._layout.segments[0] > 1:
            limit = INFORMATION_COLUMNS[self.graph] * MAX_LIFTING
            raise InputError(f"one 5G code block of rate {k / n:.3g} holds at most {limit} bits, not k = {k}")
        self._decoder = NrDecoder(self.settings)

    def encode(self, bits: ArrayLike) -> Bits:
        """[F, k] to [F, n]."""
        layout = self._batch(bits, self.k, "bits")
        return encoding.encode(layout, as_rows(bits, np.uint8, layout.k, "bits"), np.zeros_like(layout.k))

    def decode(self, llrs: ArrayLike) -> Decoded:
        """[F, n] LLRs to [F, k] bits."""
        layout = self._batch(llrs, self.n, "LLRs")
        return self._decoder.decode(layout, as_rows(llrs, np.float32, layout.sent, "LLRs"), layout.k)

    def _batch(self, values: ArrayLike, length: int, name: str) -> Layout:
        shape = np.shape(values)
        if shape[1:] != (length,):
            raise InputError(f"{name} of this code have shape [frames, {length}], not {list(shape)}")
        return Layout(*np.repeat(self._layout, shape[0], axis=1))
