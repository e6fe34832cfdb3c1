"""A rate rule that sees a weaker channel than there is."""

from dataclasses import dataclass, replace

import numpy as np

from _cachelink.arrays import Floats, Ints
from coding.csit import Csit
from coding.rates import RateRule
from phy.slots import GaussianSlots

SHORTER = 0.02  # of a message, for each dB


@dataclass(frozen=True)
class BackedOff:
    """Each user's SNR is lowered by `decibels`, [F, G], which are all the same for codewords of many slots.

    Each dB also shortens the message a little. That still acts where the SNR does not: on a full
    constellation, and on a discrete channel.
    """

    rule: RateRule
    decibels: Floats

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        rounding: Floats | float = 0.5
        if isinstance(present := outlook.present, GaussianSlots):
            # Stronger states round up first, so that messages of one size do not all change at once.
            strength = (present.snr.min(axis=1, keepdims=True) if equal else present.snr) ** 0.25
            rounding = strength / (strength + 3)
        sizes = self.rule.bits(scaled(outlook, 10 ** (-self.decibels / 10)), equal=equal)
        return (sizes * np.exp(-SHORTER * self.decibels) + rounding).astype(np.int64)


def scaled(csit: Csit, factors: Floats) -> Csit:
    """With each user's SNR multiplied by a factor, [F, G]. All later slots take the first one."""
    if not isinstance(csit.present, GaussianSlots):
        return csit
    later = csit.later
    if later:
        samples = (each.scaled(factors.flat[0]) for each in later.samples if isinstance(each, GaussianSlots))
        later = replace(later, samples=tuple(samples))
    return replace(csit, present=csit.present.scaled(factors), later=later)
