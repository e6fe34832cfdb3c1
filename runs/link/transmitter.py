"""The transmitter's decisions: who is served, with what power, and with how many bits. No file is read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys, Mask
from caching.groups import IDLE, Grouping, Groups
from caching.scheduling import Allocation
from coding.csit import Csit
from coding.protocols import RateModel
from coding.rates import Capped, RateRule
from phy.slots import Slots
from runs.link.channels.channel import Channel, transmitting
from runs.link.draws import Draws, Purpose, uniforms
from runs.link.schedulers import SURVEY_DRAWS, Scheduler
from runs.link.schemes import Codewords, Scheme
from runs.link.target.rules import BackedOff, Stretched
from runs.settings.point import Tier

REPLICAS = 8  # parts of a survey, whose scatter shows its own error


class Sizing(NamedTuple):
    """What a rate rule is built for."""

    tier: Tier
    code: RateModel


@dataclass(frozen=True)
class Transmitter:
    """The transmitter's decisions at one t. `runs.link.survey.build_transmitter` makes one."""

    placement: Grouping  # of the part of the files that is delivered
    channel: Channel
    scheduler: Scheduler
    scheme: Scheme
    rule: RateRule
    block_length: int
    most_bits: int | None = None  # of a message
    back_offs: Floats | None = None  # [K] in dB, from the tuning
    stretch: float = 1.0  # of all sizes, from the tuning
    survey_blocks: int = 0  # that the channel's and the scheme's statistics rest on
    surveyed_slots: int = 0  # of these, with the transmitter on

    @cached_property
    def kinds(self) -> Ints:
        """A number from 0 for each user, [K]. Users of one kind have the same statistics."""
        users = self.placement.users
        own = self.channel.kinds(users) if self.scheduler.memoryless else np.arange(users)
        return self.placement.user_kinds(own)

    @cached_property
    def lacks(self) -> Mask:
        """Whether each cache content lacks each subfile, [Λ, subfiles]."""
        subfiles = np.arange(self.placement.subfiles)
        return ~np.array([self.placement.holds(user, subfiles) for user in range(self.placement.contents)])

    @property
    def coefficients(self) -> int:
        """The numbers in the state of one block: K L. Samples of blocks are bounded by them."""
        return self.placement.users * self.channel.antennas

    @property
    def most_blocks(self) -> int:
        """Of a survey."""
        return SURVEY_DRAWS // self.coefficients

    def codewords(self, draws: Draws, allocation: Allocation, blocks: int) -> Codewords | None:
        """The codewords that the scheme makes of some slots, in trials of `blocks`."""
        allocation, slots = self.slots(draws, allocation)
        if not len(allocation.blocks):
            return None
        return replace(self.scheme.codewords(allocation, slots, blocks), block_keys=draws.keys)

    def slots(self, draws: Draws, allocation: Allocation) -> tuple[Allocation, Slots]:
        """Those of the scheduled slots that get power."""
        allocation = self.scheme.arrange(allocation)
        slots = self.channel.slots(draws, allocation)
        on = transmitting(slots)
        return (allocation, slots) if len(on) == len(slots.uses) else (allocation.take(on), slots.take(on))

    def sizes(self, words: Codewords, *, whole_files: bool) -> Ints:
        """The bits that each codeword would take from its users' queues, [F, G]."""
        rule = self._rule(words.first.users, words.block_keys, words.first.blocks)
        return self.scheme.offers(rule, words, whole_files=whole_files)

    def offers(self, groups: Groups, slots: Slots, keys: Keys | None = None) -> Ints:
        """The bits that each slot could carry on its own, [S, G]. `keys` are those of the slots' blocks."""
        offers, on = np.zeros(groups.users.shape, np.int64), transmitting(slots)
        if len(on):
            rule = self._rule(groups.users[on], keys, on)
            offers[on] = rule.bits(Csit(slots.take(on)), equal=self.scheme.weakest)
        return offers * (groups.subfiles != IDLE)

    def surveyed(self, draws: Draws) -> tuple[Allocation, float]:
        """One slot of each block at most, and the number of whole blocks that they stand for."""
        return self.scheduler.survey(self, draws), len(draws.keys) / self.scheduler.slots_per_block

    def typical_codewords(self, blocks: int, part: int = 0) -> tuple[Codewords | None, float, Ints]:
        """Codewords of trials of `blocks` if no queue empties, from one `part` of the survey.

        With them come the blocks that they stand for, and each one's replica: an evenly spread subsample.
        """
        users, window = self.placement.users, self.scheme.window(blocks)
        if window == 1:
            draws = Draws.survey(self.survey_blocks, users, part)
            allocation, whole_blocks = self.surveyed(draws)
            places = (draws.ties[:, 0] * self.survey_blocks).astype(np.int64)
        else:
            whole_blocks = (
                max(max(self.survey_blocks // self.scheduler.slots_per_block, 16) // window, 1) * window
            )
            draws, places = Draws.survey(whole_blocks, users, part), np.arange(whole_blocks) // window
            allocation = self.scheduler.schedule(self, draws, window, None)
        words = self.codewords(draws, allocation, window)
        return words, whole_blocks, places[words.first.blocks if words else []] % REPLICAS

    def _rule(self, users: Ints, keys: Keys | None, chosen: Ints) -> RateRule:
        rule = self.rule
        if self.back_offs is not None and self.back_offs.any():
            rule = BackedOff(rule, self.back_offs[users])
        if self.stretch != 1:
            rounding = 0.5 if keys is None else uniforms(keys[chosen], Purpose.ROUNDING, 1)
            rule = Stretched(rule, self.stretch, rounding)
        return rule if self.most_bits is None else Capped(rule, self.most_bits)
