"""A channel on finite alphabets, whose state all terminals know."""

from functools import lru_cache
from typing import Self

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching.scheduling import Allocation
from phy.discrete import DiscreteChannel, optimal_input
from phy.slots import DiscreteSlots, Slots
from runs.link.channels.channel import Channel
from runs.link.draws import Draws
from runs.link.rare.states import RareStates, Strata


class Discrete(Channel):
    """A finite-alphabet channel. The input law is `uniform`, or the best for the group or its `weakest`."""

    steady = explained = True

    def __init__(self, channel: DiscreteChannel, *, uniform: bool, weakest: bool, by_capacity: bool) -> None:
        self._channel = channel
        # The rarest states come first, where quantiles are fine enough to tell them apart.
        self._order = np.argsort(channel.probabilities, kind="stable")
        self._edges = np.append(
            0, np.cumsum(channel.probabilities[self._order]) / channel.probabilities.sum()
        )
        self._quality = channel.capacities() if by_capacity else channel.quality
        inputs = channel.matrices.shape[1]

        @lru_cache(maxsize=1 << 16)
        def law(matrices: tuple[int, ...]) -> Floats:
            if uniform:
                return np.full(inputs, 1 / inputs)
            return optimal_input(channel.matrices[list(matrices)], weakest)

        self._law = law

    def rare_states(self, users: int, depth: int) -> RareStates:
        """States that differ only in which user has which matrix form one stratum."""
        matrices = np.sort(self._channel.matrix_index[self._order]).astype(np.uint8)
        return Strata(self._edges, np.unique(matrices.view(f"V{users}").ravel(), return_inverse=True)[1])

    def kinds(self, users: int) -> Ints:
        return np.zeros(users, np.int64)

    def quality(self, draws: Draws) -> Floats:
        return self._quality[self._state(draws)]

    def states(self, draws: Draws) -> Floats:
        return np.broadcast_to(self._state(draws)[:, None] * 1.0, draws.quantiles.shape)

    def fitted(self, survey: Draws, allocation: Allocation, uses: float) -> Self:
        return self

    def slots(self, draws: Draws, allocation: Allocation) -> DiscreteSlots:
        served = self._channel.matrix_index[self._state(draws)[allocation.blocks, None], allocation.users]
        kinds, kind = np.unique(served, axis=0, return_inverse=True)
        laws = np.array([self._law(tuple(sorted(matrices))) for matrices in kinds.tolist()])
        transitions = self._channel.matrices[kinds]
        return DiscreteSlots(
            allocation.uses, kind.ravel(), transitions, laws.reshape(-1, transitions.shape[2])
        )

    def realised(self, draws: Draws, allocation: Allocation, slots: Slots) -> tuple[None, None]:
        return None, None

    def _state(self, draws: Draws) -> np.ndarray:
        return self._order[np.searchsorted(self._edges[1:-1], draws.quantiles[:, 0], side="right")]
