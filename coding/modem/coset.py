"""The `coset` construction: each message is encoded at its own rate, and the codewords are XORed."""

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Bits, Ints, Symbols
from coding.frames import Decoded, Messages
from coding.modem.codewords import BinaryWords, among_all, fitting, listening
from coding.modem.mapping import BitMapping
from coding.packed import Packed, distances, pack
from coding.protocols import BinaryCode
from phy.demapping import BIT, Labels


class Coset:
    """A receiver encodes the others' messages from its cache, which leaves it a coset of its own code.

    A weak user's word takes only the strong bits of each sample, so it knows the rest of the label.
    `depths` is [S, G] and `planned` [2, F, G].
    """

    def __init__(self, binary: BinaryCode, mapping: BitMapping, depths: Ints, planned: Ints | None):
        self._mapping, self._bits = mapping, np.ascontiguousarray(mapping.frames.bits, np.int64)
        self._words = BinaryWords(binary, mapping, self._bits, depths, planned)
        self._entries: _Entries | None = None

    def encode(self, messages: Messages) -> Symbols:
        parts = fitting(messages, self._bits).parts
        return self._mapping.modulate(self._labels(parts, self._words.k > 0))

    def decode(self, output: Symbols, position: ArrayLike, side_information: Messages) -> Decoded:
        parts, words = fitting(side_information, self._bits).parts, self._words
        (frames, columns), (count, served, longest) = listening(self._bits, position), parts.shape
        if not len(frames):
            return among_all((count, longest), frames, None)
        rows, heard = frames * served + columns[frames], np.zeros(count, dtype=bool)
        heard[frames] = True
        others = heard.repeat(served) & (words.k > 0)
        others[rows] = False
        side = self._labels(parts, others)

        llrs = words.blank(rows)
        slots, runs = words.runs(rows, llrs.shape[1])
        self._mapping.demap(output, side, slots, columns[self._mapping.frame[slots]], runs, llrs)
        decoded = words.decode(rows, llrs, words.sent[rows], words.k[rows], None)
        return among_all((count, longest), frames, decoded)

    def describe(self, frame: int) -> str:
        return f"coset: {self._words.describe(frame)}"

    def _labels(self, parts: Bits, chosen: NDArray[np.bool_]) -> Labels:
        """The labels that carry the XOR of the `chosen` messages' words, [F × G]."""
        found = []
        if self._entries is not None:
            words, chosen = self._entries.look_up(parts, chosen)
            found.append(words)
        if chosen.any():
            entries = _Entries(self._words, parts, np.flatnonzero(chosen))
            found.append((entries.stream, entries.runs))
            self._entries = self._entries or entries
        return self._mapping.labels(*found)


class _Entries:
    """Some entries of the codebooks: messages, each with its word.

    The codebooks keep the first entries that they compute, so that G receivers need not encode G − 1 messages
    each. Only a caller who gives every bit of a message gets its word, so this changes no result.
    """

    def __init__(self, words: BinaryWords, parts: Bits, rows: Ints):
        self._rows, self._k = rows, words.k[rows]
        messages = parts.reshape(-1, parts.shape[2]).take(rows, axis=0)
        self._messages, (self.stream, self.runs) = pack(messages), words.encode(rows, messages)
        # The entry of each run. A run of no bits may count as any.
        self._entry = np.minimum(self.runs[:, BIT] // self.stream.width, len(rows) - 1)

    def look_up(
        self, parts: Bits, chosen: NDArray[np.bool_]
    ) -> tuple[tuple[Packed, Ints], NDArray[np.bool_]]:
        """The words and runs of those `chosen` messages that are here, and which ones are not."""
        asked, entries = chosen[self._rows], np.arange(len(self._rows))
        found = asked & (distances(parts, self._rows, self._messages, entries, self._k * asked) == 0)
        missing = chosen.copy()
        missing[self._rows] = asked ^ found
        return (self.stream, self.runs.compress(found[self._entry], axis=0)), missing
