"""Imperfect channel knowledge at the transmitter: an estimate with an error, bins of the gain, or both.

The coefficient is h = m + w, with w ~ CN(0, e E|h|²) independent of m. The transmitter learns |m|², or with
b feedback bits only which of 2^b equally likely bins holds it. Without an error, m is h.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from _cachelink.arrays import Floats, Ints
from phy.fading import EmpiricalFading, FadingLaw, RicianFading, StaticGains
from phy.tails import Levels, between_rows, rice_log_quantiles

_LISTED_BITS = 8  # with more, only some bins have rows in the tables, and the rest lie between them
_RICE_ROWS, _RICE_KNEE = 256, 4.0  # a = |m|/√E|w|² has the row (rows − 1) a/(knee + a)
_TINY = 1e-300


class KnownGains(NamedTuple):
    """What the transmitter knows of some users in some blocks."""

    gains: Floats  # E[|h|² | what it knows]
    rows: Floats  # of `Feedback.table`; they need not be whole


@dataclass(frozen=True, eq=False)
class Feedback:
    """What the transmitter is told. `law` is that of |m|², and `residual` is E|w|² of each user."""

    law: FadingLaw
    residual: Floats
    bits: int | None

    @classmethod
    def of(cls, fading: FadingLaw, error: float, bits: int | None) -> Self:
        """An `error` above 0 needs Rayleigh or Rician fading with at least that share of scattered power."""
        means, law = np.asarray(fading.mean_gains, np.float64), fading
        if error:
            k_factor = fading.k_factor if isinstance(fading, RicianFading) else 0.0
            known, scatter = tuple((1 - error) * means), 1 / (1 + k_factor) - error
            sight = k_factor / (1 + k_factor)
            law = RicianFading(known, sight / scatter) if scatter > 1e-14 else StaticGains(known)
        return cls(law, error * means, bits)

    def known(self, reported: Floats, ties: Floats) -> KnownGains:
        """What the transmitter makes of |m|², [..., K]. `ties` are uniform numbers."""
        if self.bits is None:
            return KnownGains(reported + self.residual, _rice_rows(reported / self.residual))
        count, listed = 2**self.bits, self._listed
        quantiles = self.law.quantiles(reported)
        if isinstance(self.law, EmpiricalFading):  # a gain that recurs may belong to several bins
            quantiles += ties * (self.law.quantiles(np.nextafter(reported, np.inf)) - quantiles)
        bins = np.minimum(np.floor(quantiles * count), count - 1)
        rows = bins if len(listed) == count else self._between_listed(bins)
        rows = rows + len(listed) * (np.arange(len(self.residual)) % self._shapes)
        gains = np.exp(between_rows(self._log_means.reshape(-1, 1), rows)[..., 0]) * self.law.mean_gains
        return KnownGains(gains + self.residual, rows)

    def table(self, levels: Levels) -> Floats:
        """The law of ln(|h|²/known gain) given what is known, as quantiles, [rows, levels]."""
        if self.bits is None:
            return _rice_table(levels)
        mean, residual = self.law.mean_gains[0], self.residual[0]
        if not residual:
            table = (
                np.log(np.maximum(self._in_bins(levels.probabilities), _TINY)) - self._log_means[..., None]
            )
            return table.reshape(-1, table.shape[-1])
        reported = self._in_bins(levels.probabilities)[0] * mean
        given = rice_laws(reported / residual, levels)
        table = levels.quantiles(given + np.log(reported + residual)[..., None], levels.weights)
        return table - np.log(np.exp(self._log_means[0]) * mean + residual)[:, None]

    @property
    def _shapes(self) -> int:
        """How many users need tables of their own."""
        return len(self.residual) if isinstance(self.law, EmpiricalFading) else 1

    @cached_property
    def _listed(self) -> Ints:
        """The bins that have rows. They lie close together at both ends, where neighbours differ most."""
        count = 2 ** (self.bits or 0)
        if count <= 2**_LISTED_BITS:
            return np.arange(count)
        reach = np.log(2 * count)
        return np.unique((special.expit(np.arange(-reach, reach + 0.1, 0.05)) * count).astype(np.int64))

    def _between_listed(self, bins: Floats) -> Floats:
        count = 2 ** (self.bits or 0)
        places, listed = (special.logit((each + 0.5) / count) for each in (bins, self._listed))
        return np.interp(places, listed, np.arange(len(listed), dtype=np.float64))

    def _in_bins(self, probabilities: Floats) -> Floats:
        """|m|² over its mean, at these quantiles of each listed bin, [shapes, bins, probabilities]."""
        quantiles = np.minimum((self._listed[:, None] + probabilities) / 2 ** (self.bits or 0), 1 - 2.0**-53)
        gains = self.law.gains(quantiles[..., None]) / np.maximum(self.law.mean_gains, _TINY)
        return np.moveaxis(gains[..., : self._shapes], -1, 0)

    @cached_property
    def _log_means(self) -> Floats:
        """ln of the mean of `_in_bins`, [shapes, bins]."""
        nodes = special.expit(np.arange(-12, 12, 0.2))
        weights = nodes * (1 - nodes)
        return np.log(np.maximum(self._in_bins(nodes) @ (weights / weights.sum()), _TINY))


def rice_laws(ratios: Floats, levels: Levels) -> Floats:
    """The quantiles of ln(|m + w|²/(|m|² + E|w|²)) for each |m|²/E|w|², [..., levels]."""
    return between_rows(_rice_table(levels), _rice_rows(ratios))


def _rice_rows(ratios: Floats) -> Floats:
    """The rows of `_rice_table` for |m|²/E|w|²."""
    amplitude = np.sqrt(ratios)
    return (_RICE_ROWS - 1) * amplitude / (_RICE_KNEE + amplitude)


@lru_cache(maxsize=16)
def _rice_table(levels: Levels) -> Floats:
    """The quantiles of ln(|m + w|²/(|m|² + E|w|²)), [rows, levels]. In the last row w is 0."""
    shares = np.arange(_RICE_ROWS - 1) / (_RICE_ROWS - 1)
    amplitudes = _RICE_KNEE * shares / (1 - shares)
    rows = [rice_log_quantiles(a, levels.logits, 2048) - np.log1p(a * a) for a in amplitudes]
    return np.array([*rows, np.zeros(len(levels.logits))])
