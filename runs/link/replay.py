"""One block of one trial, run alone and kept stage by stage."""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Floats, Ints
from _cachelink.errors import InputError
from caching.library import fill_caches
from coding.protocols import Ensemble
from runs.link.chain import Reception, bit_errors, carry, plan_blocks
from runs.link.counting import Batch
from runs.link.draws import trial_keys
from runs.link.link import Link
from runs.link.methods import count
from runs.link.phases import Trials
from runs.link.plan import Outcome, Plan


@dataclass(frozen=True)
class ReplayedCodeword:
    """Every stage of one codeword. Arrays have a leading axis of one frame; users count from 0."""

    states: Floats  # [K] |h|² of all users in the first block, or a discrete channel's state
    plan: Plan
    subfiles: list[str]  # the name of each message's subfile
    receptions: list[Reception]  # one for each served user
    bit_errors: Ints  # [G]


def replay_block(link: Link, seed: int, batch: int, trial: int, block: int) -> list[ReplayedCodeword]:
    """The codewords that begin in one block. Earlier blocks are only scheduled, to place the queues."""
    if isinstance(code := link.code, Ensemble):
        raise InputError("this point's errors are computed (method ensemble), so no block was sent")
    key, found, point = trial_keys(seed, link.point.key, batch, np.array([trial])), [], link.point

    def keep(trials: Trials, counts: Batch) -> None:
        if not (plan := plan_blocks(trials)):
            return
        none = np.zeros(plan.frames.bits.shape)
        # The phases after this one need to know how long it took.
        counts.add(trials, plan, Outcome(none, none, 0 * plan.frames.bits, 0.0))
        library = trials.library()
        for frame in np.flatnonzero(trials.clock(plan.trial, plan.first_block) == block):
            one = plan.take(np.array([frame]))
            receptions = list(carry(code, one, library, fill_caches(library)))
            wrong = np.concatenate([bit_errors(one, each) for each in receptions])
            states = trials.phase.transmitter.channel.states(trials.draws)[one.first_block[0]]
            names = [
                trials.phase.transmitter.placement.subfile_name(each)
                for each in one.requests.subfiles[0].tolist()
            ]
            found.append(ReplayedCodeword(states, one, names, receptions, wrong))

    count(point, link.phases, [keep] * len(link.phases), key)
    return found
