"""Binary codewords on a bit mapping: the steps that both constructions share.

A binary code may be a user's. All that such a code returns is checked before a kernel reads it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from _cachelink.arrays import ArrayLike, Bits, Ints, Llrs
from _cachelink.checks import as_bits, as_integers, as_numbers, instance, whole_number
from _cachelink.errors import InputError
from coding.frames import Decoded, Messages
from coding.ldpc.batch import Unchecked
from coding.modem.interleaving import Order, interleaved, to_stream, to_words
from coding.modem.mapping import BitMapping
from coding.packed import Packed, pack
from coding.protocols import BinaryCode


class BinaryWords:
    """W words in each of F frames. Word w of frame f is row f W + w of every array of words.

    `k` is [F, W] and `depths` [S, W]. `planned`, [2, F, W] from `LinkAdaptation.planned`, is given where
    frames have several slots, and the words are then interleaved over them.
    """

    def __init__(self, binary: BinaryCode, mapping: BitMapping, k: Ints, depths: Ints, planned: Ints | None):
        self._code = Unchecked(binary) if Unchecked.serves(binary) else _Checked(binary)
        self.mapping, self.k = mapping, k.ravel()
        self._count, self._interleaved = k.shape[1], planned is not None
        self._depths = np.maximum(depths, planned is None)
        self._starts, lengths = mapping.extents(self._depths)
        self.planned = self.sent = lengths.ravel()
        self.order: Order | None = None
        if planned is not None:
            sure, self.planned = planned.reshape(2, -1)
            self.sent = np.maximum(self.sent, sure)  # if a word does end early, the rest is never received
            self.order = interleaved(sure, self.sent)

    def runs(self, rows: Ints, width: int) -> tuple[Ints, Ints]:
        """The slots of the chosen words, and their runs in an array [rows, width]."""
        return self.mapping.runs(rows, self._depths, self._starts, width)

    def encode(self, rows: Ints, messages: Bits) -> tuple[Packed, Ints]:
        """The chosen words of the messages [rows, M], in the order of sending, and their runs."""
        sent = self.sent[rows]
        words = self._code.encode(messages, self.k[rows], self.planned[rows], sent)
        stream = to_stream(words, self.order, rows, sent)
        return pack(stream), self.runs(rows, stream.shape[1])[1]

    def sources(self) -> Order | None:
        """`BinaryCode.sources` of all words, or None if the code does not tell."""
        return self._code.sources(self.k, self.planned, self.sent)

    def blank(self, rows: Ints) -> Llrs:
        """Room for the chosen words' LLRs. Only a word of several slots can have bits that never come."""
        room = np.zeros if self._interleaved else np.empty
        return room((len(rows), self.sent[rows].max()), dtype=np.float32)

    def decode(self, rows: Ints, stream: Llrs, received: Ints, unknown: Ints, known: Bits | None) -> Decoded:
        """The chosen words' information bits, from the first `received` LLRs in the order of sending."""
        k, sent = self.k[rows], self.sent[rows]
        llrs = to_words(stream, self.order, rows, received, sent)
        return self._code.decode(llrs, k, self.planned[rows], sent, unknown, known)

    def describe(self, frame: int) -> str:
        """The constellation, and (n, k) of each word that is sent."""
        frame = whole_number(frame, "frame", -len(self.mapping.choice), len(self.mapping.choice) - 1)
        name = self.mapping.choices.constellations[self.mapping.choice[frame]].name
        rows = range(frame * self._count, (frame + 1) * self._count)
        return f"{name}, " + " xor ".join(f"({self.sent[r]}, {self.k[r]})" for r in rows if self.k[r])


class _Checked:
    """A user's `BinaryCode`, with checks of what it returns."""

    def __init__(self, binary: BinaryCode) -> None:
        self.binary = binary

    def encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits:
        return as_bits(*self._returned(self.binary.encode(bits, k, planned, sent), sent, "encode"))

    def sources(self, k: Ints, planned: Ints, sent: Ints) -> Order | None:
        if not hasattr(self.binary, "sources"):
            return None
        sources, name = self._returned(self.binary.sources(k, planned, sent), sent, "sources")
        if sources.dtype.kind not in "iu" or sources.min() < -1 or (sources.max(axis=1) >= k).any():
            raise InputError(f"{name} must hold whole numbers from -1 to k - 1")
        return np.ascontiguousarray(sources, np.int32)

    def decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        decoded = self.binary.decode(llrs, k, planned, sent, unknown, known)
        instance(decoded, Decoded, f"the result of {type(self.binary).__name__}.decode")
        bits, name = self._returned(decoded.bits, k, "decode")
        return replace(decoded, bits=as_bits(bits[:, : k.max()], name))

    def _returned(self, values: Any, lengths: Ints, method: str) -> tuple[Any, str]:
        """An array from the binary code, whose row r must hold `lengths[r]` values, and a name for it."""
        name = f"the result of {type(self.binary).__name__}.{method}"
        array = as_numbers(values, name)
        if array.ndim != 2 or len(array) != len(lengths) or array.shape[1] < lengths.max():
            raise InputError(
                f"{name} must have shape {[len(lengths), int(lengths.max())]}, not {list(array.shape)}"
            )
        return array, name


def fitting(messages: Messages, bits: Ints) -> Messages:
    """The messages, if they have room for the lengths `bits`, [F, G]."""
    shape, longest = instance(messages, Messages, "the messages").parts.shape, bits.max(initial=0)
    if shape[:2] != bits.shape or shape[2] < longest:
        raise InputError(
            f"messages must have shape [{len(bits)}, {bits.shape[1]}, {longest} or more], not {list(shape)}"
        )
    return messages


def listening(bits: Ints, position: ArrayLike) -> tuple[Ints, Ints]:
    """The frames in which a receiver has a message, and its column in every frame."""
    columns = as_integers(position, "position", -1, bits.shape[1] - 1)
    if columns.shape not in ((), bits.shape[:1]):
        raise InputError(f"position must be one number, or one for each of the {len(bits)} frames")
    columns = columns if columns.ndim else np.full(len(bits), columns)
    return np.flatnonzero((columns >= 0) & (bits[np.arange(len(bits)), columns] > 0)), columns


def among_all(shape: tuple[int, int], frames: Ints, decoded: Decoded | None) -> Decoded:
    """The results of some frames as those of the whole batch, [F, M]."""
    bits, iterations, skipped = np.zeros(shape, dtype=np.uint8), np.zeros(shape[0], dtype=np.int64), None
    if decoded is not None:
        bits[frames, : decoded.bits.shape[1]], iterations[frames] = decoded.bits, decoded.iterations
        if decoded.osd_skipped is not None:
            skipped = np.zeros(shape[0], dtype=bool)
            skipped[frames] = decoded.osd_skipped
    return Decoded(bits, iterations, skipped)
