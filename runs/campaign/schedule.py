"""Whose turn it is. Nothing here changes a point's counts, apart from the skipping that a floor asks for."""

from collections import Counter, OrderedDict, deque
from collections.abc import Hashable, Mapping, Sequence

from runs.archive.stream import OUT_OF_TIME, SKIPPED, UNFINISHED
from runs.campaign.job import Counts, Job


class Schedule:
    """Points take turns, so all curves fill in together and a time budget is shared among them.

    `harder` gives for a point's key those of the points that wait for it, and that its floor would skip.
    """

    def __init__(self, jobs: Sequence[Job], harder: Mapping[str, set[str]]) -> None:
        self._jobs, self._harder = {job.point: job for job in jobs}, harder
        self._easier = Counter(key for keys in harder.values() for key in keys)  # that still run
        self.running = dict.fromkeys(job for job in jobs if not job.reason)  # an ordered set
        self._turns: OrderedDict[Job, None] = OrderedDict()
        self._warm: set[Hashable] = set()
        self._cold: dict[Hashable, deque[Job]] = {}
        for job in self.running:
            if job.stream.tally.trials or job.stream.stop_reason != UNFINISHED:
                job.update(stop_reason=UNFINISHED)
            if not self._easier[job.point]:
                self._admit(job)
        for job in [job for job in jobs if job.reason]:
            self._close(job)

    def next_job(self, places: int, idle: bool) -> Job | None:
        """Who gets the next of a pool's `places`, if any task is worth starting.

        `idle` says that a worker has nothing at all to do.
        """
        while self._turns:
            job, _ = self._turns.popitem(last=False)
            if job.wants_work(places, idle=False):
                self._turns[job] = None
                return job
        if not idle:
            return None
        # Only now may two workers compile the same kernels, or run a batch that may not be needed.
        for waiting in filter(None, self._cold.values()):
            self._turns[waiting.popleft()] = None
            return self.next_job(places, idle)
        free = (job for job in self.running if not self._easier[job.point] and job.wants_work(places, idle))
        return min(free, key=lambda job: job.tasks, default=None)

    def receive(self, job: Job, counts: Counts) -> None:
        """Take what a job's task gave."""
        self._warm.add(job.kind)
        self._turns |= dict.fromkeys(self._cold.pop(job.kind, ()))
        if not job.reason:
            job.receive(counts)
            if job.reason:
                self._close(job)
            else:
                self._turns[job] = None

    def out_of_time(self) -> None:
        """End the points that still run. Those without a trial stay missing."""
        for job in self.running:
            if job.stream.tally.trials:
                job.update(stop_reason=OUT_OF_TIME)

    def _admit(self, job: Job) -> None:
        """The first point of a kind goes alone, and the others find its kernels compiled."""
        if job.kind in self._cold:
            self._cold[job.kind].append(job)
            return
        if job.kind not in self._warm:
            self._cold[job.kind] = deque()
        self._turns[job] = None

    def _close(self, first: Job) -> None:
        """Record a stop, then start or skip the harder points that waited for it."""
        closing = [first]
        while closing:
            job = closing.pop()
            job.update(stop_reason=job.reason)
            self.running.pop(job, None)
            skip = job.reason == SKIPPED or job.below_floor()
            for key in sorted(self._harder.get(job.point, ())):
                self._easier[key] -= 1
                if (harder := self._jobs[key]).reason:
                    continue
                if skip:
                    harder.reason = SKIPPED
                    closing.append(harder)
                elif not self._easier[key]:
                    self._admit(harder)
