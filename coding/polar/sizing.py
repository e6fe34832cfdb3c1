"""How many bits a polar code carries: a normal approximation, less a loss for channels that stay unpolarised.

The model gives sizes their shape and chooses constellations. The link tunes the last back-off on real
decodes.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from _cachelink.arrays import Floats, Ints
from _cachelink.errors import InputError
from coding.polar.pam import GRID_DB, Information, Pam, information
from phy.information import INFORMATION, VARIANCE, binary_information
from phy.slots import GaussianSlots, Slots

# Fitted to the real decoder's errors. `python -m benchmarks.polar_sizing` measures and fits them anew.
FITTED = (0.814, 0.665, 0.828, 4.675, 1.187, -0.009, 0.47, -0.313, 0.801, 0.71, 0.204, 0.901)
_GRID_DB = np.arange(-100, GRID_DB[-1] + 0.1, 0.5)  # no word is long enough to carry a bit at its lower end


class Reach(NamedTuple):
    """A message of k bits fails with probability Q((`centre` − k + `bonus` / k) / `spread`).

    The bonus is what the few words of a very short message gain by lying far apart.
    """

    centre: Floats
    spread: Floats
    bonus: float

    def margin(self, bits: Any) -> Floats:
        """The argument of Q for messages of at least one bit."""
        return (self.centre - bits + self.bonus / bits) / self.spread

    def bits(self, margin: Any) -> Floats:
        """The inverse of `margin`, not rounded."""
        half = (self.centre - margin * self.spread) / 2
        return half + np.sqrt(half**2 + self.bonus)


def reach(known: Information, samples: Any, list_size: Any, constants: Any = FITTED) -> Reach:
    """The model for words of so many samples. The arguments broadcast."""
    low, high, length, scale, power, flatter, listed, logarithmic, linear, wide, wider, bonus = constants
    levels, deviation, doublings = (
        known.levels.clip(0, 1),
        np.sqrt(samples * known.variance),
        np.log2(list_size),
    )
    unpolarised = (levels**low * (1 - levels) ** high).sum(axis=-1) * (samples / 256) ** length
    loss = np.exp(scale) * unpolarised ** (power + flatter * doublings) / (1 + doublings) ** listed
    # Without any information, one bit fails half of the time.
    shift = 1 - bonus + logarithmic * np.log2(1 + deviation) + linear * deviation
    return Reach(samples * levels.sum(axis=-1) + shift - loss, 0.2 + wide * deviation + wider * loss, bonus)


def reach_on(slots: Slots, pam: Pam, list_sizes: Ints) -> Reach:
    """The model of each served user, [S, G]. Slots of one length have one of the `list_sizes`, [S]."""
    if not isinstance(slots, GaussianSlots):
        if (inputs := slots.transitions.shape[2]) != 2:
            raise InputError(f"polar codes need a channel with 2 input letters, not {inputs}")
        sums = binary_information(slots.transitions)[slots.kind]
        known = Information(sums[..., INFORMATION, None], sums[..., VARIANCE])
        return reach(known, slots.uses[:, None], list_sizes[:, None])
    decibels = 10 * np.log10(np.maximum(slots.snr, 1e-30))
    centre, spread = np.empty_like(decibels), np.empty_like(decibels)
    for uses, first in zip(*np.unique(slots.uses, return_index=True), strict=True):
        table, own = _on_grid(pam, int(uses) * pam.axes, int(list_sizes[first])), slots.uses == uses
        centre[own], spread[own] = (np.interp(decibels[own], _GRID_DB, column) for column in table[:2])
    return Reach(centre, spread, FITTED[-1])


@lru_cache(maxsize=256)
def _on_grid(pam: Pam, samples: int, list_size: int) -> Reach:
    model = reach(information(pam, 10 ** (_GRID_DB / 10)), samples, list_size)
    return model._replace(centre=model.centre - pam.shaping_bits(samples))
