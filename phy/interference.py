"""The SINR of a stream, as far as a transmitter knows it who has the part m of each channel h = m + w.

Shapes: B blocks, each with Q streams for each of C cache contents. A receiver subtracts the other contents'
streams, up to the errors of its estimates. What it hears of its own content's other streams stays.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from _cachelink.arrays import Floats
from phy.feedback import rice_laws
from phy.tails import Levels

_ALIGNED = 0.9  # the largest correlation that is believed, since the two laws differ in shape


class Expected(NamedTuple):
    """Powers at each stream's receiver, over that of the noise."""

    signal: Floats  # through m
    scatter: Floats  # the mean of the signal through w
    interference: Floats  # its mean
    variance: Floats  # of the interference
    covariance: Floats  # of the signal and the interference, which the same w moves

    @property
    def sinr(self) -> Floats:
        """The mean signal over the mean of all else."""
        return (self.signal + self.scatter) / (1 + self.interference)


def expected(
    gains: NDArray[np.complex64],
    beams: NDArray[np.complex64],
    powers: Floats,
    mean_gains: Floats,
    residual: Floats,
    pilots: int,
) -> Expected:
    """From the `gains` m @ beams, [B, C, Q, Q], and the `beams`, [B, C, L, Q]. All else is [B, C, Q].

    `mean_gains` and `residual` are E|h|² and E|w|² of one antenna. The receivers estimate from `pilots`.
    """
    apart = 1 - np.eye(powers.shape[2], dtype=np.float32)
    heard = gains.real**2 + gains.imag**2
    signal, (variance, covariance) = _own(heard) * powers, np.zeros((2, *powers.shape))
    interference = ((heard * apart) @ powers[..., None])[..., 0]
    if residual.any():
        # The leak is a quadratic form in the Gaussian w, whose moments follow from the beams' overlaps.
        roots = np.sqrt(powers)
        overlaps = (beams.conj().swapaxes(2, 3) @ beams) * (roots[..., None] * roots[..., None, :])
        squares, leak = overlaps.real**2 + overlaps.imag**2, gains * (apart * roots[..., None, :])
        interference += residual * (powers @ apart)
        variance += residual**2 * ((apart @ squares) * apart).sum(axis=3)
        spread = leak @ overlaps
        variance += 2 * residual * np.maximum((spread * leak.conj()).real.sum(axis=3), 0)
        covariance += residual**2 * (squares * apart).sum(axis=3)
        covariance += 2 * residual * roots * (_own(spread) * _own(gains).conj()).real
    if pilots:
        others = 1 - np.eye(powers.shape[1])
        count, total = ((each.sum(axis=2) @ others)[..., None] for each in (powers > 0, powers))
        prior = mean_gains * total / np.maximum(count, 1)
        error = prior / (1 + pilots * prior)
        interference += count * error
        variance += count * error**2
    return Expected(signal, residual * powers, interference, variance, covariance)


def _own(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=2, axis2=3)


def sinr_laws(seen: Expected, levels: Levels) -> Floats:
    """The quantiles of ln(SINR/`seen.sinr`) of S streams, [S, levels].

    This is a model. The signal is Rician, the interference has a gamma law with the right two moments, and
    the distances of their logarithms from their medians add like those of correlated normal variables.
    """
    signal = rice_laws(seen.signal / np.maximum(seen.scatter, 1e-30 * seen.signal), levels)
    mean, deviates = seen.interference[:, None], special.ndtri(levels.probabilities)
    spread = np.minimum(seen.variance[:, None] / (9 * mean**2 + 1e-300), 1 / 9)
    root = np.maximum(1 - spread - np.sqrt(spread) * deviates, 0)  # Wilson and Hilferty's cube root
    noise = np.log((1 + mean) / (1 + mean * root * root * root))
    middle = abs(deviates).argmin()
    medians = signal[:, middle, None], noise[:, middle, None]
    variances = (2 * seen.signal + seen.scatter) * seen.scatter * seen.variance
    correlation = np.clip(seen.covariance / np.sqrt(variances + 1e-300), -1, _ALIGNED)[:, None]
    signal, noise = signal - medians[0], noise - medians[1]
    distance = np.sqrt(signal**2 + noise**2 - 2 * correlation * signal * noise)
    laws = medians[0] + medians[1] + np.sign(deviates - deviates[middle]) * distance
    return np.maximum.accumulate(laws, axis=1)
