"""Beams of L transmit antennas. A user with the channel h, a row of L numbers, hears the beam w as h @ w.

Every function takes a stack of N problems, and checks nothing.
"""

from math import log

import numpy as np

from _cachelink.arrays import Floats
from _cachelink.jit import kernel
from phy.pilots import Complex

_SINGULAR = 1e-13  # keeps zero-forcing finite where two users have one channel
_STEPS, _SETTLED = 60, 1e-4  # of the search from one start: the most, and the gain at which it ends
_ANCHORS, _SCATTERED = 4, 2  # starts in phase with one user, and with unrelated phases


def matched(channels: Complex, power: float) -> Complex:
    """Each beam gives its own user the most, whatever the others hear of it: [N, Q, L] to [N, L, Q]."""
    return channels.conj().swapaxes(1, 2)


def regularised(channels: Complex, power: float) -> Complex:
    """Hᴴ (H Hᴴ + I/`power`)⁻¹, for streams of that power each. It weighs interference against noise."""
    gram = channels @ matched(channels, power)
    users = np.arange(gram.shape[1])
    gram[:, users, users] = gram[:, users, users] * (1 + _SINGULAR) + 1 / power
    return matched(channels, power) @ np.linalg.inv(gram)


def zero_forcing(channels: Complex, power: float) -> Complex:
    """Hᴴ (H Hᴴ)⁻¹: no user hears another's beam. It takes Q ≤ L.

    >>> h = np.array([[[1, 1j], [1, 0]]])
    >>> abs(h @ unit_norm(zero_forcing(h, 1.0))).round(3)
    array([[[1.   , 0.   ],
            [0.   , 0.707]]])
    """
    return regularised(channels / np.maximum(_norms(channels, 2), 1e-150), 1 / _SINGULAR)


def unit_norm(beams: Complex) -> Complex:
    """The columns of [N, L, Q] at norm 1. Where one is zero, as nothing is known, one antenna sends."""
    norms = _norms(beams, 1)
    if not norms.all():
        antennas, streams = beams.shape[1:]
        beams = beams + (norms == 0) * np.eye(antennas)[:, np.arange(streams) % antennas]
    return beams * (1 / np.where(norms, norms, 1))


def common_beam(channels: Complex, power: float, weights: Floats, *, weakest: bool) -> Complex:
    """The one beam, [N, L], for G users, [N, G, L], who all hear the same codeword.

    It maximises Σ weight × ln(1 + `power` |h @ w|²), or the `weakest` |h @ w| among the users with a weight.
    Neither problem is convex, so this is the best of a few local searches.

    >>> h = np.array([[[2, 0], [0, 1j]]])
    >>> (abs(h @ common_beam(h, 10.0, np.ones((1, 2)), weakest=True).T).ravel() ** 2).round(2)
    array([0.8, 0.8])
    """
    users, antennas = channels.shape[1:]
    if users == 1:
        return unit_norm(matched(channels, power))[..., 0]
    basis = None
    if antennas > users:  # the beam lies in the span of the users' channels
        basis, triangle = np.linalg.qr(matched(channels, power))
        channels = matched(triangle, power)
    beams = np.zeros(channels.shape[::2], np.complex128)
    _search(np.ascontiguousarray(channels * power**0.5), np.ascontiguousarray(weights), weakest, beams)
    return unit_norm(beams[..., None] if basis is None else basis @ beams[..., None])[..., 0]


def _norms(values: Complex, axis: int) -> Floats:
    return np.sqrt((values.real**2 + values.imag**2).sum(axis=axis, keepdims=True))


@kernel
def _search(channels: Complex, weights: Floats, weakest: bool, beams: Complex) -> None:
    users, size = channels.shape[1:]
    beam, shares, norms = np.empty(size, np.complex128), np.empty(users, np.complex128), np.empty(users)
    for n in range(len(channels)):
        h, best = channels[n], -1.0
        for k in range(users):
            norms[k] = _power(h[k]) * (weights[n, k] > 0)
        for start in range(min(users, _ANCHORS) + _SCATTERED * (users > 2)):
            # The beam is Σ share × conj(h). A start gives each user about the same amplitude.
            beam[:] = 0
            for k in range(users):
                turn = np.exp(1j * (start + 1.0) * k * (k + 0.7))
                if start < min(users, _ANCHORS):
                    overlap = _heard(h[k], h[users - 1 - start].conj())
                    turn = overlap / abs(overlap) if overlap else turn
                shares[k] = turn / norms[k] if norms[k] else 0
                _add(beam, shares[k], h[k])
            last = -1.0
            for _ in range(_STEPS):
                if not _power(beam):
                    break
                if weakest:
                    value = _raise_weakest(h, norms, shares, beam)
                else:
                    value = _raise_sum(h, weights[n], shares, beam)
                if value > best:
                    best = value
                    beams[n] = beam
                if abs(value - last) <= _SETTLED * value:
                    break
                last = value


@kernel
def _raise_weakest(h: Complex, norms: Floats, shares: Complex, beam: Complex) -> float:
    """One sweep towards the shortest beam with all |h @ w| ≥ 1: each user takes just the share it lacks."""
    for k in range(len(h)):
        if norms[k]:
            rest = _heard(h[k], beam) - shares[k] * norms[k]
            size = (rest.real**2 + rest.imag**2) ** 0.5
            share = (rest / size if size else 1 + 0j) * (max(1 - size, 0.0) / norms[k])
            _add(beam, share - shares[k], h[k])
            shares[k] = share
    least = np.inf
    for k in range(len(h)):
        if norms[k]:
            heard = _heard(h[k], beam)
            least = min(least, heard.real**2 + heard.imag**2)
    return least / max(_power(beam), 1e-300)


@kernel
def _raise_sum(h: Complex, weights: Floats, shares: Complex, beam: Complex) -> float:
    """At the optimum the gradient is a multiple of the beam. This moves the beam halfway towards it."""
    beam *= _power(beam) ** -0.5
    multiple = 1e-300
    for k in range(len(h)):
        heard = _heard(h[k], beam)
        gain = heard.real**2 + heard.imag**2
        shares[k] = heard * (weights[k] / (1 + gain))
        multiple += weights[k] * gain / (1 + gain)
    for k in range(len(h)):
        _add(beam, shares[k] / multiple, h[k])
    total, scale = 0.0, 1 / _power(beam)
    for k in range(len(h)):
        heard = _heard(h[k], beam)
        total += weights[k] * log(1 + (heard.real**2 + heard.imag**2) * scale)
    return total


@kernel
def _heard(h: Complex, beam: Complex) -> complex:
    total = 0j
    for antenna in range(len(h)):
        total += h[antenna] * beam[antenna]
    return total


@kernel
def _add(beam: Complex, share: complex, h: Complex) -> None:
    for antenna in range(len(h)):
        beam[antenna] += share * h[antenna].conjugate()


@kernel
def _power(vector: Complex) -> float:
    total = 0.0
    for value in vector:
        total += value.real**2 + value.imag**2
    return total
