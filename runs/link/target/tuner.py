"""Tuning the back-off of `rate.target_bler` on the point's own decoder.

The code's model gives the shape: how sizes follow the state. Short runs, on random streams that no experiment
uses, then move a back-off until the error rate meets the target. Users who differ get a back-off each.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from _cachelink.arrays import Floats, Keys
from coding.protocols import Code, Ensemble
from phy.noise import derive
from runs.counts.facts import Tuning
from runs.link.chain import planned
from runs.link.draws import Purpose, trial_keys, uniforms
from runs.link.methods import build_method, count
from runs.link.phases import Phase
from runs.link.rare.sampler import rare_states
from runs.link.target.roots import Counts
from runs.link.target.rules import SHORTER
from runs.link.target.search import Search
from runs.settings.point import Point

_BUDGET = 160  # decodes in all, times the target: a run to 200 errors is longer
_COMPUTED_BUDGET, _COMPUTED_DECODES = 600, 1 << 21  # the worth of computed errors; their decodes at most
_LOWEST_TARGET = 1e-3  # that counts can meet; the model carries the back-off on to lower ones
_MOST_USES = 1 << 33  # that are decoded, which takes some minutes
_MOST_BLOCKS, _COMPUTED_BLOCKS = 1 << 26, 1 << 22  # these bind where next to nothing is sent
_ROUNDS = 40
_LARGE = 5.0  # dB
_RAREST_KIND = 1 / 256  # of the commonest kind's decodes: rarer kinds thin it out no further
_STREAMS = 2**63  # in the place of a seed, and beyond them all


class Tuner:
    """One point's search. Arrays of C entries hold the kinds of user that are tuned apart."""

    def __init__(
        self, point: Point, model: Code | Ensemble, batch: int, untuned: Callable[[Point], list[Phase]]
    ) -> None:
        self._point, phases = point, untuned(point)
        self._batch, self._drawn, first = batch, 0, phases[0].transmitter
        self._kinds = np.zeros_like(first.kinds) if first.scheme.equal else first.kinds
        self._computed = isinstance(model, Ensemble)
        self._phases, self._budget = phases, _COMPUTED_BUDGET if self._computed else _BUDGET
        self._typical = self._decodes(derive(0, np.arange(max(min(self._batch, 4096), 1))), phases)

        wanted = point.rate.target_bler
        uses = point.channel.block_length * max(each.window / each.slots_per_block for each in phases)
        plain = _endless(phases) if point.in_turns else phases
        states = [rare_states(phase) if self._computed else None for phase in plain]
        if not self._computed:
            self._target = min(max(wanted, _LOWEST_TARGET, _BUDGET * uses / _MOST_USES), 0.5)
        else:
            self._target = (
                wanted if first.channel.explained and all(states) else max(wanted, _LOWEST_TARGET / 10)
            )
        if self._target > wanted:
            self._phases = untuned(point.changed("rate.target_bler", self._target))
        # The ends of whole files matter only where many deliveries fit into the budget.
        independent = first.channel.explained and first.scheduler.memoryless
        few = independent and 16 * self._typical.sum(axis=1).mean() > _BUDGET / self._target
        if point.delivery.blocks and (few or point.in_turns):
            self._phases = _endless(self._phases)
            self._batch *= max(point.blocks_per_trial // len(self._phases[0].blocks), 1)
            self._typical = self._decodes(derive(0, np.arange(min(self._batch, 4096))), self._phases)
        self._methods = [build_method(model, *each) for each in zip(self._phases, states, strict=False)]

        slope = 0.15 * uses**0.5 if point.gaussian else SHORTER * uses**0.5
        slope = min(slope, 2.0) if self._phases[0].window > 1 or not first.channel.explained else slope
        counts: list[Counts] = [[] for _ in range(self._kinds.max() + 1)]
        self._search = Search(self._target, slope, counts, steady=first.channel.steady, exact=self._computed)

    def run(self, progress: Callable[[float], None]) -> Tuning:
        """The back-off of each user."""
        if not self._typical.any():
            return {"back_off_db": [0.0] * len(self._kinds), "caveats": []}  # nothing is sent
        budget, kinds = self._budget, self._search.counts
        back_offs, spent, worth = np.zeros(len(kinds)), 0.0, budget / 24
        budget //= 2 if self._point.drop else 1  # a cell's row averages the misses of its drops
        for _ in range(_ROUNDS):
            worth = budget - spent if spent + 1.5 * worth > budget else worth
            errors, decodes, cost = self._measure(back_offs, worth)
            self._search.add(back_offs, errors, decodes)
            if not any(kinds):
                break
            ratio = (errors.sum() + 1e-300) / (self._target * decodes.sum() + 1e-300)
            near = abs(np.log(ratio)) < 0.5 + 2 / worth**0.5
            spent += cost if near or not self._computed else 0
            progress(min(spent / budget, 1.0))
            if spent >= 0.99 * budget:
                break
            worth *= 1.8 if near else 1
            back_offs = self._search.next(back_offs)
        back_offs, caveats = self._search.final(back_offs), []
        if self._target > self._point.rate.target_bler:
            caveats.append(f"tuned at an error rate of {self._target:.2g}, so the lower target may be missed")
        if self._point.gaussian and back_offs.max() > _LARGE:
            caveats.append(
                f"the target needs a back-off of {back_offs.max():.1f} dB: the model that sizes the messages "
                "fits badly here, so a better rule could carry more"
            )
        return {"back_off_db": back_offs[self._kinds].tolist(), "caveats": caveats}

    def _measure(self, back_offs: Floats, worth: float) -> tuple[Floats, Floats, float]:
        """Effective errors and decodes, [C], of a run to about `worth` errors, and its cost."""
        phases = [_backed_off(phase, back_offs[self._kinds], self._point) for phase in self._phases]
        most = min(
            worth / self._target, _COMPUTED_DECODES * worth / _COMPUTED_BUDGET if self._computed else np.inf
        )
        errors, squares, decodes, spread = np.zeros((4, len(self._search.counts)))
        typical = max(self._typical.sum(axis=1).mean(), 1e-3)
        spent, trials, step, each = 0.0, 0, min(most / 4, 4 * worth), max(typical, 1)
        if any(phase.files and not phase.files.bits for phase in phases):
            return errors, decodes, 0.0
        blocks = (_COMPUTED_BLOCKS if self._computed else _MOST_BLOCKS) * worth / self._budget
        while blocks > 0:
            keys, weights = self._keys(int(np.clip(step / each, 1, self._batch)), phases)
            blocks -= max(len(keys), 1) * len(phases[0].blocks)
            counts = count(self._point, phases, self._methods, keys)
            found, tried = (
                weights[:, None] * self._by_kind(sums)
                for sums in (counts.errors.by_trial, counts.traffic.decodes)
            )
            errors, squares = errors + found.sum(axis=0), squares + (found**2).sum(axis=0)
            decodes, spread = decodes + tried.sum(axis=0), spread + (weights[:, None] * tried).sum(axis=0)
            # A round in which next to nothing is sent must end too.
            spent, trials = (
                spent + max(counts.traffic.decodes.sum(), typical * len(keys) / 8),
                trials + len(keys),
            )
            each = max(spent / max(trials, 1), 1e-3)
            effective = np.divide(errors**2, squares, out=np.zeros_like(errors), where=squares > 1e-290)
            if not self._computed or len(phases[0].blocks) > phases[0].window:
                # Many independent errors in one trial are no cluster.
                alone = errors * decodes / np.maximum(spread, 1e-300) / phases[0].transmitter.scheduler.served
                effective = np.maximum(effective, np.minimum(alone, errors))
            if effective.sum() >= worth or spent >= most:
                break
            step = min(most - spent, max(spent * (worth / max(effective.sum(), 1) - 1), worth), 8 * spent)
        scale = np.divide(effective, errors, out=decodes / np.maximum(spread, 1e-300), where=effective > 0)
        cost = max(effective.sum(), worth * spent / most) if self._computed else spent * self._target
        return errors * scale, np.maximum(decodes, errors) * scale, cost

    def _keys(self, trials: int, phases: list[Phase]) -> tuple[Keys, Floats]:
        """About so many fresh trials, and their weights. Users who are seldom served come more often."""
        served = self._typical > 0
        shares = np.maximum(served.mean(axis=0), served.mean(axis=0).max() * _RAREST_KIND)
        # The root leaves the common users enough counts, since they decide the error rate of all.
        chances = np.where(served.any(axis=0), np.sqrt(shares[served.any(axis=0)].min() / shares), 1)
        accepted = (served * chances).max(axis=1).mean()
        thinned = served.sum(axis=1).max() <= phases[0].transmitter.scheduler.served
        thinned &= accepted < 0.7 * served.any(axis=1).mean()
        self._drawn += 1
        keys = trial_keys(
            _STREAMS, self._point.key, self._drawn, np.arange(int(trials / accepted) if thinned else trials)
        )
        if not thinned:
            return keys, np.ones(trials)
        chance = ((self._decodes(keys, phases) > 0) * chances).max(axis=1)
        kept = uniforms(keys, Purpose.TUNING, 1)[:, 0] < chance
        return keys[kept], 1 / chance[kept]

    def _decodes(self, keys: Keys, phases: list[Phase]) -> Floats:
        """The decodes that these trials would have, [T, C]."""
        decodes = np.zeros((len(keys), self._kinds.max() + 1))
        for phase in phases:
            if not (trials := phase.trials(keys, self._point.network.demands or ())):
                continue
            for plan in (plan for _, plan in planned(trials) if plan):
                np.add.at(
                    decodes,
                    (trials.rows[plan.trial, None], self._kinds[plan.requests.users]),
                    plan.frames.bits > 0,
                )
        return decodes

    def _by_kind(self, by_user: Floats) -> Floats:
        return by_user @ (self._kinds[:, None] == np.arange(len(self._search.counts)))


def _backed_off(phase: Phase, back_offs: Floats, point: Point) -> Phase:
    phase = replace(phase, transmitter=replace(phase.transmitter, back_offs=back_offs))
    return phase if phase.files is None else phase.with_files(point.delivery.load)


def _endless(phases: list[Phase]) -> list[Phase]:
    """The phases of whole files with queues that never empty, in trials of one window."""
    blocks = np.arange(max(phase.window for phase in phases))
    return [replace(phase, blocks=blocks, files=None, turn=0) for phase in phases]
