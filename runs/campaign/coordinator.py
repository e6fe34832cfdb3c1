"""The loop that feeds the workers, counts their answers and saves."""

import math
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from _cachelink.errors import InputError
from runs.archive.writer import Store
from runs.campaign.messages import unpack
from runs.campaign.pool import Pool
from runs.campaign.progress import Watcher
from runs.campaign.schedule import Schedule
from runs.campaign.tasks import Check, Task, Tune

SAVE_SECONDS = 2.0
_SAVE_SHARE = 0.1  # of the coordinator's time, at most
_CHECK_SECONDS = 0.5
_POLL_SECONDS = 0.1
_ENDED_CHECKS = 4  # points that have ended, and stand for all of them when new points join the table


class Coordinator:
    """Runs one experiment's schedule on a pool."""

    def __init__(self, schedule: Schedule, pool: Pool, store: Store, watcher: Watcher) -> None:
        self._schedule, self._pool, self._store, self._watcher = schedule, pool, store, watcher
        self._flying: dict[Future[bytes], Task] = {}
        self._landed: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
        self._warned: set[str] = set()
        self._start = time.monotonic()
        self._unsaved = False

    def check(self) -> None:
        """Start the workers, and let them check points for a moment, so that bad input leaves no archive."""
        # The last points of a sweep tend to be the largest, and so the likeliest to be refused.
        subjects = [job.subject for job in reversed(self._schedule.running.values())]
        size = self._pool.size() if subjects else 0
        futures = [self._pool.submit(Check(subjects[i::size][:64], _CHECK_SECONDS)) for i in range(size)]
        for future in futures[: len(subjects)]:
            self._await(future)

    def check_repeats(self) -> None:
        """Refuse to add to counts whose first trials come out otherwise now, as after an edit of the code."""
        counted = [job for job in self._schedule.jobs.values() if job.stream.sample]
        ended = [job for job in counted if job.reason][:_ENDED_CHECKS] if self._schedule.running else []
        jobs = [*ended, *(job for job in counted if not job.reason)]
        for job, future in [(job, self._pool.submit(task)) for job in jobs if (task := job.repeat())]:
            if not job.repeats(self._await(future)):
                raise InputError(
                    "this installation does not repeat the archive's first trials, although no result "
                    "version has changed. Choose another output; or, if you edited cachelink, raise the "
                    f"version of what you changed, which is among: {', '.join(job.stream.versions)}"
                )

    def work(self, seconds: float | None) -> None:
        """Run until every point has stopped, or `seconds` have passed and something has been counted."""
        deadline, save_at = math.inf, 0.0
        with _deferred_interrupt() as interrupted:
            while not self._schedule.done and not interrupted():
                self._feed()
                if self._collect():
                    deadline = self._start + (seconds or math.inf)
                if (now := time.monotonic()) > deadline:
                    self._schedule.out_of_time()
                    break
                if self._unsaved and now > save_at:
                    self._store.save()
                    self._unsaved = False
                    save_at = now + max(SAVE_SECONDS, (time.monotonic() - now) / _SAVE_SHARE)
                self._watcher.refresh(self._pool.compiling, self._pool.tuned)
        for future in self._flying:
            future.cancel()

    def _await(self, future: Future[bytes]) -> Any:
        while not wait([future], _POLL_SECONDS).done:
            self._pool.size()  # notices a lost cluster
            self._watcher.refresh(self._pool.compiling, self._pool.tuned)
        return unpack(future.result(), self._warned)

    def _feed(self) -> None:
        """Keep tasks waiting behind each running one. Tasks grow with the pool, to bound their rate."""
        size = self._pool.size()
        seconds = min(max(size / 100, 0.25), 5.0)
        places = size * max(math.ceil(self._pool.backlog / seconds), 2)
        while len(self._flying) < places:
            if (task := self._schedule.next_task(size, places, len(self._flying) < size, seconds)) is None:
                return
            future = self._pool.submit(task)
            self._flying[future] = task
            future.add_done_callback(self._landed.put)

    def _collect(self) -> bool:
        """Wait a moment for an answer, and say whether any counts grew."""
        try:
            future = self._landed.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return False
        task = self._flying.pop(future)
        if future.cancelled():
            return False
        grew = self._schedule.receive(task, unpack(future.result(), self._warned))
        self._unsaved |= grew or isinstance(task, Tune)
        if not self._schedule.needs(task):
            for other, waiting in list(self._flying.items()):
                if not self._schedule.needs(waiting):
                    other.cancel()
        return grew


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
