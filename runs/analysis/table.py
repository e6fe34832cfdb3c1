"""An archive's rows, and the keys and values by which a user picks them."""

import difflib
import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from _cachelink.checks import shown
from _cachelink.errors import InputError
from runs.archive import drops, format1
from runs.archive.drops import DROP
from runs.archive.grid import FINGERPRINT, LABEL, Axes, Label, label
from runs.archive.records import Record, measured

Conditions = Mapping[str, Any] | Iterable[str] | None  # keys with their values, or KEY=VALUE texts

MEMORY = "network.memory_per_file"
OFFERED = "offered_rate"
USER = "user"

_ALIASES = {
    "snr": ("channel.snr_db", "channel.esn0_db"),
    "ebn0": ("channel.ebn0_db",),
    "esn0": ("channel.esn0_db",),
    "t_s": ("channel.block_length",),
    "memory": (MEMORY,),
    "delivered_rate": ("rate",),
    "latency": ("latency_factor",),
    "file_error": ("file_error_rate",),
    "case": (LABEL,),
}
# Keys that say the same thing in two ways.
_TWINS = (
    {"channel.snr_db", "channel.power"},
    {"channel.k_factor_db", "channel.k_factor"},
    {"channel.ebn0_db", "channel.esn0_db"},
    {MEMORY, "network.t"},
)


@dataclass(frozen=True)
class Table:
    """Records, and the keys that were swept to get them, with their values in order."""

    name: str
    axes: Axes
    records: Sequence[Record]

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(self.axes)

    def rows(self) -> list[dict[str, Any]]:
        return [dict(record.columns) for record in self.records]

    def theory_notes(self) -> list[str]:
        """Why some rows have no `theory_rate`."""
        return sorted({stream.theory_note for record in self.records for stream in record.streams} - {""})

    def adding(self, columns: Iterable[Mapping[str, Any]]) -> Self:
        """With more columns in each record."""
        pairs = zip(self.records, columns, strict=True)
        return replace(
            self, records=[replace(each, columns={**each.columns, **more}) for each, more in pairs]
        )

    def by_user(self) -> Self:
        """A record for each row and user."""
        records = []
        for record in self.records:
            for user in range(1, record.stored.get("network.users", 1) + 1):
                place = {key: record.columns[key] for key in self.axes} | {USER: user}
                columns = place | record.columns | measured(record, user - 1)
                records.append(replace(record, columns=columns, settings=record.settings | {USER: user}))
        users = sorted({record.columns[USER] for record in records})
        return replace(self, axes=self.axes | {USER: users}, records=records)

    def by_drop(self) -> Self:
        """A record for each drop of the rows that are cells."""
        records = []
        for record in self.records:
            place = {key: record.columns[key] for key in self.axes}
            blank = {name: None for name in record.columns if name not in drops.COLUMNS and name not in place}
            for each in record.by_drop(record.columns.get(USER, 0) - 1):
                first = {name: each.columns[name] for name in drops.DROP_COLUMNS}
                records.append(replace(each, columns=place | first | blank | each.columns))
        if not records:
            raise InputError(
                "no row has drops: a cell needs channel.path_loss_exponent or channel.shadowing_db"
            )
        numbers = sorted({record.columns[DROP] for record in records})
        return replace(self, axes=self.axes | {DROP: numbers})._keeping(records)

    def find_key(self, name: str) -> str:
        """The key or column that a user means: dotted, its last part alone, or a short name like `snr`."""
        wanted = str(name).strip().lower().replace("-", "_")
        columns = self.records[0].columns
        known = dict.fromkeys([*self.keys, *(key for record in self.records for key in record.settings)])
        known |= dict.fromkeys([MEMORY] if "network.t" in known else []) | dict.fromkeys(columns)
        if wanted == "rate" and OFFERED in columns and any(stands_for(OFFERED, key) for key in self.keys):
            return OFFERED  # what a sweep of the rate rule sets
        for key in known:
            if wanted in (key.lower(), key.lower().rpartition(".")[2]) or key in _ALIASES.get(wanted, ()):
                return key
        if wanted == "gain":
            raise InputError("gain needs a baseline, such as scheme=unicast")
        near = difflib.get_close_matches(wanted[:100], [key.rpartition(".")[2] for key in known], 1, 0.7)
        hint = f" (did you mean {near[0]}?)" if near else ""
        swept = ", ".join(self.keys) or "nothing"
        raise InputError(f"the archive has no key {shown(name)}{hint}; it sweeps {swept}")

    def measures(self, key: str) -> bool:
        """Whether a key is a measured column, and no setting."""
        return key in self.records[0].columns and key not in self.axes

    def where(self, wanted: Mapping[str, Any]) -> Self:
        """The records in which each key has the given value, or one of a list of values."""
        table = self
        for name in sorted(wanted, key=_is_fingerprint):  # the latest of the rows that the others leave
            given = wanted[name]
            given = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            if _is_fingerprint(name) and list(map(_spelling, given)) == ["latest"]:
                table = table._latest()
            else:
                table = table._having(self.find_key(name), given)
        return table

    def varying(self) -> Axes:
        """The swept keys that take several values here."""
        values = {key: dict.fromkeys(value_of(each, key) for each in self.records) for key in self.keys}
        return {key: list(found) for key, found in values.items() if len(found) > 1}

    def newest(self, records: Iterable[Record]) -> dict[str, str]:
        """The newest result version of each part: the highest number, or of hashes the last to enter."""
        entered = {each: place for place, each in enumerate(self.axes.get(FINGERPRINT, ()))}
        found = (
            (
                int(version) if version.isdecimal() and len(version) < 6 else -1,
                entered.get(record.fingerprint, 0),
                part,
                version,
            )
            for record in records
            for part, version in record.versions.items()
        )
        return {part: version for *_, part, version in sorted(found)}

    def _having(self, key: str, given: list[Any]) -> Self:
        # A row keeps its place along a swept key even where that key has no effect on it.
        values = [each.columns[key] if key in self.axes else value_of(each, key) for each in self.records]
        present = list(dict.fromkeys(values))
        chosen = {value for each in given for value in _meant(each, present)}
        if not chosen:
            asked, known = (" or ".join(map(_spoken, given)), ", ".join(map(_spoken, present[:12])))
            raise InputError(f"no row has {key} = {asked}; the values are {known}")
        return self._keeping([r for r, value in zip(self.records, values, strict=True) if value in chosen])

    def _latest(self) -> Self:
        """Without the counts of older code. Fingerprints then tell no curves apart."""
        records = [each for each in self.records if not format1.counted(each.versions)] or self.records
        newest = self.newest(records).items()
        # An edit that no version shows leaves two rows of one point, and the later one is the newer.
        last = {each.point: each.fingerprint for each in records if each.versions.items() <= newest}
        kept = [record for record in records if last.get(record.point) == record.fingerprint]
        if not kept:
            raise InputError(
                "no row has the latest version of all its parts; choose a fingerprint by its hash"
            )
        if lost := len({each.point for each in self.records} - {each.point for each in kept}):
            warnings.warn(f"{lost} point(s) have counts of older code only, and are left out", stacklevel=2)
        table = self._keeping(kept)
        return replace(table, axes={key: values for key, values in table.axes.items() if key != FINGERPRINT})

    def _keeping(self, records: list[Record]) -> Self:
        used = {(key, record.columns[key]) for record in records for key in self.axes}
        axes = {key: [value for value in values if (key, value) in used] for key, values in self.axes.items()}
        return replace(self, axes=axes, records=records)


def conditions(given: Conditions, option: str) -> Mapping[str, Any]:
    """The values that `where` or `baseline` allows for each key."""
    if isinstance(given, Mapping):
        return given
    wanted: dict[str, list[str]] = {}
    listed = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    for text in () if given is None else given if listed else [given]:  # type: ignore[union-attr]
        if not isinstance(text, str) or "=" not in text:
            raise InputError(
                f"{option} must map keys to values, as in scheme=blockwise (KEY=VALUE), not {shown(text)}"
            )
        key, _, value = text.partition("=")
        wanted.setdefault(key, []).append(value)
    return wanted


def value_of(record: Record, key: str) -> Label:
    """A record's value of any key or column. M/D under a fixed t is measured."""
    if key == MEMORY and "network.t" in record.settings:
        return record.columns.get("memory_per_file")
    value = label(record.columns[key] if key in record.columns else record.settings.get(key))
    return value if key == LABEL else _unwrapped(value)


def stands_for(x: str, key: str) -> bool:
    """Whether an axis along `x` also shows `key`, which then tells no curves apart."""
    if x == OFFERED:
        return key.startswith("rate.") and key != "rate.max_bits"
    return x == key or {x, key} in _TWINS


def _is_fingerprint(name: Any) -> bool:
    return str(name).strip().lower() == FINGERPRINT


def _meant(given: Any, present: list[Label]) -> list[Label]:
    """The values that a user means: the same text, else another spelling, else a list with commas."""
    if isinstance(given, str) and given in present:
        return [given]
    found = [value for value in present if _spelling(value) == _spelling(given)]
    if found or not isinstance(given, str) or "," not in given or given.startswith("["):
        return found
    return [value for word in given.split(",") for value in _meant(word.strip(), present)]


def _unwrapped(value: Label) -> Label:
    """A list of one number, such as `rate.bits = [64]`, lies on a scale as that number does."""
    if isinstance(value, str) and value.startswith("["):
        try:
            (number,) = json.loads(value)
        except ValueError:
            return value
        return number if isinstance(number, int | float) else value
    return value


def _spoken(value: Any) -> str:
    return f"{value:.9g}" if isinstance(value, float) else str(_unwrapped(label(value)))


def _spelling(value: Any) -> str:
    """A form in which 64, 64.0 and "6.4e1" agree, as do "Non_Opportunistic" and "non-opportunistic"."""
    value = _unwrapped(label(value))
    try:
        return f"{float(value):.9g}"
    except (TypeError, ValueError):
        return str(value).lower().replace("_", "-").replace(" ", "")
