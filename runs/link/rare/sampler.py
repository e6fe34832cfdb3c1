"""The one sampler of rare states.

Each block of a trial gets a *twin* from the channel's tilted law. The twin is scheduled after the same
earlier blocks, takes its bits from the same queues, and is decoded like any other. The errors of blocks and
twins are then weighted as draws from one mixture. A codeword of many blocks has its first block drawn in this
way, and its later ones by `runs.link.rare.spans`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching.groups import IDLE, Groups
from caching.queues import Requests, serve_all
from caching.scheduling import Allocation
from phy.noise import derive
from runs.link.chain import planned
from runs.link.counting import Batch
from runs.link.draws import Draws, Purpose, uniforms
from runs.link.phases import Phase, Trials
from runs.link.plan import Outcome, Plan, WeightedErrors, assemble
from runs.link.rare.spans import PoorSpans
from runs.link.rare.states import RareStates
from runs.link.rare.survey import weighted_survey
from runs.link.survey import FEWEST_SLOTS
from runs.link.transmitter import REPLICAS

Decode = Callable[[Plan], Outcome]

_REAL_EFFICIENCY = 0.8  # about the share of the mutual information that a real code carries
_LATE = 0.3  # a window's block b opens a codeword in at least this share of 1/(b + 1) of the trials
_NEGLIGIBLE = 1e-25
_MOST_USERS = 64  # the tilted law of deep fades takes memory for K² numbers at each level


def rare_states(phase: Phase) -> RareStates | None:
    """The tilted law of the phase's blocks, or None if weighting would not be sound."""
    transmitter = phase.transmitter
    channel, scheduler, placement = transmitter.channel, transmitter.scheduler, transmitter.placement
    if not scheduler.memoryless or scheduler.fade_depth is None or placement.users > _MOST_USERS:
        return None
    if phase.files and phase.tier.share < 1:
        return None  # a twin would move the start of the phases after it
    if phase.window > 1 and not (channel.explained and scheduler.follows_state):
        return None  # a codeword's later slots have no known law
    if phase.window > 1 and transmitter.surveyed_slots < FEWEST_SLOTS:
        return None  # or the survey cannot show it
    return channel.rare_states(placement.users, scheduler.fade_depth)


class Sampler:
    """Weighted errors of one phase. `computed` errors are probabilities, and not a real decoder's."""

    def __init__(self, phase: Phase, states: RareStates, decode: Decode, *, computed: bool) -> None:
        self._states, self._decode, self._computed = states, decode, computed
        self._spans: PoorSpans | None = None
        if phase.window > 1:
            transmitter = phase.transmitter
            survey = weighted_survey(transmitter, states, 1 << 16 if phase.window < 200 else 1 << 18)
            groups = transmitter.placement.groups
            efficiency = 1.0 if computed else _REAL_EFFICIENCY
            self._spans = PoorSpans(
                survey, groups, symmetric=not transmitter.kinds.any(), efficiency=efficiency
            )
            # Where a block opens a codeword about as often as it truly does, weights stay near 1.
            served = min(survey.weights.sum() / REPLICAS / groups, 1.0)
            place = np.arange(phase.window)
            self._openings = np.minimum((1 - served) ** place + _LATE / (place + 1), 1)

    def count(self, trials: Trials, batch: Batch) -> None:
        """Run the trials, and add them to the batch. Only errors are weighted."""
        for stretch, plan in planned(trials):
            outcome = self._decode(plan) if plan else None
            if plan and outcome:
                batch.add(stretch, plan, outcome, errors=False)
            for found in self._weighted(stretch, plan, outcome):
                batch.add_weighted(stretch, found)

    def _weighted(self, trials: Trials, plan: Plan | None, outcome: Outcome | None) -> list[WeightedErrors]:
        draws, states = trials.draws, self._states
        keys, users = derive(draws.keys, Purpose.TWIN), draws.quantiles.shape[1]
        twins = replace(draws, keys=keys, quantiles=states.draw(uniforms(keys, Purpose.RARE, users + 1)))
        found = []
        for own in (draws, twins):
            if own is draws and not self._spans:
                opened, decoded = plan, outcome
            else:
                opened = self._open(trials, plan, own)
                decoded = self._decode(opened) if opened and not self._spans else None
            if opened is None:
                continue
            blocks = opened.trial * len(trials.phase.blocks) + opened.first_block
            weights = 1 / (1 + states.ratio(own.quantiles[blocks]))
            if decoded:
                found.append(WeightedErrors(opened, weights, decoded.errors, decoded.bit_errors))
            else:
                found.append(self._over_spans(trials.phase, opened, weights))
        return found

    def _open(self, trials: Trials, plan: Plan | None, own: Draws) -> Plan | None:
        """The first slot of the codewords that each block of `own` would begin after the earlier windows."""
        phase, transmitter, blocks = trials.phase, trials.phase.transmitter, len(trials.phase.blocks)
        allocation = transmitter.scheduler.instead(transmitter, trials.draws, own, blocks, trials.backlog())
        if self._spans:
            chance = self._openings[allocation.blocks % blocks % phase.window]
            allocation = allocation.take(
                uniforms(own.keys[allocation.blocks], Purpose.TWIN, 1)[:, 0] < chance
            )
        allocation, slots = transmitter.slots(own, allocation)
        if len(allocation.blocks) == 0:
            return None
        words = replace(transmitter.scheme.openings(allocation, slots, blocks), block_keys=own.keys)
        offers = transmitter.sizes(words, whole_files=phase.files is not None)
        return assemble(
            transmitter.channel, own, blocks, words, self._requests(trials, plan, allocation, offers)
        )

    def _requests(self, trials: Trials, plan: Plan | None, allocation: Allocation, offers: Ints) -> Requests:
        """What each slot would take from its queues, after the ordinary codewords of the earlier windows."""
        phase, count, groups = trials.phase, len(offers), allocation.groups
        trial, block = np.divmod(allocation.blocks, len(phase.blocks))
        taken = np.zeros_like(offers)
        if plan and trials.sizes is not None:
            earlier = plan.requests.users, plan.requests.subfiles, plan.group
            groups = Groups(*map(np.concatenate, zip(groups, earlier, strict=True)))
            taken = np.concatenate((taken, plan.requests.lengths))
            trial, block = np.append(trial, plan.trial), np.append(block, plan.first_block)
        order = np.argsort(block // phase.window, kind="stable")
        served = serve_all(
            trials.demands, trials.sizes, groups.take(order), taken[order], trial[order], trials.taken
        )
        requests = served.take(np.argsort(order)[:count])
        if trials.sizes is not None:
            offers = np.minimum(offers, trials.sizes[requests.files, requests.subfiles] - requests.starts)
        return replace(requests, lengths=offers * (allocation.groups.subfiles != IDLE))

    def _over_spans(self, phase: Phase, plan: Plan, weights: Floats) -> WeightedErrors:
        """The errors of codewords of which only the first slot is drawn yet."""
        assert self._spans
        place = plan.first_block % phase.window
        weights = weights * self._spans.idle(plan) ** place / self._openings[place]
        errors, bit_errors, blame, margins = np.zeros((4, *plan.frames.bits.shape))
        kept = np.flatnonzero(weights > _NEGLIGIBLE)
        if len(kept):
            worthwhile = plan.take(kept)
            for poor in self._spans.redraw(worthwhile, worthwhile.decoded_in - worthwhile.first_block):
                at, own = (kept[poor.frame], poor.column), (np.arange(len(poor.frame)), poor.column)
                outcome = self._decode(self._needed(phase, poor.plan, poor.column))
                errors[at], bit_errors[at] = (
                    outcome.errors[own] * poor.weights,
                    outcome.bit_errors[own] * poor.weights,
                )
                blame[at], margins[at] = _blame(outcome.errors)[own] * poor.weights, errors[at] * poor.error
        return WeightedErrors(plan, weights, errors, bit_errors, blame.sum(axis=1), margins)

    def _needed(self, phase: Phase, plan: Plan, column: Ints) -> Plan:
        """Without the other users' messages, where they change nothing. A file error needs their fate too."""
        if not self._computed or phase.files is not None:
            return plan
        own = np.arange(plan.frames.bits.shape[1]) == column[:, None]
        return replace(plan, frames=replace(plan.frames, bits=plan.frames.bits * own))


def _blame(errors: Floats) -> Floats:
    """The chance that any of a codeword's independent decodes fails, split in the ratio of their `errors`."""
    with np.errstate(divide="ignore"):
        failure = -np.expm1(np.log1p(-errors).sum(axis=1, keepdims=True))
    return errors * np.divide(failure, errors.sum(axis=1, keepdims=True), out=failure, where=failure > 0)
