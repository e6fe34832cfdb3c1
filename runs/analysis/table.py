"""An archive's rows with their settings, and the keys and values by which a user picks them."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from _cachelink.checks import as_path, shown
from _cachelink.errors import InputError
from runs.archive.grid import Label, label
from runs.archive.results import Results, load

MEMORY = "network.memory_per_file"
OFFERED = "offered_rate"
USER = "user"

_ALIASES = {
    "snr": ("channel.snr_db", "channel.esn0_db"),
    "ebn0": ("channel.ebn0_db",),
    "esn0": ("channel.esn0_db",),
    "t_s": ("channel.block_length",),
    "memory": (MEMORY,),
    "rate": (OFFERED,),
}
# Keys that say the same thing in two ways.
_TWINS = (
    {"channel.snr_db", "channel.power"},
    {"channel.ebn0_db", "channel.esn0_db"},
    {MEMORY, "network.t"},
)


@dataclass(frozen=True)
class Record:
    """One row: its columns, and the settings that had an effect on it."""

    columns: Mapping[str, Any]
    settings: Mapping[str, Any]
    ran: bool
    row: int  # its place in `Results.rows`

    @property
    def method(self) -> str:
        return self.columns.get("method") or ""

    @property
    def caveats(self) -> list[str]:
        return [caveat for caveat in (self.columns.get("caveat") or "").split("; ") if caveat]


@dataclass(frozen=True)
class Table:
    """Records, and the keys that were swept to get them."""

    name: str
    keys: tuple[str, ...]
    records: tuple[Record, ...]

    @classmethod
    def of(cls, results: Results, *, by_user: bool = False) -> Self:
        """A record for each row, or for each row and user."""
        if by_user and results.kind == "curve":
            raise InputError("the archive holds the curve of one code, which has no users to tell apart")
        rows, records = iter(results.user_rows if by_user else results.rows), []
        for index, (settings, idle) in enumerate(zip(results.settings, _idle_keys(results), strict=True)):
            swept = {key: results.rows[index][key] for key in results.axes}
            active = {k: v for k, v in (settings | swept).items() if k not in idle and v is not None}
            for _ in range(settings["network.users"] if by_user else 1):
                row = next(rows)
                own = active | ({USER: row[USER]} if by_user else {})
                records.append(Record(row, own, results.tallies[index] is not None, index))
        return cls(results.name, (*results.axes, *[USER] * by_user), tuple(records))

    def find_key(self, name: str) -> str:
        """The key that a user means: dotted, its last part alone, or a short name like `snr`."""
        wanted = str(name).strip().lower().replace("-", "_")
        known = dict.fromkeys([*self.keys, *(key for record in self.records for key in record.settings)])
        known |= dict.fromkeys([MEMORY] if "network.t" in known else [])
        known |= dict.fromkeys([OFFERED] if OFFERED in self.records[0].columns else [])
        for key in known:
            if wanted in (key.lower(), key.lower().rpartition(".")[2]) or key in _ALIASES.get(wanted, ()):
                return key
        raise InputError(
            f"the archive has no key {shown(name)}; it sweeps {', '.join(self.keys) or 'nothing'}"
        )

    def where(self, wanted: Mapping[str, Any]) -> Self:
        """The records in which each key has the given value, or one of a list of values."""
        records = self.records
        for name, given in wanted.items():
            key = self.find_key(name)
            several = isinstance(given, Iterable) and not isinstance(given, str)
            spellings = set(map(_spelling, given if several else [given]))
            # A row keeps its place along a swept key even where that key has no effect on it.
            values = [
                _spelling(each.columns[key] if key in self.keys else value_of(each, key)) for each in records
            ]
            records = tuple(each for each, value in zip(records, values, strict=True) if value in spellings)
            if not records:
                present = ", ".join(list(dict.fromkeys(values))[:12])
                raise InputError(
                    f"no row has {key} = {' or '.join(sorted(spellings))}; the values are {present}"
                )
        return replace(self, records=records)

    def varying(self) -> dict[str, list[Label]]:
        """The swept keys that take several values here."""
        values = {key: dict.fromkeys(value_of(each, key) for each in self.records) for key in self.keys}
        return {key: list(found) for key, found in values.items() if len(found) > 1}


def open_table(
    results: Results | str | Path, where: Mapping[str, Any] | None, *, by_user: bool, keys: Sequence[Any] = ()
) -> tuple[Results, Table]:
    """The results, and those of their rows that `where` keeps. Naming the key `user` asks for each user."""
    if not isinstance(where, Mapping | None):
        raise InputError(
            f"where must map keys to values, as in {{'scheme': 'blockwise'}}, not {shown(where)}"
        )
    for key in keys:
        if not isinstance(key, str | None):
            raise InputError(f"an axis is named by a key, such as 'snr_db', not {shown(key)}")
    results = results if isinstance(results, Results) else load(as_path(results, "results"))
    by_user = bool(by_user) or any(str(key).strip().lower() == USER for key in (*keys, *(where or {})))
    table = Table.of(results, by_user=by_user).where(where or {})
    if not any(record.ran for record in table.records):
        raise InputError("none of the points has run yet, so there is nothing to draw or read off")
    return results, table


def value_of(record: Record, key: str) -> Label:
    """A record's value of any key. The offered rate, and M/D under a fixed t, are measured."""
    if key == OFFERED or (key == MEMORY and "network.t" in record.settings):
        return record.columns.get(key.rpartition(".")[2])
    return _unwrapped(label(record.columns[key] if key in record.columns else record.settings.get(key)))


def stands_for(x: str, key: str) -> bool:
    """Whether an axis along `x` also shows `key`, which then tells no curves apart."""
    if x == OFFERED:
        return key.startswith("rate.") and key != "rate.max_bits"
    return x == key or {x, key} in _TWINS


def _idle_keys(results: Results) -> list[set[str]]:
    """For each row, the swept keys that have no effect on it: the same point runs for several values."""
    idle: list[set[str]] = [set() for _ in results.rows]
    for key in results.axes.keys() - {"fingerprint"}:
        others = [other for other in results.axes if other != key]
        lines = [
            (point, *map(row.get, others))
            for point, row in zip(results.point_keys, results.rows, strict=True)
        ]
        repeats = Counter(lines)
        for keys, line in zip(idle, lines, strict=True):
            keys.update([key] * (repeats[line] > 1))
    return idle


def _unwrapped(value: Label) -> Label:
    """A list of one number, such as `rate.bits = [64]`, lies on a scale as that number does."""
    if isinstance(value, str) and value.startswith("["):
        try:
            (number,) = json.loads(value)
        except ValueError:
            return value
        return number if isinstance(number, int | float) else value
    return value


def _spelling(value: Any) -> str:
    """A form in which 64, 64.0 and "6.4e1" agree, as do "Non_Opportunistic" and "non-opportunistic"."""
    value = _unwrapped(label(value))
    try:
        return f"{float(value):.9g}"
    except (TypeError, ValueError):
        return str(value).lower().replace("_", "-").replace(" ", "")
