"""A user's scheduler: `f(gains, size)` gives the users that one block serves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching.groups import SetGrouping
from caching.queues import Backlog
from caching.scheduling import Allocation, Rule, allocate
from runs.link.draws import Draws
from runs.link.schedulers import Scheduler
from runs.parts.own.faults import as_array
from runs.parts.own.part import Own
from runs.settings.point import Point

if TYPE_CHECKING:
    from runs.link.transmitter import Transmitter

_CHECKED = 61  # blocks; a prime, so that a hidden counter is unlikely to come round


class OwnScheduling(Rule):
    """Shows the scheduler one block at a time, so that it cannot look ahead. Each trial gets a new one."""

    def __init__(self, own: Own, point: Point, placement: SetGrouping) -> None:
        super().__init__(placement, point.channel.block_length)
        self._own, self._arguments, self._size = own, own.arguments(point), placement.group_size
        self._serving, self._trial_blocks = placement.serving, point.blocks_per_trial
        self._checked = False

    def serve(self, quality: Floats, ties: Floats, blocks: int | None = None) -> Allocation:
        """The slots of trials of so many `blocks`; by default as long as the point's trials."""
        blocks = blocks or self._trial_blocks
        if not self._checked:
            self._own.faults.repeatable(
                self._own.definition(),
                lambda: self._groups(quality[:_CHECKED], ties[:_CHECKED], blocks),
                "keep its memory in an object of a registered class, and draw from a parameter named rng",
            )
            self._checked = True
        groups = self._groups(quality, ties, blocks)
        served = np.flatnonzero(groups[:, 0] >= 0)
        return allocate(served, self._serving(groups[served]), self.block_length, quality, ties)

    def _groups(self, quality: Floats, ties: Floats, blocks: int) -> Ints:
        """The users of each block, or −1 where it is silent."""
        own, users = self._own, quality.shape[1]
        groups = np.full((len(quality), self._size), -1)
        with own.faults.reported(own.definition()):
            for block, gains in enumerate(quality):
                if block % blocks == 0:
                    # The ties are public random numbers that follow from the trial's key alone.
                    rng = {"rng": _generator(ties[block])} if "rng" in own.asked else {}
                    function = own.function(self._arguments | rng)
                if chosen := self._chosen(function(gains.copy(), self._size), users):
                    groups[block] = chosen
        return groups

    def _chosen(self, result: Any, users: int) -> list[int]:
        if result is None:
            return []
        found = as_array(sorted(result) if isinstance(result, set | frozenset) else result)
        if found.dtype == bool and found.shape == (users,):
            found = np.flatnonzero(found)
        chosen = found.ravel().tolist()
        fits = found.ndim <= 1 and found.dtype.kind in "iuf" and len(chosen) in (0, self._size)
        if fits and len(set(chosen).intersection(range(users))) == len(chosen):
            if len({user % self.placement.contents for user in chosen}) < len(chosen):
                wanted = f"users whose numbers differ modulo network.caches = {self.placement.contents}"
                raise self._own.faults.wrong(self._own.definition(), result, wanted)
            return chosen  # type: ignore[no-any-return]
        wanted = f"{self._size} different users from 0 to {users - 1}, or None for a silent block"
        raise self._own.faults.wrong(self._own.definition(), result, wanted)


@dataclass(frozen=True)
class OwnScheduler(Scheduler):
    """Nothing is assumed of it: it may have memory, and may favour a user."""

    rule: OwnScheduling
    memoryless: ClassVar[bool] = False
    resumable: ClassVar[bool] = False

    def schedule(
        self, transmitter: "Transmitter", draws: Draws, blocks: int, backlog: Backlog | None
    ) -> Allocation:
        # A survey is one long run of blocks, which is cut into trials like the real ones.
        quality = transmitter.channel.quality(draws)
        return self.rule.serve(quality, draws.ties, None if draws.surveyed else blocks)


def _generator(ties: Floats) -> np.random.Generator:
    return np.random.default_rng(int(ties[-1] * 2**53))
