"""Delivery schemes: which slots form a codeword, and whether its users get equal numbers of bits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from _cachelink.arrays import Ints, Keys
from caching.scheduling import Allocation
from coding.csit import Csit
from coding.rates import RateRule
from phy.slots import Slots


@dataclass(frozen=True)
class Codewords:
    """F codewords: codeword f takes the slots `first_slot[f]:first_slot[f + 1]`."""

    allocation: Allocation
    slots: Slots
    first_slot: Ints  # [F + 1]
    csit: Csit
    decoded_in: Ints  # [F] the block of its trial after which it is decoded
    block_keys: Keys | None = None  # [B] public random numbers, for sizes that are rounded at random

    @cached_property
    def first(self) -> Allocation:
        """Each codeword's first slot."""
        return self.allocation.take(self.first_slot[:-1])


class Scheme(Protocol):
    """How a scheme codes over the slots that the scheduler gives it."""

    @property
    def equal(self) -> bool:
        """Whether all users of a codeword get the same number of bits."""
        ...

    @property
    def weakest(self) -> bool:
        """Whether the power and input law serve the weakest user, rather than the group's sum."""
        ...

    @property
    def whole_queues(self) -> bool:
        """Whether each queue of a whole file is one message, whatever the rate rule says."""
        ...

    def window(self, blocks: int) -> int:
        """The most blocks that a codeword covers, in a trial of `blocks`."""
        ...

    def arrange(self, allocation: Allocation) -> Allocation:
        """The allocation with each group's users in the order that codewords need."""
        ...

    def fitted(
        self, allocation: Allocation, slots: Slots, *, blocks: float, groups: int, symmetric: bool
    ) -> Self:
        """The scheme with the statistics that it needs, from the slots of a survey of `blocks`."""
        ...

    def codewords(self, allocation: Allocation, slots: Slots, blocks: int) -> Codewords:
        """The codewords of trials of `blocks` blocks each. A queue's codewords are in the order of time."""
        ...

    def openings(self, allocation: Allocation, slots: Slots, blocks: int) -> Codewords:
        """The codeword that each slot would begin, with that slot alone."""
        ...

    def offers(self, rule: RateRule, words: Codewords, *, whole_files: bool) -> Ints:
        """The bits that each codeword would take from its users' queues, [F, G]."""
        ...


@dataclass(frozen=True)
class PerSlot:
    """One codeword a slot: state-adaptive delivery, or blockwise delivery if `equal`."""

    equal: bool
    whole_queues = False

    @property
    def weakest(self) -> bool:
        return self.equal

    def window(self, blocks: int) -> int:
        return 1

    def arrange(self, allocation: Allocation) -> Allocation:
        return allocation

    def fitted(
        self, allocation: Allocation, slots: Slots, *, blocks: float, groups: int, symmetric: bool
    ) -> Self:
        return self

    def codewords(self, allocation: Allocation, slots: Slots, blocks: int) -> Codewords:
        return Codewords(
            allocation, slots, np.arange(len(slots.uses) + 1), Csit(slots), allocation.blocks % blocks
        )

    openings = codewords

    def offers(self, rule: RateRule, words: Codewords, *, whole_files: bool) -> Ints:
        return rule.bits(words.csit, equal=self.equal)
