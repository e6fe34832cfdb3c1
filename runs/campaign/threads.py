"""Worker threads, for tasks that spend their time in kernels, which release the interpreter's lock."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack

from _cachelink.jit import watch_compiler
from runs.campaign.messages import Task, answer_here


class ThreadPool:
    """Unlike processes, threads start at once, and share the loaded kernels and an encoder's elimination."""

    backlog = 0.0

    def __init__(self, size: int) -> None:
        self.compiling, self.tuned = False, ()
        self._size, self._held = size, ExitStack()
        self._threads = ThreadPoolExecutor(size)
        self._held.enter_context(watch_compiler(lambda busy: setattr(self, "compiling", busy)))

    def size(self) -> int:
        return self._size

    def submit(self, task: Task) -> Future[bytes]:
        return self._threads.submit(answer_here, task)

    def close(self) -> None:
        with self._held:
            self._threads.shutdown(cancel_futures=True)
