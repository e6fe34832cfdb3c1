"""A campaign: some points, counted on a pool into a store until each meets a stop rule."""

import time
import warnings
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import Protocol

from _cachelink.errors import InputError
from runs.archive.results import Results
from runs.archive.sweep import Sweep
from runs.archive.writer import Store, open_store
from runs.campaign.coordinator import Coordinator
from runs.campaign.job import Job
from runs.campaign.pool import Pool
from runs.campaign.progress import Watcher
from runs.campaign.schedule import Schedule
from runs.settings.fingerprint import change

_MOMENT = 1e-6  # seconds: a spent budget still runs one task

Watch = Callable[[str, Collection[Job]], Watcher]  # from a campaign's name and jobs


class Campaign(Protocol):
    """An experiment on the link, or an error curve."""

    name: str
    seconds: float | None  # the time budget

    def notices(self) -> list[str]:
        """How the input was read, for the start of the run."""
        ...

    def sweep(self) -> Sweep:
        """What the archive records of it."""
        ...

    def schedule(self, store: Store) -> Schedule:
        """Its jobs, which go on from the counts in the store."""
        ...


def run_on(
    pool: Pool, campaigns: Sequence[Campaign], output: str | Path | None, watch: Watch | None
) -> Results:
    """Run the campaigns in turn, and close the pool. `output` is first written once a check has passed."""
    with closing(pool), open_store(output) as store:
        sweeps = [campaign.sweep() for campaign in campaigns]
        try:
            store.contents.check_extension(sweeps)
        except InputError as error:
            raise InputError(
                f"{output} holds a different experiment: {error}; choose another output"
            ) from None
        here = sweeps[0].fingerprint, sweeps[0].versions
        moved = any((old.fingerprint, old.versions) != here for old in store.contents.sweeps)
        store.contents.add(sweeps)
        started, start, short = False, time.monotonic(), set[str]()
        try:
            for done, campaign in enumerate(campaigns):
                if seconds := campaign.seconds:  # the budget is the call's, so the campaigns share it
                    seconds = max(seconds - (time.monotonic() - start), _MOMENT) / (len(campaigns) - done)
                schedule = campaign.schedule(store)
                _warn_of_other_versions(schedule, store)
                with watch(campaign.name, schedule.jobs.values()) if watch else Watcher() as watcher:
                    coordinator = Coordinator(schedule, pool, store, watcher)
                    coordinator.check()
                    if moved:  # to other sources or packages
                        coordinator.check_repeats()
                    store.save()
                    started = True
                    watcher.start(campaign.notices())
                    coordinator.work(seconds)
                short = (short - schedule.jobs.keys()) | schedule.running.keys()
        finally:
            if started:
                store.finish()
        if short:
            _warn_of_time(len(short), output)
        return store.results()


def _warn_of_other_versions(schedule: Schedule, store: Store) -> None:
    changes = {
        change(old.versions, job.stream.versions)
        for key, old in store.contents.streams.items()
        if (job := schedule.jobs.get(key.point)) and key.fingerprint != job.stream.key.fingerprint
        if old.tally.trials and not job.stream.tally.trials
    }
    if changes:
        warnings.warn(
            f"the archive has counts from code whose results differ ({'; '.join(sorted(changes))}). "
            "Those points start again, and their old counts are kept apart",
            stacklevel=4,
        )


def _warn_of_time(points: int, output: str | Path | None) -> None:
    way = "Run the same command again to go on" if output else "Only a run with an output can go on"
    warnings.warn(
        f"stop.seconds ended the run before {points} point{'s' * (points > 1)} met a stop rule. "
        f"{way}; a larger stop.seconds gives it more time",
        stacklevel=4,
    )
