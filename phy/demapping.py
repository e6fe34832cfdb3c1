"""Channel outputs to bit LLRs, over the points that agree with the bits that a receiver knows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phy import vector as v
from phy.arrays import Ints, Llrs
from phy.constellation import Constellation
from phy.errors import InputError
from phy.jit import inline, kernel

LIMIT = np.float32(80)  # the largest |LLR|; float32 holds e^87
_LANES = 32
_CHUNK = 256  # samples that are prepared at once

Labels = NDArray[np.uint16]
Singles = NDArray[np.float32]


def demap(
    constellation: Constellation,
    output: ArrayLike,
    gain: ArrayLike,
    *,
    known: Mapping[int, ArrayLike] | None = None,
    exact: bool = True,
) -> Llrs:
    """The LLRs, [n, bits], of the labels of [n] symbols X, given `output` = `gain` X + CN(0, 1).

    `gain` is one complex number or [n]. `known` maps a place in the label (0 is the first bit) to that bit's
    values, one or [n]: only the points that agree are counted. `exact=False` gives the max-log form. LLRs
    saturate near ±80, which is also the value of a known bit.

    >>> qam = Constellation.named("qam16")
    >>> demap(qam, [1 - 2j], 3).round(2)
    array([[-3.83, -3.43,  8.5 ,  0.39]], dtype=float32)
    >>> demap(qam, [1 - 2j], 3, known={1: 0, 3: 0}).round(2)
    array([[-11.38,  80.  ,  22.77,  80.  ]], dtype=float32)
    """
    symbols = np.array(output, dtype=np.complex64).reshape(-1)
    count, bits, known = len(symbols), constellation.bits, known or {}
    side = np.zeros((count, bits), dtype=np.int64)
    try:
        gains = np.broadcast_to(gain, count).astype(np.complex128)
        for place, values in known.items():
            if place not in range(bits) or not np.isin(values, (0, 1)).all():
                raise ValueError(f"known[{place!r}] must be zeros and ones at a place from 0 to {bits - 1}")
            side[:, place] = values
    except ValueError as error:
        raise InputError(f"cannot demap {count} symbols: {error}") from None
    if not (np.isfinite(symbols).all() and np.isfinite(gains).all()):
        raise InputError("the output and the gain must be finite")

    hidden = np.isin(np.arange(bits), list(known), invert=True)
    relabelled, places = _known_last(constellation, hidden)
    axes, width = places.shape
    labels = np.zeros((count, 2), dtype=np.uint16)
    labels[:, :axes] = side[:, places] @ (1 << np.arange(width)[::-1])
    index = np.arange(count)
    columns = (index, 1, 2 * index, 0, hidden.sum() // axes, index * bits, axes)
    llrs = np.zeros((count, width, axes), dtype=np.float32)
    demap_runs(
        symbols, gains, run_table(*columns), *stack([relabelled]), labels.ravel(), exact, llrs.reshape(-1)
    )
    result = LIMIT * (1 - 2 * side).astype(np.float32)
    result[:, places.T] = np.where(hidden[places.T], llrs, result[:, places.T])
    return result


def _known_last(constellation: Constellation, hidden: NDArray[np.bool_]) -> tuple[Constellation, Ints]:
    """The same points with the known bits at the end of each sample's label, and each bit's old place."""
    if (hidden.reshape(constellation.axes, -1) != hidden[: constellation.width]).any():
        constellation = Constellation(constellation.name, tuple(constellation.points), 1)
    width, axes = constellation.width, constellation.axes
    order = np.argsort(~hidden[:width], kind="stable")
    values = np.reshape(constellation.values, (2,) * width).transpose(order).ravel()
    return Constellation(constellation.name, tuple(values), axes), order + width * np.arange(axes)[:, None]


def stack(constellations: Sequence[Constellation]) -> tuple[Singles, Ints, Ints]:
    """Constellations as kernels take them: real and imaginary values [C, 2, labels], widths and axes [C]."""
    values = np.zeros((len(constellations), 2, max(len(c.values) for c in constellations)), dtype=np.float32)
    for row, constellation in zip(values, constellations, strict=True):
        row[:, : len(constellation.values)] = np.real(constellation.values), np.imag(constellation.values)
    return values, np.array([c.width for c in constellations]), np.array([c.axes for c in constellations])


def run_table(*columns: Ints | int) -> Ints:
    """The columns side by side, [R, columns]."""
    return np.stack(np.broadcast_arrays(*columns), axis=1, dtype=np.int64)


@kernel
def demap_runs(
    output: NDArray[np.complex64],
    gains: NDArray[np.complex128],
    runs: Ints,
    values: Singles,
    widths: Ints,
    axes: Ints,
    side: Labels,
    exact: bool,
    llrs: Llrs,
) -> None:
    """Demap runs of symbols that share a gain, a constellation and a number of unknown bits.

    A row of `runs` holds: first symbol, symbols, first label in `side`, constellation, depth, first LLR,
    stride. A sample was sent with the label `side` XOR a word that is zero but for its first `depth` bits.
    The LLR of that word's bit l in the run's sample i goes to `llrs[first LLR + l × stride + i]`.
    """
    parts = output.view(np.float32)
    received, labels = np.zeros(2 * _CHUNK, dtype=np.float32), np.zeros(_CHUNK, dtype=np.int32)
    metrics = np.empty(values.shape[2] * _LANES, dtype=np.float32)
    for run in range(len(runs)):
        chosen, depth, gain = runs[run, 3], runs[run, 4], gains[run]
        width, per_symbol, table = widths[chosen], axes[chosen], values[chosen]
        amplitude = np.hypot(gain.real, gain.imag)
        cosine, sine = (gain.real / amplitude, gain.imag / amplitude) if amplitude else (1.0, 0.0)
        samples, summed = runs[run, 1] * per_symbol if depth else 0, exact and depth > 1
        for start in range(0, samples, _CHUNK):
            count, first = min(_CHUNK, samples - start), runs[run, 0] + start // per_symbol
            _derotate(
                parts, first, count // per_symbol, np.float32(cosine), np.float32(sine), per_symbol, received
            )
            for i in range(count):
                labels[i] = side[np.uintp(runs[run, 2] + start + i)]
            for i in range(0, count, _LANES):
                label = v.load(labels, i, _LANES)
                nearest = _distances(
                    received, i, label, np.float32(amplitude), table, per_symbol, width, depth, metrics
                )
                if summed:
                    for word in range(0, _LANES << depth, _LANES):
                        v.store(
                            metrics,
                            word,
                            _exp_minus(v.minimum(v.load(metrics, word, _LANES) - nearest, LIMIT)),
                        )
                for level in range(depth):
                    llr = v.minimum(v.maximum(_ratio(metrics, depth, level, summed), -LIMIT), LIMIT)
                    llr = v.select((label & (1 << (width - 1 - level))) != 0, -llr, llr)
                    target = runs[run, 5] + level * runs[run, 6] + start + i
                    if i + _LANES <= count:
                        v.store(llrs, target, llr)
                    else:
                        v.store(received, i, llr)
                        for j in range(count - i):
                            llrs[target + j] = received[i + j]


@inline
def _derotate(
    parts: Singles, first: int, count: int, cosine: np.float32, sine: np.float32, axes: int, received: Singles
) -> None:
    """Undo the channel's phase. Two axes stay interleaved; one gets its imaginary parts from `_CHUNK` on."""
    whole = count & -_LANES if axes == 2 else 0
    for i in range(0, whole, _LANES):
        low, high = v.load(parts, 2 * (first + i), _LANES), v.load(parts, 2 * (first + i) + _LANES, _LANES)
        a, b = v.evens(low, high), v.odds(low, high)
        v.store(received, 2 * i, v.interleave(a * cosine + b * sine, b * cosine - a * sine))
    for i in range(whole, count):
        real, imaginary = parts[2 * (first + i)], parts[2 * (first + i) + 1]
        received[axes * i] = real * cosine + imaginary * sine
        received[2 * i + 1 if axes == 2 else _CHUNK + i] = imaginary * cosine - real * sine


@inline
def _distances(
    received: Singles,
    i: int,
    label: Any,
    amplitude: np.float32,
    values: Singles,
    axes: int,
    width: int,
    depth: int,
    metrics: Singles,
) -> Any:
    """For each value of the unknown bits, the squared distances to the points that agree; gives the least."""
    patterns = 1 << (width - depth)
    known, nearest = label & (patterns - 1), v.splat(np.inf, np.float32, _LANES)
    for word in range(1 << depth):
        distance = v.splat(0, np.float32, _LANES)
        for part in range(3 - axes):
            point = v.splat(values[part, np.uintp(word * patterns)], np.float32, _LANES)
            for pattern in range(1, patterns):
                point = v.select(known == pattern, values[part, np.uintp(word * patterns + pattern)], point)
            error = v.load(received, part * _CHUNK + i, _LANES) - point * amplitude
            distance += error * error
        v.store(metrics, word * _LANES, distance)
        nearest = v.minimum(nearest, distance)
    return nearest


@inline
def _ratio(metrics: Singles, depth: int, level: int, summed: bool) -> Any:
    """One level's LLRs, from likelihoods if `summed`, else from squared distances."""
    bit = 1 << (depth - 1 - level)
    zero, one = v.load(metrics, 0, _LANES), v.load(metrics, bit * _LANES, _LANES)
    for rest in range(1, 1 << (depth - 1)):
        word = rest + (rest & -bit)  # the other bits, with a zero put in at this level
        a, b = v.load(metrics, word * _LANES, _LANES), v.load(metrics, (word + bit) * _LANES, _LANES)
        zero, one = (zero + a, one + b) if summed else (v.minimum(zero, a), v.minimum(one, b))
    return _log(zero / one) if summed else one - zero


_LN2 = float(np.log(2))
_ROOT_HALF = int(np.float32(0.5**0.5).view(np.int32))


@inline
def _exp_minus(x: Any) -> Any:
    """e^(−x) for 0 ≤ x ≤ 87, to a relative 1e-5."""
    halvings = v.convert(x * (1 / _LN2) + 0.5, np.int32)
    r = v.convert(halvings, np.float32) * _LN2 - x
    square = r * r
    series = 1 + r + square * (1 / 2 + r * (1 / 6) + square * (1 / 24 + r * (1 / 120)))
    return series * v.bitcast((127 - halvings) << 23, np.float32)


@inline
def _log(x: Any) -> Any:
    """ln x for a positive normal x, to 1e-5."""
    pattern = v.bitcast(x, np.int32)
    exponent = (pattern - _ROOT_HALF) >> 23
    mantissa = v.bitcast(pattern - (exponent << 23), np.float32)  # from √½ to √2
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    return v.convert(exponent, np.float32) * _LN2 + s * (2 + square * (2 / 3 + square * (2 / 5)))
