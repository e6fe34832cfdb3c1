"""Whose turn it is. Nothing here changes a point's counts, apart from the skipping that a floor asks for."""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Hashable, Mapping, Sequence

from runs.archive.stream import OUT_OF_TIME, SKIPPED, UNFINISHED
from runs.campaign.job import Counts, Job


class Schedule:
    """Points take turns, so all curves fill in together and a time budget is shared among them.

    `harder` gives for a point's key those of the points that wait for it, and that its floor would skip.
    The drops of a cell start one after the other, so that few links are set up at a time.
    """

    def __init__(self, jobs: Sequence[Job], harder: Mapping[str, set[str]]) -> None:
        self._jobs: dict[str, list[Job]] = defaultdict(list)  # by point
        for job in jobs:
            self._jobs[job.point].append(job)
        self._harder, self._unclosed = harder, Counter(job.point for job in jobs)
        self._easier = Counter(key for keys in harder.values() for key in keys)  # that still run
        self.running = dict.fromkeys(job for job in jobs if not job.reason)  # an ordered set
        self._turns: OrderedDict[Job, None] = OrderedDict()
        self._started: dict[Job, None] = {}
        self._later: dict[str, deque[Job]] = {}  # the drops that have not started, of the points that have
        self._warm: set[Hashable] = set()
        self._cold: dict[Hashable, deque[Job]] = {}
        for job in self.running:
            if job.stream.tally.trials or job.stream.stop_reason != UNFINISHED:
                job.update(stop_reason=UNFINISHED)
        ended, free = (
            [job for job in jobs if job.reason],
            [key for key in self._jobs if not self._easier[key]],
        )
        for job in ended:
            self._close(job)
        for point in free:
            self._open(point)

    def next_job(self, places: int, idle: bool) -> Job | None:
        """Who gets the next of a pool's `places`, if any task is worth starting.

        `idle` says that a worker has nothing at all to do. Only then may two workers compile the same
        kernels, or run a batch that may not be needed.
        """
        while True:
            if self._turns:
                job, _ = self._turns.popitem(last=False)
                if job.wants_work(places, idle=False):
                    self._turns[job] = None
                    return job
            elif idle and (cold := next(filter(None, self._cold.values()), None)):
                self._turns[cold.popleft()] = None
            elif later := [key for key, drops in self._later.items() if idle or drops[0].kind in self._warm]:
                self._start_next(max(later, key=lambda point: len(self._later[point])))
            else:
                free = (job for job in self._started if idle and job.wants_work(places, idle))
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

    def _open(self, point: str) -> None:
        if waiting := deque(job for job in self._jobs[point] if not job.reason):
            self._later[point] = waiting
            self._start_next(point)

    def _start_next(self, point: str) -> None:
        """The first job of a kind goes alone, and the others find its kernels compiled."""
        job = self._later[point].popleft()
        self._started[job] = None
        if not self._later[point]:
            del self._later[point]
        if job.kind in self._cold:
            self._cold[job.kind].append(job)
            return
        if job.kind not in self._warm:
            self._cold[job.kind] = deque()
        self._turns[job] = None

    def _close(self, first: Job) -> None:
        """Record a stop. After a point's last one, start or skip the harder points that waited for it."""
        closing = [first]
        while closing:
            job = closing.pop()
            job.update(stop_reason=job.reason)
            self.running.pop(job, None)
            self._started.pop(job, None)
            if job.point in self._later:
                self._start_next(job.point)
            self._unclosed[job.point] -= 1
            if self._unclosed[job.point] or job.point not in self._harder:
                continue
            skip = all(each.reason == SKIPPED or each.below_floor() for each in self._jobs[job.point])
            for key in sorted(self._harder[job.point]):
                self._easier[key] -= 1
                for harder in [each for each in self._jobs[key] if skip and not each.reason]:
                    harder.reason = SKIPPED
                    closing.append(harder)
                if not self._easier[key]:
                    self._open(key)
