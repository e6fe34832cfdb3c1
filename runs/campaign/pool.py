"""Worker processes on this machine.

They are fresh interpreters that import cachelink alone. Unlike those of `multiprocessing`, they neither
import the user's script again nor fork its threads: `run` needs no `__main__` guard and works in notebooks.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from _cachelink.checks import whole_number
from _cachelink.errors import InputError
from runs.campaign.messages import Task, identity, pack

MAX_WORKERS = 1024

_ATTEMPTS = 3
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Pool(Protocol):
    """Somewhere to run tasks."""

    @property
    def backlog(self) -> float:
        """The seconds of work to keep waiting for each worker, if that is more than one task."""
        ...

    @property
    def compiling(self) -> bool:
        """Whether a worker is known to be compiling a kernel."""
        ...

    @property
    def tuned(self) -> Sequence[float]:
        """The share that is done of each tuning under way, as far as that is known."""
        ...

    def size(self) -> int:
        """How many tasks run at once; at least 1."""
        ...

    def submit(self, task: Task) -> Future[bytes]:
        """Start a task. The result is an answer for `messages.unpack`."""
        ...

    def close(self) -> None:
        """Drop whatever is under way."""
        ...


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


class LocalPool:
    """Processes that start when first needed, and are replaced when they die."""

    backlog = 0.0

    def __init__(self, size: int) -> None:
        self._size = size
        self._threads = ThreadPoolExecutor(size)
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._starting = threading.Lock()
        self._compiling: dict[subprocess.Popen[bytes], bool] = {}
        self._tuned: dict[subprocess.Popen[bytes], float] = {}
        self._closed = False

    @property
    def compiling(self) -> bool:
        return any(self._compiling.copy().values())

    @property
    def tuned(self) -> Sequence[float]:
        return list(self._tuned.copy().values())

    def size(self) -> int:
        return self._size

    def submit(self, task: Task) -> Future[bytes]:
        packed, files = pack(task)
        return self._threads.submit(self._call, (identity(), packed, *files))

    def close(self) -> None:
        with self._starting:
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
                    if isinstance(answer, bool):
                        self._compiling[process] = answer
                    else:
                        self._tuned[process] = answer
            except (OSError, EOFError, pickle.UnpicklingError):
                self._compiling[process] = False
                _reap(process)
            else:
                self._idle.put(process)
                return answer
            finally:
                self._tuned.pop(process, None)
        raise ChildProcessError(
            f"{_ATTEMPTS} workers in turn died on the same task (exit status {process.returncode}); "
            "if memory ran out, use fewer workers"
        )

    def _start(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        with self._starting:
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
