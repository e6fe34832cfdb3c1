"""Channel estimates from pilot symbols, and what a receiver loses by decoding with them."""

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Floats
from phy.tails import Levels

Complex = NDArray[np.complex128]

_ANGLES = np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12)  # of the noise; the other half is their mirror


def estimate(fading: Complex, energy: Floats, mean_gains: Floats, noise: Complex) -> Complex:
    """The linear MMSE estimate of h from pilots of this total `energy`. On Rayleigh fading none is better.

    Correlating the outputs with the pilots loses nothing, and leaves √energy h + `noise`, with noise
    CN(0, 1). The receiver knows E|h|², and nothing of the phase.
    """
    observed = np.sqrt(energy) * fading + noise
    return observed * np.sqrt(energy) * mean_gains / (1 + energy * mean_gains)


def effective_snr(gain: Complex, assumed: Complex) -> Floats:
    """The SNR whose capacity is what a receiver gets who takes Y = `gain` X + Z for Y = `assumed` X + Z.

    That is the generalised mutual information of Gaussian words under nearest-neighbour decoding:
    the largest ln(1 + s|â|²) + s E|Y|²/(1 + s|â|²) − s E|Y − âX|² over s ≥ 0, where â is `assumed`.

    >>> effective_snr(np.array([2.0, 2.0, 2.0]), np.array([2.0, 2.5, -1.0])).round(2)
    array([4.  , 3.31, 0.  ])
    """
    output, distance, power = 1 + abs(gain) ** 2, 1 + abs(gain - assumed) ** 2, abs(assumed) ** 2
    # v = s|â|² solves distance v² + b v = overlap.
    b, overlap = 2 * distance - power, np.maximum(2 * (gain * assumed.conj()).real, 0)
    root = np.sqrt(power**2 + 4 * output * distance)
    v = np.where(b > 0, 2 * overlap / (abs(b) + root), (root - b) / (2 * distance)) * (overlap > 0)
    return np.expm1(np.maximum(np.log1p(v) - v + distance * v * v / np.maximum(power, 1e-300), 0))


def effective_quantiles(log_snr: Floats, pilots: int, mean_snr: float, levels: Levels) -> Floats:
    """The law of ln `effective_snr` over the noise of so many `pilots`, at each true SNR, [SNRs, levels]."""
    gain = np.exp(log_snr / 2)[:, None, None] + 0j
    noise = _ANGLES[:, None] * np.sqrt(-np.log(levels.probabilities))
    assumed = estimate(gain, np.array(float(pilots)), np.array(mean_snr), noise)
    values = np.log(np.maximum(effective_snr(gain, assumed), 1e-30))
    return levels.quantiles(values, np.full(len(_ANGLES), 1 / len(_ANGLES)))
