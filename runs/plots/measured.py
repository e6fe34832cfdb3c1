"""Measured quantities on a panel: what is counted, what is computed and what is only bounded."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import NullFormatter

from _cachelink.arrays import Floats
from runs.analysis.curves import Curve, Identity, spelt
from runs.analysis.quantities import Quantity
from runs.analysis.table import Record
from runs.plots.canvas import label_axes
from runs.plots.caveats import Caveats
from runs.plots.labels import describe
from runs.plots.legend import Entries, sample
from runs.plots.panels import XAxis
from runs.plots.styles import Look, Styles, background, faded, neutral, restyled
from runs.plots.text import announce, literal

BAND = "95% confidence"
BOUND = "upper bound only"
BELOW = "below the floor"
COUNTED = "filled: a decoder ran"
COMPUTED = "hollow: computed"
WEIGHTED = "weighted real decodes"

_SIMULATED = "simulated"
_SUFFIXES = {"ensemble": "computed"}
_ALONE = {"ensemble": "computed (ensemble)", "weighted": WEIGHTED}
_ARROW = MarkerStyle(Path([(0, -0.2), (0, -1), (-0.22, -0.7), (0, -1), (0.22, -0.7)], [1, 2, 1, 2, 2]))
# Computed error rates go on to 1e-300, and would flatten the rest.
_LOWEST_BESIDE_COUNTS, _LOWEST = 1e-8, 1e-15


class Drawing:
    """Curves that share a legend, drawn on one panel after another."""

    def __init__(self, curves: Sequence[Curve], x: XAxis, taken: int = 0) -> None:
        self.curves, self.x = curves, x
        self.styles = Styles([curve.identity for curve in curves], taken)
        self._marks: Entries = {}
        self._shared = taken > 0  # with earlier curves, which must stay in view

    def draw(self, ax: Axes, quantity: Quantity) -> None:
        """Each curve with its confidence band. A missing point leaves a gap."""
        for index, curve in enumerate(self.curves):
            self._draw_curve(ax, curve, self._look(index), self.x.places(curve.x, index), quantity)
        if quantity.errors:
            ax.set_yscale("log")
            ax.yaxis.set_minor_formatter(NullFormatter())
        if self.x.numeric:  # also points without a value have their place
            ax.update_datalim([(place, 1) for place in self.x.values], updatey=False)
        self.x.arrange(ax)
        label_axes(ax, self.x.label, quantity.label)

    def ring(self, ax: Axes, quantity: Quantity, caveats: Caveats, *, gaps: bool = True) -> None:
        """Ring the points that have a caveat, and with `gaps` also those that have no value."""
        for index, curve in enumerate(self.curves):
            value, _, high = quantity.values(curve.records)
            levels = [value.copy(), np.where(quantity.bounded(curve.records), high, np.nan)]
            if quantity.errors:
                # Below the floor, a point is marked on the lower edge, unless its upper bound is in view.
                floor = ax.get_ylim()[0]
                hidden = (value == 0) | ((value < floor) & np.isfinite(levels[1]))
                levels = [np.maximum(np.where(hidden, np.nan, value), floor), np.maximum(levels[1], floor)]
            if gaps:  # a point that has run and has no value, as where nothing was sent: on the lower edge
                levels[0][np.isnan(value) & [each.ran for each in curve.records]] = ax.get_ylim()[0]
            for level in levels:
                caveats.ring(ax, curve.records, self.x.places(curve.x, index), level)

    def fit_range(self, ax: Axes, quantity: Quantity, floor: float | None) -> None:
        """Start a linear scale at 0, and end a logarithmic one where the curves can still be read."""
        if not quantity.errors:
            ax.update_datalim([(ax.get_xlim()[0], 0)], updatex=False)
            ax.autoscale(axis="y")
            ax.set_ylim(bottom=0)
            return
        records = [record for curve in self.curves for record in curve.records]
        value, _, high = quantity.values(records)
        levels = np.append(value[value > 0], high[quantity.bounded(records)])
        if len(levels) == 0:
            ax.set_ylim(floor or 1e-3, 1)
            return
        top = min(3 * ax.dataLim.y1, 1.3)
        if floor is None:
            # Room for the bands and for the arrows of bounds, and at least two decades.
            floor = max(min(levels.min() / 5, top / 100), 1e-308)
            counted = np.where(value == 0, high, value)[[each.method != "ensemble" for each in records]]
            counted = counted[counted > 0]
            lowest = min(_LOWEST_BESIDE_COUNTS, counted.min() / 5) if len(counted) else _LOWEST
            floor = max(floor, lowest) if levels.max() > 1e6 * lowest else floor
            floor = min(floor, ax.get_ylim()[0]) if self._shared else floor
        ax.set_ylim(floor, max(top, min(10 * floor, 1.3)))
        self._announce_below(ax, quantity, floor)

    def curve_entries(self, name: str | None = None) -> Entries:
        """The legend's entries for the curves: one each, or one for each colour and one for each marker."""
        entries = Entries()
        uniform = len(_methods(record for curve in self.curves for record in curve.records)) == 1
        for identity, look, own in self.styles.key():
            records = [record for index in own for record in self.curves[index].records]
            if "marker" in look:
                look |= fill(records) | ({} if self.x.numeric else {"linestyle": "none"})
            if not identity:  # these curves are the ones without the keys that name the others
                parts = (
                    self.styles.marker_of
                    if self.styles.crossed and "marker" in look
                    else self.styles.colour_of
                )
                identity = tuple(dict.fromkeys((key, None) for each in parts for key, _ in each))
            # What holds for all curves is said beside the markers, and not again beside the colours.
            label = describe(identity) if uniform and "marker" not in look else curve_label(identity, records)
            if name:
                label = literal(name) if label == _SIMULATED else f"{literal(name)}: {label}"
            # Long values are shortened, and may then read alike.
            entries[f"{label} [{len(entries) + 1}]" if label in entries else label] = sample(**look)
        return entries

    def mark_entries(self) -> Entries:
        """The legend's entries for the kinds of mark that were drawn."""
        methods = _methods(record for curve in self.curves for record in curve.records)
        entries: Entries = {}
        mixed = any(
            len(_methods(record for index in own for record in self.curves[index].records)) > 1
            for _, look, own in self.styles.key()
            if "marker" in look
        )
        if _SIMULATED in methods and mixed:
            entries[COUNTED] = _grey(marker="o")
        for method, label in (("ensemble", COMPUTED), ("weighted", WEIGHTED)):
            if method in methods and len(methods) > 1 and (mixed or not self.styles.crossed):
                entries[label] = _grey(marker="o", **_fill(method))
        return entries | {label: self._marks[label] for label in (BOUND, BELOW, BAND) if label in self._marks}

    def _look(self, index: int) -> Look:
        return self.styles.look(index) | ({} if self.x.numeric else {"linestyle": "none"})

    def _draw_curve(self, ax: Axes, curve: Curve, look: Look, at: Floats, quantity: Quantity) -> None:
        value, low, high = quantity.values(curve.records)
        bounded = quantity.bounded(curve.records)
        if quantity.errors and (unseen := (value == 0) & ~bounded).any():
            places = ", ".join(
                spelt(((self.x.key, x),)) for x, out in zip(curve.x, unseen, strict=True) if out
            )
            announce(f"{_spoken(curve)} has no {quantity.column} to draw at {places}: no error was seen")
        value[quantity.errors & (value == 0)] = low[bounded] = np.nan
        label = curve_label(curve.identity, curve.records)
        ax.plot(at, value, label=label, **look | fill(curve.records))
        marks = restyled(look, linestyle="none", zorder=4)
        if bounded.any():
            ax.plot(at[bounded], high[bounded], **restyled(marks, marker=_ARROW, markersize=22))
            self._marks[BOUND] = _grey(marker=r"$\downarrow$", markersize=7, markeredgewidth=0)
        for method in _methods(curve.records):
            own = np.array([record.method == method for record in curve.records])
            for level in (value, np.where(bounded, high, np.nan)):
                ax.plot(at[own], level[own], **marks | _fill(method))
        ax.vlines(at, low, high, color=look["color"], linewidth=0.7)
        if np.isfinite(high - low).any():
            self._marks[BAND] = Patch(color=faded(neutral(), 0.25), linewidth=0)
        if self.x.numeric:
            ax.fill_between(at, low, high, color=faded(look["color"], 0.2), linewidth=0, zorder=0.3)

    def _announce_below(self, ax: Axes, quantity: Quantity, floor: float) -> None:
        """Mark the points that have left the panel at its lower edge, and name their curves."""
        fallen = []
        for index, curve in enumerate(self.curves):
            value, _, high = quantity.values(curve.records)
            gone = (np.where(quantity.bounded(curve.records), high, value) < floor) & (
                np.fmax(value, high) > 0
            )
            if (below := gone | ((value > 0) & (value < floor))).any():
                first = spelt(((self.x.key, curve.x[int(below.argmax())]),))
                fallen.append(f"{_spoken(curve)} ({below.sum()} of {len(below)} points, first at {first})")
            if gone.any():
                look = restyled(self._look(index), marker="v", linestyle="none", zorder=5)
                at = self.x.places(curve.x, index)[gone]
                ax.plot(at, np.full(len(at), floor), clip_on=False, **look | fill(curve.records))
                self._marks[BELOW] = _grey(marker="v")
        if fallen:
            more = f"; and {len(fallen) - 4} more" if len(fallen) > 4 else ""
            announce(
                f"{quantity.column} falls below the floor of {floor:.2g} for {'; '.join(fallen[:4])}{more}. "
                "A lower `floor` shows it"
            )


def curve_label(identity: Identity, records: Sequence[Record]) -> str:
    """What tells the curve apart, and how its errors were found, unless they were simply counted."""
    methods, name = _methods(records), describe(identity)
    if not methods:
        return f"{name} (not run)".strip()
    if len(methods) > 1 or methods == [_SIMULATED]:
        return name or ("simulated" if len(methods) == 1 else "measured")
    (method,) = methods
    if not name:
        return _ALONE.get(method, literal(method))
    suffix = _SUFFIXES.get(method, literal(method))
    return f"{name[:-1]}, {suffix})" if name.endswith(")") else f"{name} ({suffix})"


def fill(records: Sequence[Record]) -> Look:
    """The inside of a marker that stands for all these records."""
    methods = _methods(records)
    return _fill(methods[0] if len(methods) == 1 else _SIMULATED)


def _fill(method: str) -> Look:
    if method == _SIMULATED:
        return {}
    if method == "weighted":
        return {"fillstyle": "left", "markerfacecoloralt": background()}
    return {"markerfacecolor": background()}


def _methods(records: Iterable[Record]) -> list[str]:
    return sorted({record.method for record in records if record.ran} - {""})


def _grey(**look: object) -> Line2D:
    return sample(color=neutral(), linestyle="none", **look)


def _spoken(curve: Curve) -> str:
    return spelt(curve.identity) or "the curve"
