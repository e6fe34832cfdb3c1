"""The axis of a square QAM with natural labels, and what each of its levels lets through.

Level 0 is the lowest bit of a point's rank, so it parts the nearest points. A level is decoded given those
below it, and the levels' informations therefore add up to that of the whole axis.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from _cachelink.arrays import Floats

MAX_LEVELS = 5  # the decoder keeps a sample's costs in 32 lanes
_SHAPING_YIELD = 0.94  # the bits of entropy that one shaping bit takes from a word
GRID_DB = np.arange(-30, 42.1, 0.5)  # SNRs of a complex channel use


@dataclass(frozen=True)
class Pam:
    """2^`levels` amplitudes, on both axes of a symbol or on the real one alone.

    They are equally spaced quantiles of a Gaussian, of which the share `mass` is kept; at 0 they are uniform.
    With `shaping`, so many bits for each sample make the small amplitudes likelier; see `shaping.py`.

    >>> (Pam(2).points * 10**0.5).round(6)
    array([ 3.,  1., -1., -3.])
    """

    levels: int
    mass: float = 0.0
    axes: int = 2
    shaping: float = 0.0

    def shaping_bits(self, samples: Any) -> Any:
        """The places of a word that go to shaping."""
        return np.int64(self.shaping * samples)

    @cached_property
    def _spaced(self) -> Floats:
        points = 0.5 - (np.arange(1 << self.levels) + 0.5) / (1 << self.levels)
        return (
            np.array([NormalDist().inv_cdf(0.5 + self.mass * point) for point in points])
            if self.mass
            else points
        )

    @cached_property
    def prior(self) -> Floats:
        """Each label's probability: the Gaussian law whose last level has the bias that shaping gives."""

        def law(decay: float) -> Floats:
            weights = np.exp(-decay * self._spaced**2)
            return weights / weights.sum()

        def excess(decay: float) -> float:
            return 1 - _equivocations(law(decay)[:, None])[-1] - _SHAPING_YIELD * self.shaping

        return law(round(brentq(excess, 0, 200), 6) if self.shaping else 0)

    @property
    def points(self) -> Floats:
        """The amplitudes by label, such that a symbol has unit mean energy."""
        return self._spaced / np.sqrt(self.axes * (self.prior * self._spaced**2).sum())

    @cached_property
    def decay(self) -> float:
        """The prior of a point p is e^(−decay × p²), up to a factor."""
        return float(np.float32(np.ptp(np.log(self.prior)) / np.ptp(self.points**2))) if self.shaping else 0.0

    def __str__(self) -> str:
        name = "bpsk" if self.axes == 1 else "qpsk" if self.levels == 1 else f"qam{4**self.levels}"
        return f"shaped {name}" if self.shaping else f"{name} (mass {self.mass:g})" if self.mass else name


BPSK, QPSK = Pam(1, axes=1), Pam(1)


class Information(NamedTuple):
    """Of one sample, in bits. The first axes are those of the SNRs."""

    levels: Floats  # [..., levels] 1 − H(B_l | Y, the bits below), which has to cover the shaping bits too
    variance: Floats  # [...] of the information density of all levels together


def information(pam: Pam, snr: Floats) -> Information:
    """The information at these linear SNRs. Below the grid it is proportional to the SNR."""
    levels, _, variance = _table(pam)
    decibels = 10 * np.log10(np.maximum(snr, 1e-30))
    below = 10 ** (np.minimum(decibels - GRID_DB[0], 0) / 10)
    columns = [np.interp(decibels, GRID_DB, column) * below for column in (*levels.T, variance)]
    return Information(np.stack(columns[:-1], axis=-1), columns[-1])


def mean_llrs(pam: Pam, decibels: float) -> Floats:
    """For each level, the mean LLR of the binary Gaussian channel that has the same information, [levels]."""
    levels, equivocation, _ = _table(pam)
    odds = np.log(levels / equivocation)
    binary = np.log(_table(QPSK)[0] / _table(QPSK)[1])[GRID_DB <= 25, 0]
    own = np.array([np.interp(decibels, GRID_DB, column) for column in odds.T])
    logs = np.interp(own, binary, np.log(2 * 10 ** (GRID_DB[GRID_DB <= 25] / 10)))
    return np.exp(logs + np.minimum(own - binary[0], 0))


@cache
def _table(pam: Pam) -> tuple[Floats, Floats, Floats]:
    """Information and equivocation, [grid, levels], and the variance, [grid]."""
    rows = [_integrate(pam.points * np.sqrt(2 * 10 ** (decibels / 10)), pam.prior) for decibels in GRID_DB]
    levels, equivocation, variance = map(np.array, zip(*rows, strict=True))
    return np.maximum(levels, 1e-15), np.maximum(equivocation, 1e-100), variance


def _integrate(points: Floats, prior: Floats) -> tuple[Floats, Floats, float]:
    """The trapezoid rule over the output y ≥ 0, for noise of unit variance. The other half mirrors it."""
    output = np.arange(0.15, points.max() + 8, 0.3)
    joint = prior[:, None] * np.exp(np.maximum(-((output - points[:, None]) ** 2) / 2, -300))
    joint /= joint.sum()
    density = np.log2(len(points) * joint / joint.sum(axis=0))
    variance = (joint * density**2).sum() - (joint * density).sum() ** 2
    equivocation = _equivocations(joint)
    return 1 - equivocation, equivocation, max(variance, 0.0)


def _equivocations(joint: Floats) -> Floats:
    """H(B_l | Y, the bits below), [levels], from the probabilities of labels and outputs."""
    equivocation = []
    while len(joint) > 1:
        zero, one = np.split(joint, 2)
        joint = zero + one
        equivocation.append((zero * np.log1p(one / zero) + one * np.log1p(zero / one)).sum() / np.log(2))
    return np.array(equivocation[::-1])
