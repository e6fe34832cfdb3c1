"""The order in which a word's bits are sent. `order[r, p]` is the bit of word r that goes out p-th."""

import math

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Ints, Llrs
from phy.jit import kernel

Order = NDArray[np.int32]


def interleaved(mixed: Ints, sent: Ints) -> Order:
    """Scatter the first `mixed` bits, so that every slot gets some of all kinds; the rest follow in turn."""
    order = np.empty((len(sent), sent.max(initial=0)), dtype=np.int32)
    _stride(mixed, sent, order)
    return order


def known_last(sources: Order, sent: Ints, bits: Ints) -> tuple[Order, Ints]:
    """Sort coded bits by how many users know them. Also gives how many each user does not know, [F, G]."""
    order, unknown = np.empty_like(sources), np.zeros_like(bits)
    _sort_by_knowers(sources, sent, bits, order, unknown)
    return order, unknown


def to_stream(words: Bits, order: Order | None, rows: Ints, sent: Ints) -> Bits:
    """The first `sent` bits of words in the order of sending. Word r follows `order[rows[r]]`."""
    if order is None:
        return words
    stream = np.empty_like(words)
    _gather(words, order, rows, sent, stream)
    return stream


def to_words(stream: Llrs, order: Order | None, rows: Ints, received: Ints) -> Llrs:
    """The inverse of `to_stream`, with zeros for all but the first `received` of the stream."""
    if order is None:
        return stream
    words = np.zeros(stream.shape, dtype=np.float32)
    _scatter(stream, order, rows, received, words)
    return words


@kernel
def _stride(mixed: Ints, sent: Ints, order: Order) -> None:
    for row in range(len(sent)):
        length, bit = mixed[row], 0
        step = int(0.618034 * length)  # the golden ratio spreads every run of steps evenly
        while math.gcd(step, length) > 1:
            step += 1
        for place in range(length):
            order[row, place] = bit
            bit = bit + step - length if bit + step >= length else bit + step
        for place in range(length, sent[row]):
            order[row, place] = place


@kernel
def _sort_by_knowers(sources: Order, sent: Ints, bits: Ints, order: Order, unknown: Ints) -> None:
    for f in range(len(sent)):
        source, target, sizes = sources[f], order[f], bits[f]
        # Each pass takes the bits that the users with the next longer message are the first not to know.
        low, place = -1, 0
        while place < sent[f]:
            high = 1 << 62
            for size in sizes:
                high = size if max(low, 0) < size < high else high
            for bit in range(sent[f]):
                if low <= source[bit] < high:
                    target[np.uint32(place)] = bit
                    place += 1
            for user in range(len(sizes)):
                unknown[f, user] = place if sizes[user] >= high else unknown[f, user]
            low = high


@kernel
def _gather(words: Bits, order: Order, rows: Ints, sent: Ints, stream: Bits) -> None:
    for r in range(len(rows)):
        word, places, target = words[r], order[rows[r]], stream[r]
        for place in range(sent[r]):
            target[place] = word[np.uint32(places[place])]


@kernel
def _scatter(stream: Llrs, order: Order, rows: Ints, received: Ints, words: Llrs) -> None:
    for r in range(len(rows)):
        source, places, word = stream[r], order[rows[r]], words[r]
        for place in range(received[r]):
            word[np.uint32(places[place])] = source[place]
