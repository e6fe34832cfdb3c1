"""The `shortened` construction: one codeword of the zero-padded XOR payload."""

import numpy as np

from _cachelink.arrays import ArrayLike, Bits, Ints, Symbols
from _cachelink.jit import kernel
from coding.frames import Decoded, Messages
from coding.modem.codewords import BinaryWords, among_all, fitting, listening
from coding.modem.interleaving import Order, known_last
from coding.modem.mapping import BitMapping
from coding.packed import pack
from coding.protocols import BinaryCode
from phy.demapping import BIT, DEPTH, LABEL, SYMBOL, SYMBOLS


class Shortened:
    """A receiver knows the payload beyond its own message's length, which shortens the code for it.

    Coded bits that weak users know carry nothing for them, so these go last, onto the weakest bits of the
    samples, where they also thin out the constellation. In frames of several slots they only help the
    decoder. `depths` is [S, G] and `planned` [2, F, G].
    """

    def __init__(self, binary: BinaryCode, mapping: BitMapping, depths: Ints, planned: Ints | None):
        self._mapping, self._bits = mapping, np.ascontiguousarray(mapping.frames.bits, np.int64)
        payload = self._bits.max(axis=1, keepdims=True)
        longest = None if planned is None else planned.max(axis=2, keepdims=True)
        self._words = words = BinaryWords(
            binary, mapping, payload, depths.max(axis=1, keepdims=True), longest
        )
        self._sources: Order | None = None
        self._unknown = np.broadcast_to(words.sent[:, None], self._bits.shape)  # coded bits
        if planned is None and (self._bits < payload).any():
            self._sources = words.sources()
        if self._sources is not None:
            words.order, self._unknown = known_last(self._sources, words.sent, self._bits)

    def encode(self, messages: Messages) -> Symbols:
        word = self._words.encode(np.arange(len(self._bits)), fitting(messages, self._bits).xor)
        return self._mapping.modulate(self._mapping.labels(word))

    def decode(self, output: Symbols, position: ArrayLike, side_information: Messages) -> Decoded:
        xor, words = fitting(side_information, self._bits).xor, self._words
        frames, columns = listening(self._bits, position)
        if not len(frames):
            return among_all(xor.shape, frames, None)
        sizes, unknown = self._bits[frames, columns[frames]], self._unknown[frames, columns[frames]]
        known = xor.take(frames, axis=0)

        llrs = words.blank(frames)
        slots, runs = words.runs(frames, llrs.shape[1])
        if self._sources is None:
            side = self._mapping.labels()
        else:
            stream = np.zeros(llrs.shape, dtype=np.uint8)
            _known_bits(known, self._sources, words.order, frames, unknown, words.sent, stream)
            side = self._mapping.labels((pack(stream), runs))
            slots, runs = np.tile(slots, 2), _first_bits(runs, unknown, self._mapping.axes[slots])
        self._mapping.demap(output, side, slots, columns[self._mapping.frame[slots]], runs, llrs)

        decoded = words.decode(frames, llrs, unknown, sizes, known)
        _cancel(decoded.bits, known, sizes)
        return among_all(xor.shape, frames, decoded)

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
