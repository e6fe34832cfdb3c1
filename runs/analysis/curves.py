"""From records to curves along one key."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from runs.analysis.table import MEMORY, OFFERED, USER, Table, stands_for, value_of
from runs.archive.grid import LABEL, Label
from runs.archive.records import Record

Identity = tuple[tuple[str, Label], ...]  # swept keys with their values

# Of keys with equally many values, the first makes the x axis.
_PREFERRED = (MEMORY, "channel.block_length", "channel.snr_db", "channel.power")


@dataclass(frozen=True)
class Curve:
    """The records that differ only along the x axis, in its order."""

    identity: Identity
    records: list[Record]
    x: list[Label]


def curves_of(table: Table, x: str | None) -> list[Curve]:
    """The curves along a key or a measured column; without `x`, one for each record.

    Along a measured column, a curve follows the swept key that moves that column most.
    """
    keys, along = [key for key in table.varying() if not (x and stands_for(x, key))], x
    if x and table.measures(x) and len(keys) == len(table.varying()):
        scales = [key for key, values in table.varying().items() if numeric(set(values) - {None})]
        scales = [key for key in scales if key != USER] or scales
        along = max(scales, key=lambda key: _spread(table.records, keys, key, x), default=None)
        keys = [key for key in keys if key != along]
    if along:
        keys = _without_companions(table.records, keys, along)
    curves = []
    for identity, records in _grouped(table.records, keys).items():
        # A key without effect repeats no point, and a measured value is unknown until the point has run.
        own: dict[Label, Record] = {}
        for record in records:
            if not x or value_of(record, x) is not None or not (x == MEMORY or table.measures(x)):
                own.setdefault(value_of(record, along) if along else None, record)
        order = sorted(own, key=lambda place: place or 0) if numeric(own) else list(own)
        if records := [own[place] for place in order]:
            curves.append(Curve(identity, records, [value_of(each, x) if x else None for each in records]))
    return curves


def _grouped(records: Sequence[Record], keys: Sequence[str]) -> dict[Identity, list[Record]]:
    groups: dict[Identity, list[Record]] = {}
    for record in records:
        identity = tuple((key, value_of(record, key)) for key in keys if key in record.settings)
        groups.setdefault(identity, []).append(record)
    return groups


def _spread(records: Sequence[Record], keys: Sequence[str], along: str, x: str) -> float:
    """How far `x` moves along one of the swept keys, in the mean over the curves."""
    groups = _grouped(records, [key for key in keys if key != along]).values()
    lines = ([value for each in own if numeric([value := value_of(each, x)])] for own in groups)
    return float(np.mean([np.ptp(np.array(line or [0], float)) for line in lines]))


def _without_companions(records: Sequence[Record], keys: list[str], x: str) -> list[str]:
    """The keys that tell curves apart. If all curves would be single dots, numbers that change with `x` go.

    Words stay, so that no curve joins two schemes or codes. A case stands for the settings that it changes.
    """

    def dots(keys: list[str]) -> bool:
        return all(len({value_of(each, x) for each in own}) == 1 for own in _grouped(records, keys).values())

    def places(keys: list[str]) -> int:
        return len(_grouped(records, [*keys, x]))

    def words(key: str) -> bool:
        values = (each.stored.get(key, each.settings.get(key)) for each in records)
        return any(isinstance(value, str | bool) for value in values) or key == USER

    if not dots(keys) or not numeric({value_of(each, x) for each in records} - {None}):
        return keys
    kept = [key for key in keys if key != LABEL]
    if LABEL in keys:
        settings = dict.fromkeys(key for each in records for key in each.settings if "." in key)
        for key in sorted((key for key in settings if not stands_for(x, key)), key=words, reverse=True):
            kept += [key] * (len(_grouped(records, [*kept, key])) > len(_grouped(records, kept)))
    for key in reversed(kept.copy()):
        if not words(key) and places(fewer := [each for each in kept if each != key]) == places(kept):
            kept = fewer
    return keys if dots(kept) else kept


def numeric(values: Iterable[Label]) -> bool:
    """Whether values lie on a scale, and are not categories."""
    return all(isinstance(value, int | float) for value in values)


def default_x(axes: Mapping[str, list[Label]]) -> str | None:
    """The numeric axis with the most values; without one, the longest axis. Users come last."""

    def merit(key: str) -> tuple[bool, bool, int, int]:
        return key != USER, numeric(axes[key]), len(axes[key]), -(*_PREFERRED, key).index(key)

    return max(axes, key=merit, default=None)


def logarithmic(key: str, values: Iterable[float]) -> bool:
    """Whether a key's values are spread more evenly on a logarithmic scale.

    >>> logarithmic("channel.block_length", [16, 64, 256]), logarithmic("channel.snr_db", [1, 4, 16])
    (True, False)
    """
    ordered = np.unique(list(values))
    if key.endswith("_db") or key in (MEMORY, OFFERED, USER) or len(ordered) < 2:
        return False
    return bool(0 < 4 * ordered[0] <= ordered[-1]) and unevenness(np.log(ordered)) <= unevenness(ordered)


def unevenness(ordered: np.ndarray) -> float:
    """The longest step over the shortest."""
    steps = np.diff(ordered)
    return float(steps.max() / steps.min())


def spelt(identity: Identity) -> str:
    """Keys with their values, for a message."""
    return ", ".join(
        f"{key.rpartition('.')[2]} = {f'{value:g}' if isinstance(value, float) else value}"
        for key, value in identity
    )
