"""From an archive's streams to its rows: the one step between the stored counts and a table or figure."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import groupby
from operator import add
from typing import Any

from runs.archive import curve_rows, drops, format1, released, rows
from runs.archive.columns import described
from runs.archive.contents import Contents
from runs.archive.drops import DROP
from runs.archive.grid import FINGERPRINT, LABEL, Axes, combine, label
from runs.archive.rows import Column, Counted
from runs.archive.stream import UNFINISHED, Stream
from runs.archive.sweep import Settings
from runs.counts.facts import Tuning
from runs.counts.tally import Tally
from runs.settings.drops import DROPS

NOT_RUN = "not_run"
_GUESSED = (
    "channel.file may be misread: an earlier release guessed what it holds, and this one refuses it or reads "
    "it otherwise, so run the experiment into a new archive"
)


@dataclass(frozen=True)
class Record:
    """One row: its columns, and what they came from."""

    columns: dict[str, Any]
    settings: Settings  # those that had an effect on it
    row: int  # its place in `Results.rows`
    stored: Settings = field(default_factory=dict)  # with the swept keys that had none
    point: str = ""
    fingerprint: str = ""
    streams: Sequence[Stream] = ()  # one for each seed, and in a cell for each drop
    guessed: bool = False  # its measured file was read as today's rule would not

    @cached_property
    def tally(self) -> Tally | None:
        """The sum of its counts; None where nothing has run."""
        tallies = [stream.tally for stream in self.streams if stream.tally.trials]
        return reduce(add, tallies) if tallies else None

    @property
    def seeds(self) -> list[int]:
        return list(dict.fromkeys(stream.key.seed for stream in self.streams if stream.tally.trials))

    @property
    def tuning(self) -> Tuning | None:
        tunings = (stream.tuning for stream in self.streams if stream.tuning is not None)
        return None if self.has_drops else next(tunings, None)

    @property
    def has_drops(self) -> bool:
        """Whether it is the row of a whole cell."""
        return DROP not in self.columns and any(stream.key.drop for stream in self.streams)

    def by_drop(self, user: int = -1) -> list["Record"]:
        """A record for each drop that has counts, numbered through all seeds. `user` is as in `measured`."""
        found, before = [], 0
        for _, same_seed in groupby(self.streams, lambda stream: stream.key.seed):
            for stream in same_seed:
                place = {DROP: before + stream.key.drop}
                if stream.key.drop and stream.tally.trials:
                    own = replace(self, columns=place | self.columns, streams=[stream])
                    if user not in stream.rows:
                        stream.rows[user] = measured(own, user) | drops.place(stream, user)
                    columns = place | stream.rows[user]
                    found.append(replace(own, columns=columns, settings=self.settings | place))
            before += stream.key.drop
        return found

    @property
    def versions(self) -> dict[str, str]:
        """The result version of each part that counted it."""
        return self.streams[0].versions if self.streams else {}

    @property
    def method(self) -> str:
        return self.columns.get("method") or ""

    @property
    def ran(self) -> bool:
        return bool(self.method)

    @property
    def caveats(self) -> list[str]:
        return [caveat for caveat in (self.columns.get("caveat") or "").split("; ") if caveat]


def tabulate(contents: Contents) -> tuple[Axes, list[Record]]:
    """A record for each cell of the sweeps, and for each version of the code that counted its point."""
    axes, cells = combine(contents.sweeps)
    found: dict[str, dict[str, list[Stream]]] = defaultdict(dict)
    for key in sorted(contents.streams):
        found[key.point].setdefault(key.fingerprint, []).append(contents.streams[key])
    used = list(dict.fromkeys(key.fingerprint for key in contents.streams)) or [""]
    if _mixes_versions(contents.streams.values()):
        axes[FINGERPRINT] = list(used)
    names = _measures(contents.sweeps[-1].kind, (cell.settings for cell in cells))
    blank = {"method": None, **dict.fromkeys(names), "stop_reason": NOT_RUN, "caveat": ""}
    # A swept key has no effect on a cell if the cell's point comes again along that key.
    lines = [[(i, c.point, c.labels[:i], c.labels[i + 1 :]) for i in range(len(c.labels))] for c in cells]
    repeats = Counter(line for own in lines for line in own)
    guessed = {point for sweep in contents.sweeps for point in sweep.guessed_points()}
    records: list[Record] = []
    for (labels, point, stored), own in zip(cells, lines, strict=True):
        idle = {key for key, line in zip(axes, own, strict=False) if repeats[line] > 1} - {LABEL, DROPS}
        for fingerprint in [each for each in used if each in found[point]] or used[-1:]:
            swept = dict(zip(axes, (*labels, fingerprint), strict=False))
            settings = {k: v for k, v in (stored | swept).items() if k not in idle and v is not None}
            streams = [s for s in found[point].get(fingerprint, ()) if s.key.drop <= stored.get(DROPS, 0)]
            origin = stored, point, fingerprint, streams, point in guessed
            records.append(Record(swept | blank, settings, len(records), *origin))
            records[-1].columns.update(measured(records[-1]))
    return axes, records


def measured(record: Record, user: int = -1) -> dict[str, Any]:
    """The columns that follow from a record's counts. `user` counts from 0, and −1 is all users."""
    # Where some seeds have gone on since an earlier release, theirs are the facts and the theory rate.
    streams, link = sorted(record.streams, key=lambda stream: stream.link.released), "rate" in record.columns
    row: dict[str, Any] = {"stop_reason": "+".join(sorted({s.stop_reason for s in streams})) or NOT_RUN}
    if link:
        row["theory_rate"] = next(
            (s.theory_rate for s in streams if s.theory_rate is not None or s.theory_note), None
        )
    if record.tally is None:
        return row
    if record.has_drops:
        each = [drop.columns for drop in record.by_drop(user)]
        reasons = {s.stop_reason for s in streams} | (
            {UNFINISHED} if len(each) < record.stored[DROPS] else set()
        )
        return drops.over_drops(each, record.stored[DROPS]) | {"stop_reason": "+".join(sorted(reasons))}
    facts = next(s.link for s in streams if s.tally.trials)
    if early := link and facts.released:
        facts = released.completed(facts, record.stored)
    counted = Counted(record.tally, facts, record.stored)
    row |= {"method": counted.facts.method} | (rows if link else curve_rows).measures(counted, user)
    if record.guessed:
        row["caveat"] = "; ".join(filter(None, (_GUESSED, row["caveat"])))
    if first := format1.counted(record.versions):
        row = format1.amended(counted, row, user)
    return released.amended(counted, row, user, release="0.1" if first else "0.2") if early else row


def unswept(records: Sequence[Record], axes: Axes) -> list[Settings]:
    """For each record, the settings that are no axes, as columns."""
    keys = dict.fromkeys(key for record in records for key in record.stored if key not in axes)
    return [{key: label(record.stored.get(key)) for key in keys} for record in records]


def descriptions(records: Sequence[Record], kind: str) -> dict[str, Column]:
    """What each of the records' columns and settings holds."""
    stored = [record.stored for record in records]
    names = dict.fromkeys([*records[0].columns, *(key for settings in stored for key in settings)])
    return {name: described(name) for name in names} | _measures(kind, stored)


def _measures(kind: str, settings: Iterable[Settings]) -> dict[str, Column]:
    if kind == "curve":
        return curve_rows.COLUMNS
    keys = {key for each in settings for key in each}
    files = rows.FILE_COLUMNS if "delivery.blocks" in keys else {}
    return rows.COLUMNS | files | (drops.COLUMNS if DROPS in keys else {})


def _mixes_versions(streams: Iterable[Stream]) -> bool:
    """Whether some counts come from another release than others, or from another version of a shared part."""
    found: dict[str, set[object]] = defaultdict(set)
    for stream in streams:
        found[""].add(format1.counted(stream.versions))
        found[stream.key.point].add(stream.key.fingerprint)
        for part, version in stream.versions.items():
            found[part].add(version)
    return any(len(versions) > 1 for versions in found.values())
