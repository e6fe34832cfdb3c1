"""Which synthetic channels are best: the Gaussian approximation.

Each LLR is taken to be Gaussian with a variance of twice its mean m, so that m alone describes a channel. A
variable node adds two means. A check node multiplies E tanh(L/2).
"""

from functools import cache

import numpy as np

from _cachelink.arrays import Floats
from coding.polar.encoder import Places, Shape

_LOG_MEANS = np.arange(-40, 16, 0.05)  # channels beyond these ends count as useless and as perfect


def tilt_for(samples: int, list_size: int) -> float:
    """The tilt that suits a precoded word. All its constants come from a search for the fewest errors."""
    return min((64 / samples) ** 0.6, 1) * np.log2(list_size) / 12


def best_first(shape: Shape, means: Floats, tilt: float = 0.0) -> Places:
    """All places that are not punctured, best first, for levels with these mean LLRs, [levels].

    With a `tilt` of 0 the best is the most reliable. A list decoder can afford less reliable places where the
    frozen bits that follow will settle them. A tilt of up to 1 therefore favours early places, and heavy rows
    of the transform, which give a better minimum distance.

    >>> from coding.polar.encoder import shape_of
    >>> best_first(shape_of(16, 1, False), np.array([4.0]))[:5]
    array([15, 14, 13, 11,  7], dtype=int32)
    """
    positions = np.arange(1 << shape.stages)
    ones = np.bitwise_count(positions).astype(np.int64)
    bonus = 0.58 * ones - 0.9 * positions / len(positions) - 0.45 * np.arange(shape.levels)[:, None]
    return _ranked(shape, log_means(shape, means) + tilt * bonus)


def best_without_crc(shape: Shape, mean: float, tilt: float) -> Places:
    """As `best_first`, for one level of a precoded code that has no CRC.

    Only later frozen bits can then remove a light codeword, so a row must be heavy or early, even for a short
    list. At n = 128, k = 64 and a list of 32 this gives the rows of the Reed–Muller code.
    """
    weights = np.isin(np.arange(1 << shape.stages), shape.sent)[None].astype(np.int64)
    for _ in range(shape.stages):  # of the lightest word that each input begins, after puncturing
        a, b = np.split(weights, 2, axis=1)
        weights = np.stack((np.minimum(a, b), a + b), axis=1).reshape(2 * len(weights), -1)
    heavy, late = np.log2(np.maximum(weights.ravel(), 1)), np.arange(len(weights)) / len(weights)
    return _ranked(shape, log_means(shape, np.array([mean])) + (0.35 + 2 * tilt) * heavy - 7.5 * tilt * late)


def _ranked(shape: Shape, scores: Floats) -> Places:
    """The places that are not punctured, by falling scores, [levels, N]."""
    places = ((np.arange(shape.levels)[:, None] << shape.stages) + shape.sent).ravel()[::-1]
    # Rounding keeps the order free of the last digits, in which processors differ.
    return places[np.argsort(-scores.astype(np.float32).ravel()[places], kind="stable")].astype(np.int32)


def log_means(shape: Shape, means: Floats) -> Floats:
    """The logarithm of each synthetic channel's mean LLR, [levels, N]."""
    logs = np.log(np.clip(means, *np.exp(_LOG_MEANS[[0, -1]])))[:, None]
    if len(shape.sent) < 1 << shape.stages:  # otherwise one value stands for all positions of a node
        logs = np.where(np.isin(np.arange(1 << shape.stages), shape.sent), logs, _LOG_MEANS[0])
    for _ in range(shape.stages):
        left = np.interp(-_summed(np.interp(logs, _LOG_MEANS, _log_losses())), -_log_losses(), _LOG_MEANS)
        logs = np.concatenate((left, _summed(logs)), axis=1).reshape(2 * len(logs), -1)
    return logs.reshape(shape.levels, -1)


def _summed(logs: Floats) -> Floats:
    """The logarithm of the sum of each row's two halves. A row of one value is both its halves."""
    half = logs.shape[1] // 2
    return np.logaddexp(logs[:, :half], logs[:, half:]) if half else logs + np.log(2)


@cache
def _log_losses() -> Floats:
    """log(−log E tanh(L/2)) at `_LOG_MEANS`. Check nodes add the losses."""
    mean, steps = np.exp(_LOG_MEANS)[:, None], np.linspace(-1, 1, 401)
    # 1 − E tanh(L/2) = e^(−m/4) E sech(X/2), where X is Gaussian with mean 0 and variance 2m.
    reach = np.minimum(9 * np.sqrt(2 * mean), 80)
    density = np.exp(-((reach * steps) ** 2) / (4 * mean)) / np.sqrt(4 * np.pi * mean)
    log_rest = np.log((density / np.cosh(reach * steps / 2) * reach / 200).sum(axis=1)) - mean[:, 0] / 4
    tanh = np.where(mean[:, 0] < 1e-6, mean[:, 0] / 2, -np.expm1(log_rest))
    return np.where(log_rest < -20, log_rest, np.log(-np.log(np.minimum(tanh, 1 - 1e-12))))
