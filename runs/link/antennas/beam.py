"""One codeword on one beam: through it, each served user has a scalar channel like any other."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from caching.scheduling import Allocation
from phy.beams import common_beam
from phy.fading import FadingLaw
from phy.noise import derive
from phy.slots import Slots
from runs.link.antennas.vectors import ByNorm
from runs.link.channels.channel import Channel
from runs.link.channels.fading import States
from runs.link.channels.gaussian import Gaussian
from runs.link.draws import Draws

_ENTRIES = 1 << 19  # of the channels whose beams are found at a time


@dataclass(frozen=True, eq=False)
class ThroughBeam:
    """The scalar process of a `OneBeam`, which puts its states into the draws."""

    law: FadingLaw  # only its means are used: those of ‖h‖², which a receiver's estimate allows for
    exchangeable = False

    def states(self, draws: Draws) -> States:
        return draws.memo[self]


@dataclass(frozen=True)
class OneBeam(ByNorm, Channel):
    """The beam serves what the power control serves, at the mean power. `scalar` does all the rest."""

    scalar: Gaussian

    @property
    def steady(self) -> bool:
        return self.scalar.steady

    def fitted(self, survey: Draws, allocation: Allocation, uses: float) -> Self:
        return replace(self, scalar=self.scalar.fitted(*self._through(survey, allocation), uses))

    def slots(self, draws: Draws, allocation: Allocation) -> Slots:
        return self.scalar.slots(*self._through(draws, allocation))

    def realised(
        self, draws: Draws, allocation: Allocation, slots: Slots
    ) -> tuple[Slots | None, Slots | None]:
        if not (self.fading.error or self.scalar.pilots):
            return None, None
        return self.scalar.realised(*self._through(draws, allocation), slots)

    def _through(self, draws: Draws, allocation: Allocation) -> tuple[Draws, Allocation]:
        """Each slot as a block of its own, with its own beam and pilots."""
        blocks, users = allocation.blocks, allocation.users
        if (earlier := draws.memo.get(self.scalar.fading)) and earlier[0] is allocation:
            return earlier[1]
        vectors, weights = self.fading.vectors(draws), allocation.priorities()
        weights = np.ones(users.shape) if weights is None else weights
        true, known = np.zeros((2, len(blocks), draws.ties.shape[1]), np.complex64)
        for some in np.array_split(np.arange(len(blocks)), users.size * self.antennas // _ENTRIES + 1):
            served = blocks[some, None], users[some]
            channels = vectors.known[served].astype(np.complex128)
            beams = common_beam(channels, self.scalar.power, weights[some], weakest=self.scalar.weakest)
            known[some[:, None], users[some]] = (channels @ beams[..., None])[..., 0]
            true[some[:, None], users[some]] = (vectors.true[served] @ beams[..., None])[..., 0]

        unused = np.broadcast_to(0.5, true.shape)
        keys = derive(draws.keys[blocks], allocation.groups.numbers)
        own = Draws(keys, unused, unused, unused, keys, np.zeros(1, np.int64), draws.surveyed)
        reported = abs(known).astype(np.float64) ** 2
        states = States.of(true.astype(np.complex128))
        own.memo[self.scalar.fading] = states._replace(reported=reported) if self.fading.error else states
        found = own, replace(allocation, blocks=np.arange(len(blocks)))
        draws.memo[self.scalar.fading] = allocation, found
        return found
