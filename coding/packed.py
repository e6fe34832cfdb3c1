"""Bits packed into words, for arrays that are read again and again and so should stay in the cache."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints
from _cachelink.jit import inline, kernel

Words = NDArray[np.uint64]
_LANES = 64


class Packed(NamedTuple):
    """Rows of `width` bits, end to end. Bit i is bit i mod 64 of word i // 64, and a spare word follows."""

    words: Words
    width: int


def pack(bits: Bits) -> Packed:
    """Rows are counted over all axes but the last."""
    flat = np.ascontiguousarray(bits, np.uint8).reshape(-1)
    words = np.zeros(len(flat) // _LANES + 2, np.uint64)
    _pack(flat, words)
    return Packed(words, bits.shape[-1])


@inline
def bits_from(words: Words, at: int, count: int) -> np.uint64:
    """`count` bits, but at most 64, from bit `at` on. For kernels; `count` must be positive."""
    index, shift = np.uintp(at >> 6), np.uint64(at & 63)
    word = words[index] >> shift | words[index + np.uintp(1)] << np.uint64(1) << (np.uint64(63) - shift)
    return word if count >= _LANES else word & ~(~np.uint64(0) << np.uint64(count))


def distances(bits: Bits, rows: Ints, packed: Packed, packed_rows: Ints, lengths: Ints) -> Ints:
    """The Hamming distance of `bits[rows[i]]` from a packed row, in the first `lengths[i]` bits.

    >>> words = np.array([[0, 1, 1], [1, 1, 0]], np.uint8)
    >>> distances(words, np.array([0, 0]), pack(words), np.array([1, 1]), np.array([3, 2]))
    array([2, 1])
    """
    if lengths.max(initial=0) > (width := min(bits.shape[-1], packed.width)):
        raise ValueError(f"rows of {width} bits do not hold {lengths.max()}")
    flat, counts = np.ascontiguousarray(bits, np.uint8).reshape(-1), np.array(lengths, np.int64)
    _count(flat, rows * bits.shape[-1], packed.words, packed_rows * packed.width, counts)
    return counts


@inline
def _word(bits: Bits, at: int) -> np.uint64:
    """The 64 bits from `at` on, with zeros beyond the array."""
    return v.mask_bits(v.load_first(bits, at, len(bits) - at, _LANES) != 0)


@kernel(_nrt=False)
def _pack(bits: Bits, words: Words) -> None:
    v.keep_loops_rolled()
    for at in range(0, len(bits), _LANES):
        words[np.uintp(at >> 6)] = _word(bits, at)


@kernel(_nrt=False)
def _count(bits: Bits, starts: Ints, words: Words, packed_starts: Ints, counts: Ints) -> None:
    """`counts` comes with the lengths."""
    v.keep_loops_rolled()
    for pair in range(len(counts)):
        start, packed, length, count = starts[pair], packed_starts[pair], counts[pair], 0
        coming = starts[pair + 2 if pair + 2 < len(starts) else pair]  # a row to fetch from memory meanwhile
        for i in range(0, length, _LANES):
            v.prefetch(bits, coming + i)
            unequal = _word(bits, start + i) ^ bits_from(words, packed + i, np.int64(_LANES))
            count += v.bit_count(
                unequal if length - i >= _LANES else unequal << np.uint64(_LANES + i - length)
            )
        counts[pair] = count
