"""The scheduler `fair` for streams. The weights are found as in `runs.link.fair`; only the choice differs.

A user's size is modelled from its own norm, since the beams are known only once the others are chosen.
"""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Float32s, Floats, Ints
from caching.groups import Groups
from caching.scheduling import Allocation, Random
from caching.weighing import heaviest_streams
from phy.slots import GaussianSlots, Slots, gaussian_slots
from runs.link.antennas.scheduling import StreamScheduler, StreamSlots
from runs.link.draws import Draws
from runs.link.fair import Choice, Fair
from runs.link.transmitter import Transmitter


@dataclass(frozen=True)
class FairStreams(Fair, StreamScheduler):
    """Each content offers the Q users with the largest weight × size, and the heaviest contents win."""

    corrections = 3  # the model knows nothing of how a stream's gain varies with the other users

    @property
    def powers(self) -> Floats:
        """Each stream has its own, and that of a strong user may be tiny."""
        return 2.0 ** np.arange(-12, 7, 1.5) if self.waterfilling else np.ones(1)

    def choose(
        self, sizes: Float32s, costs: Float32s, weights: Float32s, lots: np.ndarray, equal: bool
    ) -> Choice:
        by_block = np.ascontiguousarray(sizes.transpose(2, 0, 1))
        found = heaviest_streams(by_block, costs / self.streams, self.users, weights, lots, self.each)
        groups, members, levels, served = found
        return Choice(groups, members, float(self.powers @ levels) / self.streams / len(lots), served)

    def allocation(self, groups: Ints, members: Ints, quality: Floats, draws: Draws) -> Allocation:
        served = np.take_along_axis(self.users[groups], members, 2)
        return StreamSlots.of(served, self.contents, self.rule.block_length)

    def alone(
        self, transmitter: Transmitter, survey: Draws, blocks: Ints, users: Ints
    ) -> tuple[Groups, Slots]:
        """A user's gain is its squared norm times the share of it that it gets among random others."""
        placement, channel = transmitter.placement, transmitter.channel
        sample = Draws.survey(min(self.survey_blocks, len(survey.keys)), placement.users)
        chance = StreamScheduler(Random(placement, self.rule.block_length), self.each).survey(
            transmitter, sample
        )
        slots, kinds = channel.slots(sample, chance), transmitter.kinds[chance.users[:, 0]]
        assert isinstance(slots, GaussianSlots)
        served = abs(slots.fading[:, 0]) ** 2, channel.quality(sample)[chance.blocks, chance.users[:, 0]]
        gains, norms = (np.bincount(kinds, each, placement.users) for each in served)
        shares = np.full(placement.users, gains.sum() / (norms.sum() or 1))  # for a kind that was not drawn
        np.divide(gains, norms, out=shares, where=norms > 0)
        fading = np.sqrt(channel.quality(survey)[blocks, users] * shares[transmitter.kinds[users]])[:, None]
        uses, power = np.full(len(users), slots.uses[0]), np.full(len(users), slots.power[0])
        return Groups(users[:, None], 0 * users[:, None], users), gaussian_slots(
            uses, fading, power, slots.pilot_share
        )
