"""The `shortened` construction: one codeword of the zero-padded XOR payload."""

import numpy as np

from coding.frames import Decoded, Messages
from coding.modem.layout import BIT, DEPTH, LABEL, SYMBOL, SYMBOLS, Layout
from coding.modem.ordering import Order, known_last
from coding.modem.words import Words, among_all, listening
from coding.protocols import BinaryCode
from phy.arrays import Bits, Ints, Symbols
from phy.jit import kernel


class Shortened:
    """A receiver knows the payload beyond its own message's length, which shortens the code for it.

    Coded bits that weak users know carry nothing for them, so these go last, onto the weakest bits of the
    samples, where they also thin out the constellation. In frames of several slots they only help the
    decoder. `depths` is [S, G] and `planned` [2, F, G].
    """

    def __init__(self, binary: BinaryCode, layout: Layout, depths: Ints, planned: Ints | None):
        self._layout, self._bits = layout, np.ascontiguousarray(layout.frames.bits, np.int64)
        payload = self._bits.max(axis=1, keepdims=True)
        longest = None if planned is None else planned.max(axis=2, keepdims=True)
        self._words = words = Words(binary, layout, payload, depths.max(axis=1, keepdims=True), longest)
        self._sources: Order | None = None
        self._unknown = np.broadcast_to(words.sent[:, None], self._bits.shape)  # coded bits
        if planned is None and (self._bits < payload).any():
            self._sources = binary.sources(words.k, words.planned, words.sent)
            words.order, self._unknown = known_last(self._sources, words.sent, self._bits)

    def encode(self, messages: Messages) -> Symbols:
        return self._layout.modulate(self._words.labels(np.arange(len(self._bits)), messages.xor))

    def decode(self, output: Symbols, position: Ints, side_information: Messages) -> Decoded:
        frames, words = listening(self._bits, position), self._words
        if not len(frames):
            return among_all(side_information.xor.shape, frames, None)
        sizes, unknown = self._bits[frames, position[frames]], self._unknown[frames, position[frames]]
        known = side_information.xor[frames]

        llrs = words.blank(frames)
        slots, runs = words.runs(frames, llrs.shape[1])
        side = self._layout.labels()
        if self._sources is not None:
            stream = np.zeros(llrs.shape, dtype=np.uint8)
            _known_bits(known, self._sources, words.order, frames, unknown, words.sent, stream)
            side = self._layout.labels(stream, runs)
            slots, runs = np.tile(slots, 2), _first_bits(runs, unknown, self._layout.axes[slots])
        self._layout.demap(output, side, slots, position[self._layout.frame[slots]], runs, llrs)

        decoded = words.decode(frames, llrs, unknown, sizes, known)
        _cancel(decoded.bits, known, sizes)
        return among_all(side_information.xor.shape, frames, decoded)

    def describe(self, frame: int) -> str:
        return f"shortened: {self._words.describe(frame)}"


def _first_bits(runs: Ints, count: Ints, axes: Ints) -> Ints:
    """Split each run in two that cover its first `count` bits: the first part is one level deeper."""
    deep, shallow = runs.copy(), runs.copy()
    shallow[:, DEPTH], symbols = np.divmod(-(-count // axes), runs[:, SYMBOLS])
    deep[:, DEPTH], deep[:, SYMBOLS] = shallow[:, DEPTH] + 1, symbols
    shallow[:, SYMBOLS] -= symbols
    shallow[:, SYMBOL] += symbols
    shallow[:, [LABEL, BIT]] += (symbols * axes)[:, None]
    return np.concatenate([deep, shallow])


@kernel
def _known_bits(
    payload: Bits, sources: Order, order: Order, frames: Ints, unknown: Ints, sent: Ints, stream: Bits
) -> None:
    for row, frame in enumerate(frames):
        bits, source = payload[row], sources[frame]
        places, target = order[frame, unknown[row] : sent[frame]], stream[row, unknown[row] :]
        for i in range(len(places)):
            target[i] = bits[np.uint32(source[np.uint32(places[i])])]


@kernel
def _cancel(payload: Bits, others: Bits, sizes: Ints) -> None:
    """Turn each decoded payload into the receiver's own message, padded with zeros."""
    for row, size in enumerate(sizes):
        own, known, padding = payload[row], others[row], payload[row, size:]
        for i in range(size):
            own[i] ^= known[i]
        for i in range(len(padding)):
            padding[i] = 0
