"""A batch of planned codewords: who gets which bits, over which slots, and how their decodes went."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.checks import unchecked
from caching.queues import Requests
from coding.frames import Frames, select_frames, slots_of
from phy.noise import derive
from phy.slots import Slots, select
from runs.link.antennas.air import Air
from runs.link.channels.channel import Channel
from runs.link.draws import Draws, Purpose
from runs.link.schemes import Codewords

# Codewords move through the link in pieces of about this size, which bounds the memory. Smaller pieces spend
# more time in Python, and with more codewords the tables of their sizes no longer stay in the cache.
_PIECE_USES, _PIECE_BITS, _PIECE_CODEWORDS = 1 << 19, 1 << 24, 1 << 12


@dataclass(frozen=True)
class Plan:
    """F codewords, none of them empty. Blocks count within a trial.

    `frames` and `requests` are public. The rest is for the channel and for counting.
    """

    frames: Frames
    requests: Requests
    slot_keys: Keys  # [S]
    trial: Ints  # [F]
    group: Ints  # [F] its number
    first_block: Ints  # [F]
    last_block: Ints  # [F] of the codeword's last slot
    decoded_in: Ints  # [F]
    states: Floats  # [F, G] in the first block
    realised: Slots | None = None  # the true channels, where the transmitter does not know them
    air: Air | None = None  # where a block has several codewords at once; `realised` is then after cancelling

    def __len__(self) -> int:
        return len(self.trial)

    @property
    def true_slots(self) -> Slots:
        """The channels that the symbols go through."""
        return self.frames.slots if self.realised is None else self.realised

    def take(self, frames: Ints) -> Self:
        """The chosen codewords."""
        slots = slots_of(self.frames, frames)
        return type(self)(
            select_frames(self.frames, frames),
            self.requests.take(frames),
            self.slot_keys[slots],
            self.trial[frames],
            self.group[frames],
            self.first_block[frames],
            self.last_block[frames],
            self.decoded_in[frames],
            self.states.take(frames, axis=0),
            self.realised and select(self.realised, slots),
            self.air and self.air.take(frames),
        )

    def pieces(self) -> Iterator[tuple[Ints, Self]]:
        """The codewords and their indices, a bounded number at a time.

        A piece's arrays are padded to its longest message, so messages of like lengths go together. The
        streams of a block stay together instead.
        """
        longest = np.ascontiguousarray(self.frames.bits.T).max(axis=0)
        uses, bits = np.diff(self.frames.first_symbol()).max(), longest.max() * self.frames.bits.shape[1]
        most = max(min(_PIECE_USES // uses, _PIECE_BITS // bits, _PIECE_CODEWORDS), 1)
        # NumPy sorts 16-bit numbers in linear time.
        coarse = (longest >> max(int(longest.max()).bit_length() - 16, 0)).astype(np.uint16)
        alike = np.array_split(np.argsort(coarse, kind="stable"), -(-len(self) // most))
        for frames in self.air.in_blocks(most) if self.air else alike:
            yield frames, self.take(frames)

    def noise_keys(self) -> Keys:
        """The key of each served user's noise in each slot, [S, G]."""
        users = np.repeat(self.requests.users, np.diff(self.frames.first_slot), axis=0)
        return derive(derive(self.slot_keys, Purpose.NOISE)[:, None], users)


class Outcome(NamedTuple):
    """How the decodes of a plan went, [F, G] each. An error is 0 or 1, or a computed probability."""

    errors: Floats
    bit_errors: Floats
    iterations: Ints
    energy: float
    osd_skipped: np.ndarray | None = None


class WeightedErrors(NamedTuple):
    """Estimates of the errors of a plan's decodes, [F, G], given the state of each codeword's first block."""

    plan: Plan
    weights: Floats  # [F] of that state
    errors: Floats
    bit_errors: Floats
    any_error: Floats | None = None  # [F] of each codeword's decodes, where they are not independent
    margins: Floats | None = None  # see `Tally.errors_margin`


def assemble(
    channel: Channel, draws: Draws, blocks: int, words: Codewords, requests: Requests
) -> Plan | None:
    """The plan of those codewords that carry a bit, in trials of so many `blocks`."""
    allocation, slots = words.allocation, words.slots
    first, last = allocation.blocks[words.first_slot[:-1]], allocation.blocks[words.first_slot[1:] - 1]
    slot_keys = derive(derive(draws.keys[allocation.blocks], Purpose.SLOTS), allocation.groups.numbers)
    keys = derive(slot_keys[words.first_slot[:-1]], Purpose.CODEBOOK)
    bits = np.ascontiguousarray(requests.lengths)
    frames = unchecked(
        Frames, slots=slots, first_slot=words.first_slot, outlook=words.csit, bits=bits, keys=keys
    )
    states = channel.states(draws)[first[:, None], requests.users]
    trial, first_block = np.divmod(first, blocks)
    times = first_block, last % blocks, words.decoded_in
    plan = Plan(frames, requests, slot_keys, trial, words.first.groups.numbers, *times, states)
    sent = np.flatnonzero(np.ascontiguousarray(requests.lengths.T).any(axis=0))
    if len(sent) == 0:
        return None
    if len(sent) < len(plan):
        plan, allocation = plan.take(sent), allocation.take(slots_of(frames, sent))
    # Only the slots that are sent give their share of the energy to a block's pilots.
    slots = plan.frames.slots
    air = channel.air(draws, allocation, slots)
    realised, estimates = air.scalar(slots) if air else channel.realised(draws, allocation, slots)
    if realised is None and estimates is None:
        return plan
    frames = unchecked(Frames, **vars(plan.frames) | {"estimates": estimates})
    return replace(plan, frames=frames, realised=realised, air=air)
