"""Measured quantities on one panel: what is counted, what is computed and what is only bounded."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from phy.arrays import Floats
from runs.archive.grid import Label
from runs.archive.results import Results
from runs.plots.canvas import label_axes
from runs.plots.curves import Curve, numeric, style_of
from runs.plots.labels import MEMORY, RATE_LABEL, axis_label, describe, value_label

BAND = "95% confidence"
COMPUTED = "hollow: computed, not simulated"
BOUND = "upper bound: too few errors seen"

_ARROW = MarkerStyle(Path([(0, -0.2), (0, -1), (-0.22, -0.7), (0, -1), (0.22, -0.7)], [1, 2, 1, 2, 2]))
_LOWEST_BESIDE_COUNTS, _LOWEST = (
    1e-8,
    1e-15,
)  # computed error rates go on to 1e-300 and would flatten the rest


@dataclass(frozen=True)
class Quantity:
    """What a panel shows: the columns of its value and its bounds."""

    label: str
    columns: tuple[str, str, str]
    errors: bool = False  # a probability, on a logarithmic scale
    relative: bool = False  # in percent of the theory rate

    def values(self, rows: Sequence[dict[str, Any]]) -> Floats:
        """Value, lower and upper bound, [3, rows]; NaN where they are missing."""
        values = np.array([[row.get(column) for row in rows] for column in self.columns], dtype=np.float64)
        return 100 * values / [row["theory_rate"] or np.nan for row in rows] if self.relative else values

    def bounded(self, rows: Sequence[dict[str, Any]]) -> NDArray[np.bool_]:
        """Where the upper bound stands alone: at zero errors, or far above a computed estimate."""
        value, _, high = self.values(rows)
        return self.errors & (value < high / 100)


QUANTITIES = {
    "bler": Quantity("Block error rate", ("bler", "bler_low", "bler_high"), errors=True),
    "rate": Quantity(RATE_LABEL, ("rate", "rate_low", "rate_high")),
    "share": Quantity("Share of the theory rate (%)", ("rate", "rate_low", "rate_high"), relative=True),
    "file-error": Quantity(
        "File error rate $P_e$", ("file_error_rate", "file_error_low", "file_error_high"), errors=True
    ),
    "latency": Quantity("Latency factor", ("latency_factor", "", "")),
}


class XAxis:
    """Where the values of a key lie: on a scale, or side by side as categories."""

    def __init__(self, key: str, curves: Sequence[Curve]) -> None:
        self.key = key
        self.values: list[Any] = list(dict.fromkeys(value for curve in curves for value in curve.x))
        self.numeric = numeric(self.values)
        self.line = "-" if self.numeric else "none"
        self._curves = len(curves)

    def places(self, values: Sequence[Label], curve: int) -> Floats:
        """Positions on the axis. In a category, the curves stand next to each other."""
        if self.numeric:
            return np.array(values, dtype=np.float64)
        return np.array([self.values.index(v) for v in values]) + 0.6 * ((curve + 0.5) / self._curves - 0.5)

    def arrange(self, ax: Axes) -> None:
        """Set the scale and the ticks."""
        if not self.numeric:
            names = [value_label(value, 20) for value in self.values]
            slant = 25 if len(names) * max(map(len, names)) > 36 else 0
            ax.set_xticks(range(len(names)), names, rotation=slant, ha="right" if slant else "center")
            ax.set_xlim(-0.5, len(names) - 0.5)
            return
        values = np.sort(self.values)
        spread = len(values) > 1 and values[0] > 0 and values[-1] >= 4 * values[0]
        logarithmic = spread and self.key not in ("channel.snr_db", MEMORY)
        if logarithmic and _unevenness(np.log(values)) <= _unevenness(values):
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            ax.xaxis.set_minor_formatter(NullFormatter())
            if _unevenness(np.log(values)) < 3:
                ax.set_xticks(values[:: -(-len(values) // 7)])
                ax.set_xticks([], minor=True)
        elif len(values) == 1:
            ax.set_xticks(values)
        elif values.dtype.kind == "i":
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def curve_label(curve: Curve, results: Results) -> str:
    """What tells the curve apart, and whether it is computed."""
    methods = {results.rows[row]["method"] for row in curve.rows if results.tallies[row]}
    name = describe(curve.identity)
    if methods == {"ensemble"}:
        return f"{name} (computed)" if name else "computed (ensemble)"
    return name if methods and name else "simulated" if methods else f"{name} (not run)".strip()


def draw_measured(ax: Axes, results: Results, curves: Sequence[Curve], x: XAxis, quantity: Quantity) -> None:
    """Each curve with its confidence band. A missing point leaves a gap."""
    for index, curve in enumerate(curves):
        rows = [results.rows[row] for row in curve.rows]
        look, at = style_of(curves, index), x.places(curve.x, index)
        value, low, high = quantity.values(rows)
        computed = np.array([row["method"] == "ensemble" for row in rows])
        bounded = quantity.bounded(rows)
        value[bounded & (value == 0)] = low[bounded] = np.nan
        face = "white" if computed.any() and not np.any(value[~computed] >= 0) else None
        ax.plot(at, value, linestyle=x.line, markerfacecolor=face, label=curve_label(curve, results), **look)
        marks = look | {"linestyle": "none", "zorder": 4}
        ax.plot(at[bounded], high[bounded], **marks | {"marker": _ARROW, "markersize": 22})
        ax.plot(at[bounded], high[bounded], **marks)
        for level in (value, np.where(bounded, high, np.nan)):
            ax.plot(at[computed], level[computed], markerfacecolor="white", **marks)
        ax.vlines(at, low, high, color=look["color"], linewidth=0.7)
        if x.numeric:
            ax.fill_between(at, low, high, color=look["color"], alpha=0.18, linewidth=0)
    if quantity.errors:
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(NullFormatter())
    x.arrange(ax)
    label_axes(ax, axis_label(x.key), quantity.label)


def explain(ax: Axes, rows: Sequence[dict[str, Any]], quantities: Sequence[Quantity]) -> None:
    """Legend entries for the marks that these rows bring."""
    grey: dict[str, Any] = {"color": "0.3", "linestyle": "none"}
    if any(np.isfinite(quantity.values(rows)[2]).any() for quantity in quantities):
        ax.fill_between([], [], color="0.8", linewidth=0, label=BAND)
    if {"ensemble", "simulated"} <= {row["method"] for row in rows}:
        ax.plot([], [], marker="o", markersize=4.5, markerfacecolor="white", label=COMPUTED, **grey)
    if any(quantity.bounded(rows).any() for quantity in quantities):
        ax.plot([], [], marker=r"$\downarrow$", markersize=7, markeredgewidth=0, label=BOUND, **grey)


def fit_range(
    ax: Axes, results: Results, curves: Sequence[Curve], quantity: Quantity, floor: float | None
) -> None:
    """Start a linear scale at 0, and end a logarithmic one where the curves can still be read."""
    if not quantity.errors:
        ax.update_datalim([(ax.get_xlim()[0], 0)], updatex=False)
        ax.autoscale_view(scalex=False)
        ax.set_ylim(bottom=0)
        return
    shown, counted = [], []
    for curve in curves:
        rows = [results.rows[row] for row in curve.rows]
        value, _, high = quantity.values(rows)
        level = np.where(value == 0, high, value)
        shown.append(np.append(value[value > 0], high[quantity.bounded(rows)]))
        counted += [each for each, row in zip(level, rows, strict=True) if row["method"] == "simulated"]
    levels = np.concatenate(shown)
    if len(levels) == 0:
        ax.set_ylim(floor or 1e-3, 1)
        return
    top = min(3 * ax.dataLim.y1, 1.3)
    if floor is None:
        # Room for the bands and for the arrows of bounds, and at least two decades.
        floor = max(min(levels.min() / 10, top / 100), 1e-308)
        lowest = min(_LOWEST_BESIDE_COUNTS, *np.nan_to_num(counted, nan=1) / 10) if counted else _LOWEST
        if levels.max() > 1e6 * lowest:
            floor = max(floor, lowest)
    ax.set_ylim(floor, max(top, min(10 * floor, 1.3)))
    if hidden := sum(len(level) > 0 and level.max() < floor for level in shown):
        warnings.warn(f"{hidden} of the curves lie wholly below {floor:g}; lower `floor`", stacklevel=2)


def _unevenness(values: Floats) -> float:
    steps = np.diff(values)
    return float(steps.max() / steps.min())
