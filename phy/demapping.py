"""Channel outputs to bit LLRs, over the points that agree with the bits that a receiver knows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import ArrayLike, Float32s, Ints, Llrs
from _cachelink.checks import as_bits, as_complex, shown, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import inline, kernel
from phy.constellation import Constellation

LIMIT = np.float32(80)  # the largest |LLR|; float32 holds e^87
_LANES = 32
SPARE_LABELS = _LANES  # a vector may reach this far beyond the last label
_CHUNK = 256  # samples that go through each step together
_LN2 = math.log(2)
_LARGEST = 1e18  # float32 holds its square

# Columns of a table of runs.
SYMBOL, SYMBOLS, LABEL, CONSTELLATION, DEPTH, BIT, STRIDE = range(7)

Labels = NDArray[np.uint16]
_Gain = tuple[np.float32, np.float32, np.float32]


def demap(
    constellation: Any,
    output: ArrayLike,
    gain: ArrayLike,
    *,
    known: Mapping[int, ArrayLike] | None = None,
    exact: bool = True,
) -> Llrs:
    """The LLRs of the labels of n symbols X, given `output` = `gain` X + CN(0, 1).

    Parameters
    ----------
    constellation
        Anything that `Constellation.of` takes.
    output
        Complex, [n] or a batch [frames, n], scaled so that the noise has unit variance.
    gain
        The complex amplitude h √P: one number, [n], or for a batch also [frames, n] or [frames, 1].
    known
        Maps a place in the label (0 is the first bit) to that bit's values, in any shape that `gain` may
        have. Only the points that agree are counted.
    exact
        False gives the max-log form.

    Returns
    -------
    ndarray
        ln P(0)/P(1), [n, bits a symbol]. They saturate near ±80, which is also the value of a known bit. The
        frames of a batch lie end to end, and `reshape(frames, -1)` gives a row for each.

    Examples
    --------
    >>> qam = Constellation.named("qam16")
    >>> demap(qam, [1 - 2j], 3).round(2)
    array([[-3.83, -3.43,  8.5 ,  0.39]], dtype=float32)
    >>> demap(qam, [1 - 2j], 3, known={1: 0, 3: 0}).round(2)
    array([[-11.38,  80.  ,  22.77,  80.  ]], dtype=float32)
    """
    constellation, received = Constellation.of(constellation), as_complex(output, "the output")
    gains = _for_each_symbol(as_complex(gain, "the gain"), received.shape, "the gain")
    if max(np.abs(received).max(initial=0), np.abs(gains).max(initial=0)) > _LARGEST:
        raise InputError(f"the output and the gain must be at most {_LARGEST:g} in size, at unit noise")
    if not isinstance(known, Mapping | None):
        raise InputError(f"known must map places in the label to bits, as {{0: 1}} does, not {shown(known)}")
    count, bits = received.size, constellation.bits
    side, hidden = np.zeros((count, bits), dtype=np.int64), np.ones(bits, dtype=bool)
    for key, values in (known or {}).items():
        place, name = whole_number(key, "a place in `known`", 0, bits - 1), f"known[{key}]"
        side[:, place], hidden[place] = _for_each_symbol(as_bits(values, name), received.shape, name), False

    relabelled, places = _known_last(constellation, hidden)
    axes, width = places.shape
    labels = np.zeros((count + SPARE_LABELS, 2), dtype=np.uint16)
    labels[:count, :axes] = side[:, places] @ (1 << np.arange(width)[::-1])
    index = np.arange(count)
    columns = (index, 1, 2 * index, 0, hidden.sum() // axes, index * bits, axes)
    llrs = np.zeros((count, width, axes), dtype=np.float32)
    demap_runs(received, gains, run_table(*columns), *stack([relabelled]), labels, bool(exact), llrs)
    result = LIMIT * (1 - 2 * side).astype(np.float32)
    result[:, places.T] = np.where(hidden[places.T], llrs, result[:, places.T])
    return result


def _for_each_symbol(values: NDArray[Any], shape: tuple[int, ...], name: str) -> NDArray[Any]:
    """One value for each symbol of an output of this shape, end to end."""
    if values.shape == (math.prod(shape),):
        return values
    try:
        return np.broadcast_to(values, shape).flatten()
    except ValueError:
        raise InputError(
            f"{name} must be one value or fit the output's shape {list(shape)}, not {list(values.shape)}"
        ) from None


def _known_last(constellation: Constellation, hidden: NDArray[np.bool_]) -> tuple[Constellation, Ints]:
    """The same points with the known bits at the end of each sample's label, and each bit's old place."""
    if (hidden.reshape(constellation.axes, -1) != hidden[: constellation.width]).any():
        constellation = Constellation(constellation.name, tuple(constellation.points), 1)
    width, axes = constellation.width, constellation.axes
    order = np.argsort(~hidden[:width], kind="stable")
    values = np.reshape(constellation.values, (2,) * width).transpose(order).ravel()
    return Constellation(constellation.name, tuple(values), axes), order + width * np.arange(axes)[:, None]


def stack(constellations: Sequence[Constellation]) -> tuple[Float32s, Ints, Ints]:
    """Constellations as kernels take them: real and imaginary values [C, 2, labels], widths and axes [C]."""
    values = np.zeros((len(constellations), 2, max(len(c.values) for c in constellations)), dtype=np.float32)
    for row, constellation in zip(values, constellations, strict=True):
        row[:, : len(constellation.values)] = np.real(constellation.values), np.imag(constellation.values)
    return values, np.array([c.width for c in constellations]), np.array([c.axes for c in constellations])


def run_table(*columns: Ints | int) -> Ints:
    """The columns side by side, [R, columns]."""
    table = np.empty((np.size(columns[0]), len(columns)), dtype=np.int64)
    for place, column in enumerate(columns):
        table[:, place] = column
    return table


def demap_runs(
    output: NDArray[Any],
    gains: NDArray[Any],
    runs: Ints,
    values: Float32s,
    widths: Ints,
    axes: Ints,
    side: Labels,
    exact: bool,
    llrs: Llrs,
) -> None:
    """Demap runs of symbols that share a gain, a constellation and a number of unknown bits.

    A row of `runs` holds: first symbol, symbols, first label in `side`, constellation, depth, first LLR,
    stride. A sample was sent with the label `side` XOR a word that is zero but for its first `depth` bits.
    The LLR of that word's bit l in the run's sample i goes to `llrs.flat[first LLR + l × stride + i]`.
    `side` ends in `SPARE_LABELS` more labels.
    """
    parts = np.ascontiguousarray(output, np.complex64).reshape(-1).view(np.float32)
    gain_parts = np.ascontiguousarray(gains, np.complex128).view(np.float64)
    metrics = np.empty(values.shape[2] * _CHUNK, np.float32)
    points, labels, flat = values.reshape(-1), side.reshape(-1), llrs.reshape(-1)
    _demap(parts, gain_parts, runs, points, widths, axes, labels, exact, metrics, flat)


@kernel(_nrt=False)
def _demap(
    parts: Float32s,
    gains: NDArray[np.float64],
    runs: Ints,
    points: Float32s,
    widths: Ints,
    axes: Ints,
    side: Labels,
    exact: bool,
    metrics: Float32s,
    llrs: Llrs,
) -> None:
    """Each step is a short loop over a chunk of samples, so the processor overlaps many of them."""
    size = len(points) // len(widths)
    for run in range(len(runs)):
        chosen, depth = runs[run, CONSTELLATION], runs[run, DEPTH]
        width, per_symbol, table = widths[chosen], axes[chosen], v.window(points, chosen * size, size)
        samples, summed = runs[run, SYMBOLS] * per_symbol * (depth > 0), exact & (depth > 1)
        gain = _polar(gains[2 * run], gains[2 * run + 1])
        for start in range(0, samples, _CHUNK):
            count = min(_CHUNK, samples - start)
            labels = v.window(side, runs[run, LABEL] + start, count)
            symbols = v.window(parts, 2 * (runs[run, SYMBOL] + start // per_symbol), 2 * count // per_symbol)
            _metrics(symbols, labels, gain, table, per_symbol, width, depth, summed, metrics)
            for level in range(depth):
                target = v.window(llrs, runs[run, BIT] + level * runs[run, STRIDE] + start, count)
                _ratios(metrics, labels, 1 << (width - 1 - level), depth, level, summed, target)


@inline
def _polar(real: float, imaginary: float) -> _Gain:
    """A gain's amplitude, and the cosine and sine of its phase, all scaled so that metrics are in bits."""
    amplitude, scale = math.sqrt(real * real + imaginary * imaginary), _LN2**-0.5
    inverse = scale / amplitude if amplitude else 0.0
    return np.float32(amplitude * scale), np.float32(real * inverse), np.float32(imaginary * inverse)


@inline
def _derotated(symbols: Float32s, at: int, gain: _Gain) -> Any:
    """A vector of real and imaginary parts in turn, with the channel's phase undone."""
    _, cosine, sine = gain
    _fetch(symbols, len(symbols) + at)
    parts = v.load_first(symbols, at, max(len(symbols) - at, 0), _LANES)
    pairs = v.bitcast(parts, np.uint64)
    sines = v.select(v.iota(np.int32, _LANES) & 1 == 0, v.splat(sine, np.float32, _LANES), -sine)
    return parts * cosine + v.bitcast(pairs << 32 | pairs >> 32, np.float32) * sines


@inline
def _metrics(
    symbols: Float32s,
    labels: Labels,
    gain: _Gain,
    table: Float32s,
    axes: int,
    width: int,
    depth: int,
    summed: bool,
    metrics: Float32s,
) -> None:
    """For each value of the unknown bits, the squared distance to the point that agrees with the known ones.

    If `summed`, that becomes a likelihood, scaled by the nearest point's. The order is [vector, value, lane].
    """
    v.keep_loops_rolled()
    patterns, words, amplitude = 1 << (width - depth), 1 << depth, gain[0]
    for i in range(0, len(labels), _LANES):
        known = v.convert(v.load(labels, i, _LANES), np.int32) & (patterns - 1)
        real = imaginary = _derotated(symbols, 2 * i if axes == 1 else i, gain)
        if axes == 1:
            high = _derotated(symbols, 2 * i + _LANES, gain)
            real, imaginary = v.evens(real, high), v.odds(real, high)
        nearest = v.splat(np.inf, np.float32, _LANES)
        for word in range(words):
            error = real - _pick(table, word * patterns, patterns, known) * amplitude
            distance = error * error
            if axes == 1:
                first = len(table) // 2 + word * patterns
                error = imaginary - _pick(table, first, patterns, known) * amplitude
                distance += error * error
            v.store(metrics, i * words + word * _LANES, distance)
            nearest = v.minimum(nearest, distance)
        for at in range(i * words, (i + _LANES * summed) * words, _LANES):
            v.store(metrics, at, _exp2(v.maximum(nearest - v.load(metrics, at, _LANES), -LIMIT / _LN2)))


@inline
def _fetch(values: Float32s, at: int) -> None:
    """Fetch a vector of the next chunk into the cache. A whole chunk at once would stall the processor."""
    v.prefetch(values, at)
    v.prefetch(values, at + _LANES // 2)


@inline
def _pick(table: Float32s, first: int, count: int, index: Any) -> Any:
    """`table[first + index]` in each lane, for indices below `count`."""
    v.keep_loops_rolled()
    value = v.splat(table[np.uintp(first)], np.float32, _LANES)
    for other in range(1, count):
        value = v.select(index == other, table[np.uintp(first + other)], value)
    return value


@inline
def _ratios(
    metrics: Float32s,
    labels: Labels,
    mask: int,
    depth: int,
    level: int,
    summed: bool,
    llrs: Llrs,
) -> None:
    """One level's LLRs, from likelihoods if `summed`, else from distances. `mask` is its bit in a label."""
    v.keep_loops_rolled()
    bit = _LANES << (depth - 1 - level)
    for i in range(0, len(llrs), _LANES):
        _fetch(llrs, _CHUNK + i)
        zero, one = v.load(metrics, i << depth, _LANES), v.load(metrics, (i << depth) + bit, _LANES)
        for rest in range(_LANES, _LANES << (depth - 1), _LANES):
            at = (i << depth) + rest + (rest & -bit)  # the other bits, with a zero put in at this level
            a, b = v.load(metrics, at, _LANES), v.load(metrics, at + bit, _LANES)
            zero, one = (zero + a, one + b) if summed else (v.minimum(zero, a), v.minimum(one, b))
        llr = v.minimum(v.maximum(_log_ratio(zero, one) if summed else (one - zero) * _LN2, -LIMIT), LIMIT)
        llr = v.select((v.load(labels, i, _LANES) & mask) != 0, -llr, llr)
        v.store_first(llrs, i, len(llrs) - i, llr)


# Adding this to a float32 leaves the nearest integer, plus 60, in the lowest bits. The factor of 2^60 cancels
# in every ratio, and keeps differences of likelihoods from being subnormal, which is slow.
_ROUNDER = 1.5 * 2**23 + 60


@inline
def _exp2(x: Any) -> Any:
    """2^(x + 60) for −125 ≤ x ≤ 0, to a relative 4e-6."""
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    square = r * r
    series = 1 + r * 0.69312419 + square * (0.24024099 + r * 0.05590643 + square * 0.00958285)
    return v.bitcast(v.bitcast(series, np.int32) + (v.bitcast(shifted, np.int32) << 23), np.float32)


@inline
def _log_ratio(a: Any, b: Any) -> Any:
    """ln(a/b) of positive normal numbers, to 1e-6 and rounding: a/b = 2^e (1 + s)/(1 − s) with |s| ≤ 0.2."""
    pattern = v.bitcast(a, np.int32)
    exponent = (pattern - v.bitcast(b, np.int32) + (1 << 22)) >> 23
    near = v.bitcast(pattern - (exponent << 23), np.float32)
    s = (near - b) / (near + b)
    square = s * s
    return v.convert(exponent, np.float32) * _LN2 + s * (2 + square * (2 / 3 + square * 0.41))
