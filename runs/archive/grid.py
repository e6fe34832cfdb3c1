"""The one table that the sweeps of an archive share."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from _cachelink.errors import InputError
from runs.archive.sweep import Settings, Sweep
from runs.settings.drops import DROPS

Label = str | int | float | None
Axes = dict[str, list[Label]]

LABEL, FINGERPRINT = "label", "fingerprint"  # the axes of the cases, and of the code's versions

# Each pair is two ways to write one thing.
_SYNONYMS = (
    {"channel.power", "channel.snr_db"},
    {"channel.k_factor", "channel.k_factor_db"},
    {"channel.ebn0_db", "channel.esn0_db"},
)


class GridCell(NamedTuple):
    """One combination of the axes' values."""

    labels: tuple[Label, ...]
    point: str
    settings: Settings


class Grid(NamedTuple):
    """The axes of all sweeps, and their cells in the axes' order."""

    axes: Axes
    cells: list[GridCell]


def label(value: Any) -> Label:
    """A value as one field of a table: lists become JSON text."""
    return json.dumps(value, separators=(",", ":")) if isinstance(value, list | dict) else value


def differences(sweeps: Sequence[Sweep]) -> Axes:
    """The keys that no sweep has as an axis but on which the sweeps disagree, with their values."""
    swept = {key for sweep in sweeps for key in sweep.axes}
    swept = swept.union(*(pair for pair in _SYNONYMS if pair & swept), [DROPS])  # more drops extend a row
    found = {}
    for key in dict.fromkeys(key for sweep in sweeps for key in sweep.given if key not in swept):
        values = list(dict.fromkeys(label(sweep.fixed[key]) for sweep in sweeps if key in sweep.fixed))
        if len(values) > 1:
            found[key] = values
    return found


def combine(sweeps: Sequence[Sweep]) -> Grid:
    """Lay the sweeps out together. A key on which they disagree becomes an axis."""
    if len({sweep.kind for sweep in sweeps}) > 1:
        raise InputError("error curves of single codes and experiments on the caching link share no table")
    keys = [*dict.fromkeys(key for sweep in sweeps for key in sweep.axes), *differences(sweeps)]
    axes: Axes = {key: [] for key in keys}
    cells: dict[tuple[Label, ...], GridCell] = {}
    for sweep in sweeps:
        own = []
        for point, varying in sweep.cells:
            settings = sweep.common | varying
            cell = GridCell(tuple(label(settings.get(key)) for key in keys), point, settings)
            if (other := cells.setdefault(cell.labels, cell)).point != point:
                row = f"the row of the case {settings[LABEL]!r}" if LABEL in settings else "a row"
                raise InputError(f"two different points would share {row}: {_contrast(other, cell)}")
            if settings.get(DROPS, 0) > other.settings.get(DROPS, 0):
                cells[cell.labels] = cell
            own.append(cell)
        for index, key in enumerate(keys):
            axes[key] = _joined(axes[key], list(dict.fromkeys(cell.labels[index] for cell in own)))
    kept = _without_repeats(list(cells.values()))
    for index, key in enumerate(keys):
        used = {cell.labels[index] for cell in kept}
        axes[key] = [value for value in axes[key] if value in used]
    ranks = [{value: rank for rank, value in enumerate(values)} for values in axes.values()]
    return Grid(axes, sorted(kept, key=lambda cell: [r[v] for r, v in zip(ranks, cell.labels, strict=True)]))


def _joined(old: list[Label], new: list[Label]) -> list[Label]:
    """The order of a list that holds the other; failing that, numbers ascend."""
    if set(old) <= set(new):
        return new
    both = list(dict.fromkeys(old + new))
    if len(both) > len(old) and all(isinstance(value, int | float) for value in both):
        return sorted(both)  # type: ignore[type-var]
    return both


def _without_repeats(cells: list[GridCell]) -> list[GridCell]:
    """A point lacks the axes that have no effect on it, until a sweep lays it out along them."""
    fewest: dict[str, int] = {}
    for cell in cells:
        fewest[cell.point] = min(fewest.get(cell.point, len(cell.labels)), cell.labels.count(None))
    return [cell for cell in cells if cell.labels.count(None) == fewest[cell.point]]


def _contrast(first: GridCell, second: GridCell) -> str:
    for key in first.settings | second.settings:
        if (one := first.settings.get(key)) != (other := second.settings.get(key)):
            return f"{key} is {label(one)} in one and {label(other)} in the other"
    return "a matrix or calibration file has the same name in both, but other contents"
