"""Curves on a panel: their places along x, and what is counted, computed or only bounded."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect
from matplotlib.ticker import FuncFormatter, MaxNLocator

from _cachelink.arrays import Floats
from runs.analysis.curves import Curve, Identity, logarithmic, numeric, spelt, unevenness
from runs.analysis.quantities import QUANTITIES, Quantity
from runs.analysis.table import MEMORY, OFFERED
from runs.archive.records import Record
from runs.plots.caveats import Caveats
from runs.plots.labels import axis_label, describe, value_label
from runs.plots.page import Entries, label_axes, sample
from runs.plots.styles import Look, background, faded, neutral, restyled, styles_of
from runs.plots.text import announce, literal, points, typeset

BAND = "95% confidence"
BOUND = "upper bound only"
BELOW = "below the floor"
COUNTED = "filled: a decoder ran"
COMPUTED = "hollow: computed"
WEIGHTED = "weighted real decodes"

_SIMULATED = "simulated"
_ARROW = MarkerStyle(Path([(0, -0.2), (0, -1), (-0.22, -0.7), (0, -1), (0.22, -0.7)], [1, 2, 1, 2, 2]))
# Computed error rates go on to 1e-300, and would flatten the rest.
_LOWEST_BESIDE_COUNTS, _LOWEST = 1e-8, 1e-15


class Drawing:
    """Curves along the key or column `x` that share a legend, drawn on one panel after another."""

    def __init__(self, curves: Sequence[Curve], x: str | None, caveats: Caveats, taken: int) -> None:
        self.curves, self.x, self.caveats, self.styles = curves, x or "", caveats, styles_of(curves, taken)
        self.values: list[Any] = list(dict.fromkeys(value for curve in curves for value in curve.x))
        self.numeric = numeric(self.values)
        # A measured column has intervals of its own, and need not rise along a curve.
        self.measured = self.numeric and x not in {
            MEMORY,
            OFFERED,
            *(k for c in curves for k in c.records[0].settings),
        }
        self._shown: dict[int, list[Record]] = {}  # of each curve, the records that have a mark
        self._marks: Entries = {}
        self._shared = taken > 0  # with earlier curves, which must stay in view

    def places(self, index: int) -> Floats:
        """A curve's positions along x. In a category, the curves stand next to each other."""
        if self.numeric:
            return np.array(self.curves[index].x, dtype=np.float64)
        offset = 0.6 * ((index + 0.5) / len(self.curves) - 0.5)
        return np.array([self.values.index(value) for value in self.curves[index].x]) + offset

    def draw(self, ax: Axes, quantity: Quantity, units: str = "", floor: float | None = None) -> None:
        """Each curve with its confidence band. A missing point leaves a gap. `units` are those of x."""
        for index in range(len(self.curves)):
            self._draw_curve(ax, index, quantity)
        if self.measured:
            self._name_ends(ax, quantity)
        if self.numeric:  # also points without a value have their place
            ax.update_datalim([(place, 1) for place in self.values], updatey=False)
        arrange_x(ax, self.x, self.values)
        label_axes(ax, axis_label(self.x, units), quantity.label)
        if quantity.errors:
            ax.set_yscale("log")
            ax.yaxis.set_minor_formatter("")
            ax.set_ylim(self._error_range(ax, quantity, floor))
            self._mark_below(ax, quantity)

    def ring(self, ax: Axes, quantity: Quantity) -> None:
        """Ring the points that have a caveat."""
        floor = ax.get_ylim()[0]
        for index, curve in enumerate(self.curves):
            value, _, high = quantity.values(curve.records)
            bound = np.where(quantity.bounded(curve.records), high, np.nan)
            # A point that has run and has no value, as where nothing was sent, is on the lower edge. So is
            # one below the floor, unless its upper bound is ringed in its place.
            value[np.isnan(value) & [each.ran for each in curve.records]] = floor
            value[quantity.errors & ((value == 0) | (value < floor) & np.isfinite(bound))] = np.nan
            for level in (value, bound):
                self.caveats.ring(ax, curve.records, self.places(index), np.maximum(level, floor))

    def draw_steps(self, ax: Axes, line: Callable[[Record], tuple[Floats, Floats, str] | None]) -> Entries:
        """Curves of one row each, as staircases. `line` gives a row's x and y, and an end for its label."""
        entries = Entries()
        for index, curve in enumerate(self.curves):
            if found := line(curve.records[0]):
                x, y, more = found
                step = max(len(x) // 5, 1)  # staggered, so that the markers of curves that coincide all show
                marked = slice(step // 10 + step * index // len(self.curves), None, step)
                look = restyled(
                    self.styles.looks[index], markevery=marked, gid="curve", **_fill(curve.records)
                )
                label = _label(curve.identity, curve.records) + more
                (entries[label],) = ax.plot(x, y, drawstyle="steps-post", label=label, **look)
                self.caveats.ring(ax, curve.records, x[marked][-1:], y[marked][-1:])
        return entries

    def entries(self, references: Entries, name: str | None = None) -> Entries:
        """The legend of what has been drawn: the curves, the `references`, and the kinds of mark."""
        entries, mixed = Entries(), False
        methods = _methods(record for records in self._shown.values() for record in records)
        for identity, look, own in self.styles.key(sorted(self._shown)):
            records = [record for index in own for record in self._shown[index]]
            label = _label(identity, records)
            if "marker" in look:
                lone = not self.numeric or all(len(set(self.curves[index].x)) == 1 for index in own)
                look |= _fill(records) | ({"linestyle": "none"} if lone else {})
                mixed |= len(_methods(records)) > 1
            elif len(methods) == 1:  # what holds for all curves is said beside the markers only
                label = describe(identity)
            if name:
                label = literal(name) if label == _SIMULATED else f"{literal(name)}: {label}"
            # Long values are shortened, and may then read alike.
            entries[f"{label} [{len(entries) + 1}]" if label in entries else label] = sample(**look)
        entries |= references
        kinds = {_SIMULATED: COUNTED} if mixed else {}
        if mixed or (len(methods) > 1 and not self.styles.crossed):
            kinds |= {"ensemble": COMPUTED, "weighted": WEIGHTED}
        entries |= {kinds[each]: _grey(marker="o", **_inside(each)) for each in kinds if each in methods}
        return entries | {label: self._marks[label] for label in (BOUND, BELOW, BAND) if label in self._marks}

    def _draw_curve(self, ax: Axes, index: int, quantity: Quantity) -> None:
        curve, at, look = self.curves[index], self.places(index), self.styles.looks[index]
        value, low, high = quantity.values(curve.records)
        bounded, marks = quantity.bounded(curve.records), restyled(look, linestyle="none", zorder=4)
        if quantity.errors and (unseen := (value == 0) & ~bounded).any():
            places = ", ".join(spelt(((self.x, curve.x[i]),)) for i in np.flatnonzero(unseen))
            announce(f"{_spoken(curve)} has no {quantity.column} to draw at {places}: no error was seen")
        value[quantity.errors & (value == 0)] = low[bounded] = np.nan
        bound = np.where(bounded, high, np.nan)
        if not (shown := [curve.records[i] for i in np.flatnonzero(np.isfinite(value) | bounded)]):
            return
        self._shown.setdefault(index, []).extend(shown)
        line = (look if self.numeric else marks) | _fill(curve.records)
        ax.plot(at, value, label=_label(curve.identity, curve.records), gid="curve", **line)
        if bounded.any():
            ax.plot(at, bound, **restyled(marks, marker=_ARROW, markersize=22))
        for method in _methods(curve.records):
            own = np.array([record.method == method for record in curve.records])
            for level in (value, bound):
                ax.plot(at[own], level[own], **marks | _inside(method))
        ax.vlines(at, low, high, color=look["color"], linewidth=0.7)
        if self.measured:
            across = next((each for each in QUANTITIES.values() if each.column == self.x), None)
            ends = (across or Quantity("", self.x, self.x)).values(curve.records)[1:]
            ax.hlines(value, *ends, color=look["color"], linewidth=0.7)
        ranged = high > low
        if self.numeric and not self.measured and (ranged[1:] & ranged[:-1]).any():
            band: dict[str, Any] = {"alpha": 0.2, "linewidth": 0, "zorder": 0.3, "path_effects": [_Band()]}
            ax.fill_between(at, low, high, color=look["color"], **band)
            self._marks[BAND] = Patch(color=faded(neutral(), 0.25), linewidth=0)
        elif ranged.any():
            self._marks.setdefault(BAND, _grey(marker="|", markersize=8))

    def _name_ends(self, ax: Axes, quantity: Quantity) -> None:
        """At both ends of the longest curve, the key that it follows along a measured column."""
        curve = max(self.curves, key=lambda curve: np.ptp(np.array(curve.x, float)))
        first, last = curve.records[0], curve.records[-1]
        swept = [key for key in first.columns if first.settings.get(key) != last.settings.get(key)]
        value = quantity.values(curve.records)[0]
        for key in swept[:1]:
            for end, side, offset in ((0, "left", (5, -8)), (-1, "right", (-3, 5))):
                name = typeset(describe([(key, curve.records[end].settings.get(key))]))
                ax.annotate(name, (curve.x[end], value[end]), offset, textcoords="offset points", ha=side)

    def _error_range(self, ax: Axes, quantity: Quantity, floor: float | None) -> tuple[float, float]:
        """A logarithmic scale ends where the curves can still be read."""
        records = [record for curve in self.curves for record in curve.records]
        value, _, high = quantity.values(records)
        levels = np.append(value[value > 0], high[quantity.bounded(records)])
        if len(levels) == 0:
            return floor or 1e-3, 1
        top = min(3 * ax.dataLim.y1, 1.3)
        if floor is None:
            # Room for the bands and for the arrows of bounds, and at least two decades.
            floor = max(min(levels.min() / 5, top / 100), 1e-308)
            counted = np.where(value == 0, high, value)[[each.method != "ensemble" for each in records]]
            counted = counted[counted > 0]
            lowest = min(_LOWEST_BESIDE_COUNTS, counted.min() / 5) if len(counted) else _LOWEST
            floor = max(floor, lowest) if levels.max() > 1e6 * lowest else floor
            floor = min(floor, ax.get_ylim()[0]) if self._shared else floor
        return floor, max(top, min(10 * floor, 1.3))

    def _mark_below(self, ax: Axes, quantity: Quantity) -> None:
        """Mark the points that have left the panel at its lower edge, and name their curves."""
        fallen, floor = [], ax.get_ylim()[0]
        for index, curve in enumerate(self.curves):
            value, _, high = quantity.values(curve.records)
            bounded = quantity.bounded(curve.records)
            gone = (np.where(bounded, high, value) < floor) & (np.fmax(value, high) > 0)
            if (below := gone | ((value > 0) & (value < floor))).any():
                first = spelt(((self.x, curve.x[int(below.argmax())]),))
                fallen.append(f"{_spoken(curve)} ({below.sum()} of {len(below)} points, first at {first})")
            if (bounded & ~gone).any():
                self._marks[BOUND] = _grey(marker=r"$\downarrow$", markersize=7, markeredgewidth=0)
            if gone.any():
                look = restyled(
                    self.styles.looks[index], marker="v", linestyle="none", **_fill(curve.records)
                )
                ax.plot(self.places(index)[gone], np.full(gone.sum(), floor), clip_on=False, zorder=5, **look)
                self._marks[BELOW] = _grey(marker="v")
        if fallen:
            curves = "; ".join(fallen[:4] + [f"and {len(fallen) - 4} more"] * (len(fallen) > 4))
            hint = "A lower `floor` shows it"
            announce(f"{quantity.column} falls below the floor of {floor:.2g} for {curves}. {hint}")


class _Band(AbstractPathEffect):
    """Bands are transparent. PostScript has no transparency, so there they are outlines."""

    def draw_path(self, renderer: Any, gc: Any, tpath: Any, affine: Any, rgbFace: Any = None) -> None:
        if hasattr(renderer, "set_linedash"):  # only PostScript's renderer has this
            gc.set_alpha(None)
            gc.set_foreground(faded(rgbFace[:3], 0.5))
            gc.set_linewidth(0.4)
            rgbFace = None
        renderer.draw_path(gc, tpath, affine, rgbFace)


def arrange_x(ax: Axes, key: str, given: Sequence[Any]) -> None:
    """The scale and the ticks for these values of a key: numbers, or categories side by side."""
    letter = 0.55 * points("xtick.labelsize") * ax.figure.dpi / 72 / ax.bbox.width  # its share of the axis
    if not numeric(given):
        names = [value_label(key, value, 24) for value in given]
        slant = 25 if letter * len(names) * max(map(len, names)) > 1 else 0
        ax.set_xticks(range(len(names)), names, rotation=slant, ha="right" if slant else "center")
        ax.xaxis.set_major_formatter(FuncFormatter(lambda _, at: "" if at is None else typeset(names[at])))
        ax.set_xlim(-0.5, len(names) - 0.5)
        return
    values = np.sort(given)
    if not logarithmic(key, values):
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=values.dtype.kind == "i"))
        if len(values) == 1:
            ax.set_xticks(values)
        return
    ax.set_xscale("log")
    ax.xaxis.set_minor_formatter("")
    if 300 * values[0] < values[-1] and not 1 < values[-1] < 1e6:
        return  # small or large numbers over several decades read best as powers of ten
    ax.xaxis.set_major_formatter("{x:g}")
    # Round values get a tick each, but for those whose labels would touch.
    if unevenness(np.log(values)) < 3 and np.array_equal(values, values.round(6)):
        digit = 1.4 * letter * np.ptp(np.log(values))
        ticks = [values[0]]
        for value in values[1:]:
            if np.log(value / ticks[-1]) > digit * (len(f"{value:g}{ticks[-1]:g}") + 1) / 2:
                ticks.append(value)
        ax.set_xticks(ticks)
        ax.set_xticks([], minor=True)


def _label(identity: Identity, records: Sequence[Record]) -> str:
    """What tells the curve apart, and how its errors were found, unless they were simply counted."""
    methods, name = _methods(records), describe(identity)
    if len(methods) != 1 or methods == [_SIMULATED]:
        return name or (_SIMULATED if len(methods) == 1 else "measured")
    how = "computed" if methods == ["ensemble"] else literal(methods[0])
    if not name:
        return {"computed": "computed (ensemble)", "weighted": WEIGHTED}.get(how, how)
    return f"{name[:-1]}, {how})" if name.endswith(("(ML)", "(BP)")) else f"{name} ({how})"


def _methods(records: Iterable[Record]) -> list[str]:
    return sorted({record.method for record in records if record.ran} - {""})


def _fill(records: Sequence[Record]) -> Look:
    """The inside of a marker that stands for all these records."""
    methods = _methods(records)
    return _inside(methods[0]) if len(methods) == 1 else {}


def _inside(method: str) -> Look:
    half = {"fillstyle": "left", "markerfacecoloralt": background()}
    return {_SIMULATED: {}, "weighted": half}.get(method, {"markerfacecolor": background()})


def _grey(**look: Any) -> Any:
    return sample(color=neutral(), linestyle="none", **look)


def _spoken(curve: Curve) -> str:
    return spelt(curve.identity) or "the curve"
