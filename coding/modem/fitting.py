"""Maximum-likelihood weights of `coding.modem.model` for counted errors."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from scipy.special import log_ndtr

from _cachelink.arrays import Floats
from coding.modem.model import HIDDEN, WEIGHTS, Curve, layers
from coding.modem.trials import Counts


def joined(parts: Sequence[Counts]) -> Counts:
    """All the settings of several counts."""
    return Counts(
        *(np.concatenate([getattr(part, f.name) for part in parts], axis=-1) for f in fields(Counts))
    )


def fit(counts: Counts, start: Floats, *, stiffness: float, steps: int) -> Floats:
    """Fisher scoring with Levenberg's damping. A Gaussian prior holds the weights near `start`."""

    def cost(weights: Floats) -> float:
        z = quantiles(weights, counts)[0]
        likelihood = counts.errors * log_ndtr(-z) + (counts.decodes - counts.errors) * log_ndtr(z)
        return float(stiffness / 2 * np.sum((weights - start) ** 2) - likelihood.sum())

    weights, damping, least = start, 100.0, cost(start)
    for _ in range(steps):
        z, slopes = quantiles(weights, counts, slopes=True)
        density = -(z**2 + np.log(2 * np.pi)) / 2
        wrong, right = np.exp(density - log_ndtr(-z)), np.exp(density - log_ndtr(z))
        score = counts.errors * wrong - (counts.decodes - counts.errors) * right
        gradient = slopes @ score + stiffness * (weights - start)
        # The information vanishes far from the threshold, where a wrong prediction still has curvature.
        slopes *= np.sqrt(np.maximum(counts.decodes * wrong * right, np.abs(score) / (1 + np.abs(z))))
        curvature = slopes @ slopes.T
        while damping < 1e12:
            trial = weights - np.linalg.solve(curvature + (stiffness + damping) * np.eye(WEIGHTS), gradient)
            with np.errstate(all="ignore"):
                value = cost(trial)
            if value < least:
                weights, least, damping = trial, value, damping / 3
                break
            damping = 4 * damping + 1
    return weights


def quantiles(weights: Floats, counts: Counts, *, slopes: bool = False) -> tuple[Floats, Floats]:
    """Each setting's predicted z, [N], and if asked its derivatives by the weights, [WEIGHTS, N]."""
    first, second = layers(weights)
    ones = np.ones((1, len(counts.bits)))
    inputs = np.concatenate([counts.features, ones])
    totals = first @ inputs
    squash = 1 / np.sqrt(1 + totals**2)
    hidden = np.concatenate([totals * squash, ones])
    outputs = second @ hidden

    def z_of(outputs: Floats) -> Floats:
        return Curve.from_outputs(outputs, counts.information, counts.deviation).quantile(counts.bits)

    z = z_of(outputs)
    if not slopes:
        return z, ones[:0]
    by_output = np.array([z_of(outputs + 1e-6 * unit[:, None]) - z for unit in np.eye(len(outputs))]) / 1e-6
    by_total = second[:, :HIDDEN].T @ by_output * squash**3
    products = (by_total[:, None] * inputs, by_output[:, None] * hidden)
    return z, np.concatenate([product.reshape(-1, len(z)) for product in products])
