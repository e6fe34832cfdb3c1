"""One point on its way to its stop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from runs.archive.stream import Stream, StreamKey
from runs.archive.writer import Store
from runs.campaign.tasks import Counts, Subject, Task, Theory
from runs.settings.fingerprint import fingerprint

_LONGEST_TASK = 2.0  # seconds, since a crash loses what is under way


class Job(ABC):
    """Hands out a point's batches, and counts them in order, however they come back."""

    kind: Hashable
    """Points of one kind use much the same kernels."""
    grain = 1
    """A task has a multiple of so many batches."""

    def __init__(
        self, subject: Subject, users: int, seed: int, versions: dict[str, str], store: Store
    ) -> None:
        self.subject, self._store = subject, store
        key = StreamKey(subject.key, seed, fingerprint(versions))
        self.stream = store.contents.streams.get(key) or Stream.empty(key, users, versions)
        self.reason = self._verdict()
        self.tasks = 0  # handed out so far
        self._open = 0  # of these, not yet counted
        self._next = self.stream.batches
        self._expected = self._expected_batches() if self.stream.tally.trials else None
        self._early: dict[int, Counts] = {}
        self._timing: tuple[float, float] | None = None  # seconds to build the link, and to run a batch

    @property
    def is_tuning(self) -> bool:
        """Whether the point waits for its tuning."""
        return False

    def wants_work(self, places: int, idle: bool) -> bool:
        """Whether another task is likely to be needed, or costs nothing because a worker is `idle`.

        `places` is the number of tasks that the pool is kept filled with.
        """
        if self.reason or self.is_tuning or self._open >= 2 * places:
            return False
        if self._timing is None:
            return self._open == 0 or idle
        return self._next < (self._expected or 0)

    def next_task(self, workers: int, seconds: float) -> Task:
        """The next batches: about `seconds` of work, or a share of what is left for one of `workers`."""
        count = 1
        if self._timing and self._expected:
            build, batch = self._timing
            seconds = max(seconds, min(20 * build, _LONGEST_TASK))
            share = math.ceil((self._expected - self.stream.batches) / workers)
            count = max(min(int(seconds / max(batch, 1e-9)), share, self._expected - self._next), 1)
        count = math.ceil(count / self.grain) * self.grain
        task = self._batches(self._next, count)
        self._next += count
        self.tasks += 1
        self._open += 1
        return task

    def receive(self, answer: Any) -> None:
        """Count whatever now follows without a gap, up to the stop; `reason` then says why it stopped."""
        self._early[answer.first] = answer
        while not self.reason and self.stream.batches in self._early:
            counts = self._early.pop(self.stream.batches)
            self._open -= 1
            self._timing = (counts.build_seconds, counts.batch_seconds)
            self.update(link=counts.link, sample=self.stream.sample or self._sample(counts.results))
            self._count(counts.results)
            self._expected = self._expected_batches()
        if self.reason:
            self._early.clear()

    def progress(self) -> float:
        """The share of the work that is done, roughly."""
        return 1.0 if self.reason else self.stream.batches / (self._expected or 1)

    def update(self, **changes: object) -> None:
        """Change the stream's notes."""
        self._set(replace(self.stream, **changes))  # type: ignore[arg-type]

    def repeat(self) -> Task | None:
        """The task that runs the trials of the stream's sample again, if it has one."""
        return self._first_trials(int(self.stream.sample[0])) if self.stream.sample else None

    def repeats(self, answer: Counts) -> bool:
        """Whether that task gave what the stream began with, up to the rounding of sums."""
        pairs = zip(self._sample(answer.results), self.stream.sample or (), strict=False)
        sized = answer.link.trials_per_batch == self.stream.link.trials_per_batch
        return sized and all(math.isclose(new, old, rel_tol=1e-5) for new, old in pairs)

    def below_floor(self) -> bool:
        """Whether the errors are so rare that harder points are to be skipped."""
        return False

    def theory(self) -> Theory | None:
        """The task that finds the asymptotic rate, if that is still to be done."""
        return None

    @abstractmethod
    def _batches(self, first: int, count: int) -> Task:
        """The task that runs these batches and answers with `Counts`."""

    @abstractmethod
    def _first_trials(self, trials: int) -> Task:
        """The task that runs so many trials of the first batch or batches."""

    @abstractmethod
    def _sample(self, results: Any) -> list[float]:
        """The number of trials at the start of a task's results, then sums that other code would change."""

    @abstractmethod
    def _count(self, results: Any) -> None:
        """Add a task's results to the stream, as far as the stop, and set `reason` there."""

    @abstractmethod
    def _verdict(self) -> str | None:
        """Why the stream has run enough, or None."""

    @abstractmethod
    def _expected_batches(self) -> int:
        """About how many batches the stream will have when it stops; at least one more than now."""

    def _set(self, stream: Stream) -> None:
        self.stream = self._store.contents.streams[stream.key] = stream
