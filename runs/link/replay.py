"""One block of one trial, run alone and kept stage by stage."""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Floats, Ints
from _cachelink.errors import InputError
from coding.protocols import Ensemble
from runs.link import transceiver
from runs.link.draws import trial_keys
from runs.link.link import Link
from runs.link.plan import Plan
from runs.link.transceiver import Reception, Transmission


@dataclass(frozen=True)
class Codeword:
    """Every stage of one codeword. Arrays have a leading axis of one frame; users count from 0."""

    states: Floats  # [K] |h|² of all users in the first block, or a discrete channel's state
    plan: Plan
    transmission: Transmission
    receptions: list[Reception]  # one for each served user
    bit_errors: Ints  # [G]


def replay_block(link: Link, seed: int, batch: int, trial: int, block: int) -> list[Codeword]:
    """The codewords that begin in one block. Earlier blocks are only scheduled, to place the queues."""
    if isinstance(link.code, Ensemble):
        raise InputError("this point's errors are computed (method ensemble), so no block was sent")
    key, found = trial_keys(seed, link.point.key, batch, np.array([trial])), []
    for phase in link.phases:
        trials = link.trials(phase, key)
        plan = trials.plan() if len(phase.takes_part(key)) else None
        if plan is None:
            continue
        library = trials.library()
        caches = [library.cache(user) for user in range(link.point.network.users)]
        for frame in np.flatnonzero(phase.blocks[plan.first_block] == block):
            one = plan.take(np.array([frame]))
            sent = transceiver.send(link.code, one, library)
            receptions = [
                transceiver.receive(sent.codebooks, one.requests, position, caches, output)
                for position, output in enumerate(transceiver.listen(one, sent.symbols))
            ]
            wrong = [
                transceiver.bit_errors(sent.messages, each.decoded, one, j)
                for j, each in enumerate(receptions)
            ]
            states = phase.transmitter.channel.states(trials.draws)[one.first_block[0]]
            found.append(Codeword(states, one, sent, receptions, np.concatenate(wrong)))
    return found
