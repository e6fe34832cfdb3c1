"""Joining archives."""

from collections import Counter
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

import numpy as np

from _cachelink.checks import as_path
from _cachelink.errors import InputError
from runs.archive.contents import Contents
from runs.archive.grid import combine
from runs.archive.layout import opened, read_contents
from runs.archive.trace import Rows, read_trace
from runs.archive.writer import CountStore


def merge_into(store: CountStore, paths: list[Path], output: str | Path | None) -> None:
    """Let the store of `output` hold the archives' experiments, and the longest copy of each stream."""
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
        paths = [*paths, as_path(output)]  # its trace may be the longest
    store.replace(merged, lambda: _traces(paths, merged))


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
