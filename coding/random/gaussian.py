"""The error of the Gaussian ensembles, by importance sampling of the noise.

Given the sent word and the output, the error follows from the probability p that one rival wins. A slot
enters p through two or three numbers, which are drawn directly. For 0 ≤ ρ ≤ 1 and s = 1/(1 + ρ), Chernoff's
bound gives p ≤ exp(−j), where j is an information density of order s. The draws are tilted by exp(−ρ j), so
the weighted error never exceeds Gallager's bound (M − 1)^ρ exp(−E_0(ρ)), which ρ is chosen to make small.
"""

from math import exp, log1p, sqrt

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.jit import kernel
from coding.random.saddlepoint import BALL, SPHERE, deviate
from coding.random.sampling import gamma, normal
from coding.random.special import log_ball, log_cap, log_error, log_normal_tail, sphere_cumulants
from phy.noise import derive

SILENT = 1e-10  # a slot with less received energy is left out; it would move the error by 1e-5 of itself
_NO_TILT = 1e-12  # stands for ρ = 0 in E_0(ρ)/ρ


@kernel
def gaussian_errors(
    shell: bool, first_slot: Ints, uses: Ints, snr: Floats, log_rivals: Floats, keys: Keys
) -> Floats:
    """One estimate for each decode, [F, G]. `log_rivals`, [F, G], is ln(M − 1) and `snr` is [S, G]."""
    errors, longest = np.empty(keys.shape), 0
    for frame in range(len(keys)):
        longest = max(longest, first_slot[frame + 1] - first_slot[frame])
    terms = np.empty((longest, 3))
    for frame in range(len(keys)):
        for user in range(keys.shape[1]):
            rows, rivals = 0, log_rivals[frame, user]
            for slot in range(first_slot[frame], first_slot[frame + 1]):
                terms[rows, 0], terms[rows, 1] = uses[slot], snr[slot, user]
                rows += uses[slot] * snr[slot, user] > SILENT
            if rows and rivals >= 0:
                errors[frame, user] = _estimate(shell, terms[:rows], rivals, keys[frame, user])
            else:
                errors[frame, user] = 1 / (1 + exp(-rivals))  # a guess
    return errors


@kernel
def shell_density(n: float, snr: float, rho: float) -> tuple[float, float, float, float]:
    """A shell slot's j = c − γ ‖z − δ e‖², where e is the sent direction: (c, γ, δ, variance of s D).

    A rival's log transform is concave in κ² = 4 s² n snr ‖y‖². Its tangent at the typical ‖y‖² keeps
    Chernoff's bound true and makes the tilted noise Gaussian.
    """
    s = 1 / (1 + rho)
    b = 1 - s * snr
    root = sqrt(b * b + 4 * s * s * snr)
    signal = s * s * snr * 2 / (b + root) if b > 0 else (root - b) / 2  # s² snr × the tilted noise variance
    kappa = 2 * n * sqrt(signal * (1 + signal))
    value, deficit, variance = sphere_cumulants(n, kappa)
    slope = 2 * (1 - deficit) * s * s * n * snr / kappa
    offset = kappa * deficit**2 / (2 * (1 - deficit)) - value
    return offset, slope, sqrt(n * snr) * (s / slope - 1), kappa * kappa * variance


@kernel
def capacity(shell: bool, n: float, snr: float, rho: float) -> float:
    """E_0(ρ)/ρ of one slot, in nats, where E_0(ρ) = −ln E exp(−ρ j) and ρ > 0."""
    if not shell:
        return n * log1p(snr / (1 + rho))
    offset, slope, shift, _ = shell_density(n, snr, rho)
    return offset - slope * shift * shift / (1 - rho * slope) + n * log1p(-rho * slope) / rho


@kernel
def _total_capacity(shell: bool, terms: Floats, rho: float) -> float:
    total = 0.0
    for row in range(len(terms)):
        total += capacity(shell, terms[row, 0], terms[row, 1], rho)
    return total


@kernel
def _choose_tilt(shell: bool, terms: Floats, log_rivals: float) -> tuple[float, float]:
    """ρ and the logarithm of its Gallager bound, which is at most 0."""
    start = _total_capacity(shell, terms, _NO_TILT)
    slack = start - log_rivals
    if slack <= 0:
        return 0.0, 0.0
    # Minimise ρ (a ρ + b ρ² − slack), with the parabola through the capacity lost at ρ = ½ and 1.
    half, full = start - _total_capacity(shell, terms, 0.5), start - _total_capacity(shell, terms, 1.0)
    a, b = 4 * half - full, 2 * full - 4 * half
    rho = slack / max(a + sqrt(max(a * a + 3 * b * slack, 0.0)), slack)
    log_bound = rho * (log_rivals - _total_capacity(shell, terms, rho))
    return (rho, log_bound) if log_bound < 0 else (0.0, 0.0)


@kernel
def _estimate(shell: bool, terms: Floats, log_rivals: float, key: np.uint64) -> float:
    """`terms` comes with a row (n, snr) for each slot, and is overwritten with the law of a rival's cost."""
    rho, log_bound = _choose_tilt(shell, terms, log_rivals)
    if log_bound < -746:
        return 0.0
    s = 1 / (1 + rho)
    density = cost = along = across = 0.0
    for row in range(len(terms)):
        n, snr = terms[row, 0], terms[row, 1]
        # The noise has one real component along an axis and 2n − 1 across it.
        along = normal(derive(key, 3 * row), 0) * sqrt(0.5)
        across = gamma(derive(key, 3 * row + 1), n - 0.5)
        if shell:  # the axis is the sent word
            offset, slope, shift, _ = shell_density(n, snr, rho)
            variance, amplitude = 1 / (1 - rho * slope), sqrt(n * snr)
            along, across = sqrt(variance) * along - rho * slope * variance * shift, variance * across
            density += offset - slope * ((along - shift) ** 2 + across)
            along += amplitude
            length = sqrt(along * along + across)
            cost += 2 * amplitude * (across / (length + along) if along > 0 else length - along)
            terms[row, 1] = 2 * amplitude * length
        else:  # the axis is the output
            spread, relative = 1 + s * snr, gamma(derive(key, 3 * row + 2), n)
            distance = ((sqrt(relative) + sqrt(snr) * along) ** 2 + snr * across) / spread
            density += n * log1p(s * snr) + s * (relative - distance)
            cost += distance
            terms[row, 2] = spread * relative
    log_wins = log_rival_wins(shell, terms, cost, along, across, s)
    log_weight = log_bound + rho * (density - log_rivals)
    return exp(min(log_error(log_rivals, log_wins, log_wins) + log_weight, 0.0))


@kernel
def log_rival_wins(shell: bool, terms: Floats, cost: float, along: float, across: float, s: float) -> float:
    """ln P(a rival costs less than `cost`). A shell word of one slot needs y `along` it and `across` it."""
    if len(terms) > 1:
        return log_normal_tail(deviate(SPHERE if shell else BALL, terms, cost, 0.0, s))
    if shell:
        return log_cap(terms[0, 0], along, across)
    return log_ball(terms[0, 0], terms[0, 2] / terms[0, 1], cost / terms[0, 1])


@kernel
def gaussian_exponents(shell: bool, uses: Floats, snr: Floats, tilts: Floats) -> Floats:
    """E_0(ρ) in nats, and the variance of s × cost for a tilted rival, [2, slots, tilts]."""
    table = np.empty((2, len(snr), len(tilts)))
    for row in range(len(snr)):
        n, gain = uses[row], max(snr[row], SILENT / uses[row])
        for column in range(len(tilts)):
            rho = tilts[column]
            s, exponent = 1 / (1 + rho), rho * capacity(shell, n, gain, rho)
            if shell:
                # Laplace's method returns what the tangent gave away in the direction of ‖y‖.
                _, slope, _, rival = shell_density(n, gain, rho)
                variance = 1 / (1 - rho * slope)
                signal = s * s * gain * variance
                radial = variance * (2 * signal + 1) / (4 * (signal + 1))
                gap = max(slope - rival / (2 * n * variance * (signal + 1)), 0.0)
                exponent += log1p(2 * rho * gap * radial) / 2
            else:
                rival = n * s * s * gain * (gain + 2) / (1 + s * gain) ** 2
            table[0, row, column], table[1, row, column] = exponent, rival
    return table
