"""Lower bounds on the error of every code, from the meta-converse of Polyanskiy, Poor and Verdú (2010)."""

from math import exp, log, sinh, sqrt

import numpy as np
from scipy import special

from _cachelink.arrays import Floats, Ints
from _cachelink.jit import kernel
from coding.frames import Frames
from coding.random.gaussian import SILENT
from coding.random.letters import uses_by_channel
from coding.random.saddlepoint import BALL, cumulants, deviate
from coding.random.special import log_normal_tail
from phy.slots import DiscreteSlots

_CLOSE = 1e-9  # information densities and probabilities that differ by less are equal


@kernel
def gaussian_converse(first_slot: Ints, uses: Ints, snr: Floats, nats: Floats) -> Floats:
    """The bound for words of energy at most n P in each slot, [F, G]. `nats`, [F, G], is ln M.

    One more symbol a slot brings every word to exactly that energy. The best test of the channel against
    outputs drawn from CN(0, 1 + snr) then compares a weighted distance D with a level, and under both laws
    D is a sum of noncentral chi-squares whatever the word.
    """
    bounds = np.empty(nats.shape)
    for frame in range(len(nats)):
        slots = first_slot[frame + 1] - first_slot[frame]
        sent, unrelated = np.empty((slots, 3)), np.empty((slots, 3))
        for user in range(nats.shape[1]):
            rows, margin = 0, 1.0
            for slot in range(first_slot[frame], first_slot[frame + 1]):
                if uses[slot] * snr[slot, user] > SILENT:
                    n = uses[slot] + 1.0
                    gain = snr[slot, user] * uses[slot] / n
                    sent[rows, 0], sent[rows, 1], sent[rows, 2] = n, gain / (1 + gain), n / (1 + gain)
                    unrelated[rows, 0], unrelated[rows, 1], unrelated[rows, 2] = n, gain, n * (1 + gain)
                    # Three times the saddlepoint's relative error on a gamma tail, its worst case here.
                    rows, margin = rows + 1, min(margin, 1 - 1 / (4 * n))
            bounds[frame, user] = 1 - exp(-nats[frame, user])
            if rows and nats[frame, user]:
                level = _quantile(unrelated[:rows], -nats[frame, user] - log(margin))
                bounds[frame, user] = margin * exp(
                    log_normal_tail(-deviate(BALL, sent[:rows], level, 0.0, 0.0))
                )
    return bounds


@kernel
def _quantile(terms: Floats, log_probability: float) -> float:
    """The level, rounded up, that D stays below with this probability. Bisects on arsinh(t σ)."""
    deviation = sqrt(cumulants(BALL, terms, 0.0)[2])
    low, high = -0.8, 70.0
    for _ in range(32):
        t = sinh((low + high) / 2) / deviation
        if log_normal_tail(deviate(BALL, terms, cumulants(BALL, terms, t)[1], 0.0, t)) >= log_probability:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return cumulants(BALL, terms, sinh(low) / deviation)[1]


def discrete_converse(frames: Frames, slots: DiscreteSlots) -> Floats:
    """The bound for any code, [F, G]; NaN for a decode that meets a channel which `_two_values` refuses."""
    kinds, slot_kind = np.unique(slots.kind, return_inverse=True)
    laws = np.array([[_two_values(matrix) for matrix in slots.transitions[kind]] for kind in kinds])
    distinct, index = np.unique(laws.reshape(-1, 4), axis=0, return_inverse=True)
    first, channel, uses = uses_by_channel(frames, index.reshape(laws.shape[:2])[slot_kind])
    known: dict[tuple[bytes, bytes, int], float] = {}
    bounds = np.zeros(frames.bits.size)
    for decode in np.flatnonzero(frames.bits):
        parts, bits = slice(first[decode], first[decode + 1]), int(frames.bits.flat[decode])
        case = (channel[parts].tobytes(), uses[parts].tobytes(), bits)
        if case not in known:
            known[case] = _binomial_converse(distinct[channel[parts]], uses[parts], bits * np.log(2))
        bounds[decode] = known[case]
    return bounds.reshape(frames.bits.shape)


def _two_values(transitions: Floats) -> tuple[float, float, float, float]:
    """A channel's information density for uniform inputs: (low, high, P(high), whether y alone fixes it).

    P(high) is -1 unless the density has at most two values, and the same law whichever letter is sent.
    """
    possible = transitions > 0
    density = np.log(
        np.divide(transitions, transitions.mean(axis=0), out=np.ones(possible.shape), where=possible)
    )
    low, high = density[possible].min(), density[possible].max()
    is_low, is_high = possible & (density < low + _CLOSE), possible & (density > high - _CLOSE)
    chance = (transitions * is_high).sum(axis=1)
    if np.ptp(chance) > _CLOSE or (possible & ~is_low & ~is_high).any():
        return 0.0, 0.0, -1.0, 0.0
    singular = not (is_high.any(axis=0) & (possible & ~is_high).any(axis=0)).any()
    return low, high, min(chance.max(), 1.0), float(singular)


def _binomial_converse(laws: Floats, uses: Floats, nats: float) -> float:
    """The bound for `uses` of each of some channels. Dropping values of i, or raising them, lowers it."""
    low, high, chance, singular = laws.T
    if chance.min() < 0:
        return np.nan
    variance = uses * chance * (1 - chance)
    step = max(np.sqrt((variance * (high - low) ** 2).sum()) / 200, _CLOSE)
    density: Floats = np.zeros(1)
    mass: Floats = np.ones(1)
    for n, p, bottom, top, reach in zip(uses, chance, low, high, 10 * np.sqrt(variance) + 20, strict=True):
        k = np.arange(max(int(n * p - reach), 0), min(int(n * p + reach), n) + 1)
        ways = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
        density = np.add.outer(density, k * top + (n - k) * bottom).ravel()
        mass = np.outer(mass, np.exp(ways + special.xlogy(k, p) + special.xlog1py(n - k, -p))).ravel()
        if len(mass) > max(len(k), 2000):
            points, index = np.unique(np.ceil(density / step), return_inverse=True)
            density, mass = points * step, np.bincount(index, mass).astype(np.float64)
    if singular.all():  # as on an erasure channel: at most exp(i) words can be told apart
        return float((mass * abs(np.expm1(np.minimum(density - nats, 0)))).sum())
    # For every level γ, the error is at least E min(1, exp(γ − i)) − exp(γ)/M.
    order = np.argsort(density)
    density, mass = density[order], mass[order]
    with np.errstate(divide="ignore", over="ignore"):
        above = np.exp(density + np.logaddexp.accumulate((np.log(mass) - density)[::-1])[::-1])
        bounds = np.cumsum(mass) - mass + above - np.exp(density - nats)
    return float(np.clip(bounds.max(), 0, 1))
