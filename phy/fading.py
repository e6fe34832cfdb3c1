"""The laws of the coefficients h of K users, which are constant over a block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from _cachelink.arrays import ArrayLike, Floats
from _cachelink.checks import as_reals, real_number, shown, whole_number
from _cachelink.errors import InputError
from phy.tails import rice_log_quantiles

_LOGITS = np.linspace(-60, 38, 8192)  # of the quantiles at which a law is tabulated
_MAX_COEFFICIENTS = 1 << 28  # of one draw


class FadingLaw(Protocol):
    """The law of each user's gain |h|²."""

    @property
    def mean_gains(self) -> Sequence[float]:
        """E|h|² of each user."""
        ...

    def gains(self, quantiles: Floats) -> Floats:
        """|h|² at the given quantiles of its law, [..., K]."""
        ...

    def quantiles(self, gains: Floats) -> Floats:
        """The probability that each user's |h|² lies below the given one, [..., K]."""
        ...

    def __hash__(self) -> int:
        """Results are cached by the law."""
        ...


@dataclass(frozen=True)
class _Scaled:
    """Independent users with a uniform phase, whose gains differ in their means alone."""

    mean_gains: Sequence[float]

    def __post_init__(self) -> None:
        means = as_reals(self.mean_gains, "mean_gains", low=0)
        if means.ndim > 1 or not means.size:
            raise InputError(f"mean_gains must have one number for each user, not {shown(self.mean_gains)}")
        if not means.ndim:
            object.__setattr__(self, "mean_gains", (float(means),))

    def gains(self, quantiles: ArrayLike) -> Floats:
        """|h|² at given quantiles of its law, linear and in their shape.

        Parameters
        ----------
        quantiles
            Probabilities from 0 to 1: [K] for one block, or [B, K].
        """
        with np.errstate(divide="ignore"):
            return self._unit_gains(self._by_user(quantiles, "quantiles", 1)) * np.asarray(
                self.mean_gains, float
            )

    def quantiles(self, gains: ArrayLike) -> Floats:
        """The inverse of `gains`: the probability that each user's |h|² lies below the given one.

        Parameters
        ----------
        gains
            |h|², linear: [K] for one block, or [B, K].
        """
        with np.errstate(divide="ignore"):
            return self._unit_quantiles(self._by_user(gains, "gains") / np.maximum(self.mean_gains, 1e-300))

    def draw(self, rng: np.random.Generator | int, blocks: int) -> NDArray[np.complex128]:
        """The complex coefficients h of independent blocks, [B, K].

        Parameters
        ----------
        rng
            A NumPy generator, or a seed.
        blocks
            B.
        """
        users = len(self.mean_gains)
        blocks = whole_number(blocks, "blocks", 0, _MAX_COEFFICIENTS // users)
        if not isinstance(rng, np.random.Generator | np.random.RandomState):
            rng = np.random.default_rng(whole_number(rng, "rng, unless it is a NumPy Generator,", 0))
        quantiles, turns = rng.random((2, blocks, users))
        return coefficients(self.gains(quantiles), turns)

    def _by_user(self, values: ArrayLike, name: str, high: float | None = None) -> Floats:
        array, users = as_reals(values, name, 0, high), len(self.mean_gains)
        if users > 1 and array.shape[-1:] not in ((), (1,), (users,)):
            raise InputError(f"{name} needs a column for each of {users} users, not {shown(array)}")
        return array

    def _unit_gains(self, quantiles: Floats) -> Floats:
        return np.exp(np.interp(special.logit(quantiles), _LOGITS, self._log_gains()))

    def _unit_quantiles(self, gains: Floats) -> Floats:
        return special.expit(np.interp(np.log(gains), self._log_gains(), _LOGITS))

    def _log_gains(self) -> Floats:
        """ln |h|² at `_LOGITS` for a mean gain of 1, where the law has no closed inverse."""
        raise NotImplementedError


@dataclass(frozen=True)
class RayleighFading(_Scaled):
    """h_k ~ CN(0, `mean_gains[k]`), independent across users. The paper has E|h|² = 1 for all.

    Parameters
    ----------
    mean_gains
        E|h|² of each user, linear, [K].

    Examples
    --------
    >>> fading = RayleighFading([1.0, 0.25]).draw(np.random.default_rng(1), 100_000)
    >>> (abs(fading) ** 2).mean(axis=0).round(2)
    array([1.  , 0.25])
    """

    def _unit_gains(self, quantiles: Floats) -> Floats:
        return -np.log1p(-quantiles)

    def _unit_quantiles(self, gains: Floats) -> Floats:
        return -np.expm1(-gains)


@dataclass(frozen=True)
class RicianFading(_Scaled):
    """A line of sight plus Rayleigh scatter, independent across users.

    Parameters
    ----------
    mean_gains
        E|h|² of each user, linear, [K].
    k_factor
        The power of the line of sight over that of the scatter: linear, not in dB.

    Examples
    --------
    >>> RicianFading([1.0], k_factor=3).gains([[0.01], [0.5]]).round(3)
    array([[0.043],
           [0.879]])
    """

    k_factor: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "k_factor", real_number(self.k_factor, "k_factor (linear)", 0))

    def _log_gains(self) -> Floats:
        return _rician(self.k_factor)


@dataclass(frozen=True)
class NakagamiFading(_Scaled):
    """|h|² has a gamma law, independent across users.

    Parameters
    ----------
    mean_gains
        E|h|² of each user, linear, [K].
    m
        The shape of the law, from 0.5. 1 is Rayleigh fading.

    Examples
    --------
    >>> NakagamiFading([1.0], m=2).gains([[0.01], [0.5]]).round(3)
    array([[0.074],
           [0.839]])
    """

    m: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "m", real_number(self.m, "m", 0.5, 1e4))

    def _log_gains(self) -> Floats:
        return _nakagami(self.m)


@dataclass(frozen=True)
class StaticGains(_Scaled):
    """|h_k|² = `mean_gains[k]` in every block."""

    def _unit_gains(self, quantiles: Floats) -> Floats:
        return np.ones(quantiles.shape)

    def _unit_quantiles(self, gains: Floats) -> Floats:
        return (gains > 1).astype(np.float64)


class EmpiricalFading:
    """The law of each column of a `sample` of gains, [N, K]. If `joint`, a row is all users' state."""

    def __init__(self, sample: Floats, *, joint: bool = True) -> None:
        self.sample, self.joint = sample, joint
        self.mean_gains = tuple(sample.mean(axis=0).tolist())

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(np.ascontiguousarray(self.sample.T))

    def gains(self, quantiles: Floats) -> Floats:
        """See `FadingLaw`."""
        users, count = self._sorted.shape
        return self._sorted[np.arange(users), np.minimum((quantiles * count).astype(np.int64), count - 1)]

    def quantiles(self, gains: Floats) -> Floats:
        """See `FadingLaw`."""
        below = [np.searchsorted(own, gains[..., user]) for user, own in enumerate(self._sorted)]
        return np.stack(below, axis=-1) / len(self.sample)


@lru_cache(maxsize=64)
def _rician(k_factor: float) -> Floats:
    return rice_log_quantiles(k_factor**0.5, _LOGITS, 16384) - np.log1p(k_factor)


@lru_cache(maxsize=64)
def _nakagami(m: float) -> Floats:
    tail = special.expit(-abs(_LOGITS))
    return np.log(np.where(_LOGITS < 0, special.gammaincinv(m, tail), special.gammainccinv(m, tail)) / m)


def coefficients(gains: Floats, turns: Floats) -> NDArray[np.complex128]:
    """h from |h|² and its phase as a share of the full turn."""
    return np.sqrt(gains) * np.exp(2j * np.pi * turns)
