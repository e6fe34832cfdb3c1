"""Schedulers as the link runs them: a rule of `caching.scheduling`, and how to sample what it does."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching import scheduling, subsets
from caching.placement import Placement
from caching.scheduling import Service
from runs.link.draws import Draws

if TYPE_CHECKING:
    from runs.link.transmitter import Transmitter

SURVEY_DRAWS = 1 << 22  # blocks × users of a survey, at most
_SURVEY_BLOCKS, _SURVEY_SLOTS = 1 << 15, 1 << 17


@dataclass(frozen=True)
class Scheduler:
    """Gives each block to one group, or to none, by the channel state alone."""

    rule: scheduling.Scheduler
    memoryless: ClassVar[bool] = True  # no block's choice depends on another's, or on a user's number
    follows_state: ClassVar[bool] = True  # and not the queues

    def fade_depth(self, placement: Placement) -> int:
        """How many users must be weak at once before a weak one is served."""
        return placement.users - placement.t

    def slots_per_block(self, placement: Placement) -> int:
        """The most slots that a block has."""
        return 1

    def groups_weighed(self, placement: Placement) -> int:
        """The groups whose slots are worked out in each block."""
        return self.slots_per_block(placement)

    def survey_blocks(self, users: int) -> int:
        """How many blocks give good statistics, if the transmitter is on in many of them."""
        return _SURVEY_BLOCKS

    def survey(self, quality: Floats, ties: Floats) -> Service:
        """One slot of each block at most, which stands for its `slots_per_block`."""
        return self.rule.serve(quality, ties)

    def by_state(self, quality: Floats, ties: Floats, blocks: int, window: int) -> Service:
        """The slots of trials of so many `blocks` if no queue empties. Codewords cover a `window`."""
        return self.rule.serve(quality, ties)

    def schedule(
        self, transmitter: "Transmitter", draws: Draws, blocks: int, subfile_bits: int | None
    ) -> Service:
        """The slots of trials of so many `blocks`."""
        quality, window = transmitter.channel.quality(draws), transmitter.scheme.window(blocks)
        return self.by_state(quality, draws.ties, blocks, window)

    def instead(
        self, transmitter: "Transmitter", draws: Draws, twins: Draws, blocks: int, subfile_bits: int | None
    ) -> Service:
        """The slots that each block would get in its twin's state, after the earlier blocks of `draws`."""
        return self.schedule(transmitter, twins, blocks, subfile_bits)


@dataclass(frozen=True)
class EveryGroup(Scheduler):
    """Shares each block among all groups."""

    rule: scheduling.TimeSharing

    def fade_depth(self, placement: Placement) -> int:
        return 1

    def slots_per_block(self, placement: Placement) -> int:
        return placement.groups

    def survey_blocks(self, users: int) -> int:
        return min(_SURVEY_SLOTS, SURVEY_DRAWS // 2 // users)

    def survey(self, quality: Floats, ties: Floats) -> Service:
        return self.rule.sample(quality, ties)

    def by_state(self, quality: Floats, ties: Floats, blocks: int, window: int) -> Service:
        # The slots of one codeword have one length, so the remainder is shared out once a window.
        index = np.arange(len(ties))
        return self.rule.serve(quality, ties[index - index % blocks % window])


@dataclass(frozen=True)
class MaxWeight(Scheduler):
    """Serves the group with the largest Σ backlog × bits. Its `rule` stands in where no queue empties."""

    follows_state = False

    def groups_weighed(self, placement: Placement) -> int:
        return placement.groups

    def schedule(
        self, transmitter: "Transmitter", draws: Draws, blocks: int, subfile_bits: int | None
    ) -> Service:
        if subfile_bits is None:
            return super().schedule(transmitter, draws, blocks, None)
        service, offers, groups = _candidates(transmitter, draws, blocks)
        backlogs = _full_queues(transmitter.placement, len(offers), subfile_bits)
        chosen = np.concatenate(list(map(scheduling.max_weight, offers, groups, backlogs)))
        if transmitter.scheme.window(blocks) > 1:
            # A spare block still adds redundancy to a codeword that is decoded at the end.
            strongest = super().schedule(transmitter, draws, blocks, None)
            chosen = np.where(chosen < 0, subsets.rank(strongest.groups), chosen)
        return _taken(service, chosen)

    def instead(
        self, transmitter: "Transmitter", draws: Draws, twins: Draws, blocks: int, subfile_bits: int | None
    ) -> Service:
        if subfile_bits is None:
            return super().schedule(transmitter, twins, blocks, None)
        (_, *past), (service, *present) = (_candidates(transmitter, each, blocks) for each in (draws, twins))
        backlogs = _full_queues(transmitter.placement, len(past[0]), subfile_bits)
        return _taken(
            service, np.concatenate(list(map(scheduling.max_weight_instead, *past, *present, backlogs)))
        )


def _candidates(transmitter: "Transmitter", draws: Draws, blocks: int) -> tuple[Service, Ints, Ints]:
    """A slot for every group in every block, and their offers and users, [trials, blocks, C, G]."""
    service, placement = transmitter.candidates(draws), transmitter.placement
    offers = transmitter.offers(service.groups, transmitter.channel.slots(draws, service))
    shape = -1, blocks, placement.groups, placement.t + 1
    return service, offers.reshape(shape), service.groups.reshape(shape)


def _full_queues(placement: Placement, trials: int, subfile_bits: int) -> Iterator[Ints]:
    return (np.full((placement.groups, placement.users), subfile_bits) for _ in range(trials))


def _taken(candidates: Service, chosen: Ints) -> Service:
    used = np.flatnonzero(chosen >= 0)
    return candidates.take(used * (len(candidates.blocks) // len(chosen)) + chosen[used])
