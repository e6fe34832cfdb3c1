"""The 5G codes as a family with a member for every payload and length."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Ints, Llrs
from _cachelink.jit import kernel
from coding.frames import Decoded
from coding.ldpc.batch import CodeFamily
from coding.ldpc.bp.settings import DecoderSettings, as_settings
from coding.ldpc.nr import encoding
from coding.ldpc.nr.decoding import NrBatch
from coding.ldpc.nr.layout import link_layout


class NrCode(CodeFamily):
    """5G NR LDPC codes for any number of information bits on any length: a `BinaryCode`.

    The graphs are those of 3GPP TS 38.212, but a frame gets the base graph and lifting size that decode best,
    not always those of the standard.

    Parameters
    ----------
    settings
        The decoder; by default `DecoderSettings()`.

    Examples
    --------
    >>> code, bits = NrCode(), np.random.default_rng(1).integers(0, 2, (2, 9000), dtype=np.uint8)
    >>> llrs = 4 - 8.0 * code.encode(bits[0], 20, 60)
    >>> np.array_equal(code.decode(llrs, 20).bits, bits[0, :20])
    True

    In a batch, frame f has `k[f]` information bits, is designed for `planned[f]` coded bits and sends
    `sent[f]`. A word is a prefix of every longer one.

    >>> k, n = np.array([20, 9000]), np.array([300, 12_000])
    >>> decoded = code.decode(4 - 8.0 * code.encode(bits, k, n), k, n).bits
    >>> np.array_equal(decoded[0, :20], bits[0, :20]), np.array_equal(decoded[1], bits[1])
    (True, True)
    """

    def __init__(self, settings: DecoderSettings | None = None) -> None:
        self.settings = as_settings(settings)

    def __str__(self) -> str:
        return f"5G NR LDPC, {self.settings}"

    def _encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits:
        return encoding.encode(link_layout(k, planned, sent), bits, np.zeros_like(k))

    def _sources(self, k: Ints, planned: Ints, sent: Ints) -> NDArray[np.int32]:
        return encoding.sources(link_layout(k, planned, sent))

    def _decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        layout = link_layout(k, planned, sent)
        if known is None:
            return NrBatch(layout, unknown, llrs).decode(self.settings)
        # The code is linear: taking away the word of the known bits leaves a word in which they are zero.
        pinned = np.where(unknown < k, k, 0)
        flips = encoding.encode(layout._replace(k=pinned), known, unknown)
        decoded = NrBatch(layout, unknown, llrs, flips).decode(self.settings)
        _copy_ranges(known, unknown, pinned, decoded.bits)
        return decoded


@kernel(_nrt=False)
def _copy_ranges(source: Bits, begin: Ints, end: Ints, target: Bits) -> None:
    """`target[f, begin[f]:end[f]] = source[f, begin[f]:end[f]]` for every frame."""
    for frame in range(len(begin)):
        for i in range(np.uintp(begin[frame]), np.uintp(end[frame])):
            target[frame, i] = source[frame, i]
