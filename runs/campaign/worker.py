"""A local worker process: tasks come on standard input, and answers leave on standard output."""

import os
import pickle
import queue
import threading
from typing import Any

from runs.campaign.messages import serve


def main() -> None:
    """Serve until the coordinator is gone."""
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # a stray print must not be taken for an answer
        threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
        while True:
            answer = serve(*tasks.get())
            try:
                pickle.dump(answer, answers)
                answers.flush()
            except OSError:
                os._exit(0)


def _listen(tasks: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes however the coordinator dies, and this ends the worker even in the middle of a task."""
    try:
        with open(0, "rb", closefd=False) as source:
            while True:
                tasks.put(pickle.load(source))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
