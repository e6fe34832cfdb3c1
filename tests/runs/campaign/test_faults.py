"""Real processes, real signals. Each run must end with the counts of one that was never disturbed."""

import functools
import os
import random
import signal
import sys
import time
from contextlib import suppress

import psutil
import pytest
import tomli_w

import runs
from _cachelink.errors import InputError
from runs.campaign.pool import LocalPool
from runs.experiment.experiment import load_experiment
from runs.link.link import build_link

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")

# The command, but saving all the time, so that a kill is likely to fall inside a save.
EAGER = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs start with it ignored
from runs.campaign import coordinator
coordinator.SAVE_SECONDS, coordinator._SAVE_SHARE = 0, 1
from runs.cli import main
main()
"""


@pytest.fixture
def endless(tiny, tmp_path, start_python):
    """Start a traced run that will not end by itself."""
    experiment = tiny | {"stop": {"errors": 10**12, "max_blocks": 10**12}, "output": {"trace": True}}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(experiment))
    return lambda workers=1, first="": start_python(
        "-c", first + EAGER, "run", "a.toml", "--workers", workers
    )


def blocks(path):
    return (runs.load(path).rows[0]["blocks"] or 0) if path.exists() else 0


def wait_for_more(path, process):
    """Reading all the while shows that the archive is whole whenever it is opened."""
    before, deadline = blocks(path), time.monotonic() + 300
    while blocks(path) == before:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.1)


def assert_gone(workers):
    deadline = time.monotonic() + 30
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.05)


def assert_undisturbed(path, tiny):
    """The counts and the trace are those of the link's first batches, each once."""
    results, link = runs.load(path), build_link(load_experiment(tiny).points[0])
    batches = [link.run(1, b, trace=True) for b in range(results.rows[0]["blocks"] // link.trials_per_batch)]
    assert results.tallies[0].errors.tolist() == sum(batch.tally.errors for batch in batches).tolist()
    assert results.trace(0)["gain"].tobytes() == b"".join(batch.trace["gain"].tobytes() for batch in batches)


def test_kills_at_random_times_then_ctrl_c(endless, tiny, tmp_path):
    path, chance = tmp_path / "a.h5", random.Random(3)
    for ending in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT):
        process = endless()
        wait_for_more(path, process)
        seen, workers = blocks(path), psutil.Process(process.pid).children()
        time.sleep(chance.uniform(0, 0.3))
        process.send_signal(ending)
        _, errors = process.communicate(timeout=60)
        assert len(workers) == 1
        assert_gone(workers)
        assert blocks(path) >= seen
        assert (tmp_path / "a.h5.trace").exists() == (ending == signal.SIGKILL)
    assert process.returncode == 130
    assert "resumes" in errors
    assert "Traceback" not in errors
    assert runs.load(path).rows[0]["stop_reason"] == "unfinished"
    assert_undisturbed(path, tiny)


def test_a_dead_worker_is_replaced_and_a_second_writer_refused(endless, tiny, tmp_path):
    path, process = tmp_path / "a.h5", endless()
    wait_for_more(path, process)
    (worker,) = psutil.Process(process.pid).children()
    worker.kill()
    (tmp_path / "link.h5").symlink_to(path)
    for write in (
        lambda: runs.run(tiny, output=tmp_path / "link.h5"),
        lambda: runs.merge([path], output=path),
    ):
        with pytest.raises(InputError, match="another run is writing"):
            write()
    for _ in range(3):
        wait_for_more(path, process)
    assert psutil.Process(process.pid).children() not in ([], [worker])
    process.kill()
    process.wait()
    assert_undisturbed(path, tiny)


def test_a_full_disk_gives_one_message_and_keeps_the_last_save(endless, tiny, tmp_path):
    # Writes beyond this size fail as they do on a full disk. Workers still need to store compiled kernels.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))"
    process = endless(first=limit)
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 1
    assert errors.splitlines()[-1] == "error: cannot write a.h5: File too large; it keeps its last save"
    assert "Traceback" not in errors
    assert not (tmp_path / ".a.h5.tmp").exists()
    assert blocks(tmp_path / "a.h5") > 0
    assert_undisturbed(tmp_path / "a.h5", tiny)


def test_a_full_disk_while_the_trace_is_stored_leaves_the_archive(run_here, tiny, tmp_path, start_python):
    path = tmp_path / "a.h5"
    run_here(tiny, "output.trace=true", output=path)
    before = path.read_bytes()
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({len(before) - 2000},) * 2)"
    _, errors = start_python("-c", limit + EAGER, "merge", "a.h5", "-o", "a.h5").communicate(timeout=120)
    assert errors == "error: cannot write a.h5: File too large; it keeps its last save\n"
    assert path.read_bytes() == before


def test_a_task_that_kills_every_worker_ends_the_run():
    pool = LocalPool(1)
    try:
        with pytest.raises(ChildProcessError, match=r"3 workers in turn died.*exit status 7"):
            pool.submit(functools.partial(os._exit, 7)).result(timeout=120)
    finally:
        pool.close()
