"""Channel outputs to bit LLRs, over the points that agree with the bits that a receiver knows."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phy.arrays import Ints, Llrs
from phy.constellation import Constellation
from phy.errors import InputError
from phy.jit import kernel

LIMIT = np.float32(80)  # the largest |LLR|; float32 holds e^87
_CHUNK = 256  # samples whose distances are held at once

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
    received = np.empty((2, _CHUNK), dtype=np.float32)
    scratch = np.empty((2, _CHUNK), dtype=np.float32)
    metrics = np.empty((values.shape[2], _CHUNK), dtype=np.float32)
    for run in range(len(runs)):
        chosen, depth = runs[run, 3], runs[run, 4]
        if depth == 0:
            continue
        width, per_symbol, gain = widths[chosen], axes[chosen], gains[run]
        amplitude = np.hypot(gain.real, gain.imag)
        turn = np.complex64(complex(gain.real / amplitude, -gain.imag / amplitude) if amplitude else 1)
        summed = exact and depth > 1
        samples = runs[run, 1] * per_symbol
        for start in range(0, samples, _CHUNK):
            count = min(_CHUNK, samples - start)
            labels = side[runs[run, 2] + start :]
            _derotate(output[runs[run, 0] + start // per_symbol :], turn, per_symbol, count, received)
            _distances(
                received,
                np.float32(amplitude),
                values[chosen],
                per_symbol,
                width,
                depth,
                labels,
                count,
                scratch,
                metrics,
            )
            if summed:
                _likelihoods(metrics, 1 << depth, count, scratch)
            for level in range(depth):
                target = llrs[runs[run, 5] + level * runs[run, 6] + start :]
                _ratio(metrics, depth, level, summed, count, scratch)
                for i in range(count):
                    llr = scratch[0, i]
                    llr = LIMIT if llr > LIMIT else llr
                    llr = -LIMIT if llr < -LIMIT else llr
                    target[i] = -llr if labels[i] & np.uint16(1 << (width - 1 - level)) else llr


@kernel
def _derotate(
    output: NDArray[np.complex64], turn: np.complex64, axes: int, count: int, received: Singles
) -> None:
    if axes == 2:
        for i in range(count // 2):
            symbol = output[i] * turn
            received[0, 2 * i] = symbol.real
            received[0, 2 * i + 1] = symbol.imag
    else:
        for i in range(count):
            symbol = output[i] * turn
            received[0, i] = symbol.real
            received[1, i] = symbol.imag


@kernel
def _distances(
    received: Singles,
    amplitude: np.float32,
    values: Singles,
    axes: int,
    width: int,
    depth: int,
    labels: Labels,
    count: int,
    scratch: Singles,
    metrics: Singles,
) -> None:
    """`metrics[u, i]`: the squared distance to the point whose label is u, then sample i's known bits."""
    known = (1 << (width - depth)) - 1
    for word in range(1 << depth):
        candidates = word << (width - depth)
        for part in range(3 - axes):
            if known:
                for i in range(count):
                    scratch[0, i] = values[part, np.uint32(candidates | (labels[i] & known))]
            value = values[part, candidates]
            for i in range(count):
                error = received[part, i] - amplitude * (scratch[0, i] if known else value)
                metrics[word, i] = error * error + (metrics[word, i] if part else np.float32(0))


@kernel
def _likelihoods(metrics: Singles, words: int, count: int, scratch: Singles) -> None:
    """Squared distances to likelihoods, relative to the nearest point's."""
    for i in range(count):
        scratch[0, i] = np.inf
    for word in range(words):
        for i in range(count):
            scratch[0, i] = metrics[word, i] if metrics[word, i] < scratch[0, i] else scratch[0, i]
    for word in range(words):
        for i in range(count):
            excess = metrics[word, i] - scratch[0, i]
            metrics[word, i] = _exp_minus(excess if excess < LIMIT else LIMIT)


@kernel
def _ratio(metrics: Singles, depth: int, level: int, summed: bool, count: int, scratch: Singles) -> None:
    """One level's LLRs into `scratch[0]`, from likelihoods if `summed`, else from squared distances."""
    for bit in range(2):
        for i in range(count):
            scratch[bit, i] = 0 if summed else np.inf
    for word in range(1 << depth):
        bit = (word >> (depth - 1 - level)) & 1
        if summed:
            for i in range(count):
                scratch[bit, i] += metrics[word, i]
        else:
            for i in range(count):
                scratch[bit, i] = metrics[word, i] if metrics[word, i] < scratch[bit, i] else scratch[bit, i]
    if summed:
        for i in range(count):
            scratch[0, i] = _log(scratch[0, i] / scratch[1, i])
    else:
        for i in range(count):
            scratch[0, i] = scratch[1, i] - scratch[0, i]


# The C library's exp and log would keep the loops above from being vectorised.
_LN2 = np.float32(np.log(2))
_EXP = tuple(np.float32(1 / factorial) for factorial in (1, 1, 2, 6, 24, 120))
_ATANH = tuple(np.float32(2 / odd) for odd in (1, 3, 5, 7))
_ROOT_HALF = int(np.float32(0.5**0.5).view(np.int32))


@kernel
def _exp_minus(x: np.float32) -> np.float32:
    """e^(−x) for 0 ≤ x ≤ 87, to a relative 1e-5."""
    halvings = np.int32(x * (np.float32(1) / _LN2) + np.float32(0.5))
    r = np.float32(halvings) * _LN2 - x
    series = _EXP[0] + r * (_EXP[1] + r * (_EXP[2] + r * (_EXP[3] + r * (_EXP[4] + r * _EXP[5]))))
    return series * np.int32((127 - halvings) << 23).view(np.float32)


@kernel
def _log(x: np.float32) -> np.float32:
    """ln x for a positive normal x, to 1e-5."""
    pattern = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(pattern - _ROOT_HALF) >> 23)
    mantissa = np.int32(pattern - (exponent << 23)).view(np.float32)  # from √½ to √2
    s = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    square = s * s
    series = _ATANH[0] + square * (_ATANH[1] + square * (_ATANH[2] + square * _ATANH[3]))
    return np.float32(exponent) * _LN2 + s * series
