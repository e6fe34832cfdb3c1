"""Importance sampling of deep Rayleigh fades, for computed error probabilities.

With payloads that do not shrink to nothing in a fade, a small error rate is the probability of rare states.
The states are split in two. Ordinary draws estimate the errors outside the *deep* region, in which `depth`
users lie below a small quantile of their gains; a second, weighted draw estimates those inside it.
"""

from dataclasses import replace
from math import comb

import numpy as np

from phy.arrays import Floats
from runs.link.draws import Draws, Purpose, uniforms

_DEEP_PROBABILITY = 0.02  # at most
_SCALES = 24  # each a quarter as likely as the one before, which reaches 1e-15


class DeepFades:
    """`depth` of the K users must fade together for a served user to be in a fade."""

    def __init__(self, users: int, depth: int) -> None:
        self._depth = depth
        chances = _DEEP_PROBABILITY * 0.25 ** np.arange(_SCALES)
        self._scales = (chances / comb(users, depth)) ** (1 / depth)
        self._densities = 1 / (chances * _SCALES)
        self._subsets = np.array([float(comb(count, depth)) for count in range(users + 1)])

    def inside(self, draws: Draws) -> np.ndarray:
        """Whether each block is in the deep region, [B]."""
        return (draws.quantiles < self._scales[0]).sum(axis=1) >= self._depth

    def draw(self, draws: Draws) -> tuple[Draws, Floats]:
        """A block in the deep region for each given one, and its likelihood ratio, [B].

        It has the quantiles of `depth` users, drawn at random, shrunk by a scale drawn at random.
        """
        users = draws.quantiles.shape[1]
        chance = uniforms(draws.keys, Purpose.RARE, 2 * users + 1)
        faded = chance[:, :users].argsort(axis=1) < self._depth
        scale = self._scales[(chance[:, -1:] * _SCALES).astype(np.int64)]
        quantiles = chance[:, users:-1] * np.where(faded, scale, 1.0)
        below = (quantiles[:, :, None] < self._scales).sum(axis=1)
        return replace(draws, quantiles=quantiles), 1 / (self._subsets[below] * self._densities).sum(axis=1)
