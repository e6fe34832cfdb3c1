"""Computed lines beside the measured ones: the theory rate, the envelope and finite-length references."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from _cachelink.arrays import Floats
from _cachelink.errors import InputError
from runs.analysis.curves import Curve
from runs.analysis.results import Results
from runs.analysis.table import MEMORY, USER
from runs.plots.drawing import Drawing
from runs.plots.labels import value_label
from runs.plots.page import Entries, sample
from runs.plots.styles import DASHES, Look, neutral
from runs.plots.text import announce
from runs.plots.theory import envelope_line
from runs.theory.finite import reference_codebook
from runs.theory.limits import rate_at

_CATEGORY_MARKS = {"theory": "_", "normal": "x", "converse": "1"}


def draw_theory(ax: Axes, results: Results, drawing: Drawing) -> Entries:
    """The asymptotic rate of each curve; against memory, the whole envelope."""
    lines = []
    for index, curve in enumerate(drawing.curves):
        rates = np.array([record.columns.get("theory_rate") for record in curve.records], dtype=np.float64)
        lines.append(np.array([drawing.places(index), rates]))
        if drawing.measured and np.ptp(rates) == 0:
            lines[-1] = np.array([[min(drawing.values), max(drawing.values)], rates[[0, 0]]])
        elif drawing.x == MEMORY and np.isfinite(rates).any() and _centralised(curve):
            try:
                point = results.points[curve.records[0].row]
                corners = [rate_at(point, t) for t in range(point.network.caches or point.network.users)]
                lines[-1] = envelope_line(corners, max(drawing.values))
            except InputError as error:  # the point names a part that is not loaded; its stored rates remain
                announce(f"the theory is drawn at the points only, without its envelope: {error}")
    return _draw(ax, drawing, lines, "theory", "theory")


def _centralised(curve: Curve) -> bool:
    """Only the paper's placement has an envelope."""
    return "network.placement" not in curve.records[0].settings


def draw_overlay(ax: Axes, results: Results, drawing: Drawing, kind: str) -> Entries:
    """A finite-length reference for the block error rate of each curve. Unresolved points are left out."""
    rows = list(dict.fromkeys(record.row for curve in drawing.curves for record in curve.records))
    values = dict(zip(rows, results.overlay(kind, rows), strict=True))
    lines = [
        np.array([drawing.places(index), [values[each.row] or np.nan for each in curve.records]])
        for index, curve in enumerate(drawing.curves)
    ]
    codebooks = {reference_codebook(results.points[row]) for row in rows if kind == "normal" and values[row]}
    details = [value_label("code.codebook", name) for name in sorted(codebooks)]
    details += ["$h$ known"] * any(results.settings[row].get("channel.pilots") for row in rows)
    details += ["all users"] * (USER in drawing.curves[0].records[0].settings)
    label = kind.replace("normal", "normal approximation") + (f" ({', '.join(details)})" if details else "")
    entries, (floor, top) = _draw(ax, drawing, lines, kind, label), ax.get_ylim()
    ax.set_ylim(top=max(top, min(3 * ax.dataLim.y1, 1.3)))
    if entries and max(value or 0 for value in values.values()) < floor:
        announce(f"the {label} lies below the floor. A lower `floor` shows it")
        return {}
    return entries


def _draw(ax: Axes, drawing: Drawing, lines: Sequence[Floats], kind: str, label: str) -> Entries:
    """Thin lines, with the colour and a small copy of the marker of the curves that they belong to."""
    owners: dict[bytes, list[Look]] = {}
    for line, look in zip(lines, drawing.styles.looks, strict=True):
        if np.isfinite(line[1]).any():
            owners.setdefault(line.tobytes(), []).append(look)
    plain = {"linewidth": 0.8, "markersize": 2.5, "linestyle": DASHES[kind]}
    if drawing.measured:
        plain["marker"] = "none"
    if not drawing.numeric:
        plain |= {"linestyle": "none", "marker": _CATEGORY_MARKS[kind], "markersize": 9}
    for data, looks in owners.items():
        look = {"color": neutral(), "marker": "none"}
        look |= {name: looks[0][name] for name in look if all(each[name] == looks[0][name] for each in looks)}
        at, value = np.frombuffer(data).reshape(2, -1)
        if drawing.numeric and len(drawing.values) == len(at) == 1:
            ax.axhline(value[0], label=label, color=look["color"], **plain)
        else:  # an envelope is marked at its corners, and not where the axis cuts it off
            corners = slice(-1) if (kind, drawing.x) == ("theory", MEMORY) else None
            ax.plot(at, value, markevery=corners, label=label, **look | plain)
    return {label: sample(color=neutral(), **plain)} if owners else {}
