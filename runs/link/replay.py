"""One block of one trial, run alone and kept stage by stage."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Floats, Ints
from _cachelink.errors import InputError
from caching.library import EndlessLibrary, Library, fill_caches
from coding.frames import Decoded, Messages
from coding.protocols import Code, Ensemble
from runs.link.chain import Reception, bit_errors, carry, planned
from runs.link.counting import Batch
from runs.link.draws import trial_keys
from runs.link.link import Link
from runs.link.methods import count
from runs.link.phases import Trials
from runs.link.plan import Outcome, Plan


@dataclass(frozen=True)
class ReplayedCodeword:
    """Every stage of one codeword. Arrays have a leading axis of one frame; users count from 0."""

    states: (
        Floats  # [K] |h|² (‖h‖² with antennas) of all users in the first block, or a discrete channel's state
    )
    plan: Plan
    subfiles: list[str]  # the name of each message's subfile
    receptions: list[Reception]  # one for each served user
    bit_errors: Ints  # [G]


def replay_block(link: Link, seed: int, batch: int, trial: int, block: int) -> list[ReplayedCodeword]:
    """The codewords that begin in one block. Earlier blocks are only scheduled, to place the queues."""
    if isinstance(code := link.code, Ensemble):
        raise InputError("this point's errors are computed (method ensemble), so no block was sent")
    key, found, point = trial_keys(seed, link.point.key, batch, np.array([trial])), [], link.point

    def method(trials: Trials, counts: Batch) -> None:
        for stretch, plan in planned(trials):
            if plan:
                keep(stretch, plan, counts)

    def keep(trials: Trials, plan: Plan, counts: Batch) -> None:
        none = np.zeros(plan.frames.bits.shape)
        # The phases after this one need to know how long it took.
        counts.add(trials, plan, Outcome(none, none, 0 * plan.frames.bits, 0.0))
        frames = np.flatnonzero(trials.clock(plan.trial, plan.first_block) == block)
        for one, receptions in _alone(code, plan.take(frames), trials.library()) if len(frames) else ():
            wrong = np.concatenate([bit_errors(one, each) for each in receptions])
            states = trials.phase.transmitter.channel.states(trials.draws)[one.first_block[0]]
            names = [
                trials.phase.transmitter.placement.subfile_name(each)
                for each in one.requests.subfiles[0].tolist()
            ]
            found.append(ReplayedCodeword(states, one, names, receptions, wrong))

    count(point, link.phases, [method] * len(link.phases), key)
    return found


def _alone(
    code: Code, plan: Plan, library: Library | EndlessLibrary
) -> Iterator[tuple[Plan, list[Reception]]]:
    """Each codeword of one block with its receptions. Streams are carried together, and then told apart."""
    caches, words = fill_caches(library), [plan.take(np.array([frame])) for frame in range(len(plan))]
    if not plan.air:
        yield from ((one, list(carry(code, one, library, caches))) for one in words)
        return
    (all_,) = carry(code, plan, library, caches)
    for frame, one in enumerate(words):
        rows, bits = slice(frame, frame + 1), slice(one.requests.lengths.max())
        output, symbols = (each.reshape(len(plan), -1)[frame] for each in (all_.output, all_.symbols))
        known, sent = (
            Messages(each.parts[rows, :, bits], each.xor[rows, bits])
            for each in (all_.side_information, all_.sent)
        )
        decoded = Decoded(all_.decoded.bits[rows, bits], all_.decoded.iterations[rows])
        yield one, [Reception(0, output, known, decoded, code.codebooks(one.frames), sent, symbols)]
