"""Saddlepoint tails of a rival word's cost D ≥ 0, a sum of independent terms.

Each row of `terms` describes n symbols that share a law:

- BALL (n, snr, ‖y‖²): the distance ‖y − √snr X‖² of an i.i.d. Gaussian word.
- SPHERE (n, k): k (1 − cos θ), where θ is a shell word's angle to y.
- LETTERS (n, cost, probability, cost, probability, …): a finite law, whose first cost is 0.
"""

from math import copysign, exp, expm1, inf, log, log1p, sqrt

from _cachelink.arrays import Floats
from _cachelink.jit import kernel
from coding.random.special import sphere_cumulants

BALL, SPHERE, LETTERS = range(3)


@kernel
def cumulants(law: int, terms: Floats, t: float) -> tuple[float, float, float]:
    """ln E exp(−t D), and the mean and variance of D under that tilt."""
    value = mean = variance = 0.0
    for row in range(len(terms)):
        n = terms[row, 0]
        if law == BALL:
            snr, shrink = terms[row, 1], 1 / (1 + t * terms[row, 1])
            centre = terms[row, 2] * shrink
            value -= n * log1p(t * snr) + t * centre
            mean += (n * snr + centre) * shrink
            variance += (n * snr + 2 * centre) * snr * shrink * shrink
        elif law == SPHERE:
            k = terms[row, 1]
            transform, first, second = sphere_cumulants(n, abs(t) * k)
            value += transform if t >= 0 else transform - 2 * t * k
            mean += k * (first if t >= 0 else 2 - first)
            variance += k * k * second
        else:
            total, first, second = terms[row, 2], 0.0, 0.0
            for column in range(3, terms.shape[1], 2):
                cost = terms[row, column]
                weight = terms[row, column + 1] * exp(min(-t * cost, 300.0))
                total, first, second = total + weight, first + weight * cost, second + weight * cost * cost
            value += n * log(total)
            mean += n * first / total
            variance += n * max(second / total - (first / total) ** 2, 0.0)
    return value, mean, variance


@kernel
def deviate(law: int, terms: Floats, level: float, step: float, t: float) -> float:
    """z such that P(D ≤ `level`) ≈ Q(z), by Barndorff-Nielsen's r*; `t` is a first guess of the tilt.

    `level` lies strictly inside the range of D. If D lives on a lattice of spacing `step`, it lies midway
    between two points; otherwise `step` is 0.
    """
    low, high = -inf, inf
    if law == BALL:
        for row in range(len(terms)):
            low = max(low, -1 / terms[row, 1])
    floor = low
    value = mean = variance = 0.0
    for _ in range(200):
        value, mean, variance = cumulants(law, terms, t)
        if (mean - level) ** 2 < 1e-6 * variance:
            break
        low, high = (t, high) if mean > level else (low, t)
        # Newton's step on 1/mean, which is linear in t for a chi-square; at most a few times |t| long.
        change = (mean - level) * mean / (level * variance)
        reach = 4 * abs(t) + 1
        t += change if abs(change) < reach else copysign(reach, mean - level)
        if not low < t < high:
            t = (low + high) / 2
    root = sqrt(max((mean - level) ** 2 / variance - 2 * (value + t * level), 0.0))
    t += (mean - level) / variance
    w = copysign(root, t)
    if root < 0.1:  # the correction is smooth at the mean, but its terms cancel
        t = max(copysign(0.1, t) / sqrt(variance), floor / 2)
        value, mean, variance = cumulants(law, terms, t)
        root = sqrt(-2 * (value + t * mean))
    log_slope = log(abs(t)) if step == 0 else abs(t) * step / 2 + log(-expm1(-abs(t) * step) / step)
    return w + (log_slope + log(sqrt(variance) / root)) / copysign(root, t)
