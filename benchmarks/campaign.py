"""What saving and a cluster cost the coordinator: `python -m benchmarks.campaign`. Needs the `dask` extra."""

import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from distributed import Client, LocalCluster

import runs
from runs.archive import trace
from runs.archive.sweep import Sweep
from runs.archive.writer import open_store
from runs.campaign.cluster import ClusterPool
from runs.campaign.links import LinkJob
from runs.campaign.messages import identity, pack, serve, unpack
from runs.cli.table import print_table
from runs.experiment.experiment import load_experiment

Figures = list[tuple[str, float]]

ENSEMBLE = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"errors": 10**12}}


def saving(folder: Path) -> Figures:
    """CPU time of one save. Every point is given the counts of the first."""
    figures = []
    for points in (10, 1000, 10_000):
        path = folder / f"{points}.h5"
        experiment = load_experiment(ENSEMBLE, {"channel.block_length": list(range(1, points + 1))})
        with open_store(path) as store:
            job = LinkJob(experiment.cells[0], experiment, store, {})
            task = job.next_task(1, 1.0)
            job.receive(task())
            for key in (job.stream.key._replace(point=point.key) for point in experiment.points):
                store.contents.streams[key] = replace(job.stream, key=key)
            store.contents.add([Sweep.of(experiment)])
            store.save()
            job.update(stop_reason="errors")  # a save without a change writes nothing
            start = time.process_time()
            store.save()
            saved = time.process_time()
        rows = len(runs.load(path).rows)
        figures += [(f"save {rows:,} points, ms", 1e3 * (saved - start))]
        figures += [(f"load {rows:,} points, ms", 1e3 * (time.process_time() - saved))]
    return figures


def cluster(tasks: int = 300) -> Figures:
    """Sizes of messages, and CPU time for each of them here and in a scheduler on loopback."""
    experiment = load_experiment(ENSEMBLE, ["stop.max_blocks=1e15"])
    with open_store(None) as store:
        job = LinkJob(experiment.cells[0], experiment, store, {})
        task = replace(job.next_task(1, 1.0), theory=False)  # type: ignore[type-var]
        packed = pack(task)[0]
        one, ten = (serve(identity(), pack(replace(task, count=count))[0]) for count in (1, 10))
        traced = serve(identity(), pack(replace(task, trace=True))[0])
        start = time.process_time()
        for _ in range(tasks):
            job.receive(unpack(ten, set())._replace(first=job.stream.batches))
        counting = (time.process_time() - start) / job.stream.batches
        rows = unpack(traced, set()).results[0].trace
        start = time.process_time()
        trace.packed(trace.labelled(rows, 0, 0))
        spooling = (time.process_time() - start) / len(rows)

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
        empty = job.check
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
            (len(traced) - len(one)) / len(rows),
        ),
        ("coordinator and scheduler, ms a task", 1e3 * passing),
        ("coordinator, ms a batch", 1e3 * counting),
        ("coordinator, µs a traced decode", 1e6 * spooling),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table([{"what": what, "measured": value} for what, value in saving(Path(scratch)) + cluster()])
