"""One point on its way to its stop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from runs.archive.stream import Stream, StreamKey
from runs.archive.writer import CountStore
from runs.settings.fingerprint import fingerprint

_LONGEST_TASK = 2.0  # seconds, since a crash loses what is under way


class Counts(NamedTuple):
    """A worker's answer: what came of the batches from number `first`."""

    first: int
    results: Any  # for the point's `Job`
    found: dict[str, Any]  # fields of the `Stream`: its `link`, and with batch 0 its `sample`
    build_seconds: float
    batch_seconds: float  # of each


Task = Callable[[], Counts]  # it travels with `pickle`


class Job(ABC):
    """Hands out the batches of a point or a drop, and counts them in order, however they come back."""

    kind: Hashable
    """Points of one kind use much the same kernels."""
    check: Callable[[], object]
    """On a worker, this raises `InputError` for what only setting the point up shows."""
    grain = 1
    """A task has a multiple of so many batches."""
    drop = 0
    """Its number, if the job is one drop of the point's cell."""
    own = False
    """Whether the point has parts that a user wrote."""

    def __init__(
        self, point: str, users: int, seed: int, versions: dict[str, str], store: CountStore
    ) -> None:
        self.point, self.seed, self.versions = point, seed, versions
        self._users, self._store = users, store
        self.tasks = 0  # handed out so far
        self._open = 0  # of these, not yet counted
        self._early: dict[int, Counts] = {}
        self._timing: tuple[float, float] | None = None  # seconds to build the link, and to run a batch
        self.go_on(fingerprint(versions), versions)

    def go_on(self, name: str, versions: dict[str, str]) -> None:
        """Take up the stream with the fingerprint `name`, or begin it with these `versions`."""
        key = StreamKey(self.point, self.seed, name, self.drop)
        self.stream = self._store.contents.streams.get(key) or Stream.empty(key, self._users, versions)
        self.reason = self._verdict()
        self._next = self.stream.batches
        self._expected = self._expected_batches() if self.stream.tally.trials else None

    @property
    def is_tuning(self) -> bool:
        """Whether a task is finding the point's tuning, which all further ones need."""
        return False

    def wants_work(self, places: int, idle: bool) -> bool:
        """Whether another task is likely to be needed, or costs nothing because a worker is `idle`.

        `places` is the number of tasks that the pool is kept filled with.
        """
        if self.reason or self._open >= 2 * places:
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

    def receive(self, answer: Counts) -> None:
        """Count whatever now follows without a gap, up to the stop; `reason` then says why it stopped."""
        self._early[answer.first] = answer
        while not self.reason and self.stream.batches in self._early:
            counts = self._early.pop(self.stream.batches)
            self._open -= 1
            self._timing = (counts.build_seconds, counts.batch_seconds)
            self.update(**counts.found)
            self._count(counts.results)
            self._next, self._expected = max(self._next, self.stream.batches), self._expected_batches()
        if self.reason:
            self._early.clear()

    def progress(self) -> float:
        """The share of the work that is done, roughly."""
        return 1.0 if self.reason else self.stream.batches / (self._expected or 1)

    def update(self, stream: Stream | None = None, **changes: Any) -> None:
        """Store another `stream`, or change some fields of the present one."""
        self.stream = replace(stream or self.stream, **changes)
        self._store.contents.streams[self.stream.key] = self.stream

    def below_floor(self) -> bool:
        """Whether the errors are so rare that harder points are to be skipped."""
        return False

    @abstractmethod
    def first_trials(self, stream: Stream, trials: int) -> Task:
        """The task that runs so many of a stream's first trials again."""

    @abstractmethod
    def _batches(self, first: int, count: int) -> Task:
        """The task that runs these batches."""

    @abstractmethod
    def _count(self, results: Any) -> None:
        """Add a task's results to the stream, as far as the stop, and set `reason` there."""

    @abstractmethod
    def _verdict(self) -> str | None:
        """Why the stream has run enough, or None."""

    @abstractmethod
    def _expected_batches(self) -> int:
        """About how many batches the stream will have when it stops; at least one more than now."""
