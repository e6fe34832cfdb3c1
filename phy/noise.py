"""Counter-based random streams: every value is a function of a 64-bit key and its own index.

A stream is SplitMix64 (Steele, Lea and Flood) started at a hash of the key, so any keys will do, 0, 1, 2, …
included. A shorter stream is a prefix of a longer one. The arithmetic is IEEE without fused operations or
library calls, so the values are the same on every CPU; the loops are written for LLVM's vectoriser.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64
from numpy.typing import ArrayLike, NDArray

from phy.arrays import Bits, Keys
from phy.jit import kernel

_GOLDEN = u64(0x9E3779B97F4A7C15)
# Unrelated offsets (digits of π) keep a key's stream apart from the keys derived from it.
_DERIVED, _STREAM = u64(0x243F6A8885A308D3), u64(0x13198A2E03707344)


@register_jitable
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


@register_jitable
def stream(key: u64) -> u64:
    """Where a key's stream starts. For kernels that read many streams side by side with `word_at`."""
    return _mix(u64(key) + _STREAM)


@register_jitable
def word_at(start: u64, index: int) -> u64:
    """The 64 bits at `index` of the stream that begins at `start`. For kernels."""
    return _mix(start + u64(index) * _GOLDEN)


@register_jitable
def random_word(key: u64, index: int) -> u64:
    """The 64 bits at `index` of a key's stream. For kernels."""
    return word_at(stream(key), index)


@register_jitable
def uniform(key: u64, index: int) -> float:
    """The word at `index` of a key's stream as a number strictly between 0 and 1. For kernels."""
    return (np.int64(random_word(key, index) >> u64(12)) + 0.5) * 2.0**-52


@register_jitable
def normal(key: u64, index: int) -> f32:
    """The word at `index` of a key's stream as an N(0, 1) sample: number 2 × `index` of `fill_normal`."""
    word = random_word(key, index)
    return _box_muller(i32(word), i32(word >> u64(32)))[0]


@kernel
def fill_normal(key: u64, out: NDArray[f32]) -> None:
    """Fill a contiguous float32 vector with N(0, 1) samples. The largest possible is 7.4."""
    pairs = out.size // 2
    words = out[: 2 * pairs].view(np.uint64)
    counter = stream(key)
    for i in range(pairs):
        words[i] = _mix(counter)
        counter += _GOLDEN
    words_to_normal(out, pairs)
    if out.size % 2:
        out[-1] = normal(key, pairs)


@kernel
def words_to_normal(values: NDArray[f32], pairs: int) -> None:
    """Turn each of the first `pairs` random 64-bit words in the memory of `values` into two N(0, 1) samples.

    This is a pass of its own because a loop free of 64-bit numbers gets twice the lanes.
    """
    for i in range(pairs):
        low, high = f32(values[2 * i]).view(np.int32), f32(values[2 * i + 1]).view(np.int32)
        values[2 * i], values[2 * i + 1] = _box_muller(low, high)


@kernel(forceinline=True)
def _box_muller(low: Any, high: Any) -> tuple[f32, f32]:
    """Two normal samples from two int32: 39 bits of radius, 23 of angle within a quadrant and two signs.

    The polynomials are Chebyshev fits, good to 1e-6.
    """
    # 2^31 u for a uniform u: small values, which make the tails, keep all their bits.
    scaled = f32(i32(high & 0x7FFFFFFF)) + f32(i32(low & 0x7F800000 | 0x400000)) * f32(2.0**-31)
    # u = m 2^-e with m in [√½, √2), and ln m = 2 artanh s.
    shifted = i32(f32(scaled).view(np.int32) - 0x4EB504F3)
    m = i32((shifted & 0x7FFFFF) + 0x3F3504F3).view(np.float32)
    s = (m - f32(1)) / (m + f32(1))
    q = s * s
    log_m = s * (f32(2.00000024) + q * (f32(0.66652264) + q * f32(0.41295020)))
    radius = np.sqrt(f32(i32(shifted >> 23)) * f32(-np.log(2)) - log_m)
    # The angle is π/4 + a with a = πx/2 and |x| ≤ ½. Its cosine and sine are (cos a ∓ sin a)/√2.
    x = i32(low & 0x7FFFFF | 0x3F800000).view(np.float32) - f32(1.5)
    q = x * x
    sine = x * (f32(1.57079407) + q * (f32(-0.64580153) + q * f32(0.07795379)))
    cosine = f32(1) + q * (f32(-1.23369701) + q * (f32(0.25359857) + q * f32(-0.02040816)))
    first, second = f32(radius * (cosine - sine)), f32(radius * (cosine + sine))
    return (
        i32(first.view(np.int32) ^ (low & -0x80000000)).view(np.float32),
        i32(second.view(np.int32) ^ (high & -0x80000000)).view(np.float32),
    )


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
