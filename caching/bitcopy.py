"""Kernels that move runs of bits between packed files and messages."""

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Bytes, Ints, Mask
from _cachelink.jit import kernel

# A byte's eight bits, one a byte, as one little-endian word.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).view("<u8").ravel()
_GOLDEN, _LOWEST = np.uint64(0x9E3779B97F4A7C15), np.uint64(0x0101010101010101)
_Words = NDArray[np.uint64]


@kernel
def unpack(data: Bytes, starts: Ints, lengths: Ints, rows: Ints, out: Bits) -> None:
    """Copy the run of `lengths[i]` bits from bit `starts[i]` of `data` to the start of `out[rows[i]]`."""
    for i in range(len(rows)):
        row, byte, shift, whole = out[rows[i]], starts[i] >> 3, starts[i] & 7, lengths[i] >> 3
        words = row[: 8 * whole].view(np.uint64)
        for j in range(whole):
            pair = np.int64(data[byte + j]) << 8 | (data[byte + j + 1] if shift else 0)
            words[j] = _SPREAD[pair >> (8 - shift) & 255]
        for j in range(8 * whole, lengths[i]):
            at = starts[i] + j
            row[j] = data[at >> 3] >> (7 - (at & 7)) & 1


@kernel
def pack(bits: Bits, rows: Ints, starts: Ints, lengths: Ints, data: Bytes) -> None:
    """Copy the first `lengths[i]` bits of `bits[rows[i]]` into `data` from bit `starts[i]` on."""
    for i in range(len(rows)):
        row, at, j = bits[rows[i]], starts[i], 0
        while j < lengths[i]:
            if at & 7 == 0 and j + 8 <= lengths[i]:
                value = 0
                for place in range(8):
                    value = value << 1 | row[j + place]
                data[at >> 3], step = value, 8
            else:
                place = 7 - (at & 7)
                data[at >> 3], step = data[at >> 3] & ~(1 << place) | row[j] << place, 1
            at += step
            j += step


@kernel(_nrt=False)
def combine(messages: Bits, lengths: Ints, xor: Bits) -> None:
    """XOR the first `lengths[f, j]` bits of each `messages[f, j]` into `xor[f]`, and skip the padding."""
    for frame in range(len(lengths)):
        for column in range(lengths.shape[1]):
            for j in range(lengths[frame, column]):
                xor[frame, j] ^= messages[frame, column, j]


def generate(files: Ints, subfiles: Ints, starts: Ints, lengths: Ints, wanted: Mask, out: Bits) -> bool:
    """Fill the `wanted` rows of `out` from endless subfiles, or return False if a row is too short.

    The bits are a hash of the file, the subfile and the place: bit 8 i + j of a run of 64 is bit 8 j + i of
    that run's hash.
    """
    octets = np.empty(out.shape[1] // 8 + 16, np.uint64)
    return _generate(files, subfiles, starts, lengths, wanted, octets, octets.view(np.uint8), out)


@register_jitable(forceinline=True, no_cfunc_wrapper=True)
def _mix(word: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


@kernel(_nrt=False)
def _generate(
    files: Ints,
    subfiles: Ints,
    starts: Ints,
    lengths: Ints,
    wanted: Mask,
    octets: _Words,
    bits: Bits,
    out: Bits,
) -> bool:
    """`octets` and `bits` are one piece of memory, which takes each run with its ends rounded to 64 bits."""
    for row in range(len(out)):
        start, length = starts[row], lengths[row]
        if not wanted[row] or length <= 0:
            continue
        if length > out.shape[1]:
            return False
        key = _mix(_mix(np.uint64(files[row]) + _GOLDEN) + np.uint64(subfiles[row]) * _GOLDEN)
        skipped = np.uintp(start & 63)
        for j in range(((start & 63) + length + 63) >> 6):
            v.prefetch(out, row * out.shape[1] + 64 * j)
            word = _mix(key ^ _mix(np.uint64((start >> 6) + j + 1) * _GOLDEN))
            for place in range(8):
                octets[np.uintp(8 * j + place)] = word >> np.uint64(place) & _LOWEST
        for at in range(np.uintp(length)):
            out[row, at] = bits[skipped + at]
    return True
