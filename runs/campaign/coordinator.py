"""The loop that feeds the workers, counts their answers and saves."""

import math
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from _cachelink.errors import InputError
from runs.analysis.results import Results
from runs.archive.sweep import Sweep
from runs.archive.writer import CountStore, open_store
from runs.campaign.job import Job
from runs.campaign.messages import unpack
from runs.campaign.pool import Pool
from runs.campaign.progress import Watcher
from runs.campaign.resuming import resume
from runs.campaign.schedule import Schedule

SAVE_SECONDS = 2.0
_SAVE_SHARE = 0.1  # of the coordinator's time, at most
_CHECK_SECONDS = 0.5
_POLL_SECONDS = 0.1
_MOMENT = 1e-6  # seconds: a spent budget still runs one task


class Campaign(Protocol):
    """An experiment on the link, or an error curve."""

    name: str
    seconds: float | None  # the time budget
    notices: list[str]  # how the input was read, for the start of the run
    harder: dict[str, set[str]]  # for the `Schedule`

    def sweep(self) -> Sweep:
        """What the archive records of it."""
        ...

    def jobs(self, store: CountStore) -> list[Job]:
        """Its jobs, which go on from the counts in the store."""
        ...


def run_on(
    pool: Pool,
    campaigns: Sequence[Campaign],
    output: str | Path | None,
    watch: Callable[[str, list[Job]], Watcher] = Watcher,
) -> Results:
    """Run the campaigns in turn, and close the pool. `output` is first written once a check has passed."""
    with closing(pool), open_store(output) as store:
        sweeps = [campaign.sweep() for campaign in campaigns]
        try:
            store.contents.check_extension(sweeps)
        except InputError as error:
            raise InputError(
                f"{output} holds a different experiment: {error}; choose another output"
            ) from None
        store.contents.add(sweeps)
        started, start, short = False, time.monotonic(), set[str]()
        try:
            for done, campaign in enumerate(campaigns):
                if seconds := campaign.seconds:  # the budget is the call's, so the campaigns share it
                    seconds = max(seconds - (time.monotonic() - start), _MOMENT) / (len(campaigns) - done)
                jobs = campaign.jobs(store)
                with watch(campaign.name, jobs) as watcher:
                    coordinator = Coordinator(pool, store, watcher)
                    # One job of each point. The last tend to be the largest, and the likeliest to be refused.
                    coordinator.check(list({job.point: job for job in jobs[::-1] if not job.reason}.values()))
                    resume(jobs, store.contents, coordinator.answers)
                    schedule = Schedule(jobs, campaign.harder)
                    store.save()
                    started = True
                    watcher.start(campaign.notices)
                    coordinator.work(schedule, seconds)
                short = (short - {job.point for job in jobs}) | {job.point for job in schedule.running}
        finally:
            if started:
                store.finish()
        if short:
            way = "Run the same command again to go on" if output else "Only a run with an output can go on"
            warnings.warn(
                f"stop.seconds ended the run before {len(short)} point{'s' * (len(short) > 1)} met a stop "
                f"rule. {way}; a larger stop.seconds gives it more time",
                stacklevel=3,
            )
        return Results(store.contents, store.trace)


class Coordinator:
    """Runs one campaign's tasks on a pool."""

    def __init__(self, pool: Pool, store: CountStore, watcher: Watcher) -> None:
        self._pool, self._store, self._watcher = pool, store, watcher
        self._flying: dict[Future[bytes], Job] = {}
        self._landed: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
        self._warned: set[str] = set()
        self._start = time.monotonic()

    def check(self, jobs: list[Job]) -> None:
        """Start the workers, and let them check points for a moment, so that bad input leaves no archive."""
        checks, size = [job.check for job in jobs], self._pool.size() if jobs else 0
        self.answers((partial(_check, checks[i::size][:64]) for i in range(size)), len(jobs))

    def answers(self, tasks: Iterable[Callable[[], Any]], wanted: int | None = None) -> list[Any]:
        """Run the tasks, and wait for what all of them give, or the first so many."""
        found = []
        for future in [self._pool.submit(task) for task in tasks][:wanted]:
            while not wait([future], _POLL_SECONDS).done:
                self._pool.size()  # notices a lost cluster
                self._watcher.refresh(self._pool.compiling, self._pool.tuned)
            found.append(unpack(future.result(), self._warned))
        return found

    def work(self, schedule: Schedule, seconds: float | None) -> None:
        """Run until every point has stopped, or `seconds` have passed and something has been counted."""
        deadline, save_at, unsaved = math.inf, 0.0, False
        with _deferred_interrupt() as interrupted:
            while schedule.running and not interrupted():
                self._feed(schedule)
                if self._collect(schedule):
                    deadline, unsaved = self._start + (seconds or math.inf), True
                if (now := time.monotonic()) > deadline:
                    schedule.out_of_time()
                    break
                if unsaved and now > save_at:
                    self._store.save()
                    unsaved, save_at = False, now + max(SAVE_SECONDS, (time.monotonic() - now) / _SAVE_SHARE)
                self._watcher.refresh(self._pool.compiling, self._pool.tuned)
        for future in self._flying:
            future.cancel()

    def _feed(self, schedule: Schedule) -> None:
        """Keep tasks waiting behind each running one. Tasks grow with the pool, to bound their rate."""
        size = self._pool.size()
        seconds = min(max(size / 100, 0.25), 5.0)
        places = size * max(math.ceil(self._pool.backlog / seconds), 2)
        while len(self._flying) < places and (job := schedule.next_job(places, len(self._flying) < size)):
            # Each worker that joins a point sets its link up again, so only spare workers do.
            future = self._pool.submit(job.next_task(math.ceil(size / len(schedule.running)), seconds))
            self._flying[future] = job
            future.add_done_callback(self._landed.put)
        if not self._flying:
            raise ChildProcessError(
                "the run cannot go on: the workers' batches do not join up with the counts so far"
            )

    def _collect(self, schedule: Schedule) -> bool:
        """Wait a moment for an answer, and say whether any counts grew."""
        try:
            future = self._landed.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return False
        job = self._flying.pop(future)
        if future.cancelled():
            return False
        trials = job.stream.tally.trials
        schedule.receive(job, unpack(future.result(), self._warned))
        for needless in [other for other, its in self._flying.items() if its.reason] if job.reason else ():
            needless.cancel()
        return job.stream.tally.trials > trials


def _check(checks: list[Callable[[], object]]) -> None:
    deadline = math.inf  # the first check loads the kernels, which any task would have to do
    for check in checks:
        check()
        deadline = min(deadline, time.perf_counter() + _CHECK_SECONDS)
        if time.perf_counter() > deadline:
            break


@contextmanager
def _deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C until the block ends, so that it never falls between a trace and its counts."""
    usual = signal.default_int_handler
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not usual
    ):
        yield lambda: False
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed.is_set():
        raise KeyboardInterrupt
