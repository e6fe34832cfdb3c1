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
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Protocol

from runs.campaign.messages import Task, identity, pack

_ATTEMPTS = 3
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Pool(Protocol):
    """Somewhere to run tasks."""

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


class LocalPool:
    """Processes that start when first needed, and are replaced when they die."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._threads = ThreadPoolExecutor(size)
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._starting = threading.Lock()
        self._closed = False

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
                answer: bytes = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                _reap(process)
            else:
                self._idle.put(process)
                return answer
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
                start_new_session=True,  # Ctrl-C is for the coordinator
            )
            self._processes.append(process)
        return process


def _reap(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:  # leaving closes the pipes and waits
        process.kill()
    process.wait()
