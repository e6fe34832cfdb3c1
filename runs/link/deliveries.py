"""The counts of whole files: whether each arrived, and how long that took."""

from typing import Any, Literal

import numpy as np

from _cachelink.arrays import Floats, Ints
from runs.counts.tally import TIME_BINS
from runs.link.phases import Trials
from runs.link.plan import Outcome, Plan, WeightedErrors

# Where a file's error comes from: the reassembled file, its decodes' probabilities, or their weighted ones.
FileErrors = Literal["compared", "computed", "weighted"]


class Deliveries:
    """T deliveries of a file to each of K users, with a deadline of B blocks."""

    def __init__(self, trials: int, blocks: int, block_length: int, users: int) -> None:
        self.missing = np.zeros((trials, users), np.int64)  # the bits that the caches lack
        self.wrong_file = np.zeros((trials, users), bool)  # the reassembled file differs
        self._blocks, self._block_length = blocks, block_length
        self._needed = np.zeros(trials, np.int64)
        self._delay, self._recovered = np.zeros(users), np.zeros(TIME_BINS)
        # By trial, block and user, with all users last: ln P(no error), and the weighted P(error).
        self._log_right: Floats | float = 0.0
        self._hazard: Floats | float = 0.0

    def add(self, trials: Trials, plan: Plan, outcome: Outcome) -> None:
        """Count a plan's decodes."""
        right, users = plan.requests.lengths * (1 - outcome.errors), plan.requests.users
        elapsed = trials.clock(plan.trial, plan.decoded_in) + 1
        delays = right * (elapsed[:, None] * self._block_length)
        self._delay += np.bincount(users.ravel(), delays.ravel(), len(self._delay))
        self._recovered += np.bincount((elapsed * TIME_BINS - 1) // self._blocks, right.sum(1), TIME_BINS)
        self._log_right += self._by_block(trials, plan, outcome.errors, None)
        np.maximum.at(self._needed, trials.rows[plan.trial], trials.clock(plan.trial, plan.last_block) + 1)

    def add_weighted(self, trials: Trials, found: WeightedErrors) -> None:
        """Count the errors of blocks in states that have weights."""
        plan, weights = found.plan, np.zeros((len(self.missing), self._blocks, 1))
        weights[trials.rows[plan.trial], trials.clock(plan.trial, plan.first_block), 0] = found.weights
        self._hazard -= weights * np.expm1(self._by_block(trials, plan, found.errors, found.any_error))

    def elapsed(self, bits: Floats) -> Ints:
        """The blocks that each delivery has taken, [T]. With these `bits` sent, some miss the deadline."""
        return np.where((bits < self.missing).any(axis=1), self._blocks, self._needed)

    def sums(self, bits: Floats, source: FileErrors) -> dict[str, Any]:
        """Its fields of a `Tally`, given the `bits` that were sent, [T, K]."""
        unfinished = (with_sum(bits < self.missing) > 0).astype(np.float64)
        # Given the states, the computed errors of different decodes are taken as independent.
        log_right = np.cumsum(self._log_right + np.zeros((len(bits), self._blocks, 1)), axis=1)
        if source == "weighted":  # by the block of the first error
            earlier = np.pad(log_right[:, :-1], ((0, 0), (1, 0), (0, 0)))
            misdecoded = (np.exp(earlier) * self._hazard).sum(axis=1) + np.zeros_like(unfinished)
        else:
            misdecoded = -np.expm1(log_right[:, -1]) + np.zeros_like(unfinished)
        errors = np.where(
            unfinished, 1.0, with_sum(self.wrong_file) > 0 if source == "compared" else misdecoded
        )
        elapsed = self.elapsed(bits)
        return {
            "file_errors": errors.sum(axis=0),
            "file_errors_squared": (errors**2).sum(axis=0),
            "unfinished": unfinished.sum(axis=0),
            "misdecoded": misdecoded.sum(axis=0) + 0.0,
            "missing_bits": with_sum(self.missing.sum(axis=0)),
            "delay": with_sum(self._delay),
            "blocks_needed": int(self._needed.sum()),
            "elapsed": int(elapsed.sum()),
            "elapsed_squared": float((elapsed.astype(np.float64) ** 2).sum()),
            "recovered": self._recovered,
        }

    def _by_block(self, trials: Trials, plan: Plan, errors: Floats, any_error: Floats | None) -> Floats:
        """ln P(no error) of the codewords that begin in each block, [T, B, K + 1]."""
        count, users = self.missing.shape
        with np.errstate(divide="ignore"):
            own = np.log1p(-np.minimum(errors, 1))
            together = own.sum(axis=1) if any_error is None else np.log1p(-np.minimum(any_error, 1))
        columns = np.column_stack((plan.requests.users, np.full(len(plan), users)))
        block = trials.rows[plan.trial] * self._blocks + trials.clock(plan.trial, plan.first_block)
        places, size = block[:, None] * (users + 1) + columns, count * self._blocks * (users + 1)
        sums = np.bincount(places.ravel(), np.column_stack((own, together)).ravel(), size)
        return np.asarray(sums, np.float64).reshape(count, self._blocks, users + 1)


def with_sum(by_user: np.ndarray) -> np.ndarray:
    """[..., K] to [..., K + 1], as a `Tally` has it."""
    return np.concatenate((by_user.T, by_user.T.sum(axis=0, keepdims=True))).T
