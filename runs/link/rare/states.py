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
_NAMED = 0.6  # the share of the draws that name a user, if the users differ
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
    of users who must fade together before the scheduler serves one of them. Among unequal users, the
    weakest would always be the ones to fade. So there, a share of the draws names one user, who then lies
    below the level too, alone or with `depth` − 1 others.
    """

    enough, beyond = 1000, _RAREST

    def __init__(self, gains: Callable[[Floats], Floats], users: int, depth: int) -> None:
        table = np.log(np.maximum(gains(np.repeat(1 / (1 + np.exp(-_LOGITS))[:, None], users, 1)), 1e-300))
        levels = np.linspace(table.max(), table.min(), _LEVELS)
        self._named = bool(np.ptp(table, axis=1).any())
        if self._named:  # each user's law gets its share of the levels, however narrow it is
            levels = np.quantile(table, np.linspace(1, 0, _LEVELS))
            self.enough *= len(np.unique(table[-1]))
        self._below = 1 / (1 + np.exp(-np.array([np.interp(levels, own, _LOGITS) for own in table.T])))

        # tail[k, n, level] is the chance that at least n of the users from k on lie below the level.
        self._tail = np.zeros((users + 1, users + 1, _LEVELS))
        self._tail[:, 0] = 1
        for k, below in reversed(list(enumerate(self._below))):
            self._tail[k, 1:] = below * self._tail[k + 1, :-1] + (1 - below) * self._tail[k + 1, 1:]
        chances = np.maximum(self._tail[0, 1:], 1e-300)

        shares = np.full(users, 0.2 / users)
        np.add.at(shares, [0, depth - 1], [0.3, 0.5])
        mass = _spread(shares * (1 - _NAMED * self._named), chances)
        self._ratios = _summed(mass / chances)

        # Each row of the mass is a condition: how many users fade at least, and who is named, or −1.
        self._needed, self._who = np.arange(1, users + 1), np.full(users, -1)
        self._others: list[tuple[int, Floats, Floats]] = []
        for count, share in {0: 0.35, depth - 1: 0.65 if depth > 1 else 1.0}.items() if self._named else ():
            tail = np.maximum(self._tail[0, count], 1e-250)
            own = _spread(np.full(users, _NAMED * share / users), self._below * tail)
            self._others.append((count, _summed(own / tail / self._below), _summed(own / tail)))
            self._needed = np.append(self._needed, np.full(users, count))
            self._who, mass = np.append(self._who, np.arange(users)), np.vstack((mass, own))
        self._rungs = np.flatnonzero(mass)
        self._edges = np.cumsum(mass.ravel()[self._rungs])[:-1]

    def draw(self, uniforms: Floats) -> Floats:
        row, level = np.divmod(self._rungs[np.searchsorted(self._edges, uniforms[:, 0])], _LEVELS)
        needed, quantiles = self._needed[row], np.empty((len(uniforms), len(self._below)))
        for k, u in enumerate(uniforms.T[1:]):
            below, fewer = self._below[k, level], np.maximum(needed - 1, 0)
            chance = below * self._tail[k + 1, fewer, level] / self._tail[k, needed, level]
            faded = u < chance
            with np.errstate(divide="ignore", invalid="ignore"):
                above = below + (1 - below) * (u - chance) / (1 - chance)
                quantiles[:, k] = np.where(faded, below * u / chance, above)
                # The named user's gain is drawn anew, from what its first draw has left of the number.
                left = np.where(faded, u / chance, (u - chance) / (1 - chance))
            quantiles[:, k] = np.where(self._who[row] == k, below * left, quantiles[:, k])
            needed = np.where(faded, fewer, needed)
        return np.minimum(quantiles, 1 - 2.0**-53)

    def ratio(self, quantiles: Floats) -> Floats:
        levels = [np.searchsorted(-below, -own) for below, own in zip(self._below, quantiles.T, strict=True)]
        own, users = np.array(levels).T, np.arange(len(levels))
        deepest_first = np.sort(own)[:, ::-1]
        ratio = self._ratios[users, deepest_first].sum(axis=1)
        for count, enough, one_short in self._others:
            # The levels that the user lies below with `count` others. With one fewer, its first draw faded.
            met, short = (np.minimum(own, _nth_of_others(own, deepest_first, n)) for n in (count, count - 1))
            ratio += (enough[users, met] + one_short[users, short] - one_short[users, met]).sum(axis=1)
        return ratio


def _nth_of_others(own: Ints, deepest_first: Ints, n: int) -> Ints:
    """For each user, the n-th deepest level among the others, [B, K]. For n < 1, its own."""
    if n < 1:
        return own
    return np.where(own >= deepest_first[:, [n - 1]], deepest_first[:, [n]], deepest_first[:, [n - 1]])


def _spread(shares: Floats, chances: Floats) -> Floats:
    """Each row's share, spread over its levels so that each decade of their `chances` gets the same."""
    spans = np.diff(-np.log(np.clip(chances, _RAREST, _COMMON)), append=-np.log(_RAREST)).clip(0)
    spans[:, 0] += ~spans.any(axis=1)
    return shares[:, None] * spans / spans.sum(axis=1, keepdims=True)


def _summed(ratios: Floats) -> Floats:
    """The sums over the first 0, 1, … levels."""
    return np.pad(np.cumsum(ratios, axis=1), ((0, 0), (1, 0)))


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
