"""The constellations that a transmitter chooses from, and what each lets through to a user."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import Float32s, Floats, Ints
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from phy.constellation import Constellation
from phy.demapping import stack
from phy.information import COUNT, INFORMATION, binary_information, grid_position, information_table
from phy.slots import DiscreteSlots, Slots

# Points, mass and gap. The one with a weak last bit serves `shortened`, which parks known bits there.
_SHAPES = [(4, 0, 1), (16, 0, 0.65), (16, 0.85, 1), (64, 0.85, 1), (256, 0.85, 1), (1024, 0.8, 1)]
AUTO = tuple(Constellation.shaped(size, mass, gap) for size, mass, gap in _SHAPES)
LETTERS = Constellation("binary", (1, -1), 1)  # stands for the two inputs of a discrete channel

# LDPC codes come closer to the information at higher rates: about as this power of the information a bit.
_EFFICIENCY_EXPONENT = 0.08


@dataclass(frozen=True)
class ConstellationSet:
    """The C constellations that a frame can have.

    Parameters
    ----------
    constellations
        Those to choose from, [C].
    """

    constellations: tuple[Constellation, ...]

    @cached_property
    def stacked(self) -> tuple[Float32s, Ints, Ints]:
        """Values, widths and axes, as `phy.demapping.stack` gives them."""
        return stack(self.constellations)


@dataclass(frozen=True)
class BitLevels:
    """What each bit of a label carries to G users in S slots, under each of C constellations.

    Arrays [S, C, G] lie in Fortran's order, since NumPy is slow when the innermost axis is short.
    """

    choices: ConstellationSet
    table: Floats  # [C, depths, grid, 4] the sums of `phy.information` for one channel use
    best: Ints  # [C, grid]
    place: Floats  # [S, G] on the grid

    def depths(self, *, full: bool) -> Ints:
        """How many bits of each sample carry a user's word, [S, C, G].

        With `full` all do; otherwise only those that are worth the lower code rate. None do where nothing
        gets through.
        """
        best = self.best.take(np.ceil(self.place.T).astype(np.int64), axis=1)
        best = np.asfortranarray(best.transpose(2, 0, 1))
        return (best > 0) * self.choices.stacked[1][:, None] if full else best

    def chosen_depths(self, choice: Ints, *, full: bool) -> Ints:
        """`depths` under one constellation in each slot, [S] to [S, G]."""
        best = self.best.take(np.ceil(self.place).astype(np.int64) + (choice * self.best.shape[1])[:, None])
        return (best > 0) * self.choices.stacked[1].take(choice)[:, None] if full else best

    def sums(self, depths: Floats | Ints) -> Floats:
        """The sums for one channel use, [4, S, C, G], at depths [S, C, G] that need not be whole."""
        sums, place = np.empty((4, *depths.shape[::-1])), np.ascontiguousarray(self.place.T)
        _interpolate(self.table, place, np.ascontiguousarray(depths.T, np.float64), sums)
        return sums.transpose(0, 3, 2, 1)


def bit_levels(choices: ConstellationSet, slots: Slots) -> BitLevels:
    """What the slots offer their users."""
    if not isinstance(slots, DiscreteSlots):
        return BitLevels(choices, *level_tables(choices.constellations), grid_position(slots.snr))
    _, users, inputs, _ = slots.transitions.shape
    if inputs != 2:
        raise InputError(f"LDPC codes need a channel with 2 inputs, not {inputs}")
    sums = binary_information(slots.transitions).reshape(-1, 4)
    table = np.ascontiguousarray(np.stack([np.zeros_like(sums), sums])[None])
    place = slots.kind[:, None] * users + np.arange(users, dtype=np.float64)
    return BitLevels(ConstellationSet((LETTERS,)), table, _best_depths(table), place)


@cache
def level_tables(constellations: tuple[Constellation, ...]) -> tuple[Floats, Ints]:
    """`BitLevels.table` and `BitLevels.best` on the Gaussian channel."""
    tables = [information_table(constellation) for constellation in constellations]
    depths = max(map(len, tables))
    table = np.array([np.pad(each, [(0, depths - len(each)), (0, 0), (0, 0)], "edge") for each in tables])
    return table, _best_depths(table)


def _best_depths(table: Floats) -> Ints:
    information = table[..., INFORMATION]
    return (information * (information / np.maximum(table[..., COUNT], 1)) ** _EFFICIENCY_EXPONENT).argmax(1)


@kernel(_nrt=False)
def _interpolate(table: Floats, place: Floats, depths: Floats, sums: Floats) -> None:
    """`place` is [G, S], `depths` [G, C, S] and `sums` [4, G, C, S]."""
    _, levels, points, _ = table.shape
    for user in range(len(place)):
        for c in range(len(table)):
            for slot in range(place.shape[1]):
                left, low = int(place[user, slot]), min(int(depths[user, c, slot]), levels - 2)
                along, up = place[user, slot] - left, depths[user, c, slot] - low
                at, right = 4 * ((c * levels + low) * points + left), 4 * (left + 1 < points)
                below = (1 - along) * v.load(table, at, 4) + along * v.load(table, at + right, 4)
                at += 4 * points
                above = (1 - along) * v.load(table, at, 4) + along * v.load(table, at + right, 4)
                found = v.scratch(place[user], 4)
                v.store(found, 0, (1 - up) * below + up * above)
                for i in range(4):
                    sums[i, user, c, slot] = found[i]
