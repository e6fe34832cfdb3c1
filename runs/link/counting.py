"""From the outcomes of decodes to a batch's counts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching import subsets
from phy.slots import GaussianSlots
from runs.counts.tally import QUEUE_KINDS, TIME_BINS, TRACE, BatchResult, Tally
from runs.link.phases import Phase
from runs.link.plan import Plan

_FAILURES_KEPT = 8


@dataclass(frozen=True)
class Outcome:
    """How the decodes of a plan went, [F, G] each. An error is 0 or 1, or a computed probability."""

    errors: Floats
    bit_errors: Floats
    iterations: Ints
    energy: float
    osd_skipped: np.ndarray | None = None


class Weighted(NamedTuple):
    """Estimates of the errors of a plan's decodes, [F, G], given the state of each codeword's first block."""

    plan: Plan
    weights: Floats  # [F] of that state
    errors: Floats
    bit_errors: Floats
    any_error: Floats | None = None  # [F] of each codeword's decodes, where they are not independent
    margins: Floats | None = None  # see `Tally.errors_margin`


class Counter:
    """The sums of one batch, by trial and user: [T, K], in Fortran's order, which NumPy sums faster."""

    def __init__(self, trials: int, blocks: int, block_length: int, users: int, *, trace: bool) -> None:
        self._shape, self._blocks, self._block_length = (trials, users), blocks, block_length
        self.decodes, self.errors, self.credit = np.zeros((3, users, trials)).transpose(0, 2, 1)
        self.missing = np.zeros(self._shape, np.int64, "F")  # whole files: the bits that the caches lack
        self.wrong_file = np.zeros(self._shape, bool)  # whole files: the reassembled file differs
        self._bits, self._arrived = np.zeros((2, users, trials)).transpose(0, 2, 1)
        # These need no moments, so they are summed over the trials: [K].
        self._bit_errors, self._margins, self._iterations, self._skipped, self._delay = np.zeros((5, users))
        self._queue_credit = np.zeros((2, QUEUE_KINDS))  # sums, and sums of squares
        self._needed = np.zeros(trials, np.int64)
        self._first_error = np.full(trials, blocks)
        self._recovered = np.zeros(TIME_BINS)
        self._energy = 0.0
        self._trace: list[np.ndarray] | None = [np.empty(0, TRACE)] if trace else None
        # Whole files, by trial, block and user, with all users last: ln P(no error), and weighted P(error).
        self._log_right: Floats | float = 0.0
        self._hazard: Floats | float = 0.0

    def add(self, phase: Phase, trials: Ints, plan: Plan, outcome: Outcome, *, errors: bool = True) -> None:
        """Count a plan's decodes, or all but their `errors`. Its trial i is the batch's `trials[i]`."""
        bits, blocks, trial = plan.requests.lengths, phase.blocks, trials[plan.trial]
        sent, right, users = bits > 0, bits * (1 - outcome.errors), plan.requests.users.ravel()
        cells = self._cells(trial, plan)
        arrived = self._by_trial(cells, right)
        self.decodes += self._by_trial(cells, sent)
        self._bits += self._by_trial(cells, bits)
        self._arrived += arrived
        self.credit += arrived * phase.gain
        self._iterations += self._by_user(users, outcome.iterations * sent)
        if errors:
            self.errors += self._by_trial(cells, outcome.errors)
            self._bit_errors += self._by_user(users, outcome.bit_errors)
        if outcome.osd_skipped is not None:
            self._skipped += self._by_user(users, outcome.osd_skipped)
        self._credit_queues(phase, trial, plan, right, arrived)
        if phase.subfile_bits:
            elapsed = blocks[plan.decoded_in] + 1
            self._delay += self._by_user(users, right * (elapsed[:, None] * self._block_length))
            self._log_right += self._by_block(trial, blocks, plan, outcome.errors, None)
            self._recovered += np.bincount((elapsed * TIME_BINS - 1) // self._blocks, right.sum(1), TIME_BINS)
            np.maximum.at(self._needed, trial, blocks[plan.last_block] + 1)
        failed = np.unique(np.flatnonzero(outcome.errors == 1) // bits.shape[1])
        np.minimum.at(self._first_error, trial[failed], blocks[plan.first_block[failed]])
        self._energy += outcome.energy
        if self._trace is not None:
            self._trace.append(_trace_rows(plan, outcome, trials, blocks))

    def add_weighted(self, phase: Phase, trials: Ints, found: Weighted) -> None:
        """Count errors alone."""
        plan, weights = found.plan, found.weights[:, None]
        trial, users = trials[plan.trial], plan.requests.users.ravel()
        self.errors += self._by_trial(self._cells(trial, plan), weights * found.errors)
        self._bit_errors += self._by_user(users, weights * found.bit_errors)
        if found.margins is not None:
            self._margins += self._by_user(users, weights * found.margins)
        if phase.subfile_bits:
            by_block = np.zeros((self._shape[0], self._blocks, 1))
            by_block[trial, phase.blocks[plan.first_block]] = weights
            log_right = self._by_block(trial, phase.blocks, plan, found.errors, found.any_error)
            self._hazard -= by_block * np.expm1(log_right)

    def result(self, *, simulated: bool, weighted_files: bool = False) -> BatchResult:
        """The batch's tally. With `weighted_files`, file errors come from the weighted errors too."""
        trials = self._shape[0]
        decodes, errors, credit = (_with_sum(each) for each in (self.decodes, self.errors, self.credit))
        unfinished, misdecoded, file_errors = np.zeros((3, 1, self._shape[1] + 1))
        if self.missing.any():
            unfinished = (_with_sum(self._bits < self.missing) > 0).astype(np.float64)
            # Given the states, the computed errors of different decodes are taken as independent.
            log_right = np.cumsum(self._log_right + np.zeros((trials, self._blocks, 1)), axis=1)
            misdecoded = -np.expm1(log_right[:, -1]) + np.zeros_like(unfinished)
            if weighted_files:  # by the block of the first error
                earlier = np.pad(log_right[:, :-1], ((0, 0), (1, 0), (0, 0)))
                misdecoded = (np.exp(earlier) * self._hazard).sum(axis=1) + np.zeros_like(unfinished)
                file_errors = np.where(unfinished, 1.0, misdecoded)
            else:
                wrong = _with_sum(self.wrong_file) > 0 if simulated else misdecoded
                file_errors = np.where(unfinished, 1.0, wrong)
        tally = Tally(
            trials=trials,
            blocks=trials * self._blocks,
            channel_uses=trials * self._blocks * self._block_length,
            energy=self._energy,
            decodes=decodes.sum(axis=0).astype(np.int64),
            errors=errors.sum(axis=0),
            bits=_with_sum(self._bits.sum(axis=0)).astype(np.int64),
            bit_errors=_with_sum(self._bit_errors),
            credit=credit.sum(axis=0),
            errors_squared=(errors**2).sum(axis=0),
            errors_by_decodes=(errors * decodes).sum(axis=0),
            decodes_squared=(decodes**2).sum(axis=0),
            credit_squared=(credit**2).sum(axis=0),
            file_errors=file_errors.sum(axis=0),
            file_errors_squared=(file_errors**2).sum(axis=0),
            unfinished=unfinished.sum(axis=0),
            misdecoded=misdecoded.sum(axis=0) + 0.0,
            missing_bits=_with_sum(self.missing.sum(axis=0)),
            arrived=_with_sum(self._arrived.sum(axis=0)),
            delay=_with_sum(self._delay),
            blocks_needed=int(self._needed.sum()),
            recovered=self._recovered,
            iterations=_with_sum(self._iterations),
            osd_skipped=_with_sum(self._skipped),
            errors_margin=_with_sum(self._margins),
            queue_credit=self._queue_credit[0],
            queue_credit_squared=self._queue_credit[1],
        )
        failed = np.flatnonzero(self._first_error < self._blocks)[: _FAILURES_KEPT if simulated else 0]
        trace = None if self._trace is None else np.concatenate(self._trace)
        if trace is not None:
            trace = trace[np.lexsort((trace["block"], trace["trial"]))]
        return BatchResult(tally, np.column_stack((failed, self._first_error[failed])), trace)

    def _cells(self, trial: Ints, plan: Plan) -> Ints:
        return plan.requests.users.ravel() * self._shape[0] + trial.repeat(plan.requests.users.shape[1])

    def _by_trial(self, cells: Ints, values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values.ravel(), self.errors.size).reshape(self._shape[::-1]).T

    def _by_user(self, users: Ints, values: np.ndarray) -> np.ndarray:
        return np.bincount(users, values.ravel(), self._shape[1])

    def _by_block(
        self, trial: Ints, blocks: Ints, plan: Plan, errors: Floats, any_error: Floats | None
    ) -> Floats:
        """ln P(no error) of the codewords that begin in each block, [T, B, K + 1]."""
        trials, users = self._shape
        with np.errstate(divide="ignore"):
            own = np.log1p(-np.minimum(errors, 1))
            together = own.sum(axis=1) if any_error is None else np.log1p(-np.minimum(any_error, 1))
        columns = np.column_stack((plan.requests.users, np.full(len(plan), users)))
        cells = (trial * self._blocks + blocks[plan.first_block])[:, None] * (users + 1) + columns
        sums = np.bincount(
            cells.ravel(), np.column_stack((own, together)).ravel(), trials * self._blocks * (users + 1)
        )
        return np.asarray(sums, np.float64).reshape(trials, self._blocks, users + 1)

    def _credit_queues(self, phase: Phase, trial: Ints, plan: Plan, right: Floats, arrived: Floats) -> None:
        scales = phase.queue_scales
        if phase.transmitter.kinds.any():
            kind = phase.queues.index(plan.requests.users)
            cells, cell = np.unique((trial[:, None] * len(scales) + kind)[kind >= 0], return_inverse=True)
            kind, bits = cells % len(scales), np.bincount(cell, right[kind >= 0])
        else:
            kind, bits = np.zeros(len(arrived), np.int64), arrived.sum(axis=1)
        for power, total in enumerate(self._queue_credit, 1):
            total += np.bincount(phase.first_queue + kind, (bits * scales[kind]) ** power, QUEUE_KINDS)


def _with_sum(by_user: np.ndarray) -> np.ndarray:
    """[..., K] to [..., K + 1]."""
    return np.concatenate((by_user.T, by_user.T.sum(axis=0, keepdims=True))).T


def _trace_rows(plan: Plan, outcome: Outcome, trials: Ints, blocks: Ints) -> np.ndarray:
    frame, column = decode = np.nonzero(plan.requests.lengths)
    present = plan.frames.outlook.present
    rows = np.zeros(len(column), TRACE)
    rows["trial"], rows["block"] = trials[plan.trial[frame]], blocks[plan.first_block[frame]]
    rows["group"], rows["user"] = subsets.rank(plan.requests.users)[frame], plan.requests.users[decode] + 1
    rows["gain"], rows["bits"] = plan.states[decode], plan.requests.lengths[decode]
    rows["power"] = present.power[frame] if isinstance(present, GaussianSlots) else np.nan
    rows["iterations"], rows["error"] = outcome.iterations[decode], outcome.errors[decode]
    return rows
