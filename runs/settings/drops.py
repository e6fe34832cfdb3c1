"""A cell: each drop puts the users on a ring around the transmitter, and so gives each a mean gain.

A drop follows from the seed and its number alone. So all points of a run share their drops, and the first
users stand in the same places whatever their number.
"""

import math
from statistics import NormalDist
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from _cachelink.errors import InputError
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.values import real, whole

DROPS = "channel.drops"
_EXPONENT, _NEAREST, _SHADOWING = "channel.path_loss_exponent", "channel.min_distance", "channel.shadowing_db"
# A user's channel may have options of these names, in any unit. So `fill` checks the ranges.
KEYS = (
    *(Key(name, Annotated[float, real(-1e300, 1e300)]) for name in (_EXPONENT, _NEAREST, _SHADOWING)),
    Key(DROPS, Annotated[int, whole(1, limits.DROPS)]),
)

_RANGES = {_EXPONENT: (0, 10), _NEAREST: (1e-6, 1), _SHADOWING: (0, 30)}
NEEDS_ONE_OF = {DROPS: {_EXPONENT, _SHADOWING}, _NEAREST: {_EXPONENT}}  # on a built-in channel
_USUAL_DROPS, _USUAL_NEAREST = 100, 0.1


class Drop(NamedTuple):
    """Where the K users stand. Distances are shares of the cell's radius."""

    seed: int
    number: int  # from 1
    distances: tuple[float, ...]  # [K]; empty without path loss
    gains_db: tuple[float, ...]  # [K] path loss and shadowing together

    @classmethod
    def draw(cls, values: dict[str, Any], channel: Part, seed: int, number: int) -> Self:
        """A drop of the cell with these `values`."""
        cell = cell_keys(values, channel)
        nearest, users = cell.get(_NEAREST, _USUAL_NEAREST), values["network.users"]
        places, shadows = np.random.default_rng([number, 0, seed]).random((users, 2)).T
        distances = np.sqrt(nearest**2 + places * (1 - nearest**2))  # uniform over the ring's area
        normals = np.array([NormalDist().inv_cdf(max(each, 2**-54)) for each in shadows])
        gains_db = cell.get(_SHADOWING, 0) * normals - 10 * cell.get(_EXPONENT, 0) * np.log10(distances)
        # Rounded, since they name the drop's random streams, and processors differ in a logarithm's last bit.
        gains_db = gains_db.clip(-limits.SNR_DB, limits.SNR_DB).round(6) + 0.0
        listed = distances.round(6).tolist() if _EXPONENT in cell else ()
        return cls(seed, number, tuple(listed), tuple(gains_db.tolist()))

    def generator(self) -> np.random.Generator:
        """For what a user's channel draws once in this drop."""
        return np.random.default_rng([self.number, 1, self.seed])


def cell_keys(values: dict[str, Any], channel: Part) -> dict[str, Any]:
    """The cell's keys that are set. An option of a user's channel with such a name is that channel's own."""
    names = (key.name for key in KEYS if key.name not in channel.defaults)
    return {name: values[name] for name in names if values.get(name) is not None}


def fill(values: dict[str, Any], channel: Part) -> None:
    """Check the keys of a cell, and set their defaults."""
    cell = cell_keys(values, channel)
    for key, (low, high) in _RANGES.items():
        if not low <= cell.get(key, low) <= high:
            unit = ", as a share of the cell's radius" if key == _NEAREST else ""
            raise InputError(f"{key} = {cell[key]:g} must be from {low:g} to {high:g}{unit}")
    if _NEAREST in cell and _EXPONENT not in cell:
        raise InputError(f"{_NEAREST} has no effect without {_EXPONENT}")
    if not (_EXPONENT in cell or _SHADOWING in cell or channel.draws_drops):
        if DROPS in cell:
            own = ", or a parameter drop_rng in your channel" * channel.own
            raise InputError(f"{DROPS} has no effect without {_EXPONENT} or {_SHADOWING}{own}")
        return
    if DROPS in channel.defaults:
        raise InputError(f"a cell needs the key {DROPS}, so your channel's option drops needs another name")
    values[DROPS] = cell.get(DROPS, _USUAL_DROPS)
    if _EXPONENT in cell and _NEAREST not in channel.defaults:
        values[_NEAREST] = nearest = cell.get(_NEAREST, _USUAL_NEAREST)
        if (span := -10 * cell[_EXPONENT] * math.log10(nearest)) > limits.SNR_DB:
            raise InputError(
                f"{_EXPONENT} = {cell[_EXPONENT]:g} and {_NEAREST} = {nearest:g} put the nearest user "
                f"{span:.0f} dB above the edge; the limit is {limits.SNR_DB} dB"
            )
