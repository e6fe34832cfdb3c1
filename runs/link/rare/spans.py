"""The later slots of ergodic codewords, drawn so that poor spans are common.

A decode keeps its first slot and its message. Its later slots come from the weighted survey, under a mixture
of their true law and tilts exp(−θ × information), where θ makes the message just too long for them.
"""

from dataclasses import dataclass, replace
from math import exp, log, log1p
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.jit import kernel
from coding.frames import Frames
from phy.noise import derive, uniform
from phy.slots import Slots, offsets
from runs.link.draws import Purpose, uniforms
from runs.link.plan import Plan
from runs.link.rare.survey import WeightedSurvey, by_replica, log_transform
from runs.link.transmitter import REPLICAS

TILTS = np.append(0, np.geomspace(1e-3, 1e6, 145))  # θ, for a slot's information in bits a channel use
_SHARES = np.array([0.1, 0.15, 0.55, 0.2])  # of no tilt, a milder one, the best, and that without noise
_DISPERSION = 2.0  # bits² a channel use, roughly: it keeps the tilt mild where the noise decides
_DISTINCT = 400  # so many values get a bin each


@dataclass(frozen=True)
class _Pool:
    """What a block brings to one user of one group, in bins of its information."""

    slots: Slots  # the same number from each bin, with that user in column 0
    values: Floats  # [bins] mean information
    chances: Floats  # [bins] the rest to 1 is that of no slot
    log_mean: Floats  # [tilts] ln E exp(−θ value), with no slot as 0
    error: Floats  # [tilts] the standard error of `log_mean`

    @classmethod
    def of(cls, survey: WeightedSurvey, rows: Ints, columns: Ints, share: float, members: int) -> Self:
        """From some users of the survey's slots, each of which has that `share` of its slot's weight."""
        information = survey.slots.information()
        order = np.argsort(information[rows, columns], kind="stable")
        rows, columns = rows[order], columns[order]
        values, weights, replica = (
            information[rows, columns],
            share * survey.weights[rows],
            survey.replica[rows],
        )
        first = _bins(values, weights)
        bin_ = np.repeat(np.arange(len(first)), np.diff(first, append=len(values)))
        totals = np.bincount(bin_, weights)
        means = np.bincount(bin_, weights * values) / totals
        places = np.arange(len(first))[:, None] + (np.arange(members) + 0.5) / members
        chosen = np.searchsorted(np.cumsum(weights / totals[bin_]), places.ravel())
        slots = survey.slots.pick(rows[chosen], columns[chosen], information.shape[1])

        chances = by_replica(replica, bin_, weights, len(first))
        return cls(slots, means, totals / REPLICAS, *log_transform(means, chances, TILTS))


def _bins(values: Floats, weights: Floats) -> Ints:
    """Where the bins of some rising values begin. They are narrow in value, and in log probability."""
    edges = np.unique(values)
    if len(edges) > _DISTINCT:
        below = np.cumsum(weights) / weights.sum()
        tail = values[np.searchsorted(below, np.geomspace(1e-18, 0.5, 120))]
        edges = np.concatenate((tail, np.linspace(values[0], values[-1], 160)))
    return np.unique(np.searchsorted(values, edges))


class Redrawn(NamedTuple):
    """One codeword for each of N decodes."""

    plan: Plan
    frame: Ints  # [N] of the plan that it stands for
    column: Ints  # [N] of the decode
    weights: Floats  # [N]
    error: Floats  # [N] the relative standard error that the survey's own error gives the decode's


class PoorSpans:
    """The law of the later slots. A decode is taken to fail if its bits exceed `efficiency` × information."""

    def __init__(self, survey: WeightedSurvey, groups: int, *, symmetric: bool, efficiency: float) -> None:
        self._symmetric, self._efficiency = symmetric, efficiency
        count, size = survey.allocation.users.shape
        if symmetric:
            rows, columns = np.divmod(np.arange(count * size), size)
            self._pools = {0: _Pool.of(survey, rows, columns, 1 / (size * groups), 32)}
            return
        self._pools, ranks = {}, survey.allocation.groups.numbers
        for rank in np.unique(ranks).tolist():
            rows = np.flatnonzero(ranks == rank)
            for column in range(size):
                self._pools[rank * size + column] = _Pool.of(survey, rows, np.full_like(rows, column), 1.0, 8)

    def idle(self, plan: Plan) -> Floats:
        """The chance that a block has no slot for each codeword's group, [F]."""
        kinds, kind = np.unique(self._kinds(plan)[:, 0], return_inverse=True)
        served = [self._pools[each].chances.sum() if each in self._pools else 0.0 for each in kinds.tolist()]
        return np.maximum(1 - np.array(served), 0)[kind]

    def redraw(self, plan: Plan, blocks: Ints) -> list[Redrawn]:
        """The decodes of codewords of one slot, each with later slots from so many `blocks`, [F]."""
        kinds, sent = self._kinds(plan), plan.frames.bits > 0
        spare = next(iter(self._pools.values()))  # a group that the survey never met gets no later slot
        found = []
        for kind in np.unique(kinds[sent]).tolist():
            frame, column = np.nonzero(sent & (kinds == kind))
            later_blocks = blocks * (kind in self._pools)
            found.append(self._redraw(self._pools.get(kind, spare), plan, frame, column, later_blocks))
        return found

    def _kinds(self, plan: Plan) -> Ints:
        users = plan.requests.users
        kinds = plan.group[:, None] * users.shape[1] + np.arange(users.shape[1])
        return kinds * (not self._symmetric)

    def _redraw(self, pool: _Pool, plan: Plan, frame: Ints, column: Ints, later_blocks: Ints) -> Redrawn:
        one, blocks, decode = plan.take(frame), later_blocks[frame], np.arange(len(frame))
        first, size = one.frames.slots, plan.frames.bits.shape[1]
        needed = one.frames.bits[decode, column] / first.uses / self._efficiency
        lacking = needed - first.information()[decode, column]
        noise = _DISPERSION * np.minimum(1 + blocks * pool.chances.sum(), 2 * needed) / first.uses
        bounds = blocks[:, None] * pool.log_mean + TILTS * lacking[:, None]  # Chernoff's, in logarithms
        best = (bounds + TILTS**2 * noise[:, None] / 2).argmin(axis=1)
        mixed = np.column_stack((0 * best, np.maximum(best - 3, 0), best, bounds.argmin(axis=1)))

        keys = derive(derive(one.slot_keys, Purpose.RARE), column)
        tilt = mixed[decode, np.searchsorted(np.cumsum(_SHARES)[:-1], uniforms(keys, Purpose.RARE, 1)[:, 0])]
        members = len(pool.slots.uses) // len(pool.values)
        counts, drawn = _draw(
            keys, blocks, TILTS[tilt], pool.log_mean[tilt], pool.values, pool.chances, members
        )
        owner = np.repeat(decode, counts)
        total = np.bincount(owner, pool.values[drawn // members], len(frame))
        log_ratios = -TILTS[mixed] * total[:, None] - blocks[:, None] * pool.log_mean[mixed]

        order = np.argsort(np.concatenate((decode, owner)), kind="stable")
        later = pool.slots.pick(drawn, -column[owner] % size, size)
        slots, first_slot = first.join(later, first.uses[owner]).take(order), offsets(counts + 1)
        slot_keys = derive(
            np.repeat(keys, counts + 1), np.arange(len(order)) - np.repeat(first_slot[:-1], counts + 1)
        )
        frames = Frames(
            slots, first_slot, one.frames.outlook, one.frames.bits, derive(keys, Purpose.CODEBOOK)
        )
        poor = replace(one, frames=frames, slot_keys=slot_keys)
        weights = np.exp(-logsumexp(log_ratios, b=_SHARES, axis=1))
        return Redrawn(poor, frame, column, weights, blocks * pool.error[best])


@kernel
def _draw(
    keys: Keys, blocks: Ints, tilts: Floats, log_means: Floats, values: Floats, chances: Floats, members: int
) -> tuple[Ints, Ints]:
    """The number of later slots of each decode, and every slot's place in the pool."""
    counts, drawn, total = np.zeros(len(keys), np.int64), np.empty(1024, np.int64), 0
    edges = np.empty(len(values))
    for i in range(len(keys)):
        served = 0.0
        for bin_ in range(len(values)):
            served += chances[bin_] * exp(-tilts[i] * values[bin_] - log_means[i])
            edges[bin_] = served
        block = 0.0
        while served > 0:
            index = 3 * counts[i]
            block += 1 + (np.floor(log(uniform(keys[i], index)) / log1p(-served)) if served < 1 else 0.0)
            if block > blocks[i]:
                break
            draw, low, high = served * uniform(keys[i], index + 1), 0, len(values) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if edges[middle] < draw else (low, middle)
            if total == len(drawn):
                earlier, drawn = drawn, np.empty(2 * total, np.int64)
                for place in range(total):
                    drawn[place] = earlier[place]
            drawn[total] = low * members + int(members * uniform(keys[i], index + 2))
            counts[i], total = counts[i] + 1, total + 1
    return counts, drawn[:total]
