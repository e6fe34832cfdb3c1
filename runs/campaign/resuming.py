"""Whether a point's stored counts go on: its versions must be the same, and its first trials repeat."""

import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from _cachelink.errors import InputError
from runs.archive.contents import Contents
from runs.archive.stream import Stream
from runs.campaign.job import Counts, Job, Task
from runs.counts.sample import same_sample
from runs.settings.fingerprint import EDIT, change, fingerprint, may_repeat

Run = Callable[[Iterable[Task]], list[Counts]]

_ENDED_CHECKS = 4  # points that have ended, and stand for all of them when new points join the table


def resume(jobs: list[Job], contents: Contents, run: Run) -> None:
    """Let each job go on only from counts that today's code gives too. Warn of points that start again."""
    _choose_streams([job for job in jobs if job.own], contents, run)
    # The very installation that made all the counts is sure to repeat them.
    if len({(sweep.fingerprint, *sweep.versions.items()) for sweep in contents.sweeps}) > 1:
        _check_installation([job for job in jobs if not job.own], run)
    new = {job.point: job.stream for job in jobs} | {
        job.point: None for job in jobs if job.stream.tally.trials
    }
    changes = {
        change(old.versions, stream.versions)
        for key, old in contents.streams.items()
        if old.tally.trials and (stream := new.get(key.point)) and key.fingerprint != stream.key.fingerprint
    }
    if changes:
        warnings.warn(
            f"the archive has counts from code whose results differ ({'; '.join(sorted(changes))}). "
            "Those points start again, and their old counts are kept apart",
            stacklevel=4,
        )


def _check_installation(jobs: list[Job], run: Run) -> None:
    if all(job.reason for job in jobs):
        return
    counted = [job for job in jobs if job.stream.sample]
    checked = [job for job in counted if job.reason][:_ENDED_CHECKS] + [j for j in counted if not j.reason]
    for job, same in zip(checked, _repeat([(job, job.stream) for job in checked], run), strict=True):
        if not same:
            raise InputError(
                "this installation does not repeat the archive's first trials, although no result "
                "version has changed. Choose another output; or, if you edited cachelink, raise the "
                f"version of what you changed, which is among: {', '.join(job.stream.versions)}"
            )


def _choose_streams(jobs: list[Job], contents: Contents, run: Run) -> None:
    """Users' parts can change under one version, so their points go on from whichever counts they repeat."""
    stored: dict[tuple[str, int], list[Stream]] = defaultdict(list)
    for key, stream in contents.streams.items():
        stored[key.point, key.drop].append(stream)
    pairs = [
        (job, stream)
        for job in jobs
        for stream in stored[job.point, job.drop]
        if stream.sample and stream.key.seed == job.seed and may_repeat(stream.versions, job.versions)
    ]
    tried = list(zip(pairs, _repeat(pairs, run), strict=True))
    failed = {(job.point, stream.key.fingerprint) for (job, stream), same in tried if not same}
    chosen = {job.point: s for (job, s), _ in tried if (job.point, s.key.fingerprint) not in failed}
    # Points that begin now have the parts as they are now: those of a new edit, or of the counts that go on.
    edits = [stream.versions[EDIT] for stream in chosen.values() if EDIT in stream.versions]
    edits += [uuid.uuid4().hex[:8]] if {point for point, _ in failed} - chosen.keys() else []
    for job in jobs:
        if (kept := chosen.get(job.point)) is None:
            versions = job.versions | ({EDIT: edits[-1]} if edits else {})
            job.go_on(fingerprint(versions), versions)
            continue
        versions = kept.versions | job.versions  # a released version gives way to today's
        for stream in stored[job.point, job.drop]:
            if stream.key.fingerprint == kept.key.fingerprint:
                contents.streams[stream.key] = replace(stream, versions=versions)
        job.go_on(kept.key.fingerprint, versions)


def _repeat(pairs: list[tuple[Job, Stream]], run: Run) -> list[bool]:
    """Whether each job gives what the stream began with."""
    answers = run(job.first_trials(stream, int((stream.sample or [1])[0])) for job, stream in pairs)
    return [
        counts.found["link"].trials_per_batch == stream.link.trials_per_batch
        and same_sample(counts.found["sample"], stream.sample or ())
        for (_, stream), counts in zip(pairs, answers, strict=True)
    ]
