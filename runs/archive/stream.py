"""The counts of one point, or of one drop of it, under one seed and one version of the code."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from runs.counts.facts import LinkFacts, Tuning
from runs.counts.tally import BatchResult, Tally

FAILURES = 16  # failed trials kept for `replay`
UNFINISHED = "unfinished"
SKIPPED = "skipped"
OUT_OF_TIME = "seconds"


class StreamKey(NamedTuple):
    """What decides every random number of a stream."""

    point: str
    seed: int
    fingerprint: str
    drop: int = 0  # of a cell, from 1

    def number(self) -> int:
        """A 63-bit hash that names the stream in every archive."""
        digest = hashlib.sha256(" ".join(map(str, self if self.drop else self[:3])).encode()).digest()
        return int.from_bytes(digest[:8], "big") >> 1


@dataclass(frozen=True)
class Stream:
    """A prefix of the stream's trials: `batches` whole batches, then perhaps the start of the next.

    `whole` leaves out that last part, so that a longer run can add the batch in full and reach, to the last
    bit, the sums of a run that never stopped.
    """

    key: StreamKey
    tally: Tally
    whole: Tally
    batches: int = 0
    link: LinkFacts = field(default_factory=LinkFacts)
    stop_reason: str = UNFINISHED
    failures: tuple[tuple[int, ...], ...] = ()  # (batch, trial, block)
    theory_rate: float | None = None
    theory_note: str = ""  # why there is no rate
    versions: dict[str, str] = field(default_factory=dict)  # of the code behind the fingerprint, by part
    tuning: Tuning | None = None  # what the link was built with, if the point needs tuning
    sample: list[float] | None = None  # the number of the first trials, then some of their sums

    # The columns of a drop by user, so that each save of a cell computes only those that have changed.
    rows: dict[int, dict[str, Any]] = field(default_factory=dict, init=False, compare=False, repr=False)

    @classmethod
    def empty(cls, key: StreamKey, users: int, versions: dict[str, str]) -> Self:
        """The stream before its first trial."""
        zero = Tally.zero(users)
        return cls(key, zero, zero, versions=versions)

    @property
    def has_theory(self) -> bool:
        """Whether the asymptotic rate, or the lack of one, has been found by today's formulas."""
        return (self.theory_rate is not None or bool(self.theory_note)) and not self.link.released

    @property
    def extent(self) -> tuple[int, bool, bool, bool, str]:
        """How far it has come. Of two copies of a stream, the one with the larger extent holds more."""
        ended, tuned = self.stop_reason != UNFINISHED, self.tuning is not None
        return self.tally.trials, ended, self.has_theory, tuned, self.stop_reason

    @property
    def partial_trials(self) -> int:
        """The trials that `tally` holds of batch number `batches`."""
        return self.tally.trials - self.whole.trials

    def extended(self, result: BatchResult) -> Self:
        """With batch number `batches`, or a longer start of it, added."""
        tally = self.whole + result.tally
        new = [(self.batches, *at) for at in result.failures.tolist() if at[0] >= self.partial_trials]
        grown = replace(self, tally=tally, failures=(*self.failures, *new)[:FAILURES])
        if result.tally.trials < self.link.trials_per_batch:
            return grown
        return replace(grown, whole=tally, batches=self.batches + 1)
