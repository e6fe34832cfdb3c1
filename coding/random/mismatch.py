"""The error of the Gaussian ensembles for a receiver that decodes with an estimate of the channel.

The output is y = g x + z, and the receiver takes the word nearest to it under the gain ĝ. A rival's chance
depends on y and ĝ alone, so it is that of `coding.random.gaussian`, and so is the tilt exp(−ρ j). Only the
law of the sent word's cost differs, and the best order s of j, which has no closed form here.

A row of `slots` is (n, |ĝ|, Re g, Im g), with the phases turned so that ĝ is real.
"""

from math import exp, inf, log1p, sqrt

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.jit import kernel
from coding.random.gaussian import SILENT, log_rival_wins
from coding.random.sampling import gamma, normal
from coding.random.special import log_error, sphere_cumulants
from phy.noise import derive

_GOLDEN = (sqrt(5) - 1) / 2
_SMALL_TILT = 1e-9


def mismatched_errors(
    shell: bool,
    first_slot: Ints,
    uses: Ints,
    gain: NDArray[np.complex128],
    assumed: NDArray[np.complex128],
    log_rivals: Floats,
    keys: Keys,
) -> Floats:
    """One estimate for each decode, [F, G]. The true `gain` h √P and the `assumed` one are [S, G]."""
    turned = gain * np.exp(-1j * np.angle(assumed))
    slots = np.stack(np.broadcast_arrays(uses[:, None], abs(assumed), turned.real, turned.imag), axis=2)
    return _errors(shell, first_slot, np.ascontiguousarray(slots), log_rivals, keys)


@kernel
def _errors(shell: bool, first_slot: Ints, slots: Floats, log_rivals: Floats, keys: Keys) -> Floats:
    errors = np.empty(keys.shape)
    for frame in range(len(keys)):
        heard = np.empty((first_slot[frame + 1] - first_slot[frame], 4))
        for user in range(keys.shape[1]):
            rows, rivals = 0, log_rivals[frame, user]
            for slot in range(first_slot[frame], first_slot[frame + 1]):
                for column in range(4):
                    heard[rows, column] = slots[slot, user, column]
                rows += heard[rows, 0] * heard[rows, 1] ** 2 > SILENT
            if rows and rivals >= 0:
                errors[frame, user] = _estimate(shell, heard[:rows], rivals, keys[frame, user])
            else:
                errors[frame, user] = 1 / (1 + exp(-rivals))  # a guess
    return errors


@kernel
def _iid_tilt(assumed: float, real: float, imag: float, s: float, rho: float) -> tuple[float, float, float]:
    """An i.i.d. symbol has j = ln(1 + s|ĝ|²) + s|y|²/(1 + s|ĝ|²) − s|d|², with d = y − ĝx.

    The pair (y, d) is Gaussian, also under the tilt. Returns the factor, less 1, by which the tilt divides
    its determinant, and the tilted variance of y and covariance |E y d̄|, each times that factor.
    """
    power, gain, error = assumed**2, real**2 + imag**2, (real - assumed) ** 2 + imag**2
    weight = rho * s / (1 + s * power)
    growth = weight * (1 + gain - rho * s * power) - rho * s * (1 + error)
    covariance = sqrt((1 + gain - real * assumed) ** 2 + (imag * assumed) ** 2)
    return growth, 1 + gain - rho * s * power, covariance


@kernel
def _shell_density(n: float, assumed: float, gain: float, s: float) -> tuple[float, float, float]:
    """A shell slot's j = c − γ ‖y − δ e‖² as (c, γ, δ), by the tangent at E‖y‖² = n (1 + `gain`)."""
    length = sqrt(n * (1 + gain))
    kappa = 2 * s * sqrt(n) * assumed * length
    value, deficit, _ = sphere_cumulants(n, kappa)
    aligned = max(1 - deficit, 1e-12)
    return kappa * deficit**2 / (2 * aligned) - value, aligned * kappa / (2 * length**2), length / aligned


@kernel
def _exponent(shell: bool, slots: Floats, s: float, rho: float) -> float:
    """E_0 = −ln E exp(−ρ j) in nats, or −∞ where the tilted law does not exist."""
    total = 0.0
    for row in range(len(slots)):
        n, assumed, real, imag = slots[row, 0], slots[row, 1], slots[row, 2], slots[row, 3]
        if shell:
            offset, slope, centre = _shell_density(n, assumed, real**2 + imag**2, s)
            if rho * slope >= 1:
                return -inf
            apart = (centre - sqrt(n) * real) ** 2 + n * imag**2
            total += rho * (offset - slope * apart / (1 - rho * slope)) + n * log1p(-rho * slope)
        else:
            growth, output, _ = _iid_tilt(assumed, real, imag, s, rho)
            if growth <= -1 or output <= 0:
                return -inf
            total += n * (rho * log1p(s * assumed**2) + log1p(growth))
    return total


@kernel
def _best(shell: bool, slots: Floats, order: float, log_rivals: float) -> float:
    """With `order` = 0, the s with the largest mean of j. Else the best ρ for s = `order`/(1 + ρ).

    Both are found by a golden-section search on their logarithm.
    """
    low, high, steps = (-14.0, 0.0, 12) if order else (-16.0, 16.0, 20)
    best, most = high - _GOLDEN * (high - low), -inf
    tried = best
    for _ in range(steps):
        x = exp(tried)
        if order:
            value = _exponent(shell, slots, order / (1 + x), x) - x * log_rivals
        else:
            value = _exponent(shell, slots, x, _SMALL_TILT)
        if value > most or (value == most and tried < best):
            best, tried, most = tried, best, value
        if tried != best:
            low, high = (tried, high) if tried < best else (low, tried)
        tried = low + high - best
    return exp(best)


@kernel
def _estimate(shell: bool, slots: Floats, log_rivals: float, key: np.uint64) -> float:
    order = _best(shell, slots, 0.0, 0.0)
    rho = _best(shell, slots, order, log_rivals)
    s = order / (1 + rho)
    log_bound = rho * log_rivals - _exponent(shell, slots, s, rho)
    if log_bound < -746:
        return 0.0
    if not log_bound < 0:
        rho = log_bound = 0.0
    terms = np.empty((len(slots), 3))
    density = cost = along = across = 0.0
    for row in range(len(slots)):
        n, assumed, real, imag = slots[row, 0], slots[row, 1], slots[row, 2], slots[row, 3]
        along, terms[row, 0] = normal(derive(key, 3 * row), 0) * sqrt(0.5), n
        if shell:  # the axis is the sent word, as the receiver expects it
            offset, slope, centre = _shell_density(n, assumed, real**2 + imag**2, s)
            variance, amplitude = 1 / (1 - rho * slope), sqrt(n) * assumed
            turned = variance * sqrt(n) * imag + sqrt(variance / 2) * normal(derive(key, 3 * row + 2), 0)
            across = turned**2 + (variance * gamma(derive(key, 3 * row + 1), n - 1) if n > 1 else 0.0)
            along = variance * (sqrt(n) * real - centre) + sqrt(variance) * along
            density += offset - slope * (along**2 + across)
            along += centre
            length = sqrt(along * along + across)
            cost += 2 * amplitude * (across / (length + along) if along > 0 else length - along)
            terms[row, 1] = 2 * amplitude * length
        else:  # the axis is the output
            growth, output, covariance = _iid_tilt(assumed, real, imag, s, rho)
            power = assumed**2
            energy = output / (1 + growth) * gamma(derive(key, 3 * row + 2), n)
            rest = power / output  # the variance of d given y
            distance = (covariance / output * sqrt(energy) + sqrt(rest) * along) ** 2
            distance += rest * gamma(derive(key, 3 * row + 1), n - 0.5)
            density += n * log1p(s * power) + s * (energy / (1 + s * power) - distance)
            cost += distance
            terms[row, 1], terms[row, 2] = power, energy
    log_wins = log_rival_wins(shell, terms, cost, along, across, s)
    log_weight = log_bound + rho * (density - log_rivals)
    return exp(min(log_error(log_rivals, log_wins, log_wins) + log_weight, 0.0))
