"""R_t on block fading with E|h|² = 1 that all terminals know, for independent users with one smooth law.

Rayleigh gains are exponential, hence memoryless. So under every scheduling the served group is its weakest
gain W and t more users at W plus independent exponentials. Only the law of W differs: W − threshold is the
(t + 1)-th largest of `pool` exponentials, with a pool of K for opportunistic scheduling and else of t + 1.
Another law's gains are a rising function of exponential ones, which keeps their order.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from _cachelink.arrays import Floats
from phy.fading import FadingLaw
from phy.power import water_level, waterfill

_REPLICAS = 8
_STUDENT = 3.5  # two-sided 99% point at 7 degrees of freedom
# Consecutive Fibonacci numbers: the points and the step of a lattice in the square.
_LATTICE, _FINE_LATTICE = (610, 377), (2584, 1597)


class Estimate(NamedTuple):
    """A computed rate and its numerical error at 99% confidence, in bits a channel use."""

    value: float
    error: float


@dataclass(frozen=True)
class BestOf:
    """The largest gain among so many independent users, as far as `fading_rate` needs its law."""

    users: int
    law: FadingLaw | None

    def gains(self, quantiles: Floats) -> Floats:
        """The gains at these quantiles."""
        own = np.log(np.maximum(quantiles, 1e-300)) / self.users
        if self.law is None:
            return -np.log(np.maximum(-np.expm1(own), 1e-300))
        return self.law.gains(np.minimum(np.exp(own), 1 - 2.0**-53))


@lru_cache(maxsize=4096)
def fading_rate(
    users: int,
    t: int,
    power: float,
    *,
    weakest: bool,
    waterfilling: bool,
    pool: int,
    threshold: float = 0.0,
    law: FadingLaw | BestOf | None = None,
    sharers: int = 1,
) -> Estimate:
    """R_t = E[Σ_{k served} log2(1 + |h_k|² P(h))] / (K − t).

    With `weakest`, every served user gets the rate of the weakest. Blocks in which fewer than t + 1 gains
    reach `threshold` are silent; water-filling spends their power elsewhere and constant power does not.
    `law` is that of one user, by default Rayleigh's. With `sharers`, each of the `users` is a cache
    content, which reaches the threshold if one of its so many users does.
    """
    if law and threshold and not isinstance(law, BestOf):
        threshold = -np.log1p(-min(float(law.quantiles(np.array([threshold]))[0]), 1 - 2.0**-53))
    eligible = np.exp(-threshold)
    eligible = -np.expm1(sharers * np.log1p(-eligible)) if sharers > 1 and eligible < 1 else eligible
    active = float(special.bdtrc(t, users, eligible))
    if active < 1e-100:
        return Estimate(0.0, 0.0)
    others = 0 if weakest else t
    mean_power = power / active if waterfilling else power
    value, coarse = (
        _constant_power(t, pool, others, threshold, mean_power, step, law) for step in (1 / 12, 1 / 6)
    )
    error = abs(value - coarse)
    if waterfilling:
        gains = _waterfilling_gain(t, pool, others, threshold, mean_power, law)
        value += gains.mean()
        error += _STUDENT * gains.std(ddof=1) / np.sqrt(_REPLICAS)
    scale = active * (t + 1) / (users - t) / np.log(2)
    return Estimate(float(scale * value), float(scale * error))


def gains_at(exponentials: Floats, law: FadingLaw | BestOf | None) -> Floats:
    """The law's gains at the quantiles of these unit exponentials."""
    return exponentials if law is None else law.gains(-np.expm1(-exponentials))


def _constant_power(
    t: int,
    pool: int,
    others: int,
    threshold: float,
    power: float,
    step: float,
    law: FadingLaw | BestOf | None,
) -> float:
    """The mean of log(1 + gain · power) over W and `others` more users, by the tanh-sinh rule."""
    node = np.arange(-3, 3, step)
    odds = np.pi * np.sinh(node)
    tail = special.expit(odds)
    weight = step * np.pi * np.cosh(node) * tail * special.expit(-odds)
    low = threshold + _weakest_gain(t, pool, tail)
    own = weight @ np.log1p(power * gains_at(low, law))
    other = weight @ np.log1p(power * gains_at(low[:, None] - np.log(tail), law)) @ weight
    return float(own + others * other) / (1 + others)


def _waterfilling_gain(
    t: int, pool: int, others: int, threshold: float, power: float, law: FadingLaw | BestOf | None
) -> Floats:
    """What water-filling adds to `_constant_power`, by each replica of the sample, [replicas].

    This is the Lagrangian, which is stationary in the level: an error in the level enters only squared.
    """
    gains, weight = _sample(t, pool, others)
    gains = gains_at(gains + threshold, law)
    level = water_level(gains, power, weight)
    extra = waterfill(gains, level) - power
    gain = np.log1p(extra[:, None] * gains / (1 + power * gains)).sum(axis=1) - extra / level
    return (weight * gain).reshape(_REPLICAS, -1).sum(axis=1) * _REPLICAS / (1 + others)


@lru_cache(maxsize=4)
def _sample(t: int, pool: int, others: int) -> tuple[Floats, Floats]:
    """Served gains, [N, 1 + others], and weights that sum to 1, [N], in replicas that lie end to end.

    A randomly shifted lattice gives W and the others' total excess over it, which matter most. The split
    of that excess among the users follows a shifted Kronecker sequence.
    """
    rng = np.random.default_rng(0)
    # With fewer users there is no split, and with more it averages out.
    points, step = _FINE_LATTICE if 2 <= others <= 6 else _LATTICE
    lattice = np.arange(points)[:, None] * np.array([1, step]) / points
    u = ((lattice + rng.random((_REPLICAS, 1, 2))) % 1).reshape(-1, 2)
    # Crowd the points into the tails: at low SNR the rare strong states take all the power.
    norm = u**3 + (1 - u) ** 3
    tail, density = u**3 / norm, (u * (1 - u) / norm) ** 2
    gains = np.repeat(_weakest_gain(t, pool, tail[:, :1]), 1 + others, axis=1)
    weight = density[:, 0]
    if others:
        turns = np.arange(points)[:, None] * np.exp(np.sqrt(np.arange(2, others + 2)))
        split = -np.log1p(-((turns + rng.random((_REPLICAS, 1, others))) % 1)).reshape(-1, others)
        gains[:, 1:] += special.gammainccinv(others, tail[:, 1:]) * split / split.sum(axis=1, keepdims=True)
        weight = weight * density[:, 1]
    return gains, weight / weight.sum()


def _weakest_gain(t: int, pool: int, tail: Floats) -> Floats:
    """The value that the (t + 1)-th largest of `pool` exponentials exceeds with probability `tail`."""
    return -np.log(special.betaincinv(t + 1, pool - t, tail))
