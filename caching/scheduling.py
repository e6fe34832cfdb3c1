"""Who is served in each block.

`quality`, [B, K], is larger for a stronger channel. `ties`, [B, K], are public uniform numbers in [0, 1) that
decide ties, so that no user is favoured by its number. A group lists its strongest user first.
"""

from dataclasses import dataclass
from math import comb
from typing import Protocol, Self

import numpy as np

from _cachelink.arrays import ArrayLike, Floats, Ints, Mask
from _cachelink.checks import as_numbers, shown, spread, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from caching import subsets


@dataclass(frozen=True)
class Service:
    """S slots in the order of time: in which block, for which group and for how many channel uses."""

    blocks: Ints  # [S]
    groups: Ints  # [S, G]
    uses: Ints  # [S]

    def take(self, slots: Ints | Mask) -> Self:
        """The chosen slots."""
        return type(self)(self.blocks[slots], self.groups[slots], self.uses[slots])


class Scheduler(Protocol):
    """A rule that sees the present state alone."""

    def serve(self, quality: Floats, ties: Floats) -> Service:
        """The slots of B blocks."""
        ...


def strongest(quality: ArrayLike, size: int, lots: ArrayLike | None = None) -> Ints:
    """The paper's G^{t+1}(s): the `size` strongest users of each block, [..., K] to [..., size].

    Without `lots`, a tie goes to the lower user.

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


@dataclass(frozen=True)
class Opportunistic:
    """The t + 1 strongest users get the block."""

    size: int
    block_length: int

    def serve(self, quality: Floats, ties: Floats) -> Service:
        blocks = np.arange(len(quality))
        return Service(blocks, strongest(quality, self.size, ties), np.full_like(blocks, self.block_length))


@dataclass(frozen=True)
class Threshold:
    """t + 1 users, drawn uniformly from those whose quality reaches the threshold. With fewer, silence."""

    size: int
    block_length: int
    threshold: float

    def serve(self, quality: Floats, ties: Floats) -> Service:
        eligible = quality >= self.threshold
        blocks = np.flatnonzero(eligible.sum(axis=1) >= self.size)
        groups = strongest(eligible[blocks].astype(np.float64), self.size, ties[blocks])
        return _ordered(Service(blocks, groups, np.full_like(blocks, self.block_length)), quality, ties)


@dataclass(frozen=True)
class TimeSharing:
    """Every group gets an equal share of each block. The `ties` say which groups get the remainder."""

    size: int
    block_length: int

    def serve(self, quality: Floats, ties: Floats) -> Service:
        service = every_group(quality, ties, self.size, 0)
        count = len(service.blocks) // max(len(quality), 1)
        share, remainder = divmod(self.block_length, count)
        turn = (ties[service.blocks, 0] * count).astype(np.int64)
        longer = (np.arange(len(turn)) + turn) % count < remainder
        return Service(service.blocks, service.groups, share + longer)

    def sample(self, quality: Floats, ties: Floats) -> Service:
        """One of each block's slots, drawn uniformly by the first of `ties`."""
        count = comb(quality.shape[1], self.size)
        share, remainder = divmod(self.block_length, count)
        groups = subsets.unrank((ties[:, 0] * count).astype(np.int64), self.size)
        longer = (ties[:, -1] * count).astype(np.int64) < remainder
        return _ordered(Service(np.arange(len(quality)), groups, share + longer), quality, ties)


def every_group(quality: Floats, ties: Floats, size: int, uses: int) -> Service:
    """One slot for each group in each block, by block and then by rank."""
    groups = subsets.all_sets(quality.shape[1], size)
    blocks = np.repeat(np.arange(len(quality)), len(groups))
    service = Service(blocks, np.tile(groups, (len(quality), 1)), np.full_like(blocks, uses))
    return _ordered(service, quality, ties)


def _ordered(service: Service, quality: Floats, ties: Floats) -> Service:
    members = service.blocks[:, None], service.groups
    order = strongest(quality[members], service.groups.shape[1], ties[members])
    return Service(service.blocks, np.take_along_axis(service.groups, order, 1), service.uses)


@kernel
def max_weight(offers: Ints, groups: Ints, backlog: Ints) -> Ints:
    """Queue-aware scheduling: each block serves the group with the largest Σ_k backlog × bits it would get.

    `offers` and `groups`, [B, C, G], are what each of the C groups could carry in each block, and to whom.
    `backlog`, [C, K], holds the bits that wait for each user in each group, and is drawn down. The result,
    [B], is the group's rank, or -1 where no group would get a bit.
    """
    chosen = np.full(len(offers), -1)
    for block in range(len(offers)):
        best = 0.0
        for group in range(offers.shape[1]):
            weight = 0.0
            for j in range(offers.shape[2]):
                waiting = backlog[group, groups[block, group, j]]
                weight += float(waiting) * min(waiting, offers[block, group, j])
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
    offers: Ints, groups: Ints, other_offers: Ints, other_groups: Ints, backlog: Ints
) -> Ints:
    """What `max_weight` would choose in each block if that block alone had the other offers, [B]."""
    chosen = np.empty(len(offers), np.int64)
    for block in range(len(offers)):
        end = block + 1
        chosen[block] = max_weight(other_offers[block:end], other_groups[block:end], backlog.copy())[0]
        max_weight(offers[block:end], groups[block:end], backlog)
    return chosen
