"""A point's link: batches of trials in, counts out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from caching.download import Download
from caching.library import EndlessLibrary, Library
from coding.frames import Frames
from coding.protocols import Code, Ensemble
from phy.arrays import Ints, Keys
from phy.errors import InputError
from phy.noise import derive
from phy.slots import GaussianSlots
from phy.transmit import energy
from runs.experiment.schema import Point
from runs.link import carry, codes
from runs.link.counting import Counter, Outcome
from runs.link.draws import Draws, Purpose, trial_keys
from runs.link.phases import Phase, blocks_per_trial, build_phases
from runs.link.plan import Plan
from runs.link.rare import DeepFades
from runs.link.tally import BatchResult


@dataclass(frozen=True)
class Trials:
    """Some trials of one phase, before anything is sent."""

    phase: Phase
    draws: Draws
    seeds: Ints  # [T, different files] of the files that are demanded; no other file is ever read
    demands: Ints  # [T, K] the files' numbers in the library

    def plan(self) -> Plan | None:
        """The codewords, if any."""
        return self.phase.planner.plan(self.draws, self.demands, self.phase.subfile_bits)

    def library(self) -> Library | EndlessLibrary:
        """The files of all these trials."""
        placement, bits = self.phase.planner.placement, self.phase.subfile_bits
        if bits is None:
            return EndlessLibrary(placement)
        return Library.random(placement, bits, self.seeds.ravel().tolist())


class Link:
    """The one link, set up for a point. A trial's result depends on its own key alone."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.blocks_per_trial = blocks_per_trial(point)
        model = codes.rate_model(point)
        self.phases, self._everywhere = build_phases(point, model)
        samples = [self._sample(phase, 4096) for phase in self.phases]
        self.code, self.trials_per_batch = codes.choose(point, model, self.phases, samples)
        self.method = "ensemble" if isinstance(self.code, Ensemble) else "simulated"

    def run(self, seed: int, batch: int, *, trials: int | None = None, trace: bool = False) -> BatchResult:
        """The counts of one batch, or of its first `trials`."""
        count = self.trials_per_batch if trials is None else trials
        keys = trial_keys(seed, self.point.key, batch, np.arange(count))
        blocks, block_length = self.blocks_per_trial, self.point.channel.block_length
        counter = Counter(count, blocks, block_length, self.point.network.users, trace=trace)
        counter.credit += self._everywhere * blocks * block_length
        for phase in self.phases:
            chosen = phase.trials(keys)
            if phase.subfile_bits:
                counter.missing += phase.subfile_bits * phase.planner.placement.missing_subfiles
            if len(chosen) == 0:
                continue
            if isinstance(self.code, Ensemble):
                self._compute(self.code, self.trials(phase, keys[chosen]), chosen, counter)
            else:
                self._simulate(self.code, self.trials(phase, keys[chosen]), chosen, counter)
        return counter.result(simulated=self.method == "simulated")

    def trials(self, phase: Phase, keys: Keys) -> Trials:
        """The states, files and demands of the trials with these keys."""
        files, demands = np.unique(self.point.network.demands or (), return_inverse=True)
        owner = derive(derive(keys, Purpose.FILES), phase.planner.placement.t)
        seeds = (derive(owner[:, None], files) >> np.uint64(1)).astype(np.int64)
        numbers = seeds if phase.subfile_bits is None else np.arange(seeds.size).reshape(seeds.shape)
        return Trials(phase, Draws.of(keys, phase.blocks, len(demands)), seeds, numbers[:, demands])

    def sample_frames(self, blocks: int) -> Frames:
        """The states and payload sizes of about this many blocks, always the same ones."""
        if len(self.phases) > 1:
            raise InputError("network.memory_per_file mixes two group sizes, which have no common sample")
        frames = self._sample(self.phases[0], blocks).frames
        if frames is None:
            raise InputError("nothing is sent at this point")
        return frames

    def _sample(self, phase: Phase, blocks: int) -> codes.Sample:
        shared = self.point.delivery.scheduling == "non-opportunistic"
        slots = len(phase.blocks) * (phase.planner.placement.groups if shared else 1)
        count = max(min(blocks // len(phase.blocks), 16 * blocks // slots), 1)
        plan = self.trials(phase, derive(0, np.arange(count))).plan()
        return codes.Sample(count, plan.frames if plan else None)

    def _simulate(self, code: Code, trials: Trials, chosen: Ints, counter: Counter) -> None:
        plan, library = trials.plan(), trials.library()
        if plan is None:
            return
        caches = [library.cache(user) for user in range(library.placement.users)]
        downloads = [
            Download(user, cache, trials.demands[:, user])
            for user, cache in enumerate(caches)
            if isinstance(cache, Library)
        ]
        wrong, iterations, spent = [], [], 0.0
        for piece in carry.pieces(plan):
            sent = carry.send(code, piece, library)
            spent += energy(piece.frames.slots, sent.symbols)
            wrong.append(np.empty_like(piece.frames.bits))
            iterations.append(np.empty_like(piece.frames.bits))
            for position, output in enumerate(carry.listen(piece, sent.symbols)):
                decoded = carry.receive(sent.codebooks, piece, position, caches, output).decoded
                for download in downloads:
                    download.store(piece.requests, position, decoded.bits)
                wrong[-1][:, position] = carry.bit_errors(sent.messages, decoded, piece, position)
                iterations[-1][:, position] = decoded.iterations
        bit_errors = np.concatenate(wrong, dtype=np.float64)
        outcome = Outcome(np.sign(bit_errors), bit_errors, np.concatenate(iterations), spent)
        counter.add(plan, outcome, chosen, trials.phase.blocks)
        if isinstance(library, Library):
            for user, download in enumerate(downloads):
                for trial, file in zip(chosen, trials.demands[:, user], strict=True):
                    counter.wrong_file[trial, user] |= not np.array_equal(
                        download.file(file), library.file(file)
                    )

    def _compute(self, code: Ensemble, trials: Trials, chosen: Ints, counter: Counter) -> None:
        if plan := trials.plan():
            counter.add(plan, _computed(code, plan), chosen, trials.phase.blocks)
        if fades := self._deep_fades(trials.phase):
            inside = chosen[fades.inside(trials.draws)]
            counter.errors[inside] = counter.bit_errors[inside] = 0
            draws, weights = fades.draw(trials.draws)
            if plan := trials.phase.planner.plan(draws, trials.demands, None):
                outcome, weight = _computed(code, plan), weights[plan.trial, None]
                counter.errors += counter.by_user(plan, chosen, outcome.errors * weight)
                counter.bit_errors += counter.by_user(plan, chosen, outcome.bit_errors * weight)
            counter.cap_errors()

    def _deep_fades(self, phase: Phase) -> DeepFades | None:
        point, placement = self.point, phase.planner.placement
        # Under the other rate rules, and above a threshold, a fade does not raise the error rate.
        fades_hurt = (point.rate.bits or point.rate.fraction) and point.delivery.scheduling != "threshold"
        single_blocks = self.blocks_per_trial == 1 and not point.delivery.blocks
        if not (point.channel.model == "rayleigh" and fades_hurt and single_blocks):
            return None
        everyone = point.delivery.scheduling == "non-opportunistic"
        return DeepFades(placement.users, 1 if everyone else placement.users - placement.t)


def _computed(code: Ensemble, plan: Plan) -> Outcome:
    frames = plan.frames
    errors = code.error_probability(frames, plan.noise_keys()[frames.first_slot[:-1]])
    # A wrong decision is uniform over the other 2^m − 1 messages.
    wrong_bits = frames.bits / 2 / -np.expm1(-np.log(2) * np.maximum(frames.bits, 1))
    spent = (frames.slots.uses * frames.slots.power).sum() if isinstance(frames.slots, GaussianSlots) else 0.0
    return Outcome(errors, errors * wrong_bits, np.zeros_like(frames.bits), float(spent))


@lru_cache(maxsize=64)
def build_link(point: Point) -> Link:
    """The point's link. Raises `InputError` for what only a sample of its codewords shows."""
    return Link(point)
