"""The channel models as the link sees them: from a block's draws to its users' quality and to slots."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol, Self

import numpy as np

from caching.scheduling import Service
from phy.arrays import Floats
from phy.discrete import DiscreteChannel, optimal_input
from phy.fading import RayleighFading, StaticGains, coefficients
from phy.power import water_level, waterfill
from phy.slots import DiscreteSlots, GaussianSlots, Slots
from runs.experiment.schema import Point
from runs.link.draws import Draws


class Channel(Protocol):
    """A state-dependent broadcast channel, with the transmitter's choice of input for each state."""

    @property
    def symmetric(self) -> bool:
        """Whether all users have the same statistics."""
        ...

    def quality(self, draws: Draws) -> Floats:
        """What the scheduler ranks the users by, [B, K]."""
        ...

    def states(self, draws: Draws) -> Floats:
        """What a trace records of each user's channel, [B, K]."""
        ...

    def fitted(self, pilot: Draws, service: Service, uses: float) -> Self:
        """The channel whose inputs meet the power constraint if these pilot slots lie in so many `uses`."""
        ...

    def slots(self, draws: Draws, service: Service) -> Slots:
        """The served users' channels and the input law of each slot."""
        ...


@dataclass(frozen=True)
class Gaussian:
    """Y = hX + Z. Water-filling looks at the `weakest` served gain, or else at the whole group."""

    fading: RayleighFading | StaticGains
    power: float
    waterfilling: bool
    weakest: bool
    level: float | None = None

    @property
    def symmetric(self) -> bool:
        return len(set(self.fading.mean_gains)) == 1

    def quality(self, draws: Draws) -> Floats:
        return self.fading.gains(draws.quantiles)

    states = quality

    def fitted(self, pilot: Draws, service: Service, uses: float) -> Self:
        gains = self._filled(self.quality(pilot)[service.blocks[:, None], service.groups])
        if not (self.waterfilling and gains.any()):
            return self
        return replace(self, level=water_level(gains, self.power, service.uses / uses))

    def slots(self, draws: Draws, service: Service) -> GaussianSlots:
        served = service.blocks[:, None], service.groups
        gains = self.quality(draws)[served]
        if self.level is None:
            power = np.full(len(gains), self.power)
        else:
            power = waterfill(self._filled(gains), self.level)
        return GaussianSlots(service.uses, coefficients(gains, draws.turns[served]), power)

    def _filled(self, gains: Floats) -> Floats:
        return gains.min(axis=1, keepdims=True) if self.weakest else gains


class Discrete:
    """A finite-alphabet channel. The input law is `uniform`, or the best for the group or its `weakest`."""

    symmetric = True

    def __init__(self, channel: DiscreteChannel, *, uniform: bool, weakest: bool, by_capacity: bool) -> None:
        self._channel = channel
        self._edges = np.cumsum(channel.probabilities) / channel.probabilities.sum()
        self._quality = channel.capacities() if by_capacity else channel.quality
        inputs = channel.matrices.shape[1]

        @lru_cache(maxsize=1 << 16)
        def law(matrices: tuple[int, ...]) -> Floats:
            if uniform:
                return np.full(inputs, 1 / inputs)
            return optimal_input(channel.matrices[list(matrices)], weakest)

        self._law = law

    def quality(self, draws: Draws) -> Floats:
        return self._quality[self._state(draws)]

    def states(self, draws: Draws) -> Floats:
        return np.broadcast_to(self._state(draws)[:, None] * 1.0, draws.quantiles.shape)

    def fitted(self, pilot: Draws, service: Service, uses: float) -> Self:
        return self

    def slots(self, draws: Draws, service: Service) -> DiscreteSlots:
        served = self._channel.matrix_index[self._state(draws)[service.blocks, None], service.groups]
        kinds, kind = np.unique(served, axis=0, return_inverse=True)
        laws = np.array([self._law(tuple(sorted(matrices))) for matrices in kinds.tolist()])
        transitions = self._channel.matrices[kinds]
        return DiscreteSlots(service.uses, kind.ravel(), transitions, laws.reshape(-1, transitions.shape[2]))

    def _state(self, draws: Draws) -> np.ndarray:
        return np.searchsorted(self._edges[:-1], draws.quantiles[:, 0], side="right")


def build_channel(point: Point, *, weakest: bool) -> Channel:
    """The point's channel. With `weakest`, inputs are chosen for the weakest served user alone."""
    channel = point.channel
    if not channel.gaussian:
        return Discrete(
            point.discrete_channel(),
            uniform=point.code.family == "ldpc",
            weakest=weakest,
            by_capacity=point.delivery.scheduling == "threshold",
        )
    means = channel.mean_gains or (1.0,) * point.network.users
    fading = StaticGains(channel.gains) if channel.gains else RayleighFading(means)
    return Gaussian(fading, channel.power, channel.power_control == "waterfilling", weakest)


def audible(slots: Slots) -> np.ndarray:
    """The indices of the slots in which the transmitter is on."""
    return np.flatnonzero(slots.power > 0) if isinstance(slots, GaussianSlots) else np.arange(len(slots.uses))
