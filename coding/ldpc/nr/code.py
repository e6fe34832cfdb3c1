"""The 5G codes as a family with a member for every payload and length."""

import numpy as np
from numpy.typing import NDArray

from coding.frames import Decoded
from coding.ldpc.batch import as_rows, as_sizes, copy_ranges
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.nr import encoding
from coding.ldpc.nr.decoding import NrDecoder
from coding.ldpc.nr.layout import link_layout
from phy.arrays import Bits, Ints, Llrs


class NrCode:
    """5G NR LDPC codes for any number of information bits on any length: a `BinaryCode`.

    Frame f has `k[f]` information bits, is designed for `planned[f]` coded bits and sends `sent[f]`; a word
    is a prefix of every longer one. The graphs are those of 3GPP TS 38.212, but a frame gets the base graph
    and lifting size that decode best, not always those of the standard. Use one object for each thread.

    >>> code, k, n = NrCode(), np.array([20, 9000]), np.array([300, 12_000])
    >>> bits = np.random.default_rng(1).integers(0, 2, (2, 9000), dtype=np.uint8)
    >>> llrs = 4 - 8.0 * code.encode(bits, k, n, n)
    >>> decoded = code.decode(llrs, k, n, n, k, None).bits
    >>> np.array_equal(decoded[0, :20], bits[0, :20]), np.array_equal(decoded[1], bits[1])
    (True, True)
    """

    def __init__(self, settings: DecoderSettings | None = None) -> None:
        self.settings = settings or DecoderSettings()
        self._decoder = NrDecoder(self.settings)

    def __str__(self) -> str:
        return f"5G NR LDPC, {self.settings}"

    def encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits:
        """[F, max(k) or more] information bits to [F, max(sent)] coded bits, padded with zeros."""
        layout = link_layout(*as_sizes(k, planned, sent))
        return encoding.encode(layout, as_rows(bits, np.uint8, layout.k, "bits"), np.zeros_like(layout.k))

    def sources(self, k: Ints, planned: Ints, sent: Ints) -> NDArray[np.int32]:
        """Which information bit each coded bit repeats, or -1 for a parity bit or padding, [F, max(sent)]."""
        return encoding.sources(link_layout(*as_sizes(k, planned, sent)))

    def decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        """[F, max(sent)] LLRs to [F, max(k)] bits, given that bit i ≥ `unknown[f]` is `known[f, i]`."""
        k, planned, sent, unknown = as_sizes(k, planned, sent, unknown)
        layout, unknown = link_layout(k, planned, sent), np.minimum(unknown, k)
        llrs = as_rows(llrs, np.float32, sent, "LLRs")
        pinned = np.where(unknown < k, k, 0)
        if not pinned.any():
            return self._decoder.decode(layout, llrs, unknown)
        # The code is linear: taking away the word of the known bits leaves a word in which they are zero.
        known = as_rows(() if known is None else known, np.uint8, pinned, "the known bits")
        flips = encoding.encode(layout._replace(k=pinned), known, unknown)
        decoded = self._decoder.decode(layout, llrs, unknown, flips)
        copy_ranges(known, unknown, pinned, decoded.bits)
        return decoded
