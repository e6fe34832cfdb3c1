"""The coefficients h of K users, constant over a block and independent from block to block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats


@dataclass(frozen=True)
class RayleighFading:
    """h_k ~ CN(0, `mean_gains[k]`), independent across users. The paper has E|h|² = 1 for all.

    >>> fading = RayleighFading([1.0, 0.25]).draw(np.random.default_rng(1), 100_000)
    >>> (abs(fading) ** 2).mean(axis=0).round(2)
    array([1.  , 0.25])
    """

    mean_gains: Sequence[float]

    def gains(self, quantiles: Floats) -> Floats:
        """|h|² at the given quantiles of its law, [B, K]."""
        return -np.log1p(-quantiles) * np.asarray(self.mean_gains)

    def draw(self, rng: np.random.Generator, blocks: int) -> NDArray[np.complex128]:
        """The coefficients of `blocks` blocks, [B, K]."""
        quantiles, turns = rng.random((2, blocks, len(self.mean_gains)))
        return coefficients(self.gains(quantiles), turns)


@dataclass(frozen=True)
class StaticGains:
    """|h_k|² = `mean_gains[k]` in every block."""

    mean_gains: Sequence[float]

    def gains(self, quantiles: Floats) -> Floats:
        """|h|², [B, K], whatever the quantiles."""
        return np.broadcast_to(np.asarray(self.mean_gains, np.float64), quantiles.shape)


def coefficients(gains: Floats, turns: Floats) -> NDArray[np.complex128]:
    """h from |h|² and its phase as a share of the full turn."""
    return np.sqrt(gains) * np.exp(2j * np.pi * turns)
