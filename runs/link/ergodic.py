"""Ergodic delivery: codewords over many blocks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching.groups import IDLE
from caching.scheduling import Allocation
from coding.csit import Csit, FutureSlots
from coding.rates import RateRule
from phy.slots import Slots
from runs.link.schemes import Codewords

_ALL = 1 << 40  # more bits than any queue holds
_SAMPLE = 512  # quantiles that stand for a user's later slots


@dataclass(frozen=True)
class _Statistics:
    """How often each group is served and what its users then see. With one row, all groups are alike."""

    probability: Floats  # [groups]
    samples: tuple[Slots, ...]
    kind: Ints  # [groups, G]


@dataclass(frozen=True)
class Ergodic:
    """One codeword for each group over its slots in a window of `span` blocks, or in the whole trial.

    It is decoded when the window ends. The transmitter sizes it in its first slot, when it knows only the
    statistics of the later ones.
    """

    span: int | None
    statistics: _Statistics | None = None
    equal = True
    weakest = False

    @property
    def whole_queues(self) -> bool:
        return self.span is None

    def window(self, blocks: int) -> int:
        return min(self.span or blocks, blocks)

    def arrange(self, allocation: Allocation) -> Allocation:
        weights = allocation.weights
        if weights is not None:
            order = np.lexsort((allocation.users, allocation.groups.subfiles == IDLE))
            weights = np.take_along_axis(weights, order, 1)
        return replace(allocation, groups=allocation.groups.sorted_by(allocation.users), weights=weights)

    def fitted(
        self, allocation: Allocation, slots: Slots, *, blocks: float, groups: int, symmetric: bool
    ) -> Self:
        count, size = allocation.users.shape
        if count == 0:
            return self
        information = slots.information()

        def sample(rows: Ints, columns: Ints) -> Slots:
            order = np.argsort(information[rows, columns], kind="stable")
            chosen = order[((np.arange(_SAMPLE) + 0.5) * len(order) / _SAMPLE).astype(np.int64)]
            return slots.pick(rows[chosen], columns[chosen])

        samples = [sample(*np.divmod(np.arange(count * size), size))]
        kind = np.zeros((1 if symmetric else groups, size), np.int64)
        probability = np.array([count / blocks / groups])
        if not symmetric:
            ranks = allocation.groups.numbers
            probability = np.minimum(np.bincount(ranks, minlength=groups) / blocks, 1)
            for group in np.unique(ranks):
                rows = np.flatnonzero(ranks == group)
                kind[group] = len(samples) + np.arange(size)
                samples += [sample(rows, np.full_like(rows, column)) for column in range(size)]
        return replace(self, statistics=_Statistics(probability, tuple(samples), kind))

    def codewords(self, allocation: Allocation, slots: Slots, blocks: int) -> Codewords:
        ranks = allocation.groups.numbers
        opened = allocation.blocks - allocation.blocks % blocks % self.window(blocks)
        order = np.lexsort((ranks, opened))
        new = (np.diff(opened[order], prepend=-1) != 0) | (np.diff(ranks[order], prepend=-1) != 0)
        first = self.openings(allocation.take(order[new]), slots.take(order[new]), blocks)
        first_slot = np.append(np.flatnonzero(new), len(order))
        return Codewords(allocation.take(order), slots.take(order), first_slot, first.csit, first.decoded_in)

    def openings(self, allocation: Allocation, slots: Slots, blocks: int) -> Codewords:
        window, block = self.window(blocks), allocation.blocks % blocks
        last_block, later = np.minimum(block // window * window + window, blocks) - 1, None
        if known := self.statistics:
            group = np.minimum(allocation.groups.numbers, len(known.probability) - 1)
            later = FutureSlots(
                last_block - block, known.probability[group], known.samples, known.kind[group]
            )
        return Codewords(allocation, slots, np.arange(len(block) + 1), Csit(slots, later), last_block)

    def offers(self, rule: RateRule, words: Codewords, *, whole_files: bool) -> Ints:
        if self.whole_queues and whole_files:
            return np.full_like(words.first.users, _ALL)
        return rule.bits(words.csit, equal=True)
