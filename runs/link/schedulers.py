"""Schedulers as the link runs them: a rule of `caching.scheduling`, and how to sample what it does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching import scheduling
from caching.placement import Placement
from caching.queues import Backlog
from caching.scheduling import Allocation
from runs.link.draws import Draws

if TYPE_CHECKING:
    from runs.link.transmitter import Transmitter

SURVEY_DRAWS = 1 << 22  # blocks × users of a survey, at most
_SURVEY_BLOCKS, _SURVEY_SLOTS = 1 << 15, 1 << 17


@dataclass(frozen=True)
class Scheduler:
    """Gives each block to one group, or to none, by the channel state alone."""

    rule: scheduling.Rule
    memoryless: ClassVar[bool] = True  # no block's choice depends on another's, or on a user's number
    follows_state: ClassVar[bool] = True  # and not the queues
    resumable: ClassVar[bool] = True  # it keeps nothing from window to window, unless it follows the queues

    @property
    def fade_depth(self) -> int | None:
        """How many users must be weak at once before a weak one is served, if any so many will do."""
        placement = self.rule.placement
        if isinstance(self.rule, scheduling.Random | scheduling.TimeSharing):
            return 1
        if isinstance(placement, Placement) and placement.rounds == 1:
            return placement.users - placement.t
        return None

    @property
    def slots_per_block(self) -> int:
        """The most slots that a block has, one after another."""
        return 1

    @property
    def streams(self) -> int:
        """The most codewords that are in the air at once."""
        return 1

    @property
    def served(self) -> int:
        """The most users who are served at once."""
        return self.rule.placement.group_size

    @property
    def groups_weighed(self) -> int:
        """The groups whose slots are worked out in each block."""
        return self.slots_per_block

    @property
    def survey_blocks(self) -> int:
        """How many blocks give good statistics, if the transmitter is on in many of them."""
        return min(_SURVEY_BLOCKS, SURVEY_DRAWS // 2 // self.rule.placement.users)

    @property
    def caveats(self) -> tuple[str, ...]:
        """Why a row with it needs care."""
        return ()

    def fitted(
        self, transmitter: "Transmitter", refit: Callable[["Transmitter"], "Transmitter"]
    ) -> "Scheduler":
        """With what it must learn of the channel. `refit` sets a transmitter's water level."""
        return self

    def known_service(self, users: Ints, subfiles: Ints) -> tuple[Floats, int] | None:
        """What some queues get, up to a factor, if it has measured that, and in how many blocks."""
        return None

    def survey(self, transmitter: "Transmitter", draws: Draws) -> Allocation:
        """One slot of each block at most, which stands for its `slots_per_block`, if no queue empties."""
        return self.rule.serve(transmitter.channel.quality(draws), draws.ties)

    def schedule(
        self, transmitter: "Transmitter", draws: Draws, blocks: int, backlog: Backlog | None
    ) -> Allocation:
        """The slots of trials of so many `blocks`. Without a `backlog`, no queue empties."""
        return self.survey(transmitter, draws)

    def instead(
        self, transmitter: "Transmitter", draws: Draws, twins: Draws, blocks: int, backlog: Backlog | None
    ) -> Allocation:
        """The slots that each block would get in its twin's state, after the earlier blocks of `draws`."""
        return self.schedule(transmitter, twins, blocks, backlog)


@dataclass(frozen=True)
class EveryGroup(Scheduler):
    """Shares each block among all groups."""

    rule: scheduling.TimeSharing

    @property
    def slots_per_block(self) -> int:
        return self.rule.placement.groups

    @property
    def survey_blocks(self) -> int:
        return min(_SURVEY_SLOTS, SURVEY_DRAWS // 2 // self.rule.placement.users)

    def survey(self, transmitter: "Transmitter", draws: Draws) -> Allocation:
        return self.rule.sample(transmitter.channel.quality(draws), draws.ties)

    def schedule(
        self, transmitter: "Transmitter", draws: Draws, blocks: int, backlog: Backlog | None
    ) -> Allocation:
        # The slots of one codeword have one length, so the remainder is shared out once a window.
        index, window = np.arange(len(draws.ties)), transmitter.scheme.window(blocks)
        return self.rule.serve(
            transmitter.channel.quality(draws), draws.ties[index - index % blocks % window]
        )
