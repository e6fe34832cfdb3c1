"""The message length at which a random codebook meets a target error.

A rival wins with probability about ψ exp(−i), where i is the information density and ψ the prefactor of the
rival's own tail. So the error is P(i − ln ψ + ln E ≤ ln(M − 1)) for a unit exponential E. The transform of
that sum is Gallager's E_0(ρ) times Γ(1 − ρ), and later slots add their own factor. Its saddlepoint tail tends
to the normal approximation, with the ensemble's dispersion and the ½ ln n term, for long words, and to the
union bound for short messages.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from _cachelink.arrays import Floats, Ints
from _cachelink.checks import error_rate, truth_value
from coding.csit import Csit, FutureSlots, as_csit
from coding.random.codewords import Codebook, is_shell
from coding.random.gaussian import gaussian_exponents
from coding.random.letters import distinct_channels
from phy.slots import GaussianSlots, Slots, users_of

_TILTS = special.expit(np.concatenate([np.arange(-21, -4, 0.5), np.arange(-4, 7, 0.25)]))
_LOG_SNR = np.arange(-25, 35, 0.05)
_FRAMES = 1024  # at a time, to bound the memory


def supported_bits(outlook: Csit | Slots, target: float, *, equal: bool, codebook: Codebook) -> Ints:
    """See `coding.protocols.RateModel`. With `equal`, the mean error of a frame's users meets the target."""
    target, outlook = error_rate(target), as_csit(outlook)
    present, equal = outlook.present, truth_value(equal, "equal")
    shell = is_shell(codebook, present)
    users = users_of(present)
    # With equal lengths, the weakest user may take up to the whole frame's share of errors.
    errors = (target, min(users * target, (1 + target) / 2)) if equal and users > 1 else (target,)
    deviates = tuple(-special.ndtri(errors))
    limits = np.empty((len(deviates), len(present.uses), users))
    if outlook.later is None and isinstance(present, GaussianSlots):
        for uses in np.unique(present.uses):
            snr = present.snr[present.uses == uses]
            for limit, losses in zip(limits, _losses(shell, int(uses), deviates), strict=True):
                loss = np.interp(np.log(snr + 1e-300), _LOG_SNR, losses)
                limit[present.uses == uses] = uses * np.log1p(snr) - loss
    else:
        for first in range(0, len(present.uses), _FRAMES):
            chosen = np.arange(first, min(first + _FRAMES, len(present.uses)))
            limits[:, chosen] = _frame_limits(outlook.take(chosen), shell, deviates)
    log_rivals = limits[0] if len(deviates) == 1 else _common_limit(limits, deviates, target).repeat(users, 1)
    return (np.logaddexp(0, log_rivals) / np.log(2)).astype(np.int64)


@lru_cache(maxsize=256)
def _losses(shell: bool, uses: int, deviates: tuple[float, ...]) -> Floats:
    """How far ln(M − 1) stays below the capacity of one Gaussian slot, [deviates, _LOG_SNR].

    A table takes tens of milliseconds, and a link has only a few slot lengths.
    """
    snr = np.exp(_LOG_SNR)
    exponent, rival = gaussian_exponents(shell, np.full(len(snr), float(uses)), snr, _TILTS)
    return uses * np.log1p(snr) - _limits(exponent, rival, deviates)


def _exponents(slots: Slots, shell: bool) -> Floats:
    """E_0(ρ) of each whole slot and its part of a rival's variance, [2, S, G, tilts]."""
    if isinstance(slots, GaussianSlots):
        uses = np.repeat(slots.uses, slots.snr.shape[1]).astype(np.float64)
        return gaussian_exponents(shell, uses, slots.snr.flatten(), _TILTS).reshape(2, *slots.snr.shape, -1)
    channels, index = distinct_channels(slots)
    return channels.exponents(_TILTS)[:, index] * slots.uses[:, None, None]


def _frame_limits(outlook: Csit, shell: bool, deviates: tuple[float, ...]) -> Floats:
    """ln(M − 1) at each deviate, [deviates, F, G]."""
    table = _exponents(outlook.present, shell)
    if outlook.later is not None:
        table += _later_exponents(outlook.later, outlook.present.uses, shell)
    return _limits(table[0], table[1], deviates)


def _later_exponents(later: FutureSlots, uses: Ints, shell: bool) -> Floats:
    """What the coming blocks add to `_exponents`, [2, F, G, tilts]."""
    log_mean, rival = table = np.empty((2, *later.kind.shape, len(_TILTS)))
    for length in np.unique(uses):
        for kind in np.unique(later.kind[uses == length]):
            chosen = (uses == length)[:, None] & (later.kind == kind)
            log_mean[chosen], rival[chosen] = _average(later.samples[kind], int(length), shell)
    probability = later.probability[:, None, None]
    with np.errstate(divide="ignore"):
        served = np.log(probability) + log_mean
        either = np.logaddexp(np.log1p(-probability), served)
    table[0], table[1] = -either, np.exp(served - either) * rival
    return table * later.blocks[:, None, None]


def _average(sample: Slots, uses: int, shell: bool) -> Floats:
    """ln E exp(−E_0(ρ)) over equally likely slots, and the tilted mean of a rival's variance, [2, tilts]."""
    if isinstance(sample, GaussianSlots):
        return _gaussian_average(sample.snr.astype(np.float64).tobytes(), uses, shell)
    channels, index = distinct_channels(sample)
    return _mix(uses * channels.exponents(_TILTS), np.bincount(index.ravel()))


@lru_cache(maxsize=256)
def _gaussian_average(data: bytes, uses: int, shell: bool) -> Floats:
    snr, counts = np.unique(np.frombuffer(data), return_counts=True)
    return _mix(gaussian_exponents(shell, np.full(len(snr), float(uses)), snr, _TILTS), counts)


def _mix(table: Floats, counts: Ints) -> Floats:
    exponent, rival = table
    weight = np.exp(exponent.min(axis=0) - exponent) * (counts / counts.sum())[:, None]
    total = weight.sum(axis=0)
    return np.array([np.log(total) - exponent.min(axis=0), (weight * rival).sum(axis=0) / total])


def _limits(exponent: Floats, rival: Floats, deviates: tuple[float, ...]) -> Floats:
    """ln(M − 1) at which the error is Q(deviate), [deviates, ...], from tables [..., tilts]."""
    rho, (before, after) = _TILTS[1:-1], (np.diff(_TILTS)[:-1], np.diff(_TILTS)[1:])
    slopes = np.diff(exponent) / np.diff(_TILTS)
    bend = (slopes[..., :-1] - slopes[..., 1:]) / (before + after)
    mean = slopes[..., :-1] - before * bend + special.digamma(1 - rho)
    deviation = np.sqrt(2 * np.maximum(bend, 0) + special.polygamma(1, 1 - rho))
    w = np.sqrt(np.maximum(2 * (exponent[..., 1:-1] - special.gammaln(1 - rho) - rho * mean), 1e-20))
    # Near the mean rounding swamps r*, and the tail is continued as a normal one.
    z = np.where(w > 0.2, w + np.log(rho * deviation / w) / w, -np.inf)
    limits = []
    for deviate in deviates:
        # A lumpy law of the later slots may cross the target more than once; the last crossing is safe.
        last = len(rho) - 1 - np.argmax(z[..., ::-1] < deviate, axis=-1, keepdims=True)
        pair = np.minimum(last, len(rho) - 2) + np.arange(2)
        z_pair, mean_pair, deviation_pair, rival_pair = (
            np.moveaxis(np.take_along_axis(table, pair, axis=-1), -1, 0)
            for table in (z, mean, deviation, rival[..., 1:-1])
        )
        level = mean_pair - np.log(special.erfcx(np.sqrt(rival_pair / 2)) / 2)
        slope = np.where(
            z_pair[0] > -np.inf, (level[0] - level[1]) / (z_pair[1] - z_pair[0]), deviation_pair[1]
        )
        limits.append(level[1] + (z_pair[1] - deviate) * slope)
    return np.array(limits)


def _common_limit(limits: Floats, deviates: tuple[float, ...], target: float) -> Floats:
    """ln(M − 1), [F, 1], at which a frame's mean error is the target, from each user's at two deviates."""
    slope = (deviates[1] - deviates[0]) / np.maximum(limits[1] - limits[0], 1e-9)
    low, high = limits.min(axis=2, keepdims=True)
    for _ in range(10):
        middle = (low + high) / 2
        error = special.ndtr(-deviates[0] - slope * (middle - limits[0])).mean(axis=1, keepdims=True)
        low, high = np.where(error <= target, middle, low), np.where(error <= target, high, middle)
    return low
