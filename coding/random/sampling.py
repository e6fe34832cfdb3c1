"""Gamma and binomial variates from a key, at a cost that does not grow with their size."""

from math import cos, floor, lgamma, log, pi, sqrt

import numpy as np

from _cachelink.jit import inline, kernel
from phy.noise import uniform


@inline
def normal(key: np.uint64, index: int) -> float:
    """An N(0, 1) variate from the words `index` and `index` + 1 of a key's stream."""
    return sqrt(-2 * log(uniform(key, index))) * cos(pi * uniform(key, index + 1))


@kernel
def gamma(key: np.uint64, shape: float) -> float:
    """A Gamma(`shape`, 1) variate, by the method of Marsaglia and Tsang (2000)."""
    boost = 1.0
    if shape < 1:
        boost, shape = uniform(key, 0) ** (1 / shape), shape + 1
    d = shape - 1 / 3
    index = 1
    while True:
        x, u = normal(key, index), uniform(key, index + 2)
        v = (1 + x / sqrt(9 * d)) ** 3
        if v > 0 and (u < 1 - 0.0331 * x**4 or log(u) < x * x / 2 + d * (1 - v + log(v))):
            return boost * d * v
        index += 3


@kernel
def binomial(key: np.uint64, n: float, p: float) -> float:
    """The successes in `n` trials: by inversion if few, else by Hörmann's transformed rejection (1993)."""
    rare = max(min(p, 1 - p), 0.0)
    odds, k = rare / (1 - rare), 0.0
    if n * rare < 10:
        mass, u = (1 - rare) ** n, uniform(key, 0)
        while u > mass > 0:
            u -= mass
            mass *= odds * (n - k) / (k + 1)
            k += 1
        k = min(k, n)
    else:
        deviation, mode = sqrt(n * rare * (1 - rare)), floor((n + 1) * rare)
        b = 1.15 + 2.53 * deviation
        a = -0.0873 + 0.0248 * b + 0.01 * rare
        index = 0
        while True:
            u, v = uniform(key, index) - 0.5, uniform(key, index + 1)
            index += 2
            edge = 0.5 - abs(u)
            k = np.floor((2 * a / edge + b) * u + n * rare + 0.5)
            if not 0 <= k <= n:
                continue
            if edge >= 0.07 and v <= 0.92 - 4.2 / b:
                break
            log_ratio = lgamma(mode + 1) + lgamma(n - mode + 1) - lgamma(k + 1) - lgamma(n - k + 1)
            if log(v * (2.83 + 5.1 / b) * deviation / (a / edge**2 + b)) <= log_ratio + (k - mode) * log(
                odds
            ):
                break
    return k if p <= 0.5 else n - k
