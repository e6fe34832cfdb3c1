"""Workers on this machine."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

from _cachelink.checks import whole_number
from _cachelink.errors import InputError
from runs.campaign.messages import answer_here, identity, pack

MAX_WORKERS = 1024

_ATTEMPTS = 3
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Pool(ABC):
    """Somewhere to run tasks."""

    backlog = 0.0
    """The seconds of work to keep waiting for each worker, if that is more than one task."""
    compiling = False
    """Whether a worker is known to be compiling a kernel."""
    tuned: Sequence[float] = ()
    """The share that is done of each tuning under way, as far as that is known."""

    def __init__(self, size: int) -> None:
        self._size = size

    def size(self) -> int:
        """How many tasks run at once; at least 1."""
        return self._size

    @abstractmethod
    def submit(self, task: Callable[[], Any]) -> Future[bytes]:
        """Start a task. The result is an answer for `messages.unpack`."""

    @abstractmethod
    def close(self) -> None:
        """Drop whatever is under way."""


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_workers(workers: int | None, scheduler: Any) -> int:
    """The number of local workers that a caller asks for."""
    if workers is None:
        return usable_cores()
    if scheduler is not None:
        raise InputError("workers and scheduler exclude each other: a cluster has its own workers")
    return whole_number(workers, "workers", 1, MAX_WORKERS)


class ThreadPool(Pool):
    """Threads, for tasks that spend their time in kernels, which release the interpreter's lock.

    Unlike processes they start at once, and share the loaded kernels and an encoder's elimination.
    """

    def __init__(self, size: int) -> None:
        from _cachelink.jit import watch_compiler

        super().__init__(size)
        self._threads, self._held = ThreadPoolExecutor(size), ExitStack()
        self._held.enter_context(watch_compiler(lambda busy: setattr(self, "compiling", busy)))

    def submit(self, task: Callable[[], Any]) -> Future[bytes]:
        return self._threads.submit(answer_here, task)

    def close(self) -> None:
        with self._held:
            self._threads.shutdown(cancel_futures=True)


class LocalPool(Pool):
    """Processes that start when first needed, and are replaced when they die.

    They are fresh interpreters that import cachelink alone. Unlike those of `multiprocessing`, they neither
    import the user's script again nor fork its threads, so `run` needs no `__main__` guard.
    """

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._threads = ThreadPoolExecutor(size)
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()
        self._news: dict[subprocess.Popen[bytes], bool | float | None] = {}  # each worker's latest
        self._closed = False

    def submit(self, task: Callable[[], Any]) -> Future[bytes]:
        packed, files = pack(task)
        return self._threads.submit(self._call, (identity(), packed, *files))

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            _reap(process)

    def _call(self, message: object) -> bytes:
        for attempt in range(_ATTEMPTS):
            try:
                process = self._start() if attempt else self._idle.get_nowait()
            except queue.Empty:
                process = self._start()
            assert process.stdin and process.stdout
            try:
                pickle.dump(message, process.stdin)
                process.stdin.flush()
                while not isinstance(answer := pickle.load(process.stdout), bytes):
                    self._hear(process, answer)
            except (OSError, EOFError, pickle.UnpicklingError):
                _reap(process)
            else:
                self._idle.put(process)
                return answer
            finally:
                self._hear(process, None)
        raise ChildProcessError(
            f"{_ATTEMPTS} workers in turn died on the same task (exit status {process.returncode}); "
            "if memory ran out, use fewer workers"
        )

    def _hear(self, process: subprocess.Popen[bytes], news: bool | float | None) -> None:
        with self._lock:
            self._news[process] = news
            self.compiling = any(each is True for each in self._news.values())
            self.tuned = [each for each in self._news.values() if isinstance(each, float)]

    def _start(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        with self._lock:
            if self._closed:
                raise ChildProcessError("the run has ended")
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "runs.campaign.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": path},
                **_out_of_reach(),
            )
            self._processes.append(process)
        return process


def _out_of_reach() -> dict[str, Any]:
    """Options for `Popen` that leave Ctrl-C to the coordinator. Windows ignores `start_new_session`."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _reap(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:  # leaving closes the pipes and waits
        process.kill()
    process.wait()
