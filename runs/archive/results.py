"""An archive's results, for tables, plots and analysis."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property, partial, reduce
from operator import add
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from _cachelink.checks import as_path, whole_number
from _cachelink.errors import InputError
from runs.archive import rows as link_rows
from runs.archive.columns import described
from runs.archive.contents import Contents
from runs.archive.csvfile import columns_of, write_csv
from runs.archive.dataset import to_dataset, to_frame
from runs.archive.grid import GridCell, Label, combine, label
from runs.archive.layout import is_hdf5, opened, read_contents
from runs.archive.overlays import Overlays, overlay_kind
from runs.archive.rows import Column, Counted
from runs.archive.stream import Stream
from runs.archive.trace import ROW, Rows, read_trace
from runs.counts.facts import Tuning
from runs.counts.tally import Tally
from runs.curve import rows as curve_rows
from runs.settings import fingerprint as versioning

if TYPE_CHECKING:
    import pandas
    import xarray

    from runs.settings.point import Point

NOT_RUN = "not_run"


class Failure(NamedTuple):
    """A trial with a decoding error: all that `replay` needs beside the point."""

    seed: int
    batch: int
    trial: int
    block: int  # the first block of the trial's first failed codeword


class _Entry(NamedTuple):
    cell: GridCell
    fingerprint: str
    streams: list[Stream]  # one for each seed


class Results:
    """The results of a sweep, as `run`, `load` and `merge` return them.

    There is one row for each combination of the swept values. Counts of different seeds are added.
    Counts from code whose results differ get separate rows, along an extra axis `fingerprint`. `rows`,
    `settings`, `tallies`, `failures`, `fingerprints`, `tunings`, `point_keys` and `points` all have one entry
    for each row. In a notebook, the results show as a table.

    >>> import runs
    >>> code = {"family": "random", "decoder": "ensemble"}
    >>> experiment = {"channel": {"block_length": [64, 256]}, "code": code, "stop": {"max_blocks": 100}}
    >>> results = runs.run(experiment, workers=1, progress=False)
    >>> results.axes
    {'channel.block_length': [64, 256]}
    >>> [(row["method"], row["blocks"]) for row in results.rows]
    [('ensemble', 100), ('ensemble', 100)]
    """

    name: str
    """The name of the latest experiment."""
    kind: str
    """Either "link", for experiments on the caching link, or "curve", for error curves of single codes."""
    axes: dict[str, list[Label]]
    """The values of each swept key. A value that is a list appears as JSON text."""
    notes: list[str]
    """Why some rows have no `theory_rate`."""

    def __init__(self, contents: Contents, trace: Callable[[], Iterable[Rows]]) -> None:
        self._sweeps, self._trace = contents.sweeps, trace
        latest = contents.sweeps[-1]
        self.name, self.kind, self._overlays = latest.name, latest.kind, Overlays(self)
        self.axes, cells = combine(contents.sweeps)
        found: dict[str, dict[str, list[Stream]]] = defaultdict(dict)
        for key in sorted(contents.streams):
            found[key.point].setdefault(key.fingerprint, []).append(contents.streams[key])
        self.notes = sorted({stream.theory_note for stream in contents.streams.values()} - {""})
        used = list(dict.fromkeys(key.fingerprint for key in contents.streams)) or [""]
        if _mixes_versions(contents.streams.values()):
            self.axes["fingerprint"] = list(used)
        self._entries = [
            _Entry(cell, fingerprint, found[cell.point].get(fingerprint, []))
            for cell in cells
            for fingerprint in [each for each in used if each in found[cell.point]] or used[-1:]
        ]

    def __repr__(self) -> str:
        return f"<Results {self.name!r}: {len(self._entries)} rows over {', '.join(self.axes) or 'no axes'}>"

    def _repr_html_(self) -> str:
        from runs.cli.report import results_html

        return results_html(self)

    @cached_property
    def columns(self) -> dict[str, Column]:
        """The `units` and `description` of every column and setting, by name."""
        labels = ("user", "method", "stop_reason", "caveat", "normal_bler", "converse_bler")
        names = (*self.axes, *columns_of(self.settings), *labels)
        return {name: described(name) for name in names} | self._measures

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of `cachelink show --csv`. A value that was not measured is None."""
        return [self._row(index, None) for index in range(len(self._entries))]

    @cached_property
    def user_rows(self) -> list[dict[str, Any]]:
        """The same for each user, with a column `user` that counts from 1."""
        return [self._row(index, user) for index, user in self._users()]

    @cached_property
    def settings(self) -> list[dict[str, Any]]:
        """Every key that had an effect, defaults included, as it was when the row ran."""
        return [entry.cell.settings for entry in self._entries]

    @cached_property
    def tallies(self) -> list[Tally | None]:
        """The raw sums; None where nothing has run."""
        counted = [[s.tally for s in entry.streams if s.tally.trials] for entry in self._entries]
        return [reduce(add, tallies) if tallies else None for tallies in counted]

    @cached_property
    def failures(self) -> list[list[Failure]]:
        """The first few trials with a decoding error."""
        return [[Failure(s.key.seed, *at) for s in e.streams for at in s.failures] for e in self._entries]

    @cached_property
    def fingerprints(self) -> list[str]:
        """The hash of the result versions of the code that gave the counts."""
        return [entry.fingerprint for entry in self._entries]

    @cached_property
    def tunings(self) -> list[Tuning | None]:
        """What was tuned before counting started; None where nothing was."""
        return [next((s.tuning for s in e.streams if s.tuning is not None), None) for e in self._entries]

    @cached_property
    def seeds(self) -> list[list[int]]:
        """The seeds whose counts were added."""
        return [[s.key.seed for s in entry.streams if s.tally.trials] for entry in self._entries]

    @cached_property
    def point_keys(self) -> list[str]:
        """A hash of the settings. Rows that differ only in keys without effect have the same one."""
        return [entry.cell.point for entry in self._entries]

    @cached_property
    def points(self) -> list[Point]:
        """The settings as today's link takes them, with their matrices."""
        if self.kind == "curve":
            raise InputError(f"{self.name} is the error curve of a single code, and has no caching link")
        points: dict[str, Point] = {}
        for sweep in self._sweeps:
            if any(cell.point not in points for cell in sweep.cells):
                points |= sweep.points()
        return [points[entry.cell.point] for entry in self._entries]

    def current(self, row: int) -> tuple[Point, Tuning | None]:
        """The point and tuning of `rows[row]`, if today's code repeats its counts; else `InputError`."""
        row = self._index(row)
        entry, point = self._entries[row], self.points[row]
        today = versioning.versions(point)
        for stream in entry.streams:
            if stream.key.fingerprint != versioning.fingerprint(today):
                own = " the file of your own part as it was then, and" if point.own else ""
                raise InputError(
                    f"row {row + 1} was counted by other code ({versioning.change(stream.versions, today)}), "
                    f"so its blocks would not repeat; use{own} the version of cachelink that the "
                    "archive names"
                )
        return point, self.tunings[row]

    def trace(self, row: int) -> Rows:
        """The trace of `rows[row]` as an array, one element a decode; empty unless `output.trace` was set."""
        numbers = [stream.key.number() for stream in self._entries[self._index(row)].streams]
        pieces = [rows[np.isin(rows["stream"], numbers)] for rows in self._trace()]
        rows = np.concatenate([np.empty(0, ROW), *pieces])
        return rows[np.argsort(rows["stream"], kind="stable")]

    def overlay(self, kind: str, rows: Iterable[int] | None = None) -> list[float | None]:
        """A computed reference for the `bler` of all rows, or of these: "normal" or "converse".

        Where there is none, the value is None and a warning says why.
        """
        kind = overlay_kind(kind)
        if self.kind == "curve":
            raise InputError(f"the overlay {kind} is for the caching link, and this archive holds a curve")
        chosen = range(len(self._entries)) if rows is None else rows if isinstance(rows, Iterable) else [rows]
        return self._overlays.values(kind, map(self._index, chosen))

    def table(
        self, *, by_user: bool = False, settings: bool = False, overlays: str | Iterable[str] = ()
    ) -> list[dict[str, Any]]:
        """`rows`, or `user_rows`, with more columns.

        `settings` adds the keys that are not swept. `overlays` names references, as `overlay` takes them;
        their columns are `normal_bler` and `converse_bler`.
        """
        added: list[dict[str, Any]] = [{} for _ in self._entries]
        kinds = [overlays] if isinstance(overlays, str) or not isinstance(overlays, Iterable) else overlays
        for kind in map(overlay_kind, kinds):
            if by_user:
                raise InputError(f"the overlay {kind} is a mean over all users, so it has no rows by user")
            for more, value in zip(added, self.overlay(kind), strict=True):
                more[f"{kind}_bler"] = value
        if settings:
            fixed = [key for key in columns_of(self.settings) if key not in self.axes]
            for more, own in zip(added, self.settings, strict=True):
                more |= {key: label(own.get(key)) for key in fixed}
        if by_user:
            added = [added[index] for index, _ in self._users()]
        return [row | more for row, more in zip(self.user_rows if by_user else self.rows, added, strict=True)]

    def to_csv(
        self,
        path: str | Path,
        *,
        by_user: bool = False,
        settings: bool = False,
        overlays: str | Iterable[str] = (),
    ) -> None:
        """Write `table`, with the same options, to a file. A missing folder is made."""
        path, rows = as_path(path), self.table(by_user=by_user, settings=settings, overlays=overlays)
        if is_hdf5(path):
            raise InputError(f"{path} is an HDF5 file, which a table must not replace")
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "w", encoding="utf-8", newline="") as file:
            write_csv(rows, file)

    def to_pandas(
        self, *, by_user: bool = False, settings: bool = False, overlays: str | Iterable[str] = ()
    ) -> pandas.DataFrame:
        """`table`, with the same options. Its `attrs` hold each column's `units` and `description`."""
        return to_frame(
            self.name, self.table(by_user=by_user, settings=settings, overlays=overlays), self.columns
        )

    def to_xarray(self, *, by_user: bool = False) -> xarray.Dataset:
        """Each column as a variable over the axes, and over `user` if asked. What is missing is NaN or "".

        Variables and coordinates have the attributes `units` and `description`.
        """
        if not by_user:
            return to_dataset(self.name, self.axes, self.rows, self.columns)
        users: list[Label] = list(range(1, max(row["user"] for row in self.user_rows) + 1))
        return to_dataset(self.name, self.axes | {"user": users}, self.user_rows, self.columns)

    @cached_property
    def _measures(self) -> dict[str, Column]:
        if self.kind == "curve":
            return curve_rows.COLUMNS
        files = any("delivery.blocks" in each for each in self.settings)
        return link_rows.COLUMNS | (link_rows.FILE_COLUMNS if files else {})

    def _index(self, row: int) -> int:
        return whole_number(row, "row", -len(self._entries), len(self._entries) - 1) % len(self._entries)

    def _users(self) -> list[tuple[int, int]]:
        """Each row's index with each of its users."""
        counts = (settings.get("network.users", 1) for settings in self.settings)
        return [(index, user) for index, count in enumerate(counts) for user in range(1, count + 1)]

    def _row(self, index: int, user: int | None) -> dict[str, Any]:
        (cell, fingerprint, streams), tally = self._entries[index], self.tallies[index]
        row: dict[str, Any] = dict(zip(self.axes, (*cell.labels, fingerprint), strict=False))
        if user is not None:
            row["user"] = user
        reason = "+".join(sorted({stream.stop_reason for stream in streams})) or NOT_RUN
        row |= {"method": None, **dict.fromkeys(self._measures), "stop_reason": reason, "caveat": ""}
        if tally is not None:
            first = next(stream for stream in streams if stream.tally.trials)
            counted = Counted(tally, first.link, cell.settings, first.released)
            measures = curve_rows.measures if self.kind == "curve" else link_rows.measures
            row |= {"method": first.link.method} | measures(counted, -1 if user is None else user - 1)
        if self.kind == "link":
            row["theory_rate"] = next((s.theory_rate for s in streams if s.theory_rate is not None), None)
        return row


def fingerprint_history(results: Results) -> list[str]:
    """The fingerprints in the order in which they entered the archive. Those of release 0.1 say so."""
    old = {entry.fingerprint for entry in results._entries if any(s.released for s in entry.streams)}
    return [f"{each}{' (release 0.1)' * (each in old)}" for each in results.axes.get("fingerprint", ())]


def _mixes_versions(streams: Iterable[Stream]) -> bool:
    """Whether some counts come from another release than others, or from another version of a shared part."""
    found: dict[str, set[object]] = defaultdict(set)
    for stream in streams:
        found[""].add(stream.released)
        found[stream.key.point].add(stream.key.fingerprint)
        for part, version in stream.versions.items():
            found[part].add(version)
    return any(len(versions) > 1 for versions in found.values())


def load(path: str | Path) -> Results:
    """Read an archive, also while a run is writing it.

    A missing or damaged file, another program's file or a newer format raises `InputError`.

    >>> import runs, tempfile
    >>> experiment = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 100}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = runs.run(experiment, output=f"{folder}/a.h5", workers=1, progress=False)
    ...     runs.load(f"{folder}/a.h5").rows[0]["blocks"]
    100
    """
    path = as_path(path, "an archive")
    with opened(path) as file:
        return Results(read_contents(file), partial(read_trace, path.absolute()))
