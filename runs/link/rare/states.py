"""Tilted laws of one block's state, under which every depth of rarity is drawn about equally often.

A block's state is a function of its users' quantiles, which are uniform under the true law. Each block is
drawn twice, once from the true law and once from the tilted one. The two make a mixture, so the weight
1/(1 + ratio) of either is at most 1.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from _cachelink.arrays import Floats, Ints

_COMMON, _RAREST = 0.05, 1e-20  # the tilted laws cover the probabilities between these
_LEVELS = 640
_LOGITS = np.linspace(-50, 8, 1200)


class RareStates(Protocol):
    """A tilted law of a block's quantiles."""

    enough: int  # draws that reach every part of it; 0 if no state is rare
    beyond: float  # the probability of the states that are too rare even for it

    def draw(self, uniforms: Floats) -> Floats:
        """The quantiles, [B, K], for independent uniform numbers, [B, K + 1]."""
        ...

    def ratio(self, quantiles: Floats) -> Floats:
        """Its density over that of the true law, [B]."""
        ...


class NoRareStates:
    """The true law itself, for a channel all of whose states are common."""

    enough, beyond = 0, 0.0

    def draw(self, uniforms: Floats) -> Floats:
        return uniforms[:, 1:]

    def ratio(self, quantiles: Floats) -> Floats:
        return np.ones(len(quantiles))


class DeepFades:
    """The true law, given that at least d users' gains lie below a level, for a random d and level.

    `gains` maps quantiles to gains, [B, K], and rises. Most draws go to d = 1 and to d = `depth`, the number
    of users who must fade together before the scheduler serves one of them.
    """

    enough, beyond = 1000, _RAREST

    def __init__(self, gains: Callable[[Floats], Floats], users: int, depth: int) -> None:
        table = np.log(np.maximum(gains(np.repeat(1 / (1 + np.exp(-_LOGITS))[:, None], users, 1)), 1e-300))
        levels = np.linspace(table.max(), table.min(), _LEVELS)
        self._below = 1 / (1 + np.exp(-np.array([np.interp(levels, own, _LOGITS) for own in table.T])))

        # tail[k, n, level] is the chance that at least n of the users from k on lie below the level.
        self._tail = np.zeros((users + 1, users + 1, _LEVELS))
        self._tail[:, 0] = 1
        for k, below in reversed(list(enumerate(self._below))):
            self._tail[k, 1:] = below * self._tail[k + 1, :-1] + (1 - below) * self._tail[k + 1, 1:]
        chances = np.maximum(self._tail[0, 1:], 1e-300)

        shares = np.full(users, 0.2 / users)
        np.add.at(shares, [0, depth - 1], [0.3, 0.5])
        spans = np.diff(-np.log(np.clip(chances, _RAREST, _COMMON)), append=-np.log(_RAREST)).clip(0)
        mass = shares[:, None] * spans / spans.sum(axis=1, keepdims=True)
        self._rungs = np.flatnonzero(mass)
        self._edges = np.cumsum(mass.ravel()[self._rungs])[:-1]
        self._ratios = np.pad(np.cumsum(mass / chances, axis=1), ((0, 0), (1, 0)))

    def draw(self, uniforms: Floats) -> Floats:
        depth, level = np.divmod(self._rungs[np.searchsorted(self._edges, uniforms[:, 0])], _LEVELS)
        needed, quantiles = depth + 1, np.empty((len(uniforms), len(self._below)))
        for k, u in enumerate(uniforms.T[1:]):
            below, fewer = self._below[k, level], np.maximum(needed - 1, 0)
            chance = below * self._tail[k + 1, fewer, level] / self._tail[k, needed, level]
            faded = u < chance
            with np.errstate(divide="ignore", invalid="ignore"):
                above = below + (1 - below) * (u - chance) / (1 - chance)
                quantiles[:, k] = np.where(faded, below * u / chance, above)
            needed = np.where(faded, fewer, needed)
        return np.minimum(quantiles, 1 - 2.0**-53)

    def ratio(self, quantiles: Floats) -> Floats:
        levels = [np.searchsorted(-below, -own) for below, own in zip(self._below, quantiles.T, strict=True)]
        deepest_first = np.sort(np.array(levels).T)[:, ::-1]
        return self._ratios[np.arange(len(self._below)), deepest_first].sum(axis=1)


class Strata:
    """Finitely many states in strata, of which each rare one is drawn equally often.

    The first quantile picks state s if it lies between `edges[s]` and `edges[s + 1]`.
    """

    beyond = 0.0

    def __init__(self, edges: Floats, strata: Ints) -> None:
        probabilities = np.diff(edges)
        totals = np.bincount(strata, probabilities)
        rare = (totals > 0) & (totals < _COMMON)
        self.enough = 30 * int(rare.sum())
        rare = rare if rare.any() else totals > 0
        self._edges = edges
        self._ratios = np.divide(1 / rare.sum(), totals, out=np.zeros_like(totals), where=rare)[strata]
        self._states = np.flatnonzero(self._ratios * probabilities)
        self._states = self._states[np.argsort(strata[self._states], kind="stable")]
        self._tilted = np.cumsum((self._ratios * probabilities)[self._states])[:-1]

    def draw(self, uniforms: Floats) -> Floats:
        state, quantiles = self._states[np.searchsorted(self._tilted, uniforms[:, 0])], uniforms[:, 1:].copy()
        quantiles[:, 0] = (self._edges[state] + self._edges[state + 1]) / 2
        return quantiles

    def ratio(self, quantiles: Floats) -> Floats:
        return self._ratios[np.searchsorted(self._edges[1:-1], quantiles[:, 0], side="right")]
