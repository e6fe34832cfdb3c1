"""The polar codes of one length on one constellation: a nested family, with a member for every size."""

from functools import lru_cache

import numpy as np

from _cachelink.arrays import Floats, Ints
from _cachelink.jit import kernel
from coding.polar.design import best_first, tilt_for
from coding.polar.encoder import Places, shape_of
from coding.polar.pam import GRID_DB, Pam, information, mean_llrs
from coding.polar.shaping import Shaper

_STEP_DB = 0.25  # between the SNRs at which codes are designed
_KEPT_PLACES = 1 << 21  # in the designs that a family remembers


class Family:
    """Words of `samples` amplitudes of `pam`, designed for lists of `list_size` paths.

    A message's places depend on its size, not on the channel: they are the best at the SNR that this size
    needs. A code therefore suits every rate rule, and a transmitter that knows little of the channel.
    """

    def __init__(self, pam: Pam, samples: int, list_size: int, precoded: bool = True) -> None:
        self.pam, self.list_size = pam, list_size
        self.shape = shape_of(samples, pam.levels, precoded)
        self.shaper = Shaper(pam, self.shape)
        self.capacity = samples * pam.levels - len(self.shaper.places)
        self.points = np.resize((pam.points / self.shaper.energy**0.5).astype(np.float32), 32)  # by label
        self.decay = np.float32(pam.decay * self.shaper.energy)  # of these points' prior
        self._tilt = tilt_for(samples, list_size)
        known = information(pam, 10 ** (GRID_DB / 10))
        deviation = np.sqrt(samples * known.variance)
        carried = samples * known.levels.sum(axis=1) - 2.33 * deviation + np.log2(1 + deviation) + 1
        carried -= len(self.shaper.places)
        self._carried = np.maximum.accumulate(np.minimum(carried, self.capacity))  # at an error rate of 1%
        self.order = lru_cache(max(_KEPT_PLACES // self.capacity, 1))(self._order)

    def _needed_db(self, bits: Ints) -> Floats:
        return np.interp(np.minimum(bits, self.capacity - 0.5), self._carried, GRID_DB)

    def trusted_snr(self, bits: Ints) -> Floats:
        """The highest SNR that a decoder assumes for messages of these sizes: a little more than they need.

        A receiver with a poor estimate of its channel meets more noise than it expects. Overstated LLRs would
        then make it drop the right path. Where the noise is really low, it decodes anyway.
        """
        steps = np.round(self._needed_db(bits) / _STEP_DB) + 1
        return (10 ** (steps * _STEP_DB / 10)).astype(np.float32)  # processors differ in the last digits

    def design_db(self, bits: Ints) -> Floats:
        """The SNR for which messages of these sizes are designed."""
        return np.round((self._needed_db(bits) + 0.65 - 1.75 * self._tilt) / _STEP_DB) * _STEP_DB

    def places(self, bits: Ints, widths: Ints) -> Places:
        """Where each payload bit goes, [F, M], for messages of `bits` with CRCs of `widths`, [F, G] each.

        The shortest message takes its own best places. Each longer one adds its best among those still free.
        """
        designs, index = np.unique(self.design_db(bits), return_inverse=True)
        sizes = bits + widths
        places = np.zeros((len(bits), sizes.max()), np.int32)
        orders, turns = np.array([self.order(design) for design in designs]), sizes.argsort(kind="stable")
        _nest(orders, index.reshape(bits.shape), sizes, turns, self.shape.levels << self.shape.stages, places)
        return places

    def _order(self, decibels: float) -> Places:
        order = best_first(self.shape, mean_llrs(self.pam, decibels), self._tilt)
        return order[~np.isin(order, self.shaper.places, kind="table")] if self.pam.shaping else order


family = lru_cache(maxsize=16)(Family)  # memory sharing has two lengths, each with about eight in use


@kernel
def _nest(orders: Places, index: Ints, sizes: Ints, turns: Ints, inputs: int, places: Places) -> None:
    taken_by = np.empty(inputs, np.int32)  # the last frame that took each place
    for place in range(len(taken_by)):
        taken_by[place] = -1
    for frame in range(len(sizes)):
        filled = 0
        for turn in range(sizes.shape[1]):
            user, rank = turns[frame, turn], 0
            while filled < sizes[frame, user]:
                place = orders[index[frame, user], rank]
                places[frame, filled] = place
                filled += taken_by[place] != frame
                taken_by[place], rank = frame, rank + 1
