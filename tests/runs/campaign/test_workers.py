"""What a local worker does about the traps of Windows, as far as another system can show it."""

import os
import signal
import subprocess
from functools import partial
from types import SimpleNamespace

from runs.campaign import pool
from runs.campaign.messages import unpack

# Stops where the worker would start to wait on its pipe, and tells what has happened by then.
PROBE = """
import os, sys, threading
def report(_):
    print("numpy" in sys.modules, os.path.samestat(os.fstat(0), os.stat(os.devnull)), flush=True)
    os._exit(0)
threading.Thread.start = report
from runs.campaign.worker import main
main()
"""


def test_numpy_is_loaded_and_stdin_is_no_pipe_before_a_thread_waits(start_python):
    assert start_python("-c", PROBE, stdin=subprocess.PIPE).communicate(timeout=120) == ("", "True True\n")


def test_windows_workers_get_a_process_group_of_their_own(monkeypatch):
    windows = SimpleNamespace(CREATE_NEW_PROCESS_GROUP=512, PIPE=-1, Popen=lambda _, **options: options)
    monkeypatch.setattr(pool, "sys", SimpleNamespace(platform="win32", path=[], executable="python"))
    monkeypatch.setattr(pool, "subprocess", windows)
    options = pool.LocalPool(1)._start()
    assert (options["creationflags"], "start_new_session" in options) == (512, False)


def test_a_worker_outlives_ctrl_c_and_tells_when_it_compiles():
    class Listening(pool.LocalPool):
        def _hear(self, process, news):
            super()._hear(process, news)
            told.extend([] if news is None else [self.compiling])

    def ask(task):
        return unpack(workers.submit(task).result(timeout=120), set())

    workers, told = Listening(1), []
    try:
        process = ask(os.getpid)
        ask(partial(signal.raise_signal, signal.SIGINT))
        assert (ask(os.getpid), told) == (process, [])
        assert ask(partial(eval, "__import__('numba').njit(lambda: 7)()")) == 7
        assert told == [True, False]
    finally:
        workers.close()
