"""The model of the decoder as a table over the SNR, for a word that lies in one Gaussian slot.

Where a user's curve does not depend on the other users, it is a function of the slot's length, the
constellation and the SNR. Looking it up takes a tenth of the time that computing it does. The plain twin is
`LinkAdaptation` with `tabulated=False`.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import Floats, Ints
from _cachelink.jit import inline, kernel
from coding.modem.constellations import BitLevels, level_tables
from coding.modem.model import LengthCurve, features, plain_corrections, predict, quantile_at
from phy.constellation import Constellation

_CELLS = 4  # in each step of the grid of SNRs. With these, a length is within 0.2% of the model's.
# Q(z) is interpolated between these points. It rounds to 1 below them, and to 0 above them.
_LOWEST, _HIGHEST, _STEPS = -9, 39, 64  # steps in a unit of z


def largest_sizes(levels: BitLevels, uses: Ints, weights: Floats, z: float) -> Ints:
    """The lengths, [F, G], at the error probability Q(z), under the constellation that carries most."""
    sizes = np.empty(levels.place.shape, np.int64)
    for frames, place, table in _by_length(levels, uses, weights):
        lengths, found = LengthCurve(*np.moveaxis(table, 2, 0)).length(z), np.empty(place.shape, np.int64)
        _largest(lengths.ravel(), table.shape[1], place, found)
        sizes[frames] = found
    return sizes


def safest_constellations(levels: BitLevels, uses: Ints, weights: Floats, bits: Ints) -> Ints:
    """The constellation, [F], with the fewest expected errors for messages of these lengths, [F, G]."""
    choice = np.empty(len(uses), np.int64)
    for frames, place, table in _by_length(levels, uses, weights):
        sizes, found = np.ascontiguousarray(bits[frames], np.int64), np.zeros(len(place), np.int64)
        _safest(table.reshape(-1), table.shape[1], LengthCurve.bend, _tails(), place, sizes, found)
        choice[frames] = found
    return choice


def _by_length(levels: BitLevels, uses: Ints, weights: Floats) -> Iterator[tuple[Any, Floats, Floats]]:
    """The frames of each length, their users' places among the cells, and their table."""
    alike = len(uses) and uses.min() == uses.max()
    for length in uses[:1] if alike else np.unique(uses):
        table = _curves(levels.choices.constellations, np.asarray(weights, np.float64).tobytes(), int(length))
        frames = slice(None) if alike else np.flatnonzero(uses == length)
        yield frames, np.ascontiguousarray(_CELLS * levels.place[frames]), table


@lru_cache(maxsize=32)
def _curves(constellations: tuple[Constellation, ...], weights: bytes, uses: int) -> Floats:
    """The three numbers of a `LengthCurve` at both ends of each cell, [cells, C, 3, 2].

    Cell i reaches from i − 1 to i, in `_CELLS` times the position on the grid. A word has one depth in it.
    """
    table, best = level_tables(constellations)
    cells = np.arange(_CELLS * (best.shape[1] - 1) + 1)
    ends, right = np.maximum(cells[:, None, None] - [1, 0], 0) / _CELLS, -(-cells[:, None, None] // _CELLS)
    choices = np.arange(len(best))[:, None]
    depths, along = best[choices, right], (ends - right + 1)[..., None]
    sums = (1 - along) * table[choices, depths, right - 1] + along * table[choices, depths, right]
    sums = uses * np.moveaxis(sums, -1, 0)
    curve = predict(np.frombuffer(weights), features(sums, depths), sums, plain_corrections)
    return np.ascontiguousarray(np.stack([curve.middle, curve.looser, curve.tighter], axis=2))


@cache
def _tails() -> Floats:
    points = range(_LOWEST * _STEPS, _HIGHEST * _STEPS + 2)
    return np.array([math.erfc(point / _STEPS / math.sqrt(2)) / 2 for point in points])


@inline
def _between(table: Floats, at: int, along: float) -> float:
    low = table[np.uintp(at)]
    return low + along * (table[np.uintp(at + 1)] - low)


@kernel(_nrt=False)
def _largest(lengths: Floats, choices: int, place: Floats, sizes: Ints) -> None:
    v.keep_loops_rolled()
    for f in range(len(place)):
        best, most = 0, -1
        for turn in range(choices + 1):  # the last turn repeats the best constellation
            c, total = turn if turn < choices else best, 0
            for user in range(place.shape[1]):
                cell = math.ceil(place[f, user])
                length = int(_between(lengths, 2 * (cell * choices + c), place[f, user] - cell + 1))
                sizes[f, user] = size = length * (length > 0)
                total += size
            best, most = (c, total) if total > most else (best, most)


@kernel(_nrt=False)
def _safest(
    curves: Floats, choices: int, bend: float, tails: Floats, place: Floats, bits: Ints, choice: Ints
) -> None:
    v.keep_loops_rolled()
    for f in range(len(place)):
        best, fewest = 0, np.inf
        for c in range(choices):
            errors = 0.0
            for user in range(place.shape[1]):
                cell = math.ceil(place[f, user])
                at, along = 6 * (cell * choices + c), place[f, user] - cell + 1
                room = _between(curves, at, along) - bits[f, user]
                z = quantile_at(room, _between(curves, at + 2, along), _between(curves, at + 4, along), bend)
                point = ((_HIGHEST if z > _HIGHEST else z if z > _LOWEST else _LOWEST) - _LOWEST) * _STEPS
                errors += _between(tails, int(point), point - int(point)) * (bits[f, user] > 0)
            best, fewest = (c, errors) if errors < fewest else (best, fewest)
        choice[f] = best
