"""Computed lines beside the measured ones: the theory rate, the envelope and finite-length references."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from _cachelink.arrays import Floats
from _cachelink.errors import InputError
from runs.analysis.table import MEMORY, USER, Table
from runs.archive.results import Results
from runs.plots.labels import value_label
from runs.plots.legend import Entries, sample
from runs.plots.measured import Drawing
from runs.plots.memory import envelope_line
from runs.plots.styles import DASHES, Look, neutral, restyled
from runs.plots.text import announce
from runs.theory.finite import reference_codebook
from runs.theory.limits import rate_at

THEORY = "theory"

_NAMES = {"normal": "normal approximation", "converse": "converse"}
_CATEGORY_MARKS = {"theory": "_", "normal": "x", "converse": "1"}


def draw_theory(ax: Axes, results: Results, drawing: Drawing) -> Entries:
    """The asymptotic rate of each curve; against memory, the whole envelope."""
    lines, x = [], drawing.x
    for index, curve in enumerate(drawing.curves):
        rates = np.array([record.columns.get("theory_rate") for record in curve.records], dtype=np.float64)
        line = np.array([x.places(curve.x, index), rates])
        if x.key == MEMORY and np.isfinite(rates).any():
            try:
                point = results.points[curve.records[0].row]
                line = envelope_line([rate_at(point, t) for t in range(point.network.users)], max(x.values))
            except InputError as error:  # the point names a part that is not loaded; its stored rates remain
                announce(f"the theory is drawn at the points only, without its envelope: {error}")
        lines.append(line)
    return _draw(ax, drawing, lines, "theory", THEORY)


def warn_of_no_theory(results: Results, table: Table) -> None:
    """Say why rows that have run have no theory rate."""
    if any(record.ran and record.columns.get("theory_rate") is None for record in table.records):
        announce(f"the theory rate is left out: {'; '.join(results.notes) or 'it was not computed'}")


def draw_overlay(ax: Axes, results: Results, drawing: Drawing, kind: str) -> Entries:
    """A finite-length reference for the block error rate of each curve. Unresolved points are left out."""
    rows = list(dict.fromkeys(record.row for curve in drawing.curves for record in curve.records))
    values = dict(zip(rows, results.overlay(kind, rows), strict=True))
    lines = [
        np.array([drawing.x.places(curve.x, index), [values[each.row] or np.nan for each in curve.records]])
        for index, curve in enumerate(drawing.curves)
    ]
    details = []
    if kind == "normal":
        codebooks = (reference_codebook(results.points[row]) for row in rows if values[row])
        details += [value_label("code.codebook", name) for name in dict.fromkeys(codebooks)]
    details += ["$h$ known"] * any(results.settings[row].get("channel.pilots") for row in rows)
    details += ["all users"] * (USER in drawing.curves[0].records[0].settings)
    return _draw(ax, drawing, lines, kind, _NAMES[kind] + (f" ({', '.join(details)})" if details else ""))


def _draw(ax: Axes, drawing: Drawing, lines: Sequence[Floats], kind: str, label: str) -> Entries:
    """Thin lines, with the colour and a small copy of the marker of the curves that they belong to."""
    owners: dict[bytes, list[int]] = {}
    for index, line in enumerate(lines):
        if np.isfinite(line[1]).any():
            owners.setdefault(line.tobytes(), []).append(index)
    x, plain = drawing.x, {"linewidth": 0.8, "markersize": 2.5, "linestyle": DASHES[kind]}
    if not x.numeric:
        plain |= {"linestyle": "none", "marker": _CATEGORY_MARKS[kind], "markersize": 9}
    for indexes in owners.values():
        looks = [drawing.styles.look(index) for index in indexes]
        look = {
            "color": _common(looks, "color", neutral()),
            "marker": _common(looks, "marker", "none"),
        } | plain
        at, value = lines[indexes[0]]
        if x.numeric and len(x.values) == 1 and len(at) == 1:
            ax.axhline(value[0], label=label, **restyled(look, marker="none"))
        else:
            # An envelope is marked at its corners, and not where the axis cuts it off.
            corners = slice(-1) if (kind, x.key) == ("theory", MEMORY) else None
            ax.plot(at, value, markevery=corners, label=label, **look)
    return {label: sample(color=neutral(), **plain)} if owners else {}


def _common(looks: Sequence[Look], name: str, otherwise: str) -> Any:
    return looks[0][name] if all(look[name] == looks[0][name] for look in looks) else otherwise
