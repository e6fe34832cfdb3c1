"""Computed lines beside the measured ones: the theory rate, the envelope and finite-length references."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from phy.arrays import Floats
from phy.errors import InputError
from runs.archive.results import Results
from runs.plots.canvas import DASHES
from runs.plots.curves import Curve, style_of
from runs.plots.labels import MEMORY, describe, value_label
from runs.plots.measured import XAxis
from runs.plots.memory import envelope_line
from runs.theory.finite import error_reference, reference_codebook
from runs.theory.limits import rate_at, why_no_theory

_NAMES = {"normal": "normal approximation", "converse": "converse"}
_MOST_NAMED = 4  # more lines than this share one entry of the legend


def draw_theory(ax: Axes, results: Results, curves: Sequence[Curve], x: XAxis) -> None:
    """The asymptotic rate of each curve; against memory, the whole envelope."""
    lines = []
    for index, curve in enumerate(curves):
        rates = np.array([results.rows[row]["theory_rate"] for row in curve.rows], dtype=np.float64)
        line = np.array([x.places(curve.x, index), rates])
        if x.key == MEMORY and np.isfinite(rates).any():
            point = results.points[curve.rows[0]]
            line = envelope_line([rate_at(point, t) for t in range(point.network.users)], max(x.values))
        lines.append(line)
    _draw(ax, curves, lines, ["theory"] * len(curves), "theory", x)


def warn_of_no_theory(results: Results, rows: Sequence[int]) -> None:
    """Say why rows that have run have no theory rate."""
    lacking = [row for row in rows if results.tallies[row] and results.rows[row]["theory_rate"] is None]
    for reason in sorted({why_no_theory(results.points[row]) or "it was not computed" for row in lacking}):
        warnings.warn(f"the theory rate is left out: {reason}", stacklevel=2)


def draw_overlay(ax: Axes, results: Results, curves: Sequence[Curve], x: XAxis, kind: str) -> None:
    """A finite-length reference for the block error rate of each curve."""
    lines, names, reasons = [], [], set()
    for index, curve in enumerate(curves):
        errors = np.full(len(curve.rows), np.nan)
        for place, row in enumerate(curve.rows):
            try:
                errors[place] = error_reference(results.points[row], kind) or np.nan
            except InputError as error:
                reasons.add(str(error))
        lines.append(np.array([x.places(curve.x, index), errors]))
        points = [results.points[row] for row in curve.rows]
        codebooks = dict.fromkeys(value_label(reference_codebook(point)) for point in points)
        names.append(_NAMES[kind] + (f" ({', '.join(codebooks)})" if kind == "normal" else ""))
    for reason in sorted(reasons):
        warnings.warn(f"the {_NAMES[kind]} is left out: {reason}", stacklevel=2)
    _draw(ax, curves, lines, names, kind, x)


def _draw(
    ax: Axes, curves: Sequence[Curve], lines: list[Floats], names: list[str], kind: str, x: XAxis
) -> None:
    """Thin lines with a small copy of their curve's marker. Curves with the same line share it."""
    owners: dict[bytes, list[int]] = {}
    for index, line in enumerate(lines):
        if np.isfinite(line[1]).any():
            owners.setdefault(line.tobytes(), []).append(index)
    for first, *others in owners.values():
        named = 1 < len(owners) <= _MOST_NAMED and x.numeric
        name = _name([curves[index] for index in (first, *others)], curves) if named else ""
        look = style_of(curves, first) | {"linewidth": 0.9, "markersize": 2.5, "linestyle": DASHES[kind]}
        look["label"] = f"{names[first]}: {name}" if name else names[first]
        at, value = lines[first]
        if x.numeric and len(at) > 1:
            # An envelope is marked at its corners, and not where the axis cuts it off.
            ax.plot(at, value, markevery=slice(-1) if (kind, x.key) == ("theory", MEMORY) else None, **look)
        elif x.numeric and len(x.values) == 1:
            ax.axhline(value[0], **look)
        else:
            mark = {"theory": "_", "normal": "x", "converse": "1"}[kind]
            ax.plot(at, value, **look | {"linestyle": "none", "marker": mark, "markersize": 9})


def _name(some: Sequence[Curve], curves: Sequence[Curve]) -> str:
    """The values that set some curves apart from the rest."""
    parts = []
    for key in dict.fromkeys(key for curve in some for key, _ in curve.identity):
        own, all_ = ([*dict.fromkeys(dict(c.identity).get(key) for c in group)] for group in (some, curves))
        if None not in own and len(own) < len(all_):
            parts.append(" or ".join(describe([(key, value)]) for value in own))
    return ", ".join(parts)
