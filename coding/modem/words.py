"""Binary codewords on a layout: the steps that both constructions share."""

import numpy as np

from coding.frames import Decoded
from coding.modem.layout import Layout
from coding.modem.ordering import Order, interleaved, to_stream, to_words
from coding.protocols import BinaryCode
from phy.arrays import Bits, Ints, Llrs
from phy.demapping import Labels


class Words:
    """W words in each of F frames. Word w of frame f is row f W + w of every array of words.

    `k` is [F, W] and `depths` [S, W]. `planned`, [2, F, W] from `Forecast.planned`, is given where frames
    have several slots, and the words are then interleaved over them.
    """

    def __init__(self, binary: BinaryCode, layout: Layout, k: Ints, depths: Ints, planned: Ints | None):
        self.binary, self.layout, self.k = binary, layout, k.ravel()
        self._count, self._interleaved = k.shape[1], planned is not None
        self._depths = np.maximum(depths, planned is None)
        self._starts, lengths = layout.extents(self._depths)
        self.planned = self.sent = lengths.ravel()
        self.order: Order | None = None
        if planned is not None:
            sure, self.planned = planned.reshape(2, -1)
            self.sent = np.maximum(self.sent, sure)  # if a word does end early, the rest is never received
            self.order = interleaved(sure, self.sent)

    def runs(self, rows: Ints, width: int) -> tuple[Ints, Ints]:
        """The slots of the chosen words, and their runs in an array [rows, width]."""
        return self.layout.runs(rows, self._depths, self._starts, width)

    def labels(self, rows: Ints, messages: Bits) -> Labels:
        """The labels that carry the XOR of the chosen words, for their messages [rows, M]."""
        if not len(rows):
            return self.layout.labels()
        sent = self.sent[rows]
        stream = to_stream(
            self.binary.encode(messages, self.k[rows], self.planned[rows], sent), self.order, rows, sent
        )
        return self.layout.labels(stream, self.runs(rows, stream.shape[1])[1])

    def blank(self, rows: Ints) -> Llrs:
        """Room for the chosen words' LLRs. Only a word of several slots can have bits that never come."""
        room = np.zeros if self._interleaved else np.empty
        return room((len(rows), self.sent[rows].max()), dtype=np.float32)

    def decode(self, rows: Ints, stream: Llrs, received: Ints, unknown: Ints, known: Bits | None) -> Decoded:
        """The chosen words' information bits, from the first `received` LLRs in the order of sending."""
        llrs = to_words(stream, self.order, rows, received, self.sent[rows])
        return self.binary.decode(llrs, self.k[rows], self.planned[rows], self.sent[rows], unknown, known)

    def describe(self, frame: int) -> str:
        """The constellation, and (n, k) of each word that is sent."""
        name = self.layout.palette.constellations[self.layout.choice[frame]].name
        rows = range(frame * self._count, (frame + 1) * self._count)
        return f"{name}, " + " xor ".join(f"({self.sent[r]}, {self.k[r]})" for r in rows if self.k[r])


def listening(bits: Ints, position: Ints) -> Ints:
    """The frames in which a receiver has a message."""
    return np.flatnonzero((position >= 0) & (bits[np.arange(len(bits)), position] > 0))


def among_all(shape: tuple[int, ...], frames: Ints, decoded: Decoded | None) -> Decoded:
    """The results of some frames as those of the whole batch, [F, M]."""
    if decoded is not None and decoded.bits.shape == shape:
        return decoded
    result = Decoded(np.zeros(shape, dtype=np.uint8), np.zeros(shape[0], dtype=np.int64))
    if decoded is not None:
        result.bits[frames, : decoded.bits.shape[1]] = decoded.bits
        result.iterations[frames] = decoded.iterations
    return result
