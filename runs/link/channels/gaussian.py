"""The channel Y = hX + Z: the true h, what the transmitter knows of it, and what each receiver knows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching.scheduling import Allocation
from phy.fading import StaticGains, coefficients
from phy.feedback import Feedback, KnownGains
from phy.pilots import estimate
from phy.power import powers_at, water_level
from phy.slots import GaussianSlots, Slots, gaussian_slots
from runs.link.channels.channel import Channel
from runs.link.channels.fading import FadingProcess, States
from runs.link.channels.margin import Margin
from runs.link.draws import Draws, Purpose, normals
from runs.link.rare.states import DeepFades, NoRareStates, RareStates


@dataclass(frozen=True)
class Gaussian(Channel):
    """Y = hX + Z. Water-filling looks at the `weakest` served gain, or else at the whole group.

    Without `feedback` the transmitter knows every gain, and without `pilots` each receiver knows its h.
    """

    fading: FadingProcess
    block_length: int
    power: float
    waterfilling: bool
    weakest: bool
    feedback: Feedback | None = None
    pilots: int = 0
    margin: Margin | None = None  # for `rate.target_bler`, where some side does not know h
    spans: bool = False  # codewords cover several blocks
    by_quantile: bool = True  # each gain in a trial is a rising function of its own quantile alone
    steady: bool = False
    level: float | None = None

    @property
    def explained(self) -> bool:
        return self.by_quantile and self._known_to_all

    @property
    def independent_users(self) -> bool:
        return self.fading.exchangeable

    def rare_states(self, users: int, depth: int) -> RareStates | None:
        if not self.by_quantile or (self.spans and not self._known_to_all):
            return None
        law = self.fading.law
        return NoRareStates() if isinstance(law, StaticGains) else DeepFades(law.gains, users, depth)

    def kinds(self, users: int) -> Ints:
        if not self.fading.exchangeable:
            return np.arange(users)
        return np.unique(self.fading.law.mean_gains, return_inverse=True)[1]

    def quality(self, draws: Draws) -> Floats:
        return self._known(draws).gains

    def states(self, draws: Draws) -> Floats:
        return self._states(draws).gains

    def fitted(self, survey: Draws, allocation: Allocation, uses: float) -> Self:
        if not self.waterfilling:
            return self
        gains, priorities = self._filled(survey, allocation)
        if not (gains if priorities is None else gains * priorities).any():
            return self
        shares = self._data_uses(allocation) * (1 + self._pilot_share) / uses
        return replace(self, level=water_level(gains, self.power, shares, priorities))

    def slots(self, draws: Draws, allocation: Allocation) -> GaussianSlots:
        served, uses = (allocation.blocks[:, None], allocation.users), self._data_uses(allocation)
        known = self._known(draws)
        gains = known.gains[served]
        if self.level is None:
            power = np.full(len(gains), self.power)
        else:
            filled, priorities = self._filled(draws, allocation)
            weights = None if priorities is None else np.ascontiguousarray(priorities, np.float64)
            power = powers_at(np.ascontiguousarray(filled), self.level, weights)
        if self._known_to_all:
            return gaussian_slots(uses, coefficients(gains, self._states(draws).turns[served]), power)

        # These slots are public, so they hold no phase.
        design, on = gains.copy(), np.flatnonzero(power)
        if self.margin and len(on):
            own = KnownGains(gains[on], known.rows[served][on])
            means = np.asarray(self.fading.law.mean_gains)[allocation.users[on]]
            design[on] = self.margin.gains(own, means, uses[on], power[on], equal=self.weakest)
        if self.margin and self.spans:
            return gaussian_slots(uses, np.sqrt(gains), power, self._pilot_share, design / (gains + 1e-300))
        return gaussian_slots(uses, np.sqrt(design), power, self._pilot_share)

    def realised(
        self, draws: Draws, allocation: Allocation, slots: Slots
    ) -> tuple[Slots | None, Slots | None]:
        if self._known_to_all:
            return None, None
        assert isinstance(slots, GaussianSlots)
        served, states = (allocation.blocks[:, None], allocation.users), self._states(draws)
        fading = coefficients(states.gains[served], states.turns[served])
        true = replace(slots, fading=fading, assured=None)
        if not self.pilots:
            return true, true
        # A block's pilots come first, at the mean power of its slots, and serve all of them.
        energy = np.bincount(allocation.blocks, self._pilot_share * slots.uses * slots.power)[served[0]]
        noise = normals(draws.keys, Purpose.PILOTS, states.gains.shape[1])[served]
        means = np.asarray(self.fading.law.mean_gains)[allocation.users]
        return true, replace(true, fading=estimate(fading, energy.astype(np.float64), means, noise))

    @property
    def _known_to_all(self) -> bool:
        return self.feedback is None and not self.pilots

    @property
    def _pilot_share(self) -> float:
        return self.pilots / (self.block_length - self.pilots)

    def _data_uses(self, allocation: Allocation) -> Ints:
        """A scheduler that splits a block shares out only what the pilots leave."""
        return np.minimum(allocation.uses, self.block_length - self.pilots)

    def _states(self, draws: Draws) -> States:
        if self.fading not in draws.memo:
            draws.memo[self.fading] = self.fading.states(draws)
        return draws.memo[self.fading]

    def _known(self, draws: Draws) -> KnownGains:
        reported = self._states(draws).reported
        if self.feedback is None:
            return KnownGains(reported, np.broadcast_to(0.0, reported.shape))
        if self.feedback not in draws.memo:
            draws.memo[self.feedback] = self.feedback.known(reported, draws.phases)
        return draws.memo[self.feedback]

    def _filled(self, draws: Draws, allocation: Allocation) -> tuple[Floats, Floats | None]:
        """The gains that the water is filled on, which are those that size the messages, and priorities."""
        known, served = self._known(draws), (allocation.blocks[:, None], allocation.users)
        gains, priorities = known.gains[served], allocation.priorities()
        if self.margin and not self.spans:
            own = KnownGains(gains, known.rows[served])
            gains = self.margin.outage_gains(own, self.power, equal=self.weakest)
        if not self.weakest:
            return gains, priorities
        return gains.min(axis=1, keepdims=True), None if priorities is None else priorities.mean(
            1, keepdims=True
        )
