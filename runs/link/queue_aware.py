"""Queue-aware scheduling of whole files: a block serves the group with the largest Σ weight × backlog × bits.

The weights are those of `fair`. Without them the strong users would finish first, and leave the weak alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching import scheduling
from caching.groups import IDLE, Groups
from caching.queues import Backlog
from caching.scheduling import Allocation, allocate
from caching.weighing import most_backlog
from runs.link.draws import Draws
from runs.link.fair import Fair, SizeModel, chosen_groups
from runs.link.schedulers import Scheduler
from runs.link.transmitter import Transmitter

_STRETCH = 256  # blocks, at most
_LIGHTEST = 1e-9  # of the largest weight


@dataclass(frozen=True)
class QueueAware(Scheduler):
    """Where no queue empties it serves what `fair` does, which therefore sets the power and the file size."""

    fair: Fair
    follows_state = False

    @property
    def fade_depth(self) -> int | None:
        return self.fair.fade_depth

    @property
    def groups_weighed(self) -> int:
        return self.rule.placement.groups

    def fitted(self, transmitter: Transmitter, refit: Callable[[Transmitter], Transmitter]) -> Self:
        return replace(self, fair=self.fair.fitted(transmitter, refit))

    def known_service(self, users: Ints, subfiles: Ints) -> tuple[Floats, int] | None:
        return self.fair.known_service(users, subfiles)

    def survey(self, transmitter: Transmitter, draws: Draws) -> Allocation:
        return self.fair.survey(transmitter, draws)

    def schedule(
        self, transmitter: Transmitter, draws: Draws, blocks: int, backlog: Backlog | None
    ) -> Allocation:
        if backlog is None:
            return self.survey(transmitter, draws)
        allocation, offers, users = self._candidates(transmitter, draws, blocks)
        tables = self._tables(backlog), repeat(self._weight_table)
        chosen = np.concatenate(list(map(scheduling.max_weight, offers, users, *tables)))
        if transmitter.scheme.window(blocks) > 1:
            # A spare block still adds redundancy to a codeword that is decoded at the end.
            chosen = np.where(chosen < 0, self.survey(transmitter, draws).groups.numbers, chosen)
        return _taken(allocation, chosen)

    def instead(
        self, transmitter: Transmitter, draws: Draws, twins: Draws, blocks: int, backlog: Backlog | None
    ) -> Allocation:
        if backlog is None:
            return self.survey(transmitter, twins)
        (_, *past), (allocation, *present) = (
            self._candidates(transmitter, each, blocks) for each in (draws, twins)
        )
        tables = self._tables(backlog), repeat(self._weight_table)
        chosen = map(scheduling.max_weight_instead, *past, *present, *tables)
        return _taken(allocation, np.concatenate(list(chosen)))

    def _candidates(
        self, transmitter: Transmitter, draws: Draws, blocks: int
    ) -> tuple[Allocation, Ints, Ints]:
        """A slot for every group in every block, and their offers and users, [trials, blocks, C, G]."""
        placement, quality = self.rule.placement, transmitter.channel.quality(draws)
        allocation = self.fair.weighted(
            scheduling.every_group(placement, quality, draws.ties, transmitter.block_length)
        )
        offers = _offers(transmitter, draws, allocation)
        shape = -1, blocks, placement.groups, placement.group_size
        return allocation, offers.reshape(shape), allocation.users.reshape(shape)

    def _tables(self, backlog: Backlog) -> Iterator[Ints]:
        listed = self.rule.placement.listed()
        return (backlog.by_group(trial, listed) for trial in range(len(backlog.demands)))

    @cached_property
    def _weight_table(self) -> Floats:
        listed = self.rule.placement.listed()
        table, live = np.zeros((len(listed.numbers), self.rule.placement.users)), listed.subfiles != IDLE
        table[live.nonzero()[0], listed.users[live]] = self._weights(*listed[:2])[live]
        return table

    def _weights(self, users: Ints, subfiles: Ints) -> Floats:
        if self.fair.model is None:
            return np.ones(users.shape)
        return np.maximum(self.fair.weights[users, subfiles], _LIGHTEST * self.fair.weights.max())


@dataclass(frozen=True)
class SharedQueueAware(QueueAware):
    """With shared caches the groups are too many to size each. A model of each user's size chooses instead.

    After each stretch of blocks, the backlogs are set right by the sizes that were really sent.
    """

    model: SizeModel | None = None

    @property
    def groups_weighed(self) -> int:
        return 1

    def fitted(self, transmitter: Transmitter, refit: Callable[[Transmitter], Transmitter]) -> Self:
        survey = Draws.survey(
            min(self.survey_blocks, transmitter.most_blocks, 4096), transmitter.placement.users
        )
        return replace(super().fitted(transmitter, refit), model=SizeModel.of(self.fair, transmitter, survey))

    def schedule(
        self, transmitter: Transmitter, draws: Draws, blocks: int, backlog: Backlog | None
    ) -> Allocation:
        if backlog is None or self.model is None:
            return self.survey(transmitter, draws)
        quality, (users, subfiles) = transmitter.channel.quality(draws), self.rule.placement.choices()
        sizes = np.ascontiguousarray(self.model(quality).T * transmitter.block_length + 1e-3 * draws.ties)
        left = np.array(
            [backlog.of(trial, users, subfiles[..., None]) for trial in range(len(backlog.demands))]
        )
        left *= users >= 0
        weights = self._weights(users, subfiles[..., None])
        # Weights with the same sum, under which all users look equally strong.
        plain = (users >= 0) / np.maximum(self.model.sizes.mean(axis=1), _LIGHTEST)[users]
        plain *= weights[users >= 0].sum() / plain.sum()
        now, found = np.arange(len(left)) * blocks, []
        while len(
            waiting := np.flatnonzero(left.any(axis=(1, 2, 3)) & (now < (np.arange(len(left)) + 1) * blocks))
        ):
            picks = []
            for trial in waiting:
                ahead = sizes[now[trial] : min(now[trial] + _STRETCH, (trial + 1) * blocks)]
                own = left[trial]
                groups, members = most_backlog(ahead, users, own.copy(), weights, transmitter.scheme.weakest)
                # Light queues get no power by themselves, so their weights rise once only they are left.
                boost = max(np.vdot(plain, own) / np.vdot(weights, own), 1)
                used = np.flatnonzero(groups >= 0)
                picks.append((now[trial] + used, groups[used], members[used], np.full(len(used), boost)))
                now[trial] += len(groups)
            at, groups, members, boosts = map(np.concatenate, zip(*picks, strict=True))
            found.append((at, groups, members, boosts))
            chosen = self._slots(at, chosen_groups(users, subfiles, groups, members), boosts, quality, draws)
            bits = _offers(transmitter, draws, chosen)
            # Each of the sorted columns, back in its place among the choices.
            column = (chosen.groups.subfiles[..., None] == subfiles[groups][:, None]).argmax(axis=2)
            place = chosen.users // self.rule.placement.contents
            np.subtract.at(left, ((at // blocks)[:, None], groups[:, None], column, place), bits)
            np.maximum(left, 0, out=left)
        if not found:
            return self.survey(transmitter, draws).take(np.empty(0, np.int64))
        at, groups, members, boosts = map(np.concatenate, zip(*found, strict=True))
        return self._slots(at, chosen_groups(users, subfiles, groups, members), boosts, quality, draws).take(
            np.argsort(at)
        )

    def _slots(
        self, blocks: Ints, groups: Groups, boosts: Floats, quality: Floats, draws: Draws
    ) -> Allocation:
        slots = allocate(blocks, groups, self.rule.block_length, quality, draws.ties)
        if self.fair.model is None:  # among equal users, a part of a group gets the power of a whole one
            boosts = 1 / (groups.subfiles != IDLE).mean(axis=1)
        return replace(slots, weights=self._weights(*slots.groups[:2]) * boosts[:, None])


def _offers(transmitter: Transmitter, draws: Draws, allocation: Allocation) -> Ints:
    slots = transmitter.channel.slots(draws, allocation)
    return transmitter.offers(allocation.groups, slots, draws.keys[allocation.blocks])


def _taken(candidates: Allocation, chosen: Ints) -> Allocation:
    used = np.flatnonzero(chosen >= 0)
    return candidates.take(used * (len(candidates.blocks) // len(chosen)) + chosen[used])
