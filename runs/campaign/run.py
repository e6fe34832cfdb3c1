"""Running an experiment."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from _cachelink.checks import as_path
from runs.analysis.results import Results
from runs.archive.layout import is_hdf5, opened, read_contents
from runs.campaign.cluster import ClusterPool
from runs.campaign.coordinator import Campaign, run_on
from runs.campaign.links import LinkCampaign
from runs.campaign.pool import LocalPool, checked_workers
from runs.campaign.progress import Bar, Watcher
from runs.experiment.experiment import Experiment, load_experiment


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

    The counts depend on the seed and the point, and not on the workers.

    Parameters
    ----------
    experiment
        A TOML file, a preset's name, a mapping with the same keys, what `load_experiment` returns, or an
        archive, whose own experiments or curves then run.
    output
        An archive, which is saved as the run goes. If it exists, the run resumes or extends it. Without it
        the results stay in memory.
    overrides
        `KEY=VALUE` texts, or a mapping from dotted keys.
    workers
        The number of local processes; by default one for each core.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, in place of the local processes.
    progress
        Whether to show a bar, on standard error or in a notebook.

    Examples
    --------
    >>> code = {"family": "random", "decoder": "ensemble"}
    >>> results = run({"code": code}, overrides={"stop.max_blocks": 100}, workers=1, progress=False)
    >>> results.rows[0]["blocks"], results.rows[0]["stop_reason"]
    (100, 'max_blocks')
    """
    workers = checked_workers(workers, scheduler)
    campaigns = _load(experiment, overrides)
    pool = LocalPool(workers) if scheduler is None else ClusterPool(scheduler)
    return run_on(pool, campaigns, output, Bar if progress else Watcher)


def _load(
    source: str | Path | Mapping[str, Any] | Experiment, overrides: Iterable[str] | Mapping[str, Any]
) -> list[Campaign]:
    if isinstance(source, Experiment | Mapping):
        return [LinkCampaign(load_experiment(source, overrides))]
    # An archive that was cut to nothing would pass for an empty TOML file, and so for the default experiment.
    path = as_path(source, "an experiment")
    if path.suffix.lower() not in (".h5", ".hdf5") and not is_hdf5(path):
        return [LinkCampaign(load_experiment(source, overrides))]
    with opened(path) as file:
        sweeps = read_contents(file).sweeps
    changes = list(overrides) if isinstance(overrides, Iterator) else overrides
    if sweeps[0].kind == "curve":
        from runs.campaign.curves import CurveCampaign

        curves = [CurveCampaign.stored(sweep, changes) for sweep in sweeps]
        return [curve for index, curve in enumerate(curves) if curve not in curves[:index]]
    # Experiments that differed only in what is now overridden have become one.
    experiments = (sweep.experiment(changes) for sweep in sweeps)
    distinct = {(each.to_toml(), *each.attachments.items()): each for each in experiments}
    return [LinkCampaign(each) for each in distinct.values()]
