"""Running sweeps in tests: in this process where only the bookkeeping matters, or as the real command."""

import copy
import os
import random
import subprocess
import sys
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import pytest

from runs.campaign.messages import identity, pack, serve

ROOT = Path(__file__).parents[2]


class ShuffledPool:
    """Runs tasks in this process, and answers in a random order."""

    backlog, compiling, tuned = 0, False, ()

    def __init__(self, size):
        self._size, self._random, self._waiting = size, random.Random(size), []

    def size(self):
        # The coordinator asks once in each round, so this is when some of the work gets done.
        self._random.shuffle(self._waiting)
        for _ in range((len(self._waiting) + 1) // 2):
            future, (packed, files) = self._waiting.pop()
            if future.set_running_or_notify_cancel():
                future.set_result(serve(identity(), packed, *files))
        return self._size

    def submit(self, task):
        self._waiting.append((Future(), pack(task)))
        return self._waiting[-1][0]

    def close(self):
        pass


@pytest.fixture
def tiny():
    """A simulated experiment in which about one decode in ten fails."""
    return {
        "network": {"users": 3, "t": 1},
        "channel": {"block_length": 2, "power_control": "constant"},
        "code": {"family": "random", "decoder": "search"},
        "rate": {"bits": [3, 2]},
        "stop": {"errors": 60},
    }


@pytest.fixture
def run_here(monkeypatch):
    """`runs.run` on the real link with batches of 50 trials, without processes. Overrides are texts."""
    from runs.campaign import coordinator, run
    from runs.link import link

    build = link.build_link

    def small(*arguments):
        built = copy.copy(build(*arguments))
        built.trials_per_batch, built.facts = 50, replace(built.facts, trials_per_batch=50)
        return built

    monkeypatch.setattr(link, "build_link", small)
    monkeypatch.setattr(run, "LocalPool", ShuffledPool)
    monkeypatch.setattr(coordinator, "_POLL_SECONDS", 0)

    def run_here(experiment, *overrides, output=None, workers=1):
        return run.run(experiment, overrides=overrides, output=output, workers=workers, progress=False)

    return run_here


@pytest.fixture
def run_once(run_here, tmp_path_factory):
    """`run_here`, for a sweep that many tests read. Each gets results of its own, which it may change."""
    from runs.analysis.results import load

    def run_once(*arguments):
        path = tmp_path_factory.getbasetemp() / f"once-{hash(repr(arguments))}.h5"
        return load(path) if path.exists() else run_here(*arguments, output=path)

    return run_once


@pytest.fixture
def start_python(tmp_path):
    """Start Python with some arguments in the test's folder. What still runs after the test is killed."""
    started = []

    def start(*arguments, root=ROOT, **options):
        options = {
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "text": True,
            "cwd": tmp_path,
        } | options
        environment = os.environ | {"PYTHONPATH": str(root)}
        started.append(subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
