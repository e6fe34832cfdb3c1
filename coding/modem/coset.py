"""The `coset` construction: each message is encoded at its own rate, and the codewords are XORed."""

import numpy as np

from coding.frames import Decoded, Messages
from coding.modem.layout import Layout
from coding.modem.words import Words, among_all, listening
from coding.protocols import BinaryCode
from phy.arrays import Ints, Symbols
from phy.demapping import Labels


class Coset:
    """A receiver encodes the others' messages from its cache, which leaves it a coset of its own code.

    A weak user's word takes only the strong bits of each sample, so it knows the rest of the label.
    `depths` is [S, G] and `planned` [2, F, G].
    """

    def __init__(self, binary: BinaryCode, layout: Layout, depths: Ints, planned: Ints | None):
        self._layout, self._bits = layout, layout.frames.bits
        self._words = Words(binary, layout, self._bits, depths, planned)

    def encode(self, messages: Messages) -> Symbols:
        return self._layout.modulate(self._labels(messages, self._bits > 0))

    def decode(self, output: Symbols, position: Ints, side_information: Messages) -> Decoded:
        frames, words = listening(self._bits, position), self._words
        if not len(frames):
            return among_all(side_information.xor.shape, frames, None)
        others = np.zeros(self._bits.shape, dtype=bool)
        others[frames] = self._bits[frames] > 0
        others[frames, position[frames]] = False
        side = self._labels(side_information, others)

        rows = frames * self._bits.shape[1] + position[frames]
        llrs = words.blank(rows)
        slots, runs = words.runs(rows, llrs.shape[1])
        self._layout.demap(output, side, slots, position[self._layout.frame[slots]], runs, llrs)
        decoded = words.decode(rows, llrs, words.sent[rows], words.k[rows], None)
        return among_all(side_information.xor.shape, frames, decoded)

    def describe(self, frame: int) -> str:
        return f"coset: {self._words.describe(frame)}"

    def _labels(self, messages: Messages, chosen: np.ndarray) -> Labels:
        return self._words.labels(np.flatnonzero(chosen), messages.parts[chosen])
