"""The most reliable basis: the most reliable bits of a word that decide all others.

Gauss–Jordan elimination on the parity-check matrix takes its pivots from the least reliable columns, and the
columns left over are the basis. A column is packed into words of 64 rows, and word w of all columns lies in
`planes[w]`, so one vector instruction works on eight columns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Ints, Llrs
from _cachelink.jit import inline
from coding.tanner import CERTAIN, Graph

INDEX_BITS = 12  # of a sorting key
LANES = 16
_LAST = 0x7FFFFFFF  # the key that comes after all others


class Basis(NamedTuple):
    """The memory of the elimination. A *place* is a column's rank, from 1 and from the least reliable on.

    Afterwards, the places from 1 on hold only the basis, and place 0 the syndrome of the hard decisions.
    """

    planes: NDArray[np.uint64]  # [rows / 64, places]
    keys: NDArray[np.int32]  # [columns or rows] for sorting
    places: Ints  # [columns or rows] for sorting
    columns: Ints  # [places]
    pivots: Ints  # [rows] the column that each row solves, or -1
    used: NDArray[np.uint64]  # [rows / 64] the rows that have a pivot


def make_basis(size: int) -> Basis:
    """Room for matrices of up to so many rows and columns."""
    words, size = size // 64 + 1, (size + 3 * LANES) & -LANES
    return Basis(
        np.empty((words, size), np.uint64),
        np.empty(size, np.int32),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(64 * words, np.int64),
        np.empty(words, np.uint64),
    )


@inline
def sorting_key(size: np.float32, index: int) -> np.int32:
    """A number that grows with `size` ≥ 0, to 1 part in 2000, and is different for each index."""
    return np.int32(np.float32(size).view(np.int32) >> INDEX_BITS << INDEX_BITS | index)


@inline
def rank_all(keys: NDArray[np.int32], count: int, ranks: Ints) -> None:
    """How many of the first `count` keys are below each. For so few, counting is faster than sorting."""
    v.store(keys, count, v.splat(_LAST, np.int32, LANES))
    for index in range(0, count, LANES):
        own, below = v.load(keys, index, LANES), v.splat(0, np.int32, LANES)
        for i in range(count):
            below += v.convert(own > keys[i], np.int32)
        v.store(ranks, index, v.convert(below, np.int64))


@inline
def find_basis(basis: Basis, graph: Graph, llrs: Llrs, reliabilities: Llrs) -> int:
    """Eliminate, leaving out the known bits. Return the dimension, or -1 if no codeword has the known bits.

    The hard decisions are the signs of `reliabilities`. Afterwards, flipping a bit of the basis flips the
    pivots of the rows in its column, and the syndrome tells which pivots disagree with the basis.
    """
    planes, words = basis.planes, ((len(graph.first) - 1) * graph.lifting + 63) // 64
    last, dimension = _sort_columns(basis, graph, words, llrs, reliabilities), 0
    for row in range(64 * words):
        basis.pivots[row], basis.used[row >> 6] = -1, 0
    for place in range(1, last):
        word = 0
        while word < words and not planes[word, place] & ~basis.used[word]:
            word += 1
        if word == words:
            dimension += 1
            basis.columns[dimension] = basis.columns[place]
            for word in range(words):
                planes[word, dimension] = planes[word, place]
            continue
        bit = v.lowest_bit(planes[word, place] & ~basis.used[word])
        one = np.uint64(1 << bit)
        basis.used[word] |= one
        basis.pivots[64 * word + bit] = basis.columns[place]
        # Add the pivot's row to the other rows of its column. The basis so far has no ones in that row.
        for other in range(words):
            added = planes[other, place] & ~one if other == word else planes[other, place]
            for i in range(place & -8 if added else last + 1, last + 1, 8):
                at, met = (
                    other * planes.shape[1] + i,
                    (v.load(planes, word * planes.shape[1] + i, 8) & one) != 0,
                )
                v.store(planes, at, v.select(met, v.load(planes, at, 8) ^ added, v.load(planes, at, 8)))
    for word in range(words):
        planes[word, 0] = planes[word, last]
        dimension = -1 if planes[word, 0] & ~basis.used[word] else dimension
    return dimension


@inline
def _sort_columns(basis: Basis, graph: Graph, words: int, llrs: Llrs, reliabilities: Llrs) -> int:
    """Write the columns of the unknown bits to their places, and then the syndrome. Return its place."""
    planes, lifting, last = basis.planes, graph.lifting, 1
    for i in range(len(llrs)):
        known = abs(llrs[i]) >= CERTAIN
        basis.keys[i] = _LAST if known else sorting_key(abs(reliabilities[i]), i)
        last += not known
    rank_all(basis.keys, len(llrs), basis.places)
    for i in range(len(llrs)):
        basis.columns[np.uintp(basis.places[i] + 1)] = i
    for word in range(words):
        for place in range(0, last + 1, 8):
            v.store(planes, word * planes.shape[1] + place, v.splat(0, np.uint64, 8))
    for layer in range(len(graph.first) - 1):
        for edge in range(graph.first[layer], graph.first[layer + 1]):
            start, bit = graph.column[edge] * lifting, np.int64(graph.shift[edge])
            for row in range(layer * lifting, (layer + 1) * lifting):
                at, one, plane = np.uintp(start + bit), np.uint64(1 << (row & 63)), np.uintp(row >> 6)
                place = basis.places[at] + 1
                planes[plane, np.uintp(place)] ^= one * np.uint64(place < last)
                planes[plane, np.uintp(last)] ^= one * np.uint64(reliabilities[at] < 0)
                bit = (bit + 1) * (bit + 1 < lifting)
    return last
