"""Maximum-likelihood search over a receiver's subcodebook.

Candidate c of a frame is the word with the key `derive(base, head ^ c)`, for c below 2^bits. Candidates are
generated and scored side by side in vector lanes. A cost only grows along the word, so a batch of them is
dropped once all are sure to lose, and the result is that of the full search. The first pass also drops what
exceeds the likely cost of the sent word, known from the channel's statistics. If nothing is left, a second
pass runs without that limit.

Equal costs go to the first candidate in an order drawn from the base key, which favours no message.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Floats, Ints, Keys, Symbols
from _cachelink.jit import by_class, kernel
from coding.frames import Frames
from phy.noise import derive_lanes, normal_pairs, random_word, stream, word_at
from phy.slots import DiscreteSlots, GaussianSlots, offsets
from phy.transmit import LETTER_BITS, letter_edges, slot_energies

_LANES = 32
_SPREADS = 3.0  # the first pass's limit, in standard deviations above the sent word's mean cost


class _Gaussian(NamedTuple):
    """One receiver's view of Gaussian slots. The cost is the squared distance ‖y − h √P x‖²."""

    output: NDArray[np.complex64]
    turn: NDArray[np.complex128]  # [S] undoes the phase of h
    amplitude: Floats  # [S] |h| √P


class _Shell(NamedTuple):
    """The same for shell words."""

    output: NDArray[np.complex64]
    turn: NDArray[np.complex128]
    amplitude: Floats
    energy: Floats  # [S] ‖y‖²


class _Discrete(NamedTuple):
    """One receiver's view of discrete slots. A letter costs ln max p(y | ·) − ln p(y | x)."""

    output: Bits
    kind: Ints  # [S]
    column: Ints  # [S]
    edges: Ints  # [kinds, X]
    costs: Floats  # [kinds, G, X, Y]


def search(
    frames: Frames, output: Symbols, position: Ints, bases: Keys, heads: Ints, bits: Ints, *, shell: bool
) -> Ints:
    """The most likely candidate of each frame, [F]; 0 where the receiver's `bits`, [F], are 0."""
    slots, start = frames.at_receivers, offsets(frames.slots.uses)
    column = np.repeat(position, np.diff(frames.first_slot))
    view: _Gaussian | _Shell | _Discrete
    if isinstance(slots, GaussianSlots):
        gain = (slots.fading[np.arange(len(column)), column] * np.sqrt(slots.power)).astype(complex)
        view = _Gaussian(np.ascontiguousarray(output, np.complex64), np.exp(-1j * np.angle(gain)), abs(gain))
        if shell:
            view = _Shell(*view, slot_energies(view.output, start))
        moments = np.ones((2, len(column)))
    else:
        costs, moments = _letter_costs(slots)
        moments = moments[:, slots.kind, column]
        # A letter beyond the alphabet would be read out of bounds.
        letters = np.minimum(output, costs.shape[3] - 1).astype(np.uint8)
        view = _Discrete(letters, slots.kind, column, letter_edges(slots.input_law), costs)
    mean, variance = np.add.reduceat(slots.uses * moments, frames.first_slot[:-1], axis=1)
    limits = mean + _SPREADS * np.sqrt(variance) + 1e-6
    return _search(view, bases, heads, bits, frames.first_slot, start, limits)


def _letter_costs(slots: DiscreteSlots) -> tuple[Floats, Floats]:
    """The costs, [kinds, G, X, Y], and the mean and variance of the sent letter's, [2, kinds, G]."""
    possible = slots.transitions > 0
    best = slots.transitions.max(axis=2, keepdims=True)
    costs = np.log(np.divide(best, slots.transitions, out=np.ones(possible.shape), where=possible))
    joint = slots.input_law[:, None, :, None] * slots.transitions
    mean = (joint * costs).sum(axis=(2, 3))
    variance = (joint * (costs - mean[..., None, None]) ** 2).sum(axis=(2, 3))
    return np.ascontiguousarray(np.where(possible, costs, np.inf)), np.array([mean, variance])


@kernel
def _search(
    view: Any, bases: Keys, heads: Ints, bits: Ints, first_slot: Ints, start: Ints, limits: Floats
) -> Ints:
    found = np.empty(len(bases), np.int64)
    for frame in range(len(bases)):
        count, origin = 1 << bits[frame], start[first_slot[frame]]
        order = np.int64(random_word(bases[frame], 0)) & (count - 1)
        best, winner = limits[frame], -1
        for _ in range(2 if bits[frame] else 0):
            for first in range(0, count, _LANES):
                rank = v.iota(np.int64, _LANES) + first
                streams = stream(
                    derive_lanes(bases[frame], v.bitcast(rank ^ order ^ heads[frame], np.uint64))
                )
                cost = v.select(rank < count, v.splat(0, np.float64, _LANES), np.inf)
                for slot in range(first_slot[frame], first_slot[frame + 1]):
                    cost = _add_slot(view, slot, start[slot], start[slot + 1], origin, streams, cost, best)
                    if not v.mask_bits(cost < best):
                        break
                else:
                    best = v.reduce_min(cost)
                    winner = v.reduce_min(v.select(cost == best, rank, count))
            if winner >= 0:
                break
            best = np.inf
        found[frame] = max(winner, 0) ^ order
    return found


# Each of these adds the cost of symbols `first:last` to a vector of candidates whose words begin at symbol
# `origin`. It may return early, with lower bounds, once none of them is below `limit`.


def _add_gaussian(
    view: _Gaussian, slot: int, first: int, last: int, origin: int, streams: Any, cost: Any, limit: float
) -> Any:
    amplitude = view.amplitude[slot] * 0.5**0.5
    for i in range(first, last):
        y = view.output[i] * view.turn[slot]
        real, imag = normal_pairs(word_at(streams, i - origin))
        real, imag = (
            v.convert(real, np.float64) * amplitude - y.real,
            v.convert(imag, np.float64) * amplitude - y.imag,
        )
        cost = cost + (real * real + imag * imag)
        if not v.mask_bits(cost < limit):
            break
    return cost


def _add_shell(
    view: _Shell, slot: int, first: int, last: int, origin: int, streams: Any, cost: Any, limit: float
) -> Any:
    length, unseen = view.amplitude[slot] * np.sqrt(last - first), view.energy[slot]
    cost = cost + (unseen + length * length)
    correlation, energy = v.splat(0, np.float64, _LANES), v.splat(1e-60, np.float64, _LANES)
    for i in range(first, last):
        y = view.output[i] * view.turn[slot]
        real, imag = normal_pairs(word_at(streams, i - origin))
        real, imag = v.convert(real, np.float64), v.convert(imag, np.float64)
        correlation = correlation + (real * y.real + imag * y.imag)
        energy = energy + (real * real + imag * imag)
        unseen -= y.real * y.real + y.imag * y.imag
        if (i - first) % 4 == 3:
            # At best the rest of the word lies along the rest of y, with the best share of the energy.
            ahead = v.maximum(correlation, 0)
            least = cost - 2 * length * v.sqrt(ahead * ahead / energy + max(unseen, 0.0))
            if not v.mask_bits(least < limit):
                return least
    return cost - 2 * length * correlation / v.sqrt(energy)


def _add_discrete(
    view: _Discrete, slot: int, first: int, last: int, origin: int, streams: Any, cost: Any, limit: float
) -> Any:
    kind, column = view.kind[slot], view.column[slot]
    for i in range(first, last):
        draw = v.bitcast(word_at(streams, i - origin) >> (64 - LETTER_BITS), np.int64)
        added = v.splat(view.costs[kind, column, 0, view.output[i]], np.float64, _LANES)
        for x in range(1, view.edges.shape[1]):
            added = v.select(
                draw >= view.edges[kind, x - 1], view.costs[kind, column, x, view.output[i]], added
            )
        cost = cost + added
        if not v.mask_bits(cost < limit):
            break
    return cost


_add_slot = by_class({_Gaussian: _add_gaussian, _Shell: _add_shell, _Discrete: _add_discrete})
