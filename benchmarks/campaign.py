"""What running a sweep costs beside the link: `python -m benchmarks.campaign [speed] [saving] [cluster]`.

`speed` measures wall time, so it needs two idle cores. It and `cluster` need the `dev` extra.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import psutil

import runs
from runs.archive.sweep import Sweep
from runs.archive.writer import open_store
from runs.campaign.cluster import ClusterPool
from runs.campaign.job import Job
from runs.campaign.messages import identity, pack, serve, unpack
from runs.campaign.tasks import Check, Subject
from runs.cli.table import print_table
from runs.experiment.experiment import load_experiment

Figures = list[tuple[str, float]]

LDPC = ("channel.block_length=1024", "stop.errors=1e12")
ENSEMBLE = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"errors": 10**12}}


def speed(folder: Path) -> Figures:
    """Whole commands on the default LDPC link at T_s = 1024, start-up included."""
    runs.run({}, overrides=(*LDPC, "stop.max_blocks=2000"), workers=1, progress=False)  # compiles
    short, blocks = _command(folder, 1, 20_000), 200_000
    one, two = _command(folder, 1, blocks), _command(folder, 2, blocks)
    return [
        ("first counts in the archive, s", two[0]),
        (f"{blocks:,} blocks on one worker, s", one[1]),
        (f"{blocks:,} blocks on two workers, s", two[1]),
        ("speed-up", one[1] / two[1]),
        ("speed-up after the first counts", (one[1] - one[0]) / (two[1] - two[0])),
        ("peak of a worker at 20,000 blocks, MB", short[3]),
        (f"peak of a worker at {blocks:,} blocks, MB", one[3]),
        ("peak of the coordinator at 20,000 blocks, MB", short[2]),
        (f"peak of the coordinator at {blocks:,} blocks, MB", one[2]),
    ]


def _command(folder: Path, workers: int, blocks: int) -> tuple[float, float, float, float]:
    """Seconds to the first saved counts and to the end; peak MB of the coordinator and of a worker."""
    experiment, path = folder / "empty.toml", folder / f"{workers}-{blocks}.h5"
    experiment.touch()
    keys = [f"--set={key}" for key in (*LDPC, f"stop.max_blocks={blocks}")]
    command = [sys.executable, "-m", "runs", "run", experiment, "-o", path, f"--workers={workers}", *keys]
    start, first, own, worker = time.monotonic(), 0.0, 0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        time.sleep(0.2 if first else 0.05)
        if not first and path.exists() and runs.load(path).rows[0]["blocks"]:
            first = time.monotonic() - start
        with suppress(psutil.Error):
            own = max(own, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
    if process.returncode:
        sys.exit("the run failed")
    return first, time.monotonic() - start, own / 1e6, worker / 1e6


def saving(folder: Path) -> Figures:
    """CPU time of one save. Every point is given the counts of the first."""
    figures = []
    for points in (10, 1000, 10_000):
        path = folder / f"{points}.h5"
        experiment = load_experiment(ENSEMBLE, {"channel.block_length": list(range(1, points + 1))})
        with open_store(path) as store:
            job = Job(Subject(experiment.points[0], ""), experiment, "", store)
            task = job.next_task(1, 1.0)
            job.receive(task, task())
            for key in (job.stream.key._replace(point=point.key) for point in experiment.points):
                store.contents.streams[key] = replace(job.stream, key=key)
            store.contents.add([Sweep.of(experiment, "")])
            store.save()
            start = time.process_time()
            store.save()
            saved = time.process_time()
        rows = len(runs.load(path).rows)
        figures += [(f"save {rows:,} points, ms", 1e3 * (saved - start))]
        figures += [(f"load {rows:,} points, ms", 1e3 * (time.process_time() - saved))]
    return figures


def cluster(_: Path, tasks: int = 300) -> Figures:
    """Sizes of messages, and CPU time for each of them here and in a scheduler on loopback."""
    from distributed import Client, LocalCluster

    experiment = load_experiment(ENSEMBLE, ["stop.max_blocks=1e15"])
    with open_store(None) as store:
        job = Job(Subject(experiment.points[0], ""), experiment, "", store)
        task = job.next_task(1, 1.0)
        packed = pack(task)[0]
        one, ten = (serve(identity(), pack(replace(task, count=count))[0]) for count in (1, 10))
        traced = serve(identity(), pack(replace(task, trace=True))[0])
        start = time.process_time()
        for _ in range(tasks):
            job.receive(replace(task, first=job.stream.batches), unpack(ten, set()))
        counting = (time.process_time() - start) / job.stream.batches

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as local,
        Client(local) as client,
        closing(ClusterPool(client)) as pool,
    ):
        empty = Check([job.subject], 0)
        pool.submit(empty).result()
        start = time.process_time()
        for future in [pool.submit(empty) for _ in range(tasks)]:
            future.result()
        passing = (time.process_time() - start) / tasks
    return [
        ("a task, bytes", len(packed)),
        ("an answer, bytes a batch", (len(ten) - len(one)) / 9),
        (
            "a trace, bytes a decode",
            (len(traced) - len(one)) / unpack(one, set()).results[0].tally.decodes[-1],
        ),
        ("coordinator and scheduler, ms a task", 1e3 * passing),
        ("coordinator, ms a batch", 1e3 * counting),
    ]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, saving, cluster)}
    with tempfile.TemporaryDirectory() as scratch:
        measured = [figure for name in sys.argv[1:] or parts for figure in parts[name](Path(scratch))]
    print_table([{"what": what, "measured": value} for what, value in measured])
