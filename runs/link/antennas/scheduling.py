"""Who is served where a block has several streams: Q users from each of t + 1 cache contents."""

from dataclasses import dataclass, replace
from math import comb
from typing import TYPE_CHECKING, Self

import numpy as np

from _cachelink.arrays import Floats, Ints, Mask
from caching import scheduling, subsets
from caching.groups import Groups
from caching.scheduling import Allocation
from runs.link.draws import Draws
from runs.link.schedulers import Scheduler

if TYPE_CHECKING:
    from runs.link.transmitter import Transmitter

_SURVEY_STREAMS, _FEWEST_BLOCKS = 1 << 16, 256


@dataclass(frozen=True, kw_only=True)
class StreamSlots(Allocation):
    """Slots of one user each, which share their blocks. A stream's group has the number of its user.

    Beams are designed for all who are `served`, also if some of them then get no power or no bit.
    """

    served: Ints  # [B, C, Q]
    places: Ints  # [S] of the slots in `served`, flattened

    @classmethod
    def of(cls, served: Ints, contents: int, block_length: int) -> Self:
        """Each user is sent from the subfile that the other served contents hold."""
        users, places = served.reshape(-1, 1), np.arange(served.size)
        subfiles = subsets.ranks_without_each(served[..., 0] % contents).repeat(served.shape[2])
        groups = Groups(users, subfiles[:, None], users[:, 0])
        uses = np.full_like(places, block_length)
        return cls(places // served[0].size, groups, uses, served=served, places=places)

    def take(self, slots: Ints | Mask) -> Self:
        taken = Allocation(self.blocks, self.groups, self.uses, self.weights).take(slots)
        return replace(self, **vars(taken), places=self.places[slots])


@dataclass(frozen=True)
class StreamScheduler(Scheduler):
    """Its `rule` tells whether the choice is random or by the channels' norms.

    Then each content offers its Q strongest users, and the contents whose weakest offer is strongest win.
    """

    each: int  # Q

    @property
    def contents(self) -> int:
        """Λ. For unicast it is 1, since its streams may go to any users."""
        return self.rule.placement.contents

    @property
    def streams(self) -> int:
        return self.each * self.rule.placement.group_size

    @property
    def served(self) -> int:
        return self.streams

    @property
    def fade_depth(self) -> int | None:
        return None

    @property
    def survey_blocks(self) -> int:
        return min(super().survey_blocks, max(_SURVEY_STREAMS // self.streams, _FEWEST_BLOCKS))

    def survey(self, transmitter: "Transmitter", draws: Draws) -> Allocation:
        size, lots = self.rule.placement.group_size, scheduling.other_ties(draws.ties)
        if isinstance(self.rule, scheduling.Random):
            offered = self.strongest(lots, lots)
            ranks = (draws.ties[:, 0] * comb(self.contents, size)).astype(np.int64)
            contents = subsets.unrank(ranks, size)
        else:
            quality = transmitter.channel.quality(draws)
            offered = self.strongest(quality, lots)
            weakest = np.arange(len(offered))[:, None], offered[..., -1]
            contents = np.lexsort((lots[weakest], -quality[weakest]))[:, :size]
        served = np.take_along_axis(offered, contents[..., None], 1)
        return StreamSlots.of(served, self.contents, self.rule.block_length)

    def strongest(self, quality: Floats, lots: Floats) -> Ints:
        """The Q strongest users of each content, [B, Λ, Q], from [B, K]. Low `lots` win ties."""
        room = (0, 0), (0, -quality.shape[1] % self.contents)
        by_content = (
            np.pad(each, room, constant_values=np.inf).reshape(len(lots), -1, self.contents).swapaxes(1, 2)
            for each in (lots, -quality)
        )
        rounds = np.lexsort(tuple(by_content))[..., : self.each]
        return rounds * self.contents + np.arange(self.contents)[:, None]
