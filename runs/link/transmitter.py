"""The public half of the link: state -> served group, power -> bits per user. No file is read here."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching import scheduling
from caching.placement import Placement
from caching.queues import Queues
from caching.scheduling import Service
from coding.csit import Csit
from coding.protocols import RateModel
from coding.rates import Capped, RateRule
from phy.slots import Slots
from runs.link.channel import Channel, transmitting
from runs.link.draws import Draws
from runs.link.plan import Plan, assemble
from runs.link.schedulers import Scheduler
from runs.link.schemes import Codewords, Scheme
from runs.link.target.back_off import BackedOff


class Sizing(NamedTuple):
    """What a rate rule is built for."""

    t: int
    group_size: int
    code: RateModel


@dataclass(frozen=True)
class Transmitter:
    """The transmitter's decisions at one t. `runs.link.survey.build_transmitter` makes one."""

    placement: Placement  # of the part of the files that is delivered
    channel: Channel
    scheduler: Scheduler
    scheme: Scheme
    rule: RateRule
    block_length: int
    most_bits: int | None = None  # of a message
    back_offs: Floats | None = None  # [K] in dB, from the tuning
    survey_blocks: int = 0  # that the channel's and the scheme's statistics rest on
    surveyed_slots: int = 0  # of these, with the transmitter on

    @cached_property
    def kinds(self) -> Ints:
        """A number from 0 for each user, [K]. Users of one kind have the same statistics."""
        users = self.placement.users
        return self.channel.kinds(users) if self.scheduler.memoryless else np.arange(users)

    def plan(self, draws: Draws, demands: Ints, subfile_bits: int | None) -> Plan | None:
        """The codewords of T trials with these `demands`, [T, K], or None if all is silent.

        Without `subfile_bits` the queues never empty.
        """
        blocks = len(draws.keys) // len(demands)
        words = self.codewords(draws, self.scheduler.schedule(self, draws, blocks, subfile_bits), blocks)
        if words is None:
            return None
        first, offers = words.first, self.sizes(words, subfile_bits)
        requests = Queues(demands, subfile_bits).serve(first.groups, offers, first.blocks // blocks)
        return assemble(self.channel, draws, blocks, words, requests)

    def codewords(self, draws: Draws, service: Service, blocks: int) -> Codewords | None:
        """The codewords that the scheme makes of some slots, in trials of `blocks`."""
        service, slots = self.slots(draws, service)
        return self.scheme.codewords(service, slots, blocks) if len(service.blocks) else None

    def slots(self, draws: Draws, service: Service) -> tuple[Service, Slots]:
        """Those of the scheduled slots that get power."""
        service = self.scheme.arrange(service)
        slots = self.channel.slots(draws, service)
        on = transmitting(slots)
        return (service, slots) if len(on) == len(slots.uses) else (service.take(on), slots.take(on))

    def sizes(self, words: Codewords, subfile_bits: int | None) -> Ints:
        """The bits that each codeword would take from its users' queues, [F, G]."""
        return self.scheme.offers(self._rule(words.first.groups), words, subfile_bits)

    def candidates(self, draws: Draws) -> Service:
        """A full slot for each of the C groups in each block."""
        size, quality = self.placement.t + 1, self.channel.quality(draws)
        return scheduling.every_group(quality, draws.ties, size, self.block_length)

    def offers(self, groups: Ints, slots: Slots) -> Ints:
        """The bits that each slot could carry on its own, [S, G]."""
        offers, on = np.zeros((len(slots.uses), self.placement.t + 1), np.int64), transmitting(slots)
        if len(on):
            offers[on] = self._rule(groups[on]).bits(Csit(slots.take(on)), equal=self.scheme.weakest)
        return offers

    def _rule(self, groups: Ints) -> RateRule:
        rule = self.rule
        if self.back_offs is not None and self.back_offs.any():
            rule = BackedOff(rule, self.back_offs[groups])
        return rule if self.most_bits is None else Capped(rule, self.most_bits)
