"""The order in which a word's bits are sent. `order[r, p]` is the bit of word r that goes out p-th."""

import math

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints, Llrs
from _cachelink.jit import inline, kernel

Order = NDArray[np.int32]
_LANES = 16  # most bits of an order come in long runs, which move a vector at a time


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


def to_words(stream: Llrs, order: Order | None, rows: Ints, received: Ints, sent: Ints) -> Llrs:
    """The inverse of `to_stream`, with zeros for all but the first `received` of the stream."""
    if order is None:
        return stream
    words = np.empty_like(stream)
    _scatter(stream, order, rows, received, sent, words)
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
            high = (1 << 31) - 1
            for size in sizes:
                high = size if max(low, 0) < size < high else high
            for first in range(0, sent[f], _LANES):
                if first + _LANES <= sent[f]:
                    block = v.load(source, first, _LANES)
                    taken = v.mask_bits((block >= low) & (block < high))
                    if taken == (1 << _LANES) - 1:
                        v.store(target, place, v.iota(np.int32, _LANES) + first)
                        place += _LANES
                    if taken == 0 or taken == (1 << _LANES) - 1:
                        continue
                for bit in range(first, min(first + _LANES, sent[f])):
                    if low <= source[bit] < high:
                        target[place] = bit
                        place += 1
            for user in range(len(sizes)):
                unknown[f, user] = place if sizes[user] >= high else unknown[f, user]
            low = high


@inline
def _is_run(places: Order, first: int, end: int) -> bool:
    if first + _LANES > end:
        return False
    return v.mask_bits(v.load(places, first, _LANES) != v.iota(np.int32, _LANES) + places[first]) == 0


@kernel
def _gather(words: Bits, order: Order, rows: Ints, sent: Ints, stream: Bits) -> None:
    for r in range(len(rows)):
        word, places, target, end = words[r], order[rows[r]], stream[r], sent[r]
        for first in range(0, end, _LANES):
            if _is_run(places, first, end):
                v.store(target, first, v.load(word, places[first], _LANES))
            else:
                for place in range(first, min(first + _LANES, end)):
                    target[place] = word[np.uint32(places[place])]


@kernel
def _scatter(stream: Llrs, order: Order, rows: Ints, received: Ints, sent: Ints, words: Llrs) -> None:
    for r in range(len(rows)):
        source, places, word, end = stream[r], order[rows[r]], words[r], received[r]
        for bit in range(sent[r] if end < sent[r] else 0):
            word[bit] = 0
        for first in range(0, end, _LANES):
            if _is_run(places, first, end):
                v.store(word, places[first], v.load(source, first, _LANES))
            else:
                for place in range(first, min(first + _LANES, end)):
                    word[np.uint32(places[place])] = source[place]
