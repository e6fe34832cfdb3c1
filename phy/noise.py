"""Counter-based random streams: every value is a function of a 64-bit key and its own index.

A stream is SplitMix64 (Steele, Lea and Flood) started at a hash of the key, so any keys will do, 0, 1, 2, …
included. A shorter stream is a prefix of a longer one. The arithmetic is IEEE without fused operations or
library calls, so the values are the same on every CPU.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from numba.extending import overload
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import ArrayLike, NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Keys
from _cachelink.jit import inline, kernel

_LANES = 32  # four registers of floats: fewer leave the processor waiting on each step's result
_SAMPLES = 2 * _LANES
_SIGN = -(2**31)
_GOLDEN = u64(0x9E3779B97F4A7C15)
# Unrelated offsets (digits of π) keep a key's stream apart from the keys derived from it.
_DERIVED, _STREAM = u64(0x243F6A8885A308D3), u64(0x13198A2E03707344)


@inline
def _mix(x: Any) -> Any:
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return x ^ (x >> u64(31))


def derive(keys: ArrayLike, counters: ArrayLike) -> Keys:
    """Keys of independent streams, one for each key and integer counter. The arguments broadcast.

    Kernels may call it on scalars.

    >>> derive(1, [0, 1]).dtype, len(set(derive([[1], [2]], [0, 1, 2]).flat))
    (dtype('uint64'), 6)
    """
    with np.errstate(over="ignore"):
        return _mix(_mix(_unsigned(keys) + _DERIVED) + _unsigned(counters) * _GOLDEN)


@overload(derive)
def _derive_scalars(keys, counters) -> Callable[..., u64]:  # type: ignore[no-untyped-def]
    return lambda keys, counters: _mix(_mix(u64(keys) + _DERIVED) + u64(counters) * _GOLDEN)


def _unsigned(values: ArrayLike) -> Keys:
    # Left to itself, NumPy makes floats of a list whose integers lie on both sides of 2^63.
    return np.asarray(values, dtype=u64)


@inline
def stream(key: Any) -> Any:
    """Where a uint64 key's stream starts, or those of a vector of keys. For kernels."""
    return _mix(key + _STREAM)


@inline
def derive_lanes(key: u64, counters: Any) -> Any:
    """`derive` for a uint64 vector of counters. For kernels."""
    return _mix(_mix(key + _DERIVED) + counters * _GOLDEN)


@inline
def word_at(start: Any, index: int) -> Any:
    """The 64 bits at `index` of the stream that begins at `start`, or of a vector of them. For kernels."""
    return _mix(start + u64(index) * _GOLDEN)


@inline
def words_at(start: u64, indices: Any) -> Any:
    """`word_at` for a uint64 vector of indices. For kernels."""
    return _mix(indices * _GOLDEN + start)


@inline
def random_word(key: u64, index: int) -> u64:
    """The 64 bits at `index` of a key's stream. For kernels."""
    return word_at(stream(u64(key)), index)


@inline
def uniform(key: u64, index: int) -> float:
    """The word at `index` of a key's stream as a number strictly between 0 and 1. For kernels."""
    return (np.int64(random_word(key, index) >> u64(12)) + 0.5) * 2.0**-52


@inline
def normal_pairs(words: Any) -> tuple[Any, Any]:
    """Two float32 vectors of N(0, 1) samples from a vector of random words, by Box and Muller. For kernels.

    A word gives 39 bits to the radius, 23 to the angle within a quadrant, and two signs. The polynomials are
    Chebyshev fits, good to 1e-6.
    """
    low, high = v.convert(words, np.int32), v.convert(words >> 32, np.int32)
    # 2^31 u for a uniform u: small values, which make the tails, keep all their bits.
    fraction = v.convert(low & 0x7F800000 | 0x400000, np.float32) * 2.0**-31
    scaled = v.convert(high & 0x7FFFFFFF, np.float32) + fraction
    # u = m 2^e with m in [√½, √2), and ln m = 2 artanh s.
    shifted = v.bitcast(scaled, np.int32) - 0x4EB504F3
    m = v.bitcast((shifted & 0x7FFFFF) + 0x3F3504F3, np.float32)
    s = (m - 1) / (m + 1)
    q = s * s
    log_m = s * (2.00000024 + q * (0.66652264 + q * 0.41295020))
    radius = v.sqrt(v.convert(shifted >> 23, np.float32) * -0.69314718 - log_m)
    # The angle is π/4 + a with a = πx/2 and |x| ≤ ½. Its cosine and sine are (cos a ∓ sin a)/√2.
    x = v.bitcast(low & 0x7FFFFF | 0x3F800000, np.float32) - 1.5
    q = x * x
    sine = x * (1.57079407 + q * (-0.64580153 + q * 0.07795379))
    cosine = 1 + q * (-1.23369701 + q * (0.25359857 - q * 0.02040816))
    first, second = (
        v.bitcast(radius * (cosine - sine), np.int32),
        v.bitcast(radius * (cosine + sine), np.int32),
    )
    return v.bitcast(first ^ (low & _SIGN), np.float32), v.bitcast(second ^ (high & _SIGN), np.float32)


@inline
def write_normal(key: u64, out: NDArray[f32]) -> None:
    """`fill_normal` as a step of a kernel."""
    counters = v.iota(np.uint64, _LANES) * _GOLDEN + stream(u64(key))
    words = _mix(counters)
    for first in range(0, len(out), _SAMPLES):
        real, imag = normal_pairs(words)
        samples = v.interleave(real, imag)
        # Hashing a step ahead gives the processor two chains of work.
        counters = counters + u64(_LANES) * _GOLDEN
        words = _mix(counters)
        v.store_first(out, first, len(out) - first, samples)


@kernel
def fill_normal(key: u64, out: NDArray[f32]) -> None:
    """Fill a contiguous float32 vector with N(0, 1) samples, two a word. The largest possible is 7.4."""
    write_normal(key, out)


@kernel
def fill_bits(key: u64, out: Bits) -> None:
    """Fill a contiguous uint8 vector with fair bits, one a byte."""
    whole = out.size // 64
    octets = out[: 64 * whole].view(np.uint64)
    for i in range(whole):
        word = random_word(key, i)
        for shift in range(8):
            octets[8 * i + shift] = (word >> u64(shift)) & u64(0x0101010101010101)
    word = random_word(key, whole)
    for i in range(out.size % 64):
        out[64 * whole + i] = (word >> u64(i // 8 + 8 * (i % 8))) & u64(1)


def complex_normals(keys: Keys, *shape: int) -> NDArray[np.complex64]:
    """Samples of CN(0, 1) for each of a vector of keys, [keys, *shape]."""
    samples = np.empty((len(keys), *shape), np.complex64)
    _fill_normal_rows(np.ascontiguousarray(keys), samples.reshape(len(keys), prod(shape)).view(f32))
    return np.multiply(samples, f32(0.5**0.5), out=samples)


@kernel
def _fill_normal_rows(keys: Keys, samples: NDArray[f32]) -> None:
    for row in range(len(keys)):
        fill_normal(keys[row], samples[row])


def random_bits(keys: ArrayLike, length: int) -> Bits:
    """The first `length` bits of each key's stream, [..., length]."""
    keys = _unsigned(keys)
    bits = np.empty((keys.size, length), np.uint8)
    _fill_rows(keys.flatten(), bits)
    return bits.reshape(*keys.shape, length)


@kernel
def _fill_rows(keys: Keys, bits: Bits) -> None:
    for row in range(len(keys)):
        fill_bits(keys[row], bits[row])
