"""Who is served in each block.

`quality`, [B, K], is larger for a stronger channel. `ties`, [B, K], are public uniform numbers in [0, 1) that
decide ties, so that no user is favoured by its number. A group lists its strongest user first.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from _cachelink.arrays import ArrayLike, Floats, Ints, Mask
from _cachelink.checks import as_numbers, shown, spread, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from caching.groups import IDLE, Grouping, Groups, SetGrouping


@dataclass(frozen=True)
class Allocation:
    """S slots in the order of time: in which block, for which group and for how many channel uses.

    Power control counts each user's rate with its weight. Without `weights`, all count alike.
    """

    blocks: Ints  # [S]
    groups: Groups
    uses: Ints  # [S]
    weights: Floats | None = None  # [S, G]

    @property
    def users(self) -> Ints:
        """[S, G]."""
        return self.groups.users

    def priorities(self) -> Floats | None:
        """The `weights`, with 0 in idle columns, or None if all are 1."""
        if not (idle := self.groups.subfiles == IDLE).any():
            return self.weights
        return ~idle * (1.0 if self.weights is None else self.weights)

    def take(self, slots: Ints | Mask) -> Self:
        """The chosen slots."""
        weights = None if self.weights is None else self.weights[slots]
        return type(self)(self.blocks[slots], self.groups.take(slots), self.uses[slots], weights)


def allocate(blocks: Ints, groups: Groups, uses: Ints | int, quality: Floats, ties: Floats) -> Allocation:
    """Slots for these groups, each with its strongest user first."""
    members = blocks[:, None], groups.users
    return Allocation(blocks, groups.sorted_by(ties[members], -quality[members]), uses + 0 * blocks)


@dataclass(frozen=True)
class Rule(ABC):
    """A choice among a placement's groups that sees the present state alone."""

    placement: Grouping
    block_length: int

    @abstractmethod
    def serve(self, quality: Floats, ties: Floats) -> Allocation:
        """The slots of B blocks."""


def strongest(quality: ArrayLike, size: int, lots: ArrayLike | None = None) -> Ints:
    """The paper's G^{t+1}(s): the `size` strongest users of each block, [..., K] to [..., size].

    Parameters
    ----------
    quality : array of float, [..., K]
        Larger for a stronger channel, such as |h|².
    size : int
        How many users are served.
    lots : array of float, [..., K], optional
        Among users of equal quality, the lower lot wins. Without lots, the lower user does.

    Examples
    --------
    >>> strongest(np.array([[0.3, 2.0, 1.1]]), 2)
    array([[1, 2]])
    """
    weakness = -_ordered_numbers(quality, "quality")
    ties = () if lots is None else (spread(_ordered_numbers(lots, "lots"), weakness.shape, "lots"),)
    return np.lexsort((*ties, weakness))[..., : whole_number(size, "size", 0, weakness.shape[-1])]


def _ordered_numbers(values: ArrayLike, name: str) -> Floats:
    array = as_numbers(values, name)
    if not array.ndim or np.isnan(array).any():
        raise InputError(f"{name} must be an array of real numbers without NaN, not {shown(values)}")
    return array.astype(np.float64, copy=False)


class Opportunistic(Rule):
    """The strongest group gets the block: in the paper, the t + 1 strongest users."""

    def serve(self, quality: Floats, ties: Floats) -> Allocation:
        blocks, groups = np.arange(len(quality)), self.placement.strongest(quality, ties)
        if isinstance(self.placement, SetGrouping):  # in the right order already
            return Allocation(blocks, groups, np.full_like(blocks, self.block_length))
        return allocate(blocks, groups, self.block_length, quality, ties)


@dataclass(frozen=True)
class Threshold(Rule):
    """A group drawn from the users whose quality reaches the threshold. Without one, silence."""

    threshold: float

    def serve(self, quality: Floats, ties: Floats) -> Allocation:
        eligible = quality >= self.threshold
        groups = self.placement.strongest(eligible.astype(np.float64), ties)
        blocks = np.flatnonzero(np.take_along_axis(eligible, groups.users, 1).all(axis=1))
        return allocate(blocks, groups.take(blocks), self.block_length, quality, ties)


class Random(Rule):
    """One group in each block, whatever the state. All queues come up equally often."""

    def serve(self, quality: Floats, ties: Floats) -> Allocation:
        groups = self.placement.drawn(ties[:, 0])
        return allocate(np.arange(len(quality)), groups, self.block_length, quality, other_ties(ties))


class TimeSharing(Rule):
    """Every group gets an equal share of each block. The `ties` say which groups get the remainder."""

    def serve(self, quality: Floats, ties: Floats) -> Allocation:
        slots, count = every_group(self.placement, quality, ties, 0), self.placement.groups
        share, remainder = divmod(self.block_length, count)
        turn = (ties[slots.blocks, 0] * count).astype(np.int64)
        return replace(slots, uses=share + ((np.arange(len(turn)) + turn) % count < remainder))

    def sample(self, quality: Floats, ties: Floats) -> Allocation:
        """One of each block's slots, drawn uniformly by the first of `ties`."""
        share, remainder = divmod(self.block_length, self.placement.groups)
        longer = (ties[:, -1] * self.placement.groups).astype(np.int64) < remainder
        return allocate(
            np.arange(len(quality)), self.placement.drawn(ties[:, 0]), share + longer, quality, ties
        )


def every_group(placement: Grouping, quality: Floats, ties: Floats, uses: int) -> Allocation:
    """One slot for each listed group in each block, by block and then by number."""
    blocks, group = np.divmod(np.arange(len(quality) * placement.groups), placement.groups)
    return allocate(blocks, placement.listed().take(group), uses, quality, ties)


def other_ties(ties: Floats) -> Floats:
    """Ties that favour nobody, although the first has already chosen the group."""
    return ties * 2.0**26 % 1


@kernel
def max_weight(offers: Ints, groups: Ints, backlog: Ints, weights: Floats | None = None) -> Ints:
    """Queue-aware scheduling: each block serves the group with the largest Σ_k backlog × bits it would get.

    `offers` and `groups`, [B, C, G], are what each of the C groups could carry in each block, and to whom.
    `backlog`, [C, K], holds the bits that wait for each user in each group, and is drawn down. `weights`,
    [C, K], multiply the terms. The result, [B], is the group's number, or -1 where no group would get a bit.
    """
    chosen = np.full(len(offers), -1)
    for block in range(len(offers)):
        best = 0.0
        for group in range(offers.shape[1]):
            weight = 0.0
            for j in range(offers.shape[2]):
                waiting = backlog[group, groups[block, group, j]]
                own = 1.0 if weights is None else weights[group, groups[block, group, j]]
                weight += own * waiting * min(waiting, offers[block, group, j])
            if weight > best:
                best, chosen[block] = weight, group
        group = chosen[block]
        if group >= 0:
            for j in range(offers.shape[2]):
                user = groups[block, group, j]
                backlog[group, user] -= min(backlog[group, user], offers[block, group, j])
    return chosen


@kernel
def max_weight_instead(
    offers: Ints, groups: Ints, other_offers: Ints, other_groups: Ints, backlog: Ints, weights: Floats
) -> Ints:
    """What `max_weight` would choose in each block if that block alone had the other offers, [B]."""
    chosen = np.empty(len(offers), np.int64)
    for block in range(len(offers)):
        end = block + 1
        chosen[block] = max_weight(other_offers[block:end], other_groups[block:end], backlog.copy(), weights)[
            0
        ]
        max_weight(offers[block:end], groups[block:end], backlog, weights)
    return chosen
