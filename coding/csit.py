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

    Each of `blocks` coming blocks serves the group with `probability`, for as many channel uses as the
    first. Served user j of frame f then meets a slot drawn from `samples[kind[f, j]]`.
    """

    blocks: Ints  # [F]
    probability: Floats  # [F]
    samples: tuple[Slots, ...]  # each: equally likely slots with G = 1
    kind: Ints  # [F, G]


@dataclass(frozen=True)
class Csit:
    """The first slot of each of F codewords. Payload sizes and constellations depend on this alone.

    Without `later`, that slot is the whole codeword.
    """

    present: Slots  # S = F
    later: FutureSlots | None = None

    def uses(self) -> tuple[Floats, Floats]:
        """Mean and variance of each codeword's number of channel uses, [F] each."""
        uses = self.present.uses.astype(np.float64)
        count, spread = self._later_slots()
        return uses * (1 + count), uses**2 * spread

    def total(self, measure: Callable[[Slots], Floats]) -> tuple[Floats, Floats]:
        """Mean and variance, over the states to come, of a quantity summed over a codeword, [F, G] each.

        `measure` gives the quantity per channel use, [S, G], for any slots: the mutual information, say.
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
        """Message sizes, [F, G], worked out for a bounded number of codewords at a time to save memory."""
        present = self.present
        served = users_of(present)
        parts = np.array_split(
            np.arange(len(present.uses)), max(-(-len(present.uses) * served // _MESSAGES), 1)
        )
        return sizes(self) if len(parts) == 1 else np.concatenate([sizes(self.take(part)) for part in parts])

    def take(self, frames: Ints) -> Self:
        """What is known of the chosen codewords."""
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
