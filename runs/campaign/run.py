"""Running an experiment."""

import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from numbers import Integral
from pathlib import Path
from typing import Any

from phy.errors import InputError
from runs.archive.layout import is_hdf5, opened, read_contents
from runs.archive.results import Results
from runs.archive.sweep import Sweep
from runs.archive.writer import Store, open_store
from runs.campaign.cluster import ClusterPool
from runs.campaign.coordinator import Coordinator
from runs.campaign.pool import LocalPool, Pool, usable_cores
from runs.campaign.progress import Bar
from runs.campaign.schedule import Schedule
from runs.experiment.experiment import Experiment, load_experiment, parse_experiment
from runs.link.fingerprint import fingerprint
from runs.paths import user_path

MAX_WORKERS = 1024

_MOMENT = 1e-6  # seconds: a spent budget still runs one task


def run(
    experiment: str | Path | Mapping[str, Any] | Experiment,
    *,
    output: str | Path | None = None,
    overrides: Iterable[str] | Mapping[str, Any] = (),
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Results:
    """Run every point of an experiment until it meets a stop rule.

    `experiment` is a TOML file, a preset's name, a mapping with the same keys, what `load_experiment`
    returns, or an archive, whose own experiments then run. `overrides` are `KEY=VALUE` texts or a mapping
    from dotted keys.

    The archive `output` is saved as the run goes; if it exists, the run resumes or extends it. Without it the
    results stay in memory. `workers` is the number of local processes, by default one for each core.
    `scheduler`, the address of a Dask scheduler or a `distributed.Client`, takes their place. The counts
    depend on neither. `progress` draws a bar on standard error.

    >>> code = {"family": "random", "decoder": "ensemble"}
    >>> results = run({"code": code}, overrides={"stop.max_blocks": 100}, workers=1, progress=False)
    >>> results.rows[0]["blocks"], results.rows[0]["stop_reason"]
    (100, 'max_blocks')
    """
    _check_workers(workers, scheduler)
    experiments = _load(experiment, overrides)
    pool = LocalPool(workers or usable_cores()) if scheduler is None else ClusterPool(scheduler)
    with closing(pool), open_store(output) as store:
        try:
            run_on(pool, experiments, store, progress=progress)
        except _Different as error:
            raise InputError(
                f"{output} holds a different experiment: {error}; choose another output"
            ) from None
        return store.results()


def run_on(pool: Pool, experiments: Sequence[Experiment], store: Store, *, progress: bool) -> None:
    """Run the experiments in turn. The store is first written once a check of the links has passed."""
    code = fingerprint()
    sweeps = [Sweep.of(experiment, code) for experiment in experiments]
    try:
        store.contents.check_extension(sweeps)
    except InputError as error:
        raise _Different(error) from None
    if any(key.fingerprint != code for key in store.contents.streams):
        warnings.warn(
            "the archive has counts from code whose results may differ; "
            f"they are kept apart from those of this code, whose fingerprint is {code}",
            stacklevel=3,
        )
    store.contents.add(sweeps)
    started, start = False, time.monotonic()
    try:
        for done, experiment in enumerate(experiments):
            if seconds := experiment.stop.seconds:  # the budget is the call's, so the experiments share it
                seconds = max(seconds - (time.monotonic() - start), _MOMENT) / (len(experiments) - done)
            schedule = Schedule(experiment, code, store)
            with Bar(experiment.name, schedule.jobs.values(), progress) as bar:
                coordinator = Coordinator(schedule, pool, store, bar)
                coordinator.check()
                store.save()
                started = True
                coordinator.work(seconds)
    finally:
        if started:
            store.finish()


class _Different(InputError):
    """The store holds another experiment."""


def _load(
    source: str | Path | Mapping[str, Any] | Experiment, overrides: Iterable[str] | Mapping[str, Any]
) -> list[Experiment]:
    if isinstance(source, Experiment):
        return [parse_experiment(source.to_toml(), source.name, source.attachments, overrides)]
    if isinstance(source, Mapping):
        return [load_experiment(source, overrides)]
    # An archive that was cut to nothing would pass for an empty TOML file, and so for the default experiment.
    if (path := user_path(source)).suffix.lower() not in (".h5", ".hdf5") and not is_hdf5(path):
        return [load_experiment(source, overrides)]
    with opened(path) as file:
        sweeps = read_contents(file).sweeps
    changes = overrides if isinstance(overrides, Mapping | str) else list(overrides)
    # Experiments that differed only in what is now overridden have become one.
    experiments = (sweep.experiment(changes) for sweep in sweeps)
    return list({(each.to_toml(), *each.attachments.items()): each for each in experiments}.values())


def _check_workers(workers: int | None, scheduler: Any) -> None:
    if workers is None:
        return
    if scheduler is not None:
        raise InputError("workers and scheduler exclude each other: a cluster has its own workers")
    if not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers = {workers!r} must be a whole number from 1 to {MAX_WORKERS}")
