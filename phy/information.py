"""What bit-wise demapping lets through: mutual information and its variance, in bits.

Each table's last axis holds four sums over the unknown bits of one channel use: their number, their
information I(B; Y | known bits), the variance of their summed information density, and the sum of the squared
informations, which tells how unequal the bits are.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Floats
from _cachelink.errors import InputError
from phy.constellation import Constellation

COUNT, INFORMATION, VARIANCE, SQUARES = range(4)
GRID_DB = np.arange(-50, 50.1, 0.25)
_NODES_DB = np.arange(-20, 50.1, 2.0)


def grid_position(snr: Floats) -> Floats:
    """Where each linear SNR lies on `GRID_DB`, as a fractional index; the ends stand for all beyond them."""
    if np.isnan(snr).any():
        raise InputError("an SNR is not a number; check the slots' fading and power")
    decibels = 10 * np.log10(np.clip(snr, 10 ** (GRID_DB[0] / 10), 10 ** (GRID_DB[-1] / 10)))
    return np.clip((decibels - GRID_DB[0]) / (GRID_DB[1] - GRID_DB[0]), 0, len(GRID_DB) - 1)


@cache
def information_table(constellation: Constellation) -> Floats:
    """The four sums, [width + 1, grid, 4], when the first 0, 1 ... bits of each sample are unknown.

    >>> table = information_table(Constellation.shaped(4, 0))
    >>> table[1, GRID_DB == 0, INFORMATION].round(3)
    array([0.972])
    """
    table = np.zeros((constellation.width + 1, len(GRID_DB), 4))
    for depth in range(1, constellation.width + 1):
        information, variance = _integrate(constellation, depth, 10 ** (_NODES_DB / 10))
        levels = np.minimum([_refine(level) for level in information.T], 1)
        table[depth, :, COUNT] = depth
        table[depth, :, INFORMATION] = levels.sum(axis=0)
        table[depth, :, VARIANCE] = _refine(variance)
        table[depth, :, SQUARES] = (levels**2).sum(axis=0)
    table[:, 0, INFORMATION:] = 0  # the lowest entry stands for zero gain too
    return table * constellation.axes


def binary_information(transitions: Floats) -> Floats:
    """The four sums, [..., 4], of channels [..., 2, Y] with equally likely inputs.

    >>> binary_information(np.array([[0.75, 0.25, 0], [0, 0.25, 0.75]]))
    array([1.    , 0.75  , 0.1875, 0.5625])
    """
    output = transitions.mean(axis=-2, keepdims=True)
    density = np.log2(np.divide(transitions, output, out=np.ones(transitions.shape), where=transitions > 0))
    mean, square = ((transitions * density**power).sum(axis=(-2, -1)) / 2 for power in (1, 2))
    return np.stack([np.ones_like(mean), mean, square - mean**2, mean**2], axis=-1).clip(0)


def _integrate(constellation: Constellation, depth: int, snr: Floats) -> tuple[Floats, Floats]:
    """Each unknown level's information, [snr, depth], and the variance of their summed density, [snr]."""
    values = np.array(constellation.values)
    labels, noise, weights = _nodes(len(values), real=constellation.axes == 2)
    shift, words = constellation.width - depth, np.arange(1 << depth)
    # Column w is the point whose unknown bits differ from the sent ones by w.
    steps = values[labels, None] - values[labels[:, None] ^ (words << shift)]
    cross, square = 2 * (steps * noise[:, None].conj()).real, np.abs(steps) ** 2
    agrees = 1.0 - ((words[:, None] >> np.arange(depth)) & 1)
    information, variance = np.empty((len(snr), depth)), np.empty(len(snr))
    for row, value in enumerate(snr):
        likelihood = np.exp(np.maximum(-value * square - np.sqrt(value) * cross, -100))
        density = 1 + np.log2(likelihood @ agrees / likelihood.sum(axis=1, keepdims=True))
        information[row] = weights @ density
        variance[row] = weights @ (density.sum(axis=1) - information[row].sum()) ** 2
    return information, variance


def _nodes(size: int, *, real: bool) -> tuple[NDArray[np.int64], NDArray[np.inexact], Floats]:
    """Sent labels, noise values and weights: Gauss–Hermite quadrature for each label."""
    noise, weights = np.polynomial.hermite.hermgauss(32 if real else max(3, min(24, int(160 / size**0.5))))
    if not real:
        noise, weights = (noise[:, None] + 1j * noise).ravel(), np.outer(weights, weights).ravel()
    # The cost grows with labels × points, so the largest constellations are sampled.
    labels = np.random.default_rng(0).permutation(size)[:256]
    weights = np.tile(weights, len(labels))
    return np.repeat(labels, len(noise)), np.tile(noise, len(labels)), weights / weights.sum()


def _refine(values: Floats) -> Floats:
    """From the nodes to the grid: cubic between them, proportional to the SNR below them."""
    position = np.maximum(GRID_DB - _NODES_DB[0], 0) / (_NODES_DB[1] - _NODES_DB[0])
    first = np.clip(position.astype(np.int64) - 1, 0, len(values) - 4)
    weights = np.vander(position - first, 4) @ np.linalg.inv(np.vander(np.arange(4.0)))
    between = (weights * values[first[:, None] + np.arange(4)]).sum(axis=1)
    return np.maximum(between, 0) * 10 ** (np.minimum(GRID_DB - _NODES_DB[0], 0) / 10)
