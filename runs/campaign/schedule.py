"""Whose turn it is. Nothing here changes a point's counts, apart from the skipping that a floor asks for."""

import warnings
from collections import Counter, deque
from collections.abc import Hashable
from typing import Any

from runs.archive.grid import label
from runs.archive.stream import SKIPPED, UNFINISHED
from runs.archive.writer import Store
from runs.campaign.floor import harder_neighbours
from runs.campaign.job import Job
from runs.campaign.tasks import Batches, Subject, Theory
from runs.experiment.experiment import Experiment
from runs.experiment.schema import Point

Task = Batches | Theory


class Schedule:
    """Points take turns, so all curves fill in together and a time budget is shared among them."""

    def __init__(self, experiment: Experiment, fingerprint: str, store: Store) -> None:
        self.jobs: dict[str, Job] = {}
        for cell in experiment.cells:
            if cell.point.key not in self.jobs:
                name = ", ".join(f"{key} = {label(value)}"[:80] for key, value in cell.values.items())
                self.jobs[cell.point.key] = Job(Subject(cell.point, name), experiment, fingerprint, store)
        self._harder = harder_neighbours(experiment) if experiment.stop.floor else {}
        if experiment.stop.floor and len(self.jobs) > 1 and not self._harder:
            warnings.warn("stop.floor skips no point: no axis makes the errors rarer", stacklevel=2)
        self._easier = Counter(key for keys in self._harder.values() for key in keys)  # that still run
        self.running = {key: job for key, job in self.jobs.items() if not job.reason}
        self._turns: dict[Job, None] = {}  # an ordered set
        self._warm: set[Hashable] = set()
        self._cold: dict[Hashable, deque[Job]] = {}
        self._theory: deque[Job] = deque()
        self._lacking_theory: set[Job] = set()
        for key, job in self.running.items():
            if job.stream.tally.trials or job.stream.stop_reason != UNFINISHED:
                job.update(stop_reason=UNFINISHED)
            if not self._easier[key]:
                self._admit(job)
        for job in [job for job in self.jobs.values() if job.reason]:
            self._close(job)
        for job in self.jobs.values():
            self._ask_theory(job)

    @property
    def done(self) -> bool:
        """Whether nothing is left to do."""
        return not self.running and not self._lacking_theory

    def next_task(self, workers: int, idle: bool, seconds: float) -> Task | None:
        """The next task, if any is worth starting. `idle` says that a worker has nothing at all to do."""
        if self._theory:
            return Theory(self._theory.popleft().subject)
        while self._turns:
            job = next(iter(self._turns))
            del self._turns[job]
            if job.wants_work(workers, idle=False):
                self._turns[job] = None
                return job.next_task(workers, seconds)
        if not idle:
            return None
        # Only now may two workers compile the same kernels, or run a batch that may not be needed.
        for waiting in self._cold.values():
            if waiting:
                self._turns[waiting.popleft()] = None
                return self.next_task(workers, idle, seconds)
        free = [
            job
            for key, job in self.running.items()
            if not self._easier[key] and job.wants_work(workers, idle)
        ]
        return min(free, key=lambda job: job.tasks).next_task(workers, seconds) if free else None

    def receive(self, task: Task, answer: Any) -> bool:
        """Take what a task gave, and say whether any counts grew."""
        job = self.jobs[task.subject.point.key]
        if isinstance(task, Theory):
            job.update(theory_rate=answer[0], theory_note=answer[1])
            self._lacking_theory.remove(job)
            return False
        kind = _kind(task.subject.point)
        self._warm.add(kind)
        self._turns |= dict.fromkeys(self._cold.pop(kind, ()))
        if job.reason:
            return False
        trials = job.stream.tally.trials
        job.receive(task, answer)
        self._ask_theory(job)
        if job.reason:
            self._close(job)
        else:
            self._turns[job] = None
        return job.stream.tally.trials > trials

    def needs(self, task: Task) -> bool:
        """Whether a task that was handed out still matters."""
        return isinstance(task, Theory) or task.subject.point.key in self.running

    def out_of_time(self) -> None:
        """End the points that still run. Those without a trial stay missing."""
        for job in self.running.values():
            if job.stream.tally.trials:
                job.update(stop_reason="seconds")

    def _admit(self, job: Job) -> None:
        """The first point of a kind goes alone, and the others find its kernels compiled."""
        kind = _kind(job.subject.point)
        if kind in self._cold:
            self._cold[kind].append(job)
            return
        if kind not in self._warm:
            self._cold[kind] = deque()
        self._turns[job] = None

    def _close(self, first: Job) -> None:
        """Record a stop, then start or skip the harder points that waited for it."""
        closing = [first]
        while closing:
            job = closing.pop()
            job.update(stop_reason=job.reason)
            self.running.pop(job.stream.key.point, None)
            skip = job.reason == SKIPPED or job.rules.below_floor(job.stream)
            for key in sorted(self._harder.get(job.stream.key.point, ())):
                self._easier[key] -= 1
                if (harder := self.jobs[key]).reason:
                    continue
                if skip:
                    harder.reason = SKIPPED
                    closing.append(harder)
                elif not self._easier[key]:
                    self._admit(harder)

    def _ask_theory(self, job: Job) -> None:
        if job.stream.tally.trials and not job.stream.has_theory and job not in self._lacking_theory:
            self._lacking_theory.add(job)
            self._theory.append(job)


def _kind(point: Point) -> Hashable:
    """Points of one kind use much the same kernels."""
    code = point.code
    return code.family, code.decoder, code.rule, code.schedule, code.matrix is None, point.channel.gaussian
