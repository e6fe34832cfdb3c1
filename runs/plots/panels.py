"""Curves on panels: where they lie along x, how they are named, and how many share a panel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullFormatter

from _cachelink.arrays import Floats
from runs.analysis.curves import Curve, Identity, logarithmic, numeric, unevenness
from runs.analysis.table import USER
from runs.archive.grid import Label
from runs.plots.labels import axis_label, value_label
from runs.plots.styles import STYLES, Styles, factors, part
from runs.plots.text import announce, points, typeset

MAX_FACETS = 6

_MOST_CROSSED = 24  # curves of a panel, if colour and marker each stand for one key
_COMPARED = ("delivery.scheme", "code.family", "code.construction", USER)


class XAxis:
    """Where the values of a key lie: on a scale, or side by side as categories."""

    def __init__(self, key: str, curves: Sequence[Curve], units: str = "") -> None:
        self.key, self.label = key, axis_label(key, units)
        self.values: list[Any] = list(dict.fromkeys(value for curve in curves for value in curve.x))
        self.numeric = numeric(self.values)
        self._curves = len(curves)

    def places(self, values: Sequence[Label], curve: int) -> Floats:
        """Positions on the axis. In a category, the curves stand next to each other."""
        if self.numeric:
            return np.array(values, dtype=np.float64)
        return np.array([self.values.index(v) for v in values]) + 0.6 * ((curve + 0.5) / self._curves - 0.5)

    def arrange(self, ax: Axes) -> None:
        """Set the scale and the ticks."""
        if not self.numeric:
            names = [typeset(value_label(self.key, value, 20)) for value in self.values]
            slant = 25 if len(names) * max(map(len, names)) > 36 else 0
            ax.set_xticks(range(len(names)), names, rotation=slant, ha="right" if slant else "center")
            ax.set_xlim(-0.5, len(names) - 0.5)
            return
        values = np.sort(self.values)
        if logarithmic(self.key, values) and 300 * values[0] < values[-1] <= 1:
            ax.set_xscale("log")  # small numbers over several decades read best as powers of ten
        elif logarithmic(self.key, values):
            log_ticks(ax, "x")
            if unevenness(np.log(values)) < 3:
                ax.xaxis.set_major_locator(_AtValues(values))
                ax.set_xticks([], minor=True)
        elif len(values) == 1:
            ax.set_xticks(values)
        else:
            whole = values.dtype.kind == "i"
            ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))


class _AtValues(Locator):
    """Ticks of a logarithmic axis at the swept values, leaving out those whose labels would touch."""

    def __init__(self, values: Floats) -> None:
        self._values, self._size = values, points("xtick.labelsize")

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        points_per_unit = (
            72 * axis.axes.bbox.width / axis.figure.dpi / np.ptp(np.log(axis.get_view_interval()))
        )
        ticks, taken = [], -np.inf
        for value in self._values:
            middle, half = points_per_unit * np.log(value), self._size * (0.33 * len(f"{value:g}") + 0.2)
            if middle - half >= taken:
                ticks.append(value)
                taken = middle + half
        return ticks


def log_ticks(ax: Axes, name: str) -> None:
    """Give the `x` or `y` axis a logarithmic scale with plain numbers."""
    ax.set(**{f"{name}scale": "log"})
    axis = ax.xaxis if name == "x" else ax.yaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def facets_of(curves: list[Curve]) -> list[tuple[Identity, list[Curve]]]:
    """Groups of few enough curves to tell apart, each with the values that its curves share."""
    # Schemes, codes and users are there to be compared, so they are the last to be parted.
    order = sorted(factors([curve.identity for curve in curves]), key=lambda keys: keys[0] in _COMPARED)
    groups: dict[Identity, list[Curve]] = {(): curves}
    for count in range(1, len(order)):
        if all(map(_readable, groups.values())):
            break
        groups, parted = {}, [key for keys in order[:count] for key in keys]
        for curve in curves:
            shared = part(curve.identity, parted)
            own = tuple(item for item in curve.identity if item not in shared)
            groups.setdefault(shared, []).append(Curve(own, curve.records, curve.x))
    facets = []
    for shared, group in groups.items():
        size = len(group) if _readable(group) else STYLES
        facets += [(shared, group[start : start + size]) for start in range(0, len(group), size)]
    if len(facets) > MAX_FACETS:
        shown = sum(len(group) for _, group in facets[:MAX_FACETS])
        keys = ", ".join(key for keys in order for key in keys)
        announce(f"only {shown} of {len(curves)} curves fit; choose others with `where`, by {keys}")
    return facets[:MAX_FACETS]


def _readable(curves: Sequence[Curve]) -> bool:
    identities = [curve.identity for curve in curves]
    styles = Styles(identities)
    two_keys = len(factors(identities)) == 2 and len(styles.colours) <= STYLES
    return len(curves) <= (_MOST_CROSSED if two_keys else STYLES)
