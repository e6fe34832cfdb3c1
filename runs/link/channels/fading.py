"""Fading processes: from the draws of some trials to each user's h in each of their blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from phy.fading import EmpiricalFading, FadingLaw, RayleighFading, RicianFading, coefficients
from phy.noise import derive
from phy.pilots import Complex
from runs.link.draws import Draws, Purpose, normals, uniforms

_FORGOTTEN = 1e-9  # blocks with a smaller correlation are drawn independently
_DEEPEST = 60  # halvings of the distance between such blocks, at most


class States(NamedTuple):
    """The channels of K users in B blocks, [B, K] each."""

    gains: Floats  # |h|²
    turns: Floats  # the phase of h as a share of the full turn
    reported: Floats  # |m|², where m is the part of h that the feedback is about

    @classmethod
    def of(cls, fading: Complex) -> "States":
        """From h, all of which is reported."""
        gains = fading.real**2 + fading.imag**2
        return cls(gains, np.angle(fading) / (2 * np.pi), gains)


class FadingProcess(Protocol):
    """The course of h over the blocks of a trial. Trials are independent."""

    @property
    def law(self) -> FadingLaw:
        """Of each user's gain in any one block."""
        ...

    @property
    def exchangeable(self) -> bool:
        """Whether users with equal mean gains can trade places without changing the process."""
        ...

    def states(self, draws: Draws) -> States:
        """A block's state depends on its trial's key and its number alone, unless the draws are a survey."""
        ...


@dataclass(frozen=True, eq=False)
class Independent:
    """Independent blocks and users. Each gain is a rising function of its own quantile."""

    law: FadingLaw
    exchangeable = True

    def states(self, draws: Draws) -> States:
        gains = self.law.gains(draws.quantiles)
        return States(gains, draws.phases, gains)


@dataclass(frozen=True, eq=False)
class GaussMarkov:
    """A fixed line of sight plus Gaussian scatter z, with z_b = ρ z_(b−1) + √(1 − ρ²) × fresh noise.

    h = m + w, where w has the share `error` of the power and is not reported. The scatter in m and w follows
    two independent processes with the same `correlation` ρ.
    """

    law: RayleighFading | RicianFading
    correlation: float
    error: float
    exchangeable = True

    def states(self, draws: Draws) -> States:
        scatter = 1 / (1 + self.law.k_factor) if isinstance(self.law, RicianFading) else 1.0
        lost, means = min(self.error / scatter, 1.0), np.asarray(self.law.mean_gains)
        true = known = self._path(draws, self._scatter)
        if lost:
            # The quantiles go to what matters most: to m in a survey, else to h, whose fades cause errors.
            noise = self._path(draws, lambda each: normals(each.keys, Purpose.FEEDBACK, len(means)))
            other = (1 - lost) ** 0.5 * true + lost**0.5 * noise
            true, known = (other, true) if draws.surveyed else (true, other)
        sight = (1 - scatter) ** 0.5
        fading = States.of(np.sqrt(means) * (sight + scatter**0.5 * true))
        return fading._replace(reported=means * abs(sight + (scatter * (1 - lost)) ** 0.5 * known) ** 2)

    def _scatter(self, draws: Draws) -> Complex:
        """A CN(0, 1) for each block and user, such that the gain with it rises with the quantile."""
        if not (isinstance(self.law, RicianFading) and self.law.k_factor):
            return coefficients(-np.log1p(-draws.quantiles), draws.phases)
        sight = self.law.k_factor**0.5  # like the gains, in units of the scatter
        gains = self.law.gains(draws.quantiles) / self.law.mean_gains * (1 + self.law.k_factor)
        return coefficients(gains, _von_mises(draws.keys, 2 * sight * np.sqrt(gains))) - sight

    def _path(self, draws: Draws, fresh: Callable[[Draws], Complex]) -> Complex:
        """A unit process in the drawn blocks, [B, K], from a `fresh` CN(0, 1) for each block and user."""
        if draws.surveyed or not self.correlation or not draws.blocks.any():
            return fresh(draws)
        users = draws.quantiles.shape[1]

        def noise(blocks: Ints) -> Complex:
            return fresh(Draws.of(draws.trials, blocks, users)).reshape(len(draws.trials), -1, users)

        return gauss_markov(draws.blocks, self.correlation, noise).reshape(-1, users)


def _von_mises(keys: Keys, concentration: Floats) -> Floats:
    """Angles θ with a density in proportion to exp(`concentration` cos θ), as shares of a turn, [B, K].

    This is the phase of a Rician h given its gain. Wrapped Cauchy angles are tried until one is accepted.
    """
    streams = derive(derive(keys, Purpose.SIGHT)[:, None], np.arange(concentration.shape[1])).ravel()
    spread = 0.5 / np.maximum(concentration.ravel(), 1e-100)
    radius, turns, left = spread + np.hypot(1, spread), np.empty(len(streams)), np.arange(len(streams))
    while len(left):
        tried, chance = uniforms(streams[left], Purpose.SIGHT, 2).T
        r, cosine = radius[left], np.cos(2 * np.pi * tried)
        turns[left] = np.arctan(np.sqrt((r - 1) / (r + 1)) * np.tan(np.pi * tried)) / np.pi
        excess = cosine / (r + cosine)
        with np.errstate(under="ignore"):
            left = left[chance > (1 - excess) * np.exp(excess)]
        streams[left] = derive(streams[left], Purpose.STATE)
    return turns.reshape(concentration.shape)


def gauss_markov(blocks: Ints, correlation: float, noise: Callable[[Ints], Complex]) -> Complex:
    """A stationary Gauss–Markov process at any `blocks`, [T, blocks, K], without the blocks before them.

    Far-apart blocks are independent, and each block midway between two known ones is drawn given those. So
    stretches that are drawn apart join up. `noise` gives the CN(0, 1) of some blocks, in the same layout.
    """
    needed = [np.unique(blocks)]  # at each level, in units of 2^level blocks
    while correlation ** (2.0 ** (len(needed) - 1)) > _FORGOTTEN and len(needed) <= _DEEPEST:
        needed.append(np.union1d(needed[-1] // 2, (needed[-1] + 1) // 2))
    known = needed.pop()
    values = noise(known << len(needed))
    for level, wanted in reversed(list(enumerate(needed))):
        r, midway = correlation ** (2.0**level), np.flatnonzero(wanted % 2)
        left = np.searchsorted(known, wanted // 2)
        sides = values[:, left[midway]] + values[:, left[midway] + 1]
        known, values = wanted, values[:, left]
        if len(midway):
            spread = np.sqrt((1 - r * r) / (1 + r * r))
            values[:, midway] = r / (1 + r * r) * sides + spread * noise(wanted[midway] << level)
    return values[:, np.searchsorted(known, blocks)]


@dataclass(frozen=True, eq=False)
class Measured:
    """The rows of a law's sample in their order, from a random row on. After the last row comes the first.

    Unless the rows are joint, each user starts at a row of its own. Without `turns`, phases are random.
    """

    law: EmpiricalFading
    turns: Floats | None  # [N, K]

    @property
    def exchangeable(self) -> bool:
        return not self.law.joint

    def states(self, draws: Draws) -> States:
        chosen = self.cells(draws)
        gains = self.law.sample[chosen]
        return States(gains, draws.phases if self.turns is None else self.turns[chosen], gains)

    def cells(self, draws: Draws) -> tuple[Ints, Ints]:
        """The row and column of each user in each block, which broadcast to [B, K]."""
        count, users = self.law.sample.shape
        starts = 1 if self.law.joint else users
        if draws.surveyed:
            rows = (draws.quantiles[:, :starts] * count).astype(np.int64)
        else:
            first = (uniforms(draws.trials, Purpose.FIRST_ROW, starts) * count).astype(np.int64)
            rows = (first[:, None] + draws.blocks[:, None]).reshape(-1, starts)
        return rows % count, np.arange(users)


@dataclass(frozen=True, eq=False)
class Sampled:
    """Any function from draws to h, [B, K]. Its `law` is that of a sample."""

    fading: Callable[[Draws], Complex]
    law: EmpiricalFading
    exchangeable = False

    def states(self, draws: Draws) -> States:
        return States.of(self.fading(draws))
