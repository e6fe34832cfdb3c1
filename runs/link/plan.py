"""A batch of planned codewords: who gets which bits, over which slots."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from caching import subsets
from caching.queues import Requests
from coding.frames import Frames
from phy.noise import derive
from phy.slots import Slots
from runs.link.channel import Channel
from runs.link.draws import Draws, Purpose
from runs.link.schemes import Codewords


@dataclass(frozen=True)
class Plan:
    """F codewords, none of them empty. Blocks count within a trial.

    `frames` and `requests` are public. The rest is for the channel and for counting.
    """

    frames: Frames
    requests: Requests
    slot_keys: Keys  # [S]
    trial: Ints  # [F]
    first_block: Ints  # [F]
    last_block: Ints  # [F] of the codeword's last slot
    decoded_in: Ints  # [F]
    states: Floats  # [F, G] in the first block
    realised: Slots | None = None  # the true channels, where the transmitter does not know them

    def __len__(self) -> int:
        return len(self.trial)

    @property
    def true_slots(self) -> Slots:
        """The channels that the symbols go through."""
        return self.frames.slots if self.realised is None else self.realised

    def take(self, frames: Ints) -> Self:
        """The chosen codewords."""
        slots = self.frames.slots_of(frames)
        return type(self)(
            self.frames.take(frames),
            self.requests.take(frames),
            self.slot_keys[slots],
            self.trial[frames],
            self.first_block[frames],
            self.last_block[frames],
            self.decoded_in[frames],
            self.states.take(frames, axis=0),
            self.realised and self.realised.take(slots),
        )

    def noise_keys(self) -> Keys:
        """The key of each served user's noise in each slot, [S, G]."""
        users = np.repeat(self.requests.users, np.diff(self.frames.first_slot), axis=0)
        return derive(derive(self.slot_keys, Purpose.NOISE)[:, None], users)


def assemble(
    channel: Channel, draws: Draws, blocks: int, words: Codewords, requests: Requests
) -> Plan | None:
    """The plan of those codewords that carry a bit, in trials of so many `blocks`."""
    service, slots = words.service, words.slots
    first, last = service.blocks[words.first_slot[:-1]], service.blocks[words.first_slot[1:] - 1]
    slot_keys = derive(derive(draws.keys[service.blocks], Purpose.SLOTS), subsets.rank(service.groups))
    keys = derive(slot_keys[words.first_slot[:-1]], Purpose.CODEBOOK)
    frames = Frames(slots, words.first_slot, words.csit, requests.lengths, keys)
    states = channel.states(draws)[first[:, None], requests.users]
    trial, first_block = np.divmod(first, blocks)
    plan = Plan(frames, requests, slot_keys, trial, first_block, last % blocks, words.decoded_in, states)
    sent = np.flatnonzero(np.ascontiguousarray(requests.lengths.T).any(axis=0))
    if len(sent) == 0:
        return None
    if len(sent) < len(plan):
        plan, service = plan.take(sent), service.take(frames.slots_of(sent))
    # Only the slots that are sent give their share of the energy to a block's pilots.
    realised, estimates = channel.realised(draws, service, plan.frames.slots)
    if realised is None and estimates is None:
        return plan
    return replace(plan, frames=replace(plan.frames, estimates=estimates), realised=realised)
