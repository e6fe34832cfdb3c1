"""Fading with L antennas: from the draws of some trials to each user's vector h in each of their blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Floats, Ints
from phy.fading import NakagamiFading, coefficients
from phy.noise import complex_normals, derive
from runs.link.channels.fading import FadingProcess, gauss_markov
from runs.link.draws import Draws, Purpose

Singles = NDArray[np.complex64]


class Vectors(NamedTuple):
    """The channels h = m + w, and the part m that the transmitter knows, [B, K, L] each."""

    true: Singles
    known: Singles


@dataclass(frozen=True, eq=False)
class VectorFading:
    """Any function from draws to vectors. `error` is the share of the power that is not known."""

    draw: Callable[[Draws], Vectors]
    antennas: int
    mean_gains: Floats  # [K] of one entry of h
    error: float = 0.0
    exchangeable: bool = False  # users with equal mean gains can trade places
    even_norms: bool = False  # the users are independent, and a survey spreads each one's norms evenly

    @classmethod
    def known(
        cls, draw: Callable[[Draws], np.ndarray], antennas: int, mean_gains: ArrayLike, *, exchangeable: bool
    ) -> "VectorFading":
        """From a function that gives h, all of which is known."""

        def both(draws: Draws) -> Vectors:
            fading = np.ascontiguousarray(draw(draws), np.complex64)
            return Vectors(fading, fading)

        return cls(both, antennas, np.asarray(mean_gains), exchangeable=exchangeable)

    @classmethod
    def of_one(cls, process: FadingProcess) -> "VectorFading":
        """One antenna on a process that is fully reported."""
        return cls.known(
            lambda draws: coefficients(*process.states(draws)[:2])[..., None],
            1,
            process.law.mean_gains,
            exchangeable=process.exchangeable,
        )

    @cached_property
    def residual(self) -> Floats:
        """E|w|² of one entry, and so through any beam of norm 1, [K]."""
        return self.error * self.mean_gains

    def vectors(self, draws: Draws) -> Vectors:
        """Of all users in the drawn blocks."""
        if self not in draws.memo:
            draws.memo[self] = self.draw(draws)
        return draws.memo[self]


@dataclass(frozen=True, eq=False)
class Scatter:
    """Independent Rayleigh or Rician entries. The scatter is Gauss–Markov in time, as with one antenna.

    The line of sight has a phase of its own at each antenna and user, which stays through a trial.
    """

    antennas: int
    mean_gains: Floats
    k_factor: float
    correlation: float
    error: float

    def __call__(self, draws: Draws) -> Vectors:
        amplitudes, scatter = np.sqrt(self.mean_gains, dtype=np.float32)[:, None], 1 / (1 + self.k_factor)
        known = self._path(draws, Purpose.SCATTER)
        if draws.surveyed and not self.k_factor:  # the norm is independent of the direction
            norms = NakagamiFading([self.antennas], self.antennas).gains(draws.quantiles[..., None])
            known *= np.sqrt(norms / _squared_norms(known)[..., None], dtype=np.float32)
        known = known * (amplitudes * max(scatter - self.error, 0) ** 0.5)
        if self.k_factor:
            sight = self._normals(draws.keys if draws.surveyed else draws.trials, Purpose.SIGHT)
            sight *= amplitudes * (1 - scatter) ** 0.5 / np.maximum(abs(sight), 1e-30)
            known += sight.repeat(len(known) // len(sight), axis=0)
        if not self.error:
            return Vectors(known, known)
        return Vectors(known + self._path(draws, Purpose.FEEDBACK) * (amplitudes * self.error**0.5), known)

    def _path(self, draws: Draws, purpose: Purpose) -> Singles:
        if draws.surveyed or not self.correlation or not draws.blocks.any():
            return self._normals(draws.keys, purpose)

        def noise(blocks: Ints) -> np.ndarray:
            fresh = self._normals(Draws.of(draws.trials, blocks, 1).keys, purpose)
            return fresh.reshape(len(draws.trials), len(blocks), -1)

        path = gauss_markov(draws.blocks, self.correlation, noise)
        return path.astype(np.complex64, copy=False).reshape(len(draws.keys), -1, self.antennas)

    def _normals(self, keys: np.ndarray, purpose: Purpose) -> Singles:
        return complex_normals(derive(keys, purpose), len(self.mean_gains), self.antennas)


@dataclass(frozen=True)
class ByNorm:
    """What the channels with antennas share. Users are ranked by ‖h‖², and no rare state is sampled."""

    fading: VectorFading
    explained = False

    @property
    def antennas(self) -> int:
        """L."""
        return self.fading.antennas

    @property
    def independent_users(self) -> bool:
        """Only where a small survey gives the law of their norms, since `fair` then deals it out again."""
        return self.fading.even_norms

    def rare_states(self, users: int, depth: int) -> None:
        """A deep fade through a beam depends on all served users' vectors, and has no tilted law here."""

    def kinds(self, users: int) -> Ints:
        """See `Channel`."""
        if not self.fading.exchangeable:
            return np.arange(users)
        return np.unique(self.fading.mean_gains, return_inverse=True)[1]

    def quality(self, draws: Draws) -> Floats:
        """E‖h‖² given what the transmitter knows."""
        return _squared_norms(self.fading.vectors(draws).known) + self.antennas * self.fading.residual

    def states(self, draws: Draws) -> Floats:
        """‖h‖²."""
        return _squared_norms(self.fading.vectors(draws).true)

    def overlaps(self, draws: Draws) -> Floats:
        """The squared cosine between each user's h and its neighbour's, [B, K]. Shared beams depend on it."""
        true = self.fading.vectors(draws).true
        units = true / np.sqrt(np.maximum(_squared_norms(true), 1e-30), dtype=np.float32)[..., None]
        return abs(np.einsum("bkl,bkl->bk", units, np.roll(units, 1, axis=1).conj())) ** 2


def _squared_norms(vectors: Singles) -> Floats:
    parts = vectors.view(np.float32)
    return np.einsum("bkl,bkl->bk", parts, parts).astype(np.float64)
