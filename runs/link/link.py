"""A point's link: batches of trials in, counts out."""

import copy
import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from _cachelink.errors import InputError
from coding.frames import Frames
from coding.protocols import Ensemble
from phy.noise import derive
from runs.counts.facts import LinkFacts, Tuning
from runs.counts.tally import BatchResult
from runs.link import codes, facts
from runs.link.chain import planned
from runs.link.deliveries import FileErrors
from runs.link.draws import trial_keys
from runs.link.methods import build_method, count
from runs.link.persistence import with_persistence
from runs.link.phases import Phase, build_phases
from runs.link.rare.sampler import rare_states
from runs.link.rare.states import RareStates
from runs.link.survey import build_transmitter
from runs.settings.caches import per_point
from runs.settings.point import Point

_COMMON = 0.1  # errors above this rate need no weighting, which would only add noise to them
_SAMPLE_DRAWS = 1 << 20  # blocks × users of a sample of codewords, at most
_TRIAL_RUN = 2048  # blocks that show whether they are


class Link:
    """The one link, set up for a point. A trial's result depends on its own key alone.

    Without a `tuning` the rate rule has no back-off.
    """

    def __init__(self, point: Point, tuning: Tuning | None = None) -> None:
        assert point.drop or not point.drops, "a cell has a link for each of its drops"
        self.point, self.blocks_per_trial = point, point.blocks_per_trial
        built = point.part("code").build(point)
        self.model = codes.rate_model(built)
        transmitters = [build_transmitter(point, tier, self.model, tuning) for tier in point.tiers]
        self.phases, self._common_rate = build_phases(point, transmitters)
        for phase in self.phases:
            codes.check_stretch(point, phase)
        samples = [self._sample(phase, 4096) for phase in self.phases]
        self.code, self.trials_per_batch = codes.choose(point, built, self.phases, samples)
        self._choose_methods()
        caveats = (
            *facts.caveats(point, self.model, self.phases, samples),
            *facts.gaussian_interference(self.method, self.phases),
            *(tuning or {}).get("caveats", ()),
        )
        self.facts = self._facts(caveats)
        for caveat in caveats:
            if caveat.startswith(facts.WARNED):
                warnings.warn(caveat, stacklevel=2)

    def run(self, seed: int, batch: int, *, trials: int | None = None, trace: bool = False) -> BatchResult:
        """The counts of one batch, or of its first `trials`."""
        size = self.trials_per_batch if trials is None else trials
        keys = trial_keys(seed, self.point.key, batch, np.arange(size))
        counts = count(self.point, self.phases, self._methods, keys, trace=trace)
        length, simulated = self.point.channel.block_length, self.method != "ensemble"
        counts.traffic.credit += self._common_rate * self.blocks_per_trial * length
        source: FileErrors = "weighted" if self._weighted_files else "compared" if simulated else "computed"
        result = counts.result(source, replayable=simulated)
        if self.point.network.file_bits is None:
            return result
        # Such a delivery ends when its files have been sent.
        return replace(result, tally=replace(result.tally, channel_uses=result.tally.elapsed * length))

    def computing(self, code: Ensemble) -> Self:
        """This link, with the same states, message sizes and weights, but other computed errors."""
        other = copy.copy(self)
        other.code = code
        if self.method == "ensemble":
            other._methods = [
                build_method(code, *each) for each in zip(self.phases, self._states, strict=True)
            ]
        else:
            other._choose_methods()
            other.facts = other._facts(())
        return other

    def sample_frames(self, blocks: int) -> Frames:
        """The states and payload sizes of about this many blocks, always the same ones."""
        if len(self.phases) > 1:
            raise InputError("these files are split among several group sizes, which have no common sample")
        frames = self._sample(self.phases[0], blocks).frames
        if frames is None:
            raise InputError("nothing is sent at this point")
        return frames

    def _facts(self, caveats: tuple[str, ...]) -> LinkFacts:
        known = LinkFacts(self.method, self.blocks_per_trial, self.trials_per_batch, caveats)
        known = facts.with_queues(known, self.point, self.phases, self._common_rate)
        known = with_persistence(known, self.point, self.phases)
        return facts.with_unseen(known, self.point, self.phases, self._states, self._weighted_files)

    def _sample(self, phase: Phase, blocks: int) -> codes.Sample:
        scheduler = phase.transmitter.scheduler
        weighed = len(phase.blocks) * scheduler.groups_weighed * scheduler.streams
        trials = max(min(blocks // len(phase.blocks), 16 * blocks // weighed), 1)
        trials = max(min(trials, _SAMPLE_DRAWS // len(phase.blocks) // phase.transmitter.coefficients), 1)
        drawn = replace(phase, shares=(0.0, 1.0)).trials(
            derive(0, np.arange(trials)), self.point.network.demands or ()
        )
        for stretch, plan in planned(drawn) if drawn else ():
            if plan:
                return codes.Sample(trials * len(stretch.phase.blocks) / len(phase.blocks), plan.frames)
        return codes.Sample(trials, None)

    def _choose_methods(self) -> None:
        """Rare states are weighted on request, and for computed errors unless these are common."""
        point, computed = self.point, isinstance(self.code, Ensemble)
        sampling = point.values.get("channel.sampling", "weighted" if computed else "plain")
        self.method = "ensemble" if computed else "simulated" if sampling == "plain" else "weighted"
        self._use([rare_states(phase) if sampling == "weighted" else None for phase in self.phases])
        if self.method == "weighted":
            _check_weighting(point, self.phases, self._states)
        self._weighted_files = False
        if any(
            states and (states.enough or each.window > 1)
            for each, states in zip(self.phases, self._states, strict=True)
        ):
            trials = min(max(_TRIAL_RUN // self.blocks_per_trial, 1), self.trials_per_batch)
            counts = count(point, self.phases, self._methods, derive(1, np.arange(trials)))
            tally = counts.result("weighted", replayable=False).tally
            if computed and tally.errors[-1] > _COMMON * tally.decodes[-1]:
                self._use([None] * len(self.phases))
            elif point.delivery.blocks and tally.misdecoded[-1] < 2 * _COMMON * trials:
                # The codewords of groups that share blocks fail together, but their spans are drawn apart.
                self._weighted_files = all(
                    each.window == 1 or each.slots_per_block == 1 for each in self.phases
                )

    def _use(self, states: list[RareStates | None]) -> None:
        self._states = states
        for phase, own in zip(self.phases, states, strict=True):
            codes.check_stretch(self.point, phase, weighted=own is not None)
        self._methods = [build_method(self.code, *each) for each in zip(self.phases, states, strict=True)]


def _check_weighting(point: Point, phases: list[Phase], states: list[RareStates | None]) -> None:
    refusal = "channel.sampling = weighted with a real decoder does not go with"
    if point.delivery.blocks:
        raise InputError(
            f"{refusal} delivery.blocks: a file is reassembled from the blocks that were really sent"
        )
    if not all(
        each and (each.enough or phase.window > 1) for each, phase in zip(states, phases, strict=True)
    ):
        keys = (
            "network.caches",
            "network.placement",
            "channel.model",
            "channel.antennas",
            "channel.correlation",
            "channel.csit",
            "channel.feed",
            "channel.pilots",
            "delivery.s",
        )
        named = ", ".join(
            f"{key} = {value}" for key, value in point.settings().items() if key.startswith(keys)
        )
        raise InputError(f"{refusal} {named}: there is no rare state, or no known law to draw one from")


def build_link(point: Point, tuning: Tuning | None = None) -> Link:
    """The point's link. Without its `tuning`, a point that needs one is tuned first."""
    return _cached(point, json.dumps(tune(point) if tuning is None else tuning))


def tune(point: Point, progress: Callable[[float], None] | None = None) -> Tuning:
    """The point's tuning, which depends on the point alone. `progress` is told the share that is done."""
    known = _tunings(point)
    if not known and point.rate.file_rate:
        from runs.link.target.file_rate import meet_file_rate

        known |= meet_file_rate(point, codes.rate_model(point.part("code").build(point)))
    elif not known and point.needs_tuning:
        from runs.link.target.tuner import Tuner

        link = build_link(point, {})
        tuner = Tuner(point, link.model, link.trials_per_batch, lambda each: build_link(each, {}).phases)
        known |= tuner.run(progress or (lambda _: None))
    return known.copy()


@per_point(1024)
def _tunings(point: Point) -> Tuning:
    return {}


def check(point: Point) -> None:
    """Raise `InputError` for what only a sample of the point's codewords shows. Nothing is decoded."""
    build_link(point, None if point.rate.file_rate else {})


@per_point(64)
def _cached(point: Point, tuning: str) -> Link:
    return Link(point, json.loads(tuning))
