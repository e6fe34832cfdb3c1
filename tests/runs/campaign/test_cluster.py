"""A real `dask scheduler` with `dask worker` processes, all on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import runs
from _cachelink.errors import InputError
from runs.campaign import cluster as clusters
from runs.campaign.coordinator import run_on
from runs.campaign.links import LinkCampaign
from runs.campaign.messages import pack
from runs.campaign.progress import Watcher

ROOT = Path(runs.__file__).parents[1]
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
HAMMING = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1\n2\n1 2\n3\n1 3\n2 3\n1 2 3\n1 3 5 7\n2 3 6 7\n4 5 6 7\n"


class Cluster:
    """Each process has a folder of its own, and the scheduler cannot import cachelink."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", root="")
        self.client = Client(scheduler_file=str(self.file), timeout=120, set_as_default=False)
        self.address, self.workers = self.client.scheduler.address, []

    def use_workers(self, *roots):
        """End the present workers, and start one on each of these source trees."""
        for worker in self.workers:
            worker.kill()
        wait_until(lambda: not self.client.nthreads())
        self.workers = [self._start("worker", "--nthreads", "1", "--no-nanny", root=root) for root in roots]
        self.client.wait_for_workers(len(roots), timeout=120)

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()

    def _start(self, *arguments, root):
        home = self.folder / str(len(self.processes))
        home.mkdir()
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", self.file]
        environment = os.environ | {"PYTHONPATH": str(root), "DASK_TEMPORARY_DIRECTORY": str(home)}
        self.processes.append(subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL))
        return self.processes[-1]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


def test_counts_equal_a_local_run_with_users_matrices_and_a_killed_worker(cluster, tiny, tmp_path):
    cluster.use_workers(ROOT, ROOT)
    matrix, local = tmp_path / "h.alist", tmp_path / "local.h5"
    matrix.write_text("# long enough to travel apart from the tasks\n" * 2000 + HAMMING)
    experiment = tiny | {"code": {"matrix": str(matrix)}, "stop": {"max_blocks": 300}}
    expected = runs.run(experiment, overrides=["channel.block_length=[4,7]"], output=local, workers=1)
    matrix.unlink()
    assert len(pack(expected.points[0].settings)[1]) == 1
    assert runs.run(local, scheduler=cluster.address).user_rows == expected.user_rows

    path, experiment = tmp_path / "a.h5", tiny | {"stop": {"errors": 10**9, "max_blocks": 400_000}}
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(runs.run, experiment, output=path, scheduler=cluster.client)
        wait_until(lambda: running.done() or (path.exists() and all(cluster.client.processing().values())))
        cluster.workers[0].kill()
        assert not running.done()
        assert running.result(timeout=300).user_rows == runs.run(experiment, workers=1).user_rows
    assert len(cluster.client.nthreads()) == 1


def test_other_code_on_a_worker_and_a_lost_scheduler_get_one_message(cluster, tiny, tmp_path):
    other = tmp_path / "other"
    for package in ("_cachelink", "phy", "coding", "caching", "runs"):
        shutil.copytree(ROOT / package, other / package, ignore=shutil.ignore_patterns("__pycache__"))
    (other / "phy" / "newer.py").write_text("CHANGED = True\n")
    cluster.use_workers(other)
    with pytest.raises(InputError, match=r"version mismatch: cachelink code is \w+ on a worker and \w+ here"):
        runs.run(tiny, output=tmp_path / "a.h5", scheduler=cluster.client)
    assert not (tmp_path / "a.h5").exists()

    (tmp_path / "bare" / "runs").mkdir(parents=True)
    (tmp_path / "bare" / "runs" / "__init__.py").touch()
    cluster.use_workers(tmp_path / "bare")
    with pytest.raises(InputError, match="a Dask worker lacks this version of cachelink"):
        runs.run(tiny, scheduler=cluster.client)

    versions = cluster.client.get_versions()
    versions["scheduler"]["packages"]["python"] = "3.8.1"
    with pytest.raises(InputError, match=r"version mismatch: python is 3\.8\.1 on the scheduler"):
        clusters.check_versions(versions)

    cluster.workers[0].kill()
    wait_until(lambda: not cluster.client.nthreads())
    with pytest.warns(UserWarning, match="no workers") as caught, ThreadPoolExecutor(1) as thread:
        running = thread.submit(runs.run, tiny, scheduler=cluster.address)
        wait_until(lambda: running.done() or len(caught))
        cluster.scheduler.kill()
        with pytest.raises(ConnectionError, match="connection to the Dask scheduler is lost"):
            running.result(timeout=120)


def test_an_adaptive_cluster_grows_and_the_counts_stay(tiny, tmp_path):
    """With Dask's own target duration. The workers share this process, which spares their start."""
    places = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options = {"protocol": "tcp://", "processes": False, "local_directory": str(tmp_path)} | places
    experiment, sizes = tiny | {"stop": {"errors": 10**12, "max_blocks": 10**12, "seconds": 120}}, []
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as local, Client(local) as client:
        local.adapt(minimum=0, maximum=3, interval="100ms", wait_count=10**6)

        class Growth(Watcher):
            def refresh(self, compiling, tuned=()):
                sizes.append(len(local.scheduler.workers))
                if sizes[-1] == 3:
                    raise KeyboardInterrupt

        with pytest.warns(UserWarning, match="no workers"), pytest.raises(KeyboardInterrupt):
            campaigns = [LinkCampaign(runs.load_experiment(experiment))]
            run_on(clusters.ClusterPool(client), campaigns, None, lambda *_: Growth())
        assert runs.run(tiny, scheduler=client).rows == runs.run(tiny, workers=1).rows
        assert runs.error_curve((64, 128), [1, 3], scheduler=client) == runs.error_curve((64, 128), [1, 3])
        wait_until(lambda: not local.scheduler.tasks)
    assert sizes[0] <= 1


def test_an_absent_scheduler_gets_one_message(tiny, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            runs.run(tiny, scheduler=address)
    for wrong in ("tcp://127.0.0.1:port", "", 8786):
        with pytest.raises(InputError, match="address"):
            runs.run(tiny, scheduler=wrong)
