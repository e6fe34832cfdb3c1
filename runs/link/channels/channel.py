"""A channel model as the link sees it: from a block's draws to its users' quality and to slots."""

from dataclasses import replace
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching.scheduling import Allocation
from phy.pilots import effective_snr
from phy.slots import GaussianSlots, Slots
from runs.link.draws import Draws
from runs.link.rare.states import RareStates

if TYPE_CHECKING:
    from runs.link.antennas.air import Air


class Channel(Protocol):
    """A state-dependent broadcast channel, with the transmitter's choice of input for each state.

    Only `states`, `realised` and `air` may depend on what the transmitter does not know.
    """

    @property
    def antennas(self) -> int:
        """Of the transmitter."""
        return 1

    @property
    def steady(self) -> bool:
        """Whether a few states recur, so that nothing averages out over them."""
        ...

    @property
    def explained(self) -> bool:
        """Whether the blocks are independent, and their quantiles alone decide how likely an error is."""
        ...

    @property
    def independent_users(self) -> bool:
        """Whether the users' channels are known to be independent of each other."""
        return False

    def rare_states(self, users: int, depth: int) -> RareStates | None:
        """A tilted law of a block's quantiles, or None if the link must do without.

        `depth` users must be weak at once before the scheduler serves a weak one.
        """
        ...

    def kinds(self, users: int) -> Ints:
        """A number from 0 for each user, [K]. Users of one kind can trade places without changing the law."""
        ...

    def quality(self, draws: Draws) -> Floats:
        """What the scheduler ranks the users by, [B, K]."""
        ...

    def states(self, draws: Draws) -> Floats:
        """What a trace records of each user's channel, [B, K]."""
        ...

    def fitted(self, survey: Draws, allocation: Allocation, uses: float) -> Self:
        """The channel whose inputs meet the power constraint if these slots lie in so many `uses`."""
        ...

    def slots(self, draws: Draws, allocation: Allocation) -> Slots:
        """The served users' channels, as the transmitter knows them, and the input law of each slot."""
        ...

    def realised(
        self, draws: Draws, allocation: Allocation, slots: Slots
    ) -> tuple[Slots | None, Slots | None]:
        """The true channels of these `slots`, and the receivers' estimates. None means no difference."""
        ...

    def air(self, draws: Draws, allocation: Allocation, slots: Slots) -> "Air | None":
        """How these `slots` are added, where a block's slots are streams that are sent at once."""
        return None


def transmitting(slots: Slots) -> Ints:
    """The indices of the slots in which the transmitter is on."""
    return np.flatnonzero(slots.power > 0) if isinstance(slots, GaussianSlots) else np.arange(len(slots.uses))


def as_received(channel: Channel, draws: Draws, allocation: Allocation, slots: Slots) -> Slots:
    """The `slots` with the SNRs that their receivers really get. Only statistics of these are public."""
    true, estimates = channel.realised(draws, allocation, slots)
    if not isinstance(true, GaussianSlots) or not isinstance(estimates, GaussianSlots):
        return slots
    amplitude = np.sqrt(true.power)[:, None]
    snr = effective_snr(true.fading * amplitude, estimates.fading * amplitude)
    return replace(true, fading=(np.sqrt(snr) / amplitude).astype(np.complex128))
