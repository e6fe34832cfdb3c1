"""Discrete channels in the form in which a random codebook meets them.

Given the output y, letter x has the cost ln max p(y | ·) − ln p(y | x), and ML decoding minimises a word's
total cost. Outputs under which a rival letter's cost has the same law form one *class*: the two outputs of a
binary symmetric channel, for example. Letters that cannot cause y are left out of that law.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from _cachelink.arrays import Floats, Ints
from coding.frames import Frames
from phy.slots import DiscreteSlots

_DIGITS = 11  # costs and probabilities that agree this far are equal


@dataclass(frozen=True)
class Channels:
    """C distinct channels, each with up to Y classes of up to X costs; the rest is padded with zeros.

    The sent letter falls into class y with cost number x with probability scale × mass × exp(−cost).
    """

    scale: Floats  # [C, Y]
    cost: Floats  # [C, Y, X] ascending from 0
    mass: Floats  # [C, Y, X] the probability that a rival letter has this cost

    def exponents(self, tilts: Floats) -> Floats:
        """For one use: Gallager's E_0(ρ), and the variance of s × cost for a tilted rival, [2, C, tilts]."""
        cost = self.cost[..., None] / (1 + tilts)
        weight = self.mass[..., None] * np.exp(-cost)
        total = weight.sum(axis=2, keepdims=True)
        law = weight / np.where(total > 0, total, 1)
        variance = (law * (cost - (law * cost).sum(axis=2, keepdims=True)) ** 2).sum(axis=2)
        # Ties on a lattice of spacing h = 2x/s raise a rival's chance by x coth x, as less variance would.
        x = cost[:, :, :2].max(axis=2) / 2 + 1e-12
        variance *= (np.tanh(x) / x) ** 2
        share = self.scale[..., None] * total[:, :, 0] ** (1 + tilts)
        return np.stack([-np.log(share.sum(axis=1)), (share * variance).sum(axis=1) / share.sum(axis=1)])


def distinct_channels(slots: DiscreteSlots) -> tuple[Channels, Ints]:
    """The channels that occur, in an order that does not depend on the others, and each user's, [S, G]."""
    kinds, slot_kind = np.unique(slots.kind, return_inverse=True)
    _, users, inputs, _ = slots.transitions.shape
    laws = np.broadcast_to(slots.input_law[kinds, None, :, None], (len(kinds), users, inputs, 1))
    rows = np.concatenate([laws, slots.transitions[kinds]], axis=3).reshape(len(kinds) * users, -1)
    rows, index = np.unique(rows.astype(np.float64), axis=0, return_inverse=True)
    parts = zip(*(_classes(row.tobytes(), inputs) for row in rows), strict=True)
    return Channels(*map(np.stack, parts)), index.reshape(len(kinds), users)[slot_kind]


def uses_by_channel(frames: Frames, channel: Ints) -> tuple[Ints, Ints, Floats]:
    """(first, channels, uses): decode d = f G + j has the entries `first[d]:first[d + 1]` of the others."""
    users, count = channel.shape[1], channel.max() + 1
    frame = np.repeat(np.arange(len(frames.bits)), np.diff(frames.first_slot))
    pairs, index = np.unique(
        (frame[:, None] * users + np.arange(users)) * count + channel, return_inverse=True
    )
    uses = np.bincount(index.ravel(), np.repeat(frames.slots.uses, users)).astype(np.float64)
    return np.searchsorted(pairs // count, np.arange(frames.bits.size + 1)), pairs % count, uses


@lru_cache(maxsize=4096)
def _classes(data: bytes, inputs: int) -> tuple[Floats, Floats, Floats]:
    """One channel's part of `Channels`, from rows (p(x), p(y | x) for each y)."""
    rows = np.frombuffer(data).reshape(inputs, -1)
    law, outputs = rows[:, 0] / rows[:, 0].sum(), rows.shape[1] - 1
    scale, cost, mass = np.zeros(outputs), np.zeros((outputs, inputs)), np.zeros((outputs, inputs))
    classes: dict[bytes, int] = {}
    for likelihood in rows[:, 1:].T:
        possible = law * likelihood > 0
        if possible.any():
            best = likelihood[possible].max()
            costs, index = np.unique(np.log(best / likelihood[possible]).round(_DIGITS), return_inverse=True)
            masses = np.bincount(index, law[possible])
            y = classes.setdefault(costs.tobytes() + np.log(masses).round(_DIGITS).tobytes(), len(classes))
            scale[y] += best
            cost[y, : len(costs)], mass[y, : len(costs)] = costs, masses
    return scale / (scale[:, None] * mass * np.exp(-cost)).sum(), cost, mass
