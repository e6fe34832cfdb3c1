"""From the outcomes of decodes to a batch's tally.

Arrays of shape [T, K] hold sums by trial and user. They are in Fortran's order, which NumPy sums faster.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from _cachelink.arrays import Floats, Ints
from phy.slots import GaussianSlots
from runs.counts.tally import QUEUE_KINDS, TRACE, BatchResult, Tally
from runs.link.deliveries import Deliveries, FileErrors, with_sum
from runs.link.phases import Trials
from runs.link.plan import Outcome, Plan, WeightedErrors

_FAILURES_KEPT = 8


class Traffic:
    """What was sent, and what of it arrived."""

    def __init__(self, trials: int, users: int) -> None:
        self.decodes, self.bits, self.arrived, self.credit = np.zeros((4, users, trials)).transpose(0, 2, 1)
        self._iterations, self._skipped = np.zeros((2, users))
        self._queue_credit = np.zeros((2, QUEUE_KINDS))  # sums, and sums of squares
        self._by_stretch: dict[int, np.ndarray] = {}  # the credit of each long trial so far
        self._energy = 0.0

    def add(self, trials: Trials, plan: Plan, outcome: Outcome) -> None:
        """Count a plan's decodes."""
        bits, users, shape = plan.requests.lengths, plan.requests.users, self.bits.shape
        sent, right, places = bits > 0, bits * (1 - outcome.errors), _places(trials, plan, shape)
        arrived = _by_trial(places, right, shape)
        self.decodes += _by_trial(places, sent, shape)
        self.bits += _by_trial(places, bits, shape)
        self.arrived += arrived
        self.credit += arrived * trials.phase.gain
        self._iterations += _by_user(users, outcome.iterations * sent, shape)
        if outcome.osd_skipped is not None:
            self._skipped += _by_user(users, outcome.osd_skipped, shape)
        self._energy += outcome.energy
        self._credit_queues(trials, plan, right, arrived)

    def sums(self) -> dict[str, Any]:
        """Its fields of a `Tally`."""
        decodes, credit = with_sum(self.decodes), with_sum(self.credit)
        return {
            "energy": self._energy,
            "decodes": decodes.sum(axis=0).astype(np.int64),
            "decodes_squared": (decodes**2).sum(axis=0),
            "bits": with_sum(self.bits.sum(axis=0)).astype(np.int64),
            "arrived": with_sum(self.arrived.sum(axis=0)),
            "credit": credit.sum(axis=0),
            "credit_squared": (credit**2).sum(axis=0),
            "iterations": with_sum(self._iterations),
            "osd_skipped": with_sum(self._skipped),
            "queue_credit": self._queue_credit[0] + sum(self._by_stretch.values()),
            "queue_credit_squared": self._queue_credit[1] + sum(own**2 for own in self._by_stretch.values()),
        }

    def _credit_queues(self, trials: Trials, plan: Plan, right: Floats, arrived: Floats) -> None:
        phase = trials.phase
        scales = phase.queue_scales
        if phase.transmitter.kinds.any():
            kind = phase.queues.index(plan.requests.users, plan.requests.subfiles)
            places, place = np.unique(
                (plan.trial[:, None] * len(scales) + kind)[kind >= 0], return_inverse=True
            )
            bits, (trial, kind) = np.bincount(place, right[kind >= 0]), np.divmod(places, len(scales))
        else:
            kind, bits, trial = np.zeros(len(arrived), np.int64), arrived.sum(axis=1), None
        kind, credit = phase.first_queue + kind, bits * scales[kind]
        if trials.deadline:  # a stretch: only the sum of a whole trial may be squared
            rows = np.arange(len(arrived)) if trial is None else trials.rows[trial]
            for row in np.unique(rows).tolist():
                own = np.bincount(kind[rows == row], credit[rows == row], QUEUE_KINDS)
                self._by_stretch[row] = self._by_stretch.get(row, 0) + own
            return
        for power, total in enumerate(self._queue_credit, 1):
            total += np.bincount(kind, credit**power, QUEUE_KINDS)


class Errors:
    """The errors of decodes: counted, computed or weighted."""

    def __init__(self, trials: int, users: int) -> None:
        self.by_trial = np.zeros((trials, users), order="F")
        self._bit_errors, self._margins = np.zeros((2, users))

    def add(self, trials: Trials, found: WeightedErrors) -> None:
        """Add the errors of a plan's decodes."""
        users, weights, shape = found.plan.requests.users, found.weights[:, None], self.by_trial.shape
        self.by_trial += _by_trial(_places(trials, found.plan, shape), weights * found.errors, shape)
        self._bit_errors += _by_user(users, weights * found.bit_errors, shape)
        if found.margins is not None:
            self._margins += _by_user(users, weights * found.margins, shape)

    def sums(self, decodes: Floats) -> dict[str, Any]:
        """Its fields of a `Tally`, given the `decodes`, [T, K]."""
        errors = with_sum(self.by_trial)
        return {
            "errors": errors.sum(axis=0),
            "errors_squared": (errors**2).sum(axis=0),
            "errors_by_decodes": (errors * with_sum(decodes)).sum(axis=0),
            "bit_errors": with_sum(self._bit_errors),
            "errors_margin": with_sum(self._margins),
        }


class Batch:
    """All counts of some trials of so many `blocks`. Only whole files have `deliveries`."""

    def __init__(
        self, trials: int, blocks: int, block_length: int, users: int, *, whole_files: bool, trace: bool
    ) -> None:
        self.traffic, self.errors = Traffic(trials, users), Errors(trials, users)
        self.deliveries = Deliveries(trials, blocks, block_length, users) if whole_files else None
        self._blocks, self._block_length = blocks, block_length
        self._first_error = np.full(trials, blocks)
        self._trace = [np.empty(0, TRACE)] if trace else None

    def add(self, trials: Trials, plan: Plan, outcome: Outcome, *, errors: bool = True) -> None:
        """Count a plan's decodes, or all but their `errors`."""
        self.traffic.add(trials, plan, outcome)
        if errors:
            self.errors.add(
                trials, WeightedErrors(plan, np.ones(len(plan)), outcome.errors, outcome.bit_errors)
            )
        if self.deliveries:
            self.deliveries.add(trials, plan, outcome)
        failed = np.flatnonzero(outcome.errors == 1) // outcome.errors.shape[1]
        trial = plan.trial[failed]
        np.minimum.at(self._first_error, trials.rows[trial], trials.clock(trial, plan.first_block[failed]))
        if self._trace is not None:
            self._trace.append(_trace_rows(trials, plan, outcome))

    def add_weighted(self, trials: Trials, found: WeightedErrors) -> None:
        """Count errors alone."""
        self.errors.add(trials, found)
        if self.deliveries:
            self.deliveries.add_weighted(trials, found)

    def result(self, file_errors: FileErrors, *, replayable: bool) -> BatchResult:
        """The tally, the first failures if they can be replayed, and the trace if it was asked for."""
        trials, users = self.traffic.bits.shape
        sums = self.traffic.sums() | self.errors.sums(self.traffic.decodes)
        if self.deliveries:
            sums |= self.deliveries.sums(self.traffic.bits, file_errors)
        blocks = trials * self._blocks
        tally = replace(
            Tally.zero(users), trials=trials, blocks=blocks, channel_uses=blocks * self._block_length, **sums
        )
        failed = np.flatnonzero(self._first_error < self._blocks)[: _FAILURES_KEPT * replayable]
        trace = None if self._trace is None else np.concatenate(self._trace)
        if trace is not None:
            trace = trace[np.lexsort((trace["block"], trace["trial"]))]
        return BatchResult(tally, np.column_stack((failed, self._first_error[failed])), trace)


def _places(trials: Trials, plan: Plan, shape: tuple[int, ...]) -> Ints:
    """Where each decode lies in an array [T, K] of Fortran's order."""
    users = plan.requests.users
    return users.ravel() * shape[0] + trials.rows[plan.trial].repeat(users.shape[1])


def _by_trial(places: Ints, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.bincount(places, values.ravel(), shape[0] * shape[1]).reshape(shape[::-1]).T


def _by_user(users: Ints, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.bincount(users.ravel(), values.ravel(), shape[1])


def _trace_rows(trials: Trials, plan: Plan, outcome: Outcome) -> np.ndarray:
    frame, column = decode = np.nonzero(plan.requests.lengths)
    present, trial = plan.frames.outlook.present, plan.trial[frame]
    rows = np.zeros(len(column), TRACE)
    rows["trial"], rows["block"] = trials.rows[trial], trials.clock(trial, plan.first_block[frame])
    rows["group"], rows["user"] = plan.group[frame], plan.requests.users[decode] + 1
    rows["gain"], rows["bits"] = plan.states[decode], plan.requests.lengths[decode]
    rows["power"] = present.power[frame] if isinstance(present, GaussianSlots) else np.nan
    rows["iterations"], rows["error"] = outcome.iterations[decode], outcome.errors[decode]
    return rows
