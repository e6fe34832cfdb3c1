"""A local worker process: tasks come on standard input, and answers leave on standard output.

Between answers, True and False say that the worker has begun and ended compiling a kernel, and a number
says what share of its task is done.
"""

import os
import pickle
import queue
import signal
import threading
from typing import Any, BinaryIO

from runs.campaign.messages import listeners, serve


def main() -> None:
    """Serve until the coordinator is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    source, answers = _take_pipes()
    # Before any thread waits on a pipe: on Windows, loading NumPy's libraries would wait for that thread.
    from _cachelink.jit import watch_compiler

    def send(message: bytes | bool | float) -> None:
        try:
            pickle.dump(message, answers)
            answers.flush()
        except OSError:
            os._exit(0)

    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, tasks), daemon=True).start()
    listeners.append(send)
    with watch_compiler(send):
        while True:
            send(serve(*tasks.get()))


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes off the standard streams, which libraries probe as they load and which `print` uses."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return pipes


def _listen(source: BinaryIO, tasks: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes however the coordinator dies, and this ends the worker even in the middle of a task."""
    try:
        while True:
            tasks.put(pickle.load(source))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
