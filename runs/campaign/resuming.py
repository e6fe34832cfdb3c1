"""Whether a point's stored counts go on: its versions must be the same, and its first trials repeat."""

import math
import warnings
from collections.abc import Callable, Iterable

from _cachelink.errors import InputError
from runs.archive.contents import Contents
from runs.archive.stream import Stream
from runs.campaign.job import Counts, Job, Task
from runs.settings.fingerprint import change

Run = Callable[[Iterable[Task]], list[Counts]]

_ENDED_CHECKS = 4  # points that have ended, and stand for all of them when new points join the table


def resume(jobs: list[Job], contents: Contents, run: Run) -> None:
    """Refuse to add to counts that today's code would not give. Warn of points that start again."""
    # The very installation that made all the counts is sure to repeat them.
    if len({(sweep.fingerprint, *sweep.versions.items()) for sweep in contents.sweeps}) > 1:
        counted = [job for job in jobs if job.stream.sample]
        ended = [job for job in counted if job.reason and not all(job.reason for job in jobs)]
        checked = [*ended[:_ENDED_CHECKS], *(job for job in counted if not job.reason)]
        for job, same in zip(checked, _repeat([(job, job.stream) for job in checked], run), strict=True):
            if not same:
                raise InputError(
                    "this installation does not repeat the archive's first trials, although no result "
                    "version has changed. Choose another output; or, if you edited cachelink, raise the "
                    f"version of what you changed, which is among: {', '.join(job.stream.versions)}"
                )
    new = {job.point: job.stream for job in jobs if not job.stream.tally.trials}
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


def _repeat(pairs: list[tuple[Job, Stream]], run: Run) -> list[bool]:
    """Whether each job gives what the stream began with, up to the rounding of sums."""
    answers = run(job.first_trials(stream, int((stream.sample or [1])[0])) for job, stream in pairs)
    return [
        counts.found["link"].trials_per_batch == stream.link.trials_per_batch
        and all(
            math.isclose(new, old, rel_tol=1e-5)
            for new, old in zip(counts.found["sample"], stream.sample or (), strict=False)
        )
        for (_, stream), counts in zip(pairs, answers, strict=True)
    ]
