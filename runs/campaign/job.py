"""One point on its way to its stop."""

import math
from dataclasses import replace

from runs.archive.stream import UNFINISHED, Stream, StreamKey
from runs.archive.trace import labelled
from runs.archive.writer import Store
from runs.campaign.stopping import Rules
from runs.campaign.tasks import Batches, Outcome, Subject
from runs.experiment.experiment import Experiment

_LONGEST_TASK = 2.0  # seconds, since a crash loses what is under way


class Job:
    """Hands out a point's batches, and counts them in order, however they come back."""

    def __init__(self, subject: Subject, experiment: Experiment, fingerprint: str, store: Store) -> None:
        point = subject.point
        self.subject, self._experiment, self._store = subject, experiment, store
        self.rules = Rules(experiment.stop, files=point.delivery.blocks is not None)
        key = StreamKey(point.key, experiment.seed, fingerprint)
        self.stream = store.contents.streams.get(key) or Stream.empty(key, point.network.users)
        self.reason = self.rules.verdict(self.stream)
        self.tasks = 0  # handed out so far
        self._open = 0  # of these, not yet counted
        self._next = self.stream.batches
        self._expected = self.rules.expected_batches(self.stream) if self.stream.tally.trials else None
        self._early: dict[int, Outcome] = {}
        self._timing: tuple[float, float] | None = None  # seconds to build the link, and to run a batch

    def wants_work(self, workers: int, idle: bool) -> bool:
        """Whether another task is likely to be needed, or costs nothing because a worker is `idle`."""
        if self.reason or self._open >= 4 * workers:
            return False
        if self._timing is None:
            return self._open == 0 or idle
        return self._next < (self._expected or 0)

    def next_task(self, workers: int, seconds: float) -> Batches:
        """The next batches: about `seconds` of work, or a share of what is left for one of `workers`."""
        count = 1
        if self._timing and self._expected:
            build, batch = self._timing
            seconds = max(seconds, min(20 * build, _LONGEST_TASK))
            share = math.ceil((self._expected - self.stream.batches) / workers)
            count = max(min(int(seconds / max(batch, 1e-6)), share, self._expected - self._next), 1)
        first, experiment = self._next, self._experiment
        self._next += count
        self.tasks += 1
        self._open += 1
        return Batches(
            self.subject, experiment.seed, first, count, experiment.stop.max_blocks, experiment.trace
        )

    def receive(self, task: Batches, outcome: Outcome) -> None:
        """Count whatever now follows without a gap, up to the stop; `reason` then says why it stopped."""
        self._early[task.first] = outcome
        while not self.reason and self.stream.batches in self._early:
            outcome = self._early.pop(self.stream.batches)
            self._open -= 1
            self._timing = (outcome.build_seconds, outcome.batch_seconds)
            self.update(link=outcome.link, stop_reason=UNFINISHED)
            for result in outcome.results:
                stream = self.stream
                if result.trace is not None:
                    new = result.trace[result.trace["trial"] >= stream.partial_trials]
                    self._store.add_trace(labelled(new, stream.key.number(), stream.batches))
                self._set(stream.extended(result))
                self.reason = self.rules.verdict(self.stream)
                if self.reason:
                    self._early.clear()
                    return
            self._expected = self.rules.expected_batches(self.stream)

    def progress(self) -> float:
        """The share of the work that is done, roughly."""
        return 1.0 if self.reason else self.stream.batches / (self._expected or 1)

    def update(self, **changes: object) -> None:
        """Change the stream's notes."""
        self._set(replace(self.stream, **changes))  # type: ignore[arg-type]

    def _set(self, stream: Stream) -> None:
        self.stream = self._store.contents.streams[stream.key] = stream
