"""Rate rules that wrap another, and show it a channel that its code's model can answer for."""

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


@dataclass(frozen=True)
class Stretched:
    """Each size times a `factor`, plus a `rounding` between 0 and 1, [F, 1], rounded down.

    With uniform numbers for the rounding, the mean size is exact however short the messages are.
    """

    rule: RateRule
    factor: float
    rounding: Floats | float

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        return (self.rule.bits(outlook, equal=equal) * self.factor + self.rounding).astype(np.int64)


def scaled(csit: Csit, factors: Floats) -> Csit:
    """With each user's SNR multiplied by a factor, [F, G]. All later slots take the first one."""
    if not isinstance(csit.present, GaussianSlots):
        return csit
    later = csit.later
    if later:
        samples = (each.scaled(factors.flat[0]) for each in later.samples if isinstance(each, GaussianSlots))
        later = replace(later, samples=tuple(samples))
    return replace(csit, present=csit.present.scaled(factors), later=later)


@dataclass(frozen=True)
class Assured:
    """Another rule, which counts only on the nearly sure share of the first slot's SNR.

    A codeword of one slot needs none of this: its slot comes at the design SNR of `Margin`.
    """

    rule: RateRule

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        present = outlook.present
        if isinstance(present, GaussianSlots) and present.assured is not None:
            outlook = replace(outlook, present=present.scaled(present.assured))
        return self.rule.bits(outlook, equal=equal)


@dataclass(frozen=True)
class Correlated:
    """Another rule, which takes a span for a few independent runs of equal blocks.

    A block's information is taken to have the correlation r^k with that of the k-th next, where r is the
    square of h's `correlation`. The first block then counts for Σ r^k blocks, and the runs that stand for the
    rest have its mean and variance. This gives only the shape of the sizes; the back-off meets the target.
    """

    rule: RateRule
    correlation: float

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        present, later, r = outlook.present, outlook.later, self.correlation**2
        if later is None or not isinstance(present, GaussianSlots):
            return self.rule.bits(outlook, equal=equal)
        sums, blocks = np.cumsum(r ** np.arange(later.blocks.max(initial=0) + 1)), later.blocks + 1
        first, variance = sums[later.blocks], (1 - r * r) * (np.cumsum(sums**2) - sums**2)[later.blocks]
        run = np.maximum(variance / np.maximum(blocks - first, 1e-9), first)
        first = 1 + (first - 1) * later.probability  # the group may lose the channel before its state fades
        runs = np.rint((blocks - first) / run).astype(np.int64)
        weaker = np.expm1(np.log1p(present.snr) * (first / run)[:, None]) / np.maximum(present.snr, 1e-300)
        scaled = replace(outlook, present=present.scaled(weaker), later=replace(later, blocks=runs))
        stretch = run * blocks / (first + runs * run)
        return (self.rule.bits(scaled, equal=equal) * stretch[:, None]).astype(np.int64)
