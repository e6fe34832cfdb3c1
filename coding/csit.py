"""Channel state information at the transmitter (CSIT): what it knows when a codeword begins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from _cachelink.arrays import Floats, Ints
from _cachelink.checks import shown
from _cachelink.errors import InputError
from phy.slots import Slots, as_slots, select, users_of

_MESSAGES = 1 << 15


@dataclass(frozen=True)
class FutureSlots:
    """The statistics, never the values, of the slots that a codeword may still get (ergodic delivery).

    Parameters
    ----------
    blocks
        How many blocks are still to come for each of F codewords, [F].
    probability
        That such a block serves the group, for as many channel uses as the first, [F].
    samples
        Laws of the channel, each as equally likely slots of one user.
    kind
        Which of the `samples` each served user draws its slots from, [F, G].
    """

    blocks: Ints
    probability: Floats
    samples: tuple[Slots, ...]
    kind: Ints


@dataclass(frozen=True)
class Csit:
    """What the transmitter knows when F codewords begin. Sizes and constellations depend on this alone.

    Parameters
    ----------
    present
        The first slot of each codeword: F slots.
    later
        The law of any further slots. Without it, the first slot is the whole codeword.
    """

    present: Slots
    later: FutureSlots | None = None

    def uses(self) -> tuple[Floats, Floats]:
        """Mean and variance of each codeword's number of channel uses, [F] each."""
        uses = self.present.uses.astype(np.float64)
        count, spread = self._later_slots()
        return uses * (1 + count), uses**2 * spread

    def total(self, measure: Callable[[Slots], Floats]) -> tuple[Floats, Floats]:
        """Mean and variance, over the states to come, of a quantity summed over a codeword, [F, G] each.

        Parameters
        ----------
        measure
            Gives the quantity for one channel use, [S, G], in any S slots: the mutual information, say.
        """
        uses = self.present.uses[:, None].astype(np.float64)
        now = measure(self.present)
        if self.later is None:
            return uses * now, np.zeros_like(now)
        values = [measure(sample) for sample in self.later.samples]
        mean = np.array([value.mean() for value in values])[self.later.kind]
        variance = np.array([value.var() for value in values])[self.later.kind]
        count, spread = (moment[:, None] for moment in self._later_slots())
        return uses * (now + count * mean), uses**2 * (count * variance + spread * mean**2)

    def in_parts(self, sizes: Callable[[Self], Ints]) -> Ints:
        """Message sizes, [F, G], worked out for a bounded number of codewords at a time to save memory.

        Parameters
        ----------
        sizes
            Gives the message bits for a part of the codewords.
        """
        present = self.present
        served = users_of(present)
        parts = np.array_split(
            np.arange(len(present.uses)), max(-(-len(present.uses) * served // _MESSAGES), 1)
        )
        return sizes(self) if len(parts) == 1 else np.concatenate([sizes(self.take(part)) for part in parts])

    def take(self, frames: Ints) -> Self:
        """What is known of the chosen codewords.

        Parameters
        ----------
        frames
            Their indices, as an array of integers, [N].
        """
        later = self.later and replace(
            self.later,
            blocks=self.later.blocks[frames],
            probability=self.later.probability[frames],
            kind=self.later.kind[frames],
        )
        return replace(self, present=select(self.present, frames), later=later)

    def _later_slots(self) -> tuple[Floats, Floats]:
        """Mean and variance of the binomial number of later slots, [F] each."""
        if self.later is None:
            none = np.zeros(len(self.present.uses))
            return none, none
        mean = self.later.blocks * self.later.probability
        return mean, mean * (1 - self.later.probability)


def as_csit(state: Csit | Slots) -> Csit:
    """A user's channel state. Slots stand for one codeword each."""
    if isinstance(state, Slots):
        return Csit(state)
    if not isinstance(state, Csit):
        raise InputError(f"the channel state must be slots or `frames.outlook`, not {shown(state)}")
    as_slots(state.present, "the outlook's present")
    return state
