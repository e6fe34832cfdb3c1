"""Finding the message sizes that give `rate.file_rate`. Nothing is decoded.

The back-off is the error rate at which the code's model sizes all messages, so errors are about equally
likely in all states. Sizes are whole, so the rate can jump as that error rate moves. A stretch of all sizes,
with rounding at random, closes the gap. It also goes on where the model's error rates end.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from _cachelink.arrays import Floats
from _cachelink.errors import InputError
from coding.protocols import RateModel
from phy.noise import derive
from runs.counts.facts import LinkFacts, Tuning
from runs.counts.slowest import shrunk
from runs.counts.sustained import sustained_rate
from runs.counts.tally import Tally
from runs.link.chain import planned
from runs.link.counting import Batch
from runs.link.draws import Draws
from runs.link.methods import count
from runs.link.phases import Phase, Trials, build_phases
from runs.link.plan import Outcome
from runs.link.survey import build_transmitter
from runs.link.transmitter import Transmitter
from runs.settings.point import Point

# Back-offs z, whose error rate is Q(z). Tables of an unknown channel end at the second, which is 1e-15.
_LADDER = (3.0, 7.9, 16.0, 37.0)
_CLOSE, _PRECISE, _PROMISED = 0.001, 0.002, 0.01  # of the rate: a root, a standard error, and a miss
_FEWEST_SAMPLES, _MOST_SAMPLES = 4, 64  # each as large as the survey
_MOST_STRETCH = 1e4


def meet_file_rate(point: Point, model: RateModel) -> Tuning:
    """The error rate and the stretch at which the point's `rate` would be `rate.file_rate` without errors."""
    sizes, wanted = _Sizes(point, model), point.rate.file_rate
    goal, found, error, z = wanted, 0.0, 0.0, 0.0
    # The search runs on the survey. A larger sample then shows how far that is off, and moves the goal.
    for _ in range(4):
        settled = abs(found / wanted - 1) < _PROMISED
        z = z if settled else sizes.back_off(goal)
        stretch = sizes.stretch(z, goal)
        if settled and not point.network.file_bits:
            found = wanted
            break
        found, error = sizes.measured(z, stretch)
        if abs(found / wanted - 1) < _PRECISE or abs(sizes.planned(z, stretch) / goal - 1) > _PRECISE:
            break
        goal *= wanted / max(found, wanted / 10)

    caveats = []
    if abs(found / wanted - 1) > _PROMISED:
        capped = " (see rate.max_bits)" if point.rate.max_bits and found < wanted else ""
        caveats.append(f"rate.file_rate is missed: without errors, rate would be {found:.4g}{capped}")
    elif z == 0 and stretch > 1 + _PROMISED:
        caveats.append(
            "rate.file_rate is beyond this scheme and code, whose model loses half of the messages at "
            f"{sizes.planned(0.0, 1.0) * wanted / goal:.3g}"
        )
    elif 2 * error > _PROMISED:
        caveats.append(f"rate.file_rate is met only to {2 * error:.1%}: the slowest queue's service varies")
    return {"target": float(ndtr(-z)), "stretch": stretch, "caveats": caveats}


class _Sizes:
    """One point's rate without errors, as a function of the back-off z and the stretch."""

    def __init__(self, point: Point, model: RateModel) -> None:
        self._point, self._model = point, model
        self._transmitters, self.planned = cache(self._build), cache(self._planned)

    def back_off(self, goal: float) -> float:
        """The largest z at which the sizes reach the `goal`, or 0."""
        reached = [0.0]

        def excess(z: float) -> float:
            miss = self.planned(z, 1.0) / goal - 1
            reached.extend([z] if miss > -_CLOSE else [])
            return 0.0 if abs(miss) < _CLOSE else miss

        keys = self._point.channel
        known = not (keys.csit_error or keys.pilots or keys.feedback_bits is not None)
        for z in _LADDER if known else _LADDER[:2]:
            if excess(z) <= 0:
                if max(reached) < z and excess(max(reached)) > 0:
                    brentq(excess, max(reached), z, xtol=0.01, disp=False)
                break
        return max(reached)

    def stretch(self, z: float, goal: float) -> float:
        """The factor on all sizes that comes nearest to the `goal`."""
        best, stretch, last = 1.0, 1.0, (0.0, 0.0)
        for _ in range(12):
            rate = self.planned(z, stretch)
            if abs(rate - goal) < abs(self.planned(z, best) - goal) - _CLOSE * goal / 10:
                best = stretch
            if abs(rate / goal - 1) < _CLOSE or not rate:
                break
            slope = (rate - last[1]) / (stretch - last[0])
            step = (goal - rate) / (slope if slope > 0 else rate / stretch)
            last, stretch = (stretch, rate), min(max(stretch + step, stretch / 100), _MOST_STRETCH)
            if stretch == last[0]:
                break
        return best

    def measured(self, z: float, stretch: float) -> tuple[float, float]:
        """The rate on a sample that is large enough for it, and its relative standard error."""
        if not (planned := self.planned(z, stretch)):
            return 0.0, 0.0
        phases, common = self._phases(z, stretch)
        if self._point.network.file_bits:
            return _delivered(self._point, phases)
        if self._point.delivery.blocks:
            return planned, 0.0  # the size of the files
        rates, errors = np.array([_served(phase) for phase in phases]).T
        shares = np.array([phase.shares[1] - phase.shares[0] for phase in phases])
        return _combined(phases, rates, common), math.hypot(*(shares * errors))

    def _planned(self, z: float, stretch: float) -> float:
        point = self._point
        try:
            phases, common = self._phases(z, stretch)
        except InputError:  # whole files without a bit
            return 0.0
        if point.delivery.blocks and not point.network.file_bits:
            uses = point.delivery.blocks * point.channel.block_length
            return sum(phase.file_bits for phase in phases) / uses + common
        return _combined(phases, np.array([phase.planned_rate for phase in phases]), common)

    def _phases(self, z: float, stretch: float) -> tuple[list[Phase], float]:
        return build_phases(self._point, [replace(each, stretch=stretch) for each in self._transmitters(z)])

    def _build(self, z: float) -> list[Transmitter]:
        tuning: Tuning = {"target": float(ndtr(-z))}
        return [build_transmitter(self._point, tier, self._model, tuning) for tier in self._point.tiers]


def _combined(phases: list[Phase], rates: Floats, common: float) -> float:
    """The file rate, from the one that each phase has in its own time."""
    if phases[0].tier.share < 1:
        return float(1 / (np.array([each.tier.share for each in phases]) / rates).sum()) if rates.all() else 0
    return common + float(np.array([each.shares[1] - each.shares[0] for each in phases]) @ rates)


def _served(phase: Phase) -> tuple[float, float]:
    """The file rate of the phase's slowest queue, and its relative standard error."""
    samples: list[Floats] = []
    while True:
        samples.append(_service(phase, len(samples) + 1))
        if len(samples) < _FEWEST_SAMPLES:
            continue
        means, errors = np.mean(samples, axis=0), np.std(samples, axis=0, ddof=1) / len(samples) ** 0.5
        near = means - 2 * errors <= (means + 2 * errors).min()
        if not (least := float(shrunk(means[near], errors[near]).min())):
            return 0.0, 0.0
        error = float(np.sqrt(np.mean(errors[near] ** 2))) / least
        if error < _PRECISE * min(len(samples) / 8, 1) or len(samples) == _MOST_SAMPLES:
            return least, error


def _service(phase: Phase, part: int) -> Floats:
    """The file rate that each kind of queue sustains in one sample, [Q]."""
    sender, blocks = phase.transmitter, len(phase.blocks)
    if phase.window == 1:
        words, whole_blocks, _ = sender.typical_codewords(blocks, part)
    else:  # a survey has no course in time
        trials = max(sender.survey_blocks // sender.scheduler.slots_per_block // blocks, 1)
        draws = Draws.of(derive(part, np.arange(trials)), phase.blocks, sender.placement.users)
        words = sender.codewords(draws, sender.scheduler.schedule(sender, draws, blocks, None), blocks)
        whole_blocks = trials * blocks
    if words is None:
        return np.zeros(len(phase.queue_scales))
    kind, bits = phase.queues.index(*words.first.groups[:2]), sender.sizes(words, whole_files=False)
    service = np.bincount(kind[kind >= 0], bits[kind >= 0], len(phase.queue_scales))
    return service * phase.queue_scales / (whole_blocks * sender.block_length)


def _delivered(point: Point, phases: list[Phase]) -> tuple[float, float]:
    """The rate of files of a given size, which follows from the blocks that they need."""
    tally, facts = Tally.zero(point.network.users), LinkFacts(file_bits=point.network.file_bits)
    sender = phases[0].transmitter
    trials = max(sender.survey_blocks // sender.scheduler.groups_weighed // point.blocks_per_trial, 1)
    for part in range(1, 4 * _MOST_SAMPLES + 1):
        counts = count(point, phases, [_without_errors] * len(phases), derive(part, np.arange(trials)))
        tally += counts.result("computed", replayable=False).tally
        rate = sustained_rate(replace(tally, channel_uses=tally.elapsed * sender.block_length), facts)
        miss = abs(rate.value / point.rate.file_rate - 1)  # a large one is known well enough sooner
        if tally.trials >= 2 * _FEWEST_SAMPLES and rate.relative_width() < max(2 * _PRECISE, miss / 5):
            break
    return (rate.value, rate.relative_width() / 2) if rate.value > 0 else (0.0, 0.0)


def _without_errors(trials: Trials, batch: Batch) -> None:
    for stretch, plan in planned(trials):
        if plan:
            none = np.zeros(plan.frames.bits.shape)
            batch.add(stretch, plan, Outcome(none, none, np.zeros_like(plan.frames.bits), 0.0))
