"""From records to curves along one key."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from runs.analysis.table import MEMORY, OFFERED, USER, Table, stands_for, value_of
from runs.archive.grid import Label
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
    """The curves along `x`; without it, one for each record. A key without effect repeats no curve."""
    keys = [key for key in table.varying() if not (x and stands_for(x, key))]
    found: dict[Identity, dict[Label, Record]] = {}
    for record in table.records:
        identity = tuple((key, value_of(record, key)) for key in keys if key in record.settings)
        place = value_of(record, x) if x else None
        if place is not None or x not in (MEMORY, OFFERED):  # those two are unknown until the point has run
            found.setdefault(identity, {}).setdefault(place, record)
    curves = []
    for identity, own in found.items():
        places = sorted(own, key=lambda place: place or 0) if numeric(own) else list(own)
        curves.append(Curve(identity, [own[place] for place in places], places))
    return curves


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
