"""Joining archives."""

from collections import Counter
from collections.abc import Iterable, Iterator
from operator import attrgetter
from pathlib import Path

import numpy as np

from _cachelink.checks import as_path
from _cachelink.errors import InputError
from runs.archive.contents import Contents
from runs.archive.grid import combine
from runs.archive.layout import opened, read_contents
from runs.archive.results import Results
from runs.archive.trace import Rows, read_trace
from runs.archive.writer import open_store


def merge(archives: Iterable[str | Path], *, output: str | Path | None = None) -> Results:
    """Join archives, and write the result to `output` if one is given.

    Counts of different seeds add up. Runs of one point and seed share their batches, so the longest stands
    for all of them. A key on which the experiments differ becomes an axis. An existing `output` is replaced
    only if the result holds all of its counts.

    >>> import runs, tempfile
    >>> experiment = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 100}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     a, b = f"{folder}/a.h5", f"{folder}/b.h5"
    ...     _ = runs.run(experiment | {"seed": 1}, output=a, workers=1, progress=False)
    ...     _ = runs.run(experiment | {"seed": 2}, output=b, workers=1, progress=False)
    ...     runs.merge([a, b, a]).rows[0]["blocks"]
    200
    """
    listed = [archives] if isinstance(archives, str) or not isinstance(archives, Iterable) else archives
    paths = [as_path(path, "an archive") for path in listed]
    if not paths:
        raise InputError("merge needs at least one archive")
    with open_store(output) as store:
        merged = Contents()
        for path in paths:
            with opened(path) as file:
                contents = read_contents(file)
            merged.add(contents.sweeps)
            for key, stream in contents.streams.items():
                merged.streams[key] = max(merged.streams.get(key, stream), stream, key=attrgetter("extent"))
        try:
            combine(merged.sweeps)
        except InputError as error:
            raise InputError(f"cannot merge these archives: {error}") from None
        for key, old in store.contents.streams.items():
            if old.tally.trials > (merged.streams[key].tally.trials if key in merged.streams else 0):
                raise InputError(
                    f"{output} holds counts that the merged archives lack; list it among them, "
                    "or choose another output"
                )
        if output is not None and store.contents.sweeps:
            paths.append(as_path(output))  # its trace may be the longest
        store.replace(merged, lambda: _traces(paths, merged))
        return store.results()


def _traces(paths: list[Path], merged: Contents) -> Iterator[Rows]:
    """Each stream's trace from the archive that has most of it."""
    best: dict[int, tuple[int, Path]] = {}
    for path in paths:
        sizes: Counter[int] = Counter()
        for rows in read_trace(path):
            numbers, counts = np.unique(rows["stream"], return_counts=True)
            sizes.update(dict(zip(numbers.tolist(), counts.tolist(), strict=True)))
        best |= {number: (size, path) for number, size in sizes.items() if size > best.get(number, (0,))[0]}
    streams = {key.number(): stream for key, stream in merged.streams.items()}
    for path in dict.fromkeys(path for _, path in best.values()):
        for rows in read_trace(path):
            keep = np.zeros(len(rows), bool)
            for number in np.unique(rows["stream"]).tolist():
                # An archive that is being written may have moved on since its counts were read.
                if (stream := streams.get(number)) and number in best and best[number][1] == path:
                    trial = rows["batch"] * stream.link.trials_per_batch + rows["trial"]
                    keep |= (rows["stream"] == number) & (trial < stream.tally.trials)
            yield rows[keep]
