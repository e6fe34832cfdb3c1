"""An archive's results, for tables, plots and analysis."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from _cachelink.checks import as_path, shown, whole_number
from _cachelink.errors import InputError
from runs.analysis.export import to_dataset, to_frame, write_csv
from runs.analysis.gain import GAIN_COLUMNS, with_gains
from runs.analysis.overlays import OVERLAYS, overlay_kind, reference
from runs.analysis.report import as_html
from runs.analysis.table import USER, Conditions, Table, conditions
from runs.archive.columns import described
from runs.archive.contents import Contents
from runs.archive.drops import DROP, DROP_COLUMNS
from runs.archive.grid import Axes
from runs.archive.layout import is_hdf5, opened, read_contents
from runs.archive.merging import merge_into
from runs.archive.records import Record, descriptions, tabulate, unswept
from runs.archive.rows import Column
from runs.archive.stream import Stream
from runs.archive.trace import ROW, Rows, read_trace
from runs.archive.writer import open_store
from runs.counts.facts import Tuning
from runs.counts.sample import same_sample, sample_of
from runs.counts.tally import Tally
from runs.settings import fingerprint as versioning

if TYPE_CHECKING:
    import pandas
    import xarray

    from runs.settings.point import Point


class Failure(NamedTuple):
    """A trial with a decoding error: all that `replay` needs beside the point."""

    seed: int
    batch: int
    trial: int
    block: int  # the first block of the trial's first failed codeword


class Results:
    """The results of a sweep, as `run`, `load` and `merge` return them.

    There is one row for each combination of the swept values. Counts of different seeds are added.
    Counts from code whose results differ get separate rows, along an extra axis `fingerprint`. The lists
    from `rows` to `points` have one entry for each row. In a notebook, the results show as a table.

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
    axes: Axes
    """The values of each swept key. A value that is a list appears as JSON text."""
    columns: dict[str, Column]
    """The `units` and `description` of every column and setting, by name."""
    notes: list[str]
    """Why some rows have no `theory_rate`."""
    rows: list[dict[str, Any]]
    """The rows of `cachelink show --csv`. A value that was not measured is None."""
    settings: list[dict[str, Any]]
    """Every key that had an effect, defaults included, as it was when the row ran."""
    tallies: list[Tally | None]
    """The raw sums; None where nothing has run."""
    seeds: list[list[int]]
    """The seeds whose counts were added."""
    failures: list[list[Failure]]
    """The first few trials with a decoding error."""
    fingerprints: list[str]
    """The hash of the result versions of the code that gave the counts."""
    tunings: list[Tuning | None]
    """What was tuned before counting started; None where nothing was, and in a cell."""
    point_keys: list[str]
    """A hash of the settings. Rows that differ only in keys without effect have the same one."""

    def __init__(self, contents: Contents, trace: Callable[[], Iterable[Rows]]) -> None:
        self.name, self.kind = contents.sweeps[-1].name, contents.sweeps[-1].kind
        self.axes, records = tabulate(contents)
        self._sweeps, self._trace, self._table = contents.sweeps, trace, Table(self.name, self.axes, records)
        self._references: dict[tuple[str, str, str], float | str] = {}  # a value, or why there is none
        optional = {
            name: described(name) for name in (USER, *(f"{kind}_bler" for kind in OVERLAYS))
        } | DROP_COLUMNS
        self.columns = descriptions(records, self.kind) | optional | GAIN_COLUMNS
        self.notes = self._table.theory_notes()
        self.rows = [each.columns for each in records]
        self.settings = [each.stored for each in records]
        self.tallies = [each.tally for each in records]
        self.seeds = [each.seeds for each in records]
        self.failures = [[Failure(s.key.seed, *at) for s in r.streams for at in s.failures] for r in records]
        self.fingerprints = [each.fingerprint for each in records]
        self.tunings = [each.tuning for each in records]
        self.point_keys = [each.point for each in records]

    def __repr__(self) -> str:
        return f"<Results {self.name!r}: {len(self.rows)} rows over {', '.join(self.axes) or 'no axes'}>"

    def _repr_html_(self) -> str:
        return as_html(self._table)

    @cached_property
    def points(self) -> list[Point]:
        """The settings as today's link takes them, with their matrices."""
        if self.kind == "curve":
            raise InputError(f"{self.name} is the error curve of a single code, and has no caching link")
        points: dict[str, Point] = {}
        for sweep in self._sweeps:
            if any(cell.point not in points for cell in sweep.cells):
                points |= sweep.points()
        return [points[key] for key in self.point_keys]

    @cached_property
    def user_rows(self) -> list[dict[str, Any]]:
        """`rows` for each user, with a column `user` that counts from 1."""
        return self.table(by_user=True)

    def current(self, row: int) -> tuple[Point, Tuning | None]:
        """A row's point and tuning, if today's code repeats its counts; else `InputError`.

        Parameters
        ----------
        row
            An index of `rows`.
        """
        record = self._record(row)
        point = self.points[record.row]
        today = versioning.versions(point)
        same = not record.streams or versioning.may_repeat(record.versions, today)
        if same and point.own and not all(_repeats(point, each) for each in record.streams[:1]):
            same, today = False, today | {versioning.EDIT: ""}
        if not same:
            own = " the file of your own part as it was then, and" if point.own else ""
            raise InputError(
                f"row {record.row + 1} was counted by other code ({versioning.change(record.versions, today)}"
                f"), so its blocks would not repeat; use{own} the version of cachelink that the archive names"
            )
        return point, record.tuning

    def trace(self, row: int) -> Rows:
        """A row's trace as a structured array, one element a decode; empty unless `output.trace` was set.

        Parameters
        ----------
        row
            An index of `rows`.
        """
        numbers = [stream.key.number() for stream in self._record(row).streams]
        pieces = [rows[np.isin(rows["stream"], numbers)] for rows in self._trace()]
        rows = np.concatenate([np.empty(0, ROW), *pieces])
        return rows[np.argsort(rows["stream"], kind="stable")]

    def overlay(self, kind: str, rows: Iterable[int] | None = None) -> list[float | None]:
        """A computed reference for `bler`, in errors per decode. Where it is None, a warning says why.

        Parameters
        ----------
        kind
            "normal", for the normal approximation, or "converse".
        rows
            Indices of `rows`; by default all.
        """
        kind, found = overlay_kind(kind), []
        if self.kind == "curve":
            raise InputError(f"the overlay {kind} is for the caching link, and this archive holds a curve")
        for record in self._table.records if rows is None else map(self._record, _listed(rows)):
            if (key := (kind, record.point, record.fingerprint)) not in self._references:
                self._references[key] = reference(kind, record, lambda row: self.points[row])
            found.append(self._references[key])
        for reason in sorted({each for each in found if isinstance(each, str)}):
            warnings.warn(f"the {OVERLAYS[kind]} is left out: {reason}", stacklevel=2)
        return [None if isinstance(each, str) or not 0 < each < np.inf else each for each in found]

    def table(
        self,
        *,
        by_user: bool = False,
        by_drop: bool = False,
        settings: bool = False,
        overlays: str | Iterable[str] = (),
        where: Conditions = None,
        baseline: Conditions = None,
    ) -> list[dict[str, Any]]:
        """Some or all of the rows, with more columns.

        Parameters
        ----------
        by_user
            One row for each user.
        by_drop
            One row for each drop of a cell, with its `distance` and `mean_gain_db`.
        settings
            Add the keys that are not swept.
        overlays
            References to add, as `overlay` takes them. Their columns are `normal_bler` and `converse_bler`.
        where
            Keep the rows in which each key has a value, or one of a list: `{"t": [0, 2]}`, or "t=0,2".
            `{"fingerprint": "latest"}` leaves out the counts of older code.
        baseline
            Add `gain`, `gain_low` and `gain_high`: each row's `rate` over that of the row that has these
            values, such as `{"scheme": "unicast"}`, and agrees in all other swept keys. `where` may leave
            that row out. Without exactly one such row the gain is None, and the caveat says why.
        """
        return select(
            self,
            by_user=by_user,
            by_drop=by_drop,
            settings=settings,
            overlays=overlays,
            where=where,
            baseline=baseline,
        ).rows()

    def to_csv(
        self,
        path: str | Path,
        *,
        by_user: bool = False,
        by_drop: bool = False,
        settings: bool = False,
        overlays: str | Iterable[str] = (),
        where: Conditions = None,
        baseline: Conditions = None,
    ) -> None:
        """Write `table` to a CSV file.

        Parameters
        ----------
        path
            The file. A missing folder is made.
        by_user, by_drop, settings, overlays, where, baseline
            As in `table`.
        """
        if is_hdf5(path := as_path(path)):
            raise InputError(f"{path} is an HDF5 file, which a table must not replace")
        rows = self.table(
            by_user=by_user,
            by_drop=by_drop,
            settings=settings,
            overlays=overlays,
            where=where,
            baseline=baseline,
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "w", encoding="utf-8", newline="") as file:
            write_csv(rows, file)

    def to_pandas(
        self,
        *,
        by_user: bool = False,
        by_drop: bool = False,
        settings: bool = False,
        overlays: str | Iterable[str] = (),
        where: Conditions = None,
        baseline: Conditions = None,
    ) -> pandas.DataFrame:
        """`table` as a DataFrame. Its `attrs` hold each column's `units` and `description`.

        Parameters
        ----------
        by_user, by_drop, settings, overlays, where, baseline
            As in `table`.
        """
        rows = self.table(
            by_user=by_user,
            by_drop=by_drop,
            settings=settings,
            overlays=overlays,
            where=where,
            baseline=baseline,
        )
        return to_frame(self.name, rows, self.columns)

    def to_xarray(
        self,
        *,
        by_user: bool = False,
        by_drop: bool = False,
        where: Conditions = None,
        baseline: Conditions = None,
    ) -> xarray.Dataset:
        """Each column as a variable over the axes, with `units` and `description`. Gaps are NaN or "".

        Parameters
        ----------
        by_user, by_drop, where, baseline
            As in `table`. `user` and `drop` are then further axes.
        """
        table = select(self, by_user=by_user, by_drop=by_drop, where=where, baseline=baseline)
        return to_dataset(self.name, table.axes, table.rows(), self.columns)

    def _record(self, row: int) -> Record:
        return self._table.records[whole_number(row, "row", -len(self.rows), len(self.rows) - 1)]


def load(path: str | Path) -> Results:
    """Read an archive, also while a run is writing it.

    Parameters
    ----------
    path
        The archive. A missing or damaged file, another program's file or a newer format raises `InputError`.

    Examples
    --------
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


def merge(archives: Iterable[str | Path], *, output: str | Path | None = None) -> Results:
    """Join archives.

    Counts of different seeds add up. Runs of one point and seed share their batches, so the longest stands
    for all of them. A key on which the experiments differ becomes an axis.

    Parameters
    ----------
    archives
        Their paths.
    output
        Where to write the result. An archive there is replaced only if the result holds all of its counts.

    Examples
    --------
    >>> import runs, tempfile
    >>> experiment = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 100}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     a, b = f"{folder}/a.h5", f"{folder}/b.h5"
    ...     _ = runs.run(experiment | {"seed": 1}, output=a, workers=1, progress=False)
    ...     _ = runs.run(experiment | {"seed": 2}, output=b, workers=1, progress=False)
    ...     runs.merge([a, b, a]).rows[0]["blocks"]
    200
    """
    if not (paths := [as_path(path, "an archive") for path in _listed(archives)]):
        raise InputError("merge needs at least one archive")
    with open_store(output) as store:
        merge_into(store, paths, output)
        return Results(store.contents, store.trace)


def select(
    results: Results,
    *,
    by_user: bool = False,
    by_drop: bool = False,
    settings: bool = False,
    overlays: str | Iterable[str] = (),
    where: Conditions = None,
    baseline: Conditions = None,
) -> Table:
    """The rows of `Results.table` as records. Every table and figure gets its rows from here."""
    wanted, compared = conditions(where, "where"), conditions(baseline, "baseline")
    by_user = bool(by_user) or _names(USER, [*wanted, *compared])
    table = results._table.by_user() if by_user else results._table
    table = table.by_drop() if by_drop or _names(DROP, wanted) else table
    table = (with_gains(table, compared) if compared else table).where(wanted)
    others = unswept(table.records, results.axes) if settings else None
    for kind in map(overlay_kind, _listed(overlays)):
        if by_user:
            raise InputError(f"the overlay {kind} is a mean over all users, so it has no rows by user")
        values = results.overlay(kind, [record.row for record in table.records])
        table = table.adding({f"{kind}_bler": value} for value in values)
    return table.adding(others) if others else table


def open_table(
    results: Results | str | Path,
    where: Conditions,
    *,
    by_user: bool,
    by_drop: bool = False,
    keys: Sequence[Any] = (),
    baseline: Conditions = None,
) -> tuple[Results, Table]:
    """The results, and the rows to draw or read off along `keys`. The key `user` asks for each user."""
    for key in keys:
        if not isinstance(key, str | None):
            raise InputError(f"an axis is named by a key, such as 'snr_db', not {shown(key)}")
    where = conditions(where, "where")
    results = results if isinstance(results, Results) else load(as_path(results, "results"))
    table = select(
        results, by_user=bool(by_user) or _names(USER, keys), by_drop=by_drop, where=where, baseline=baseline
    )
    if USER in table.axes and results.kind == "curve":
        raise InputError("the archive holds the curve of one code, which has no users to tell apart")
    if not any(record.ran for record in table.records):
        raise InputError("none of the points has run yet, so there is nothing to draw or read off")
    return results, table


def _repeats(point: Point, stream: Stream) -> bool:
    from runs.link.link import build_link

    if not stream.sample:
        return True
    point = point.in_drop(stream.key.seed, stream.key.drop)
    result = build_link(point, stream.tuning).run(
        stream.key.seed, 0, trials=int(stream.sample[0]), trace=True
    )
    return same_sample(sample_of(result, traced=True), stream.sample)


def _names(axis: str, keys: Iterable[Any]) -> bool:
    return any(str(key).strip().lower() == axis for key in keys)


def _listed(given: Any) -> Iterable[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
