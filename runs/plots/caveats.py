"""Rows that need care: a ring on the point, the reason under the figure, and a warning."""

import re
import textwrap
from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

from _cachelink.arrays import Floats
from runs.analysis.curves import Curve, spelt
from runs.analysis.table import Record
from runs.plots.styles import Look, restyled
from runs.plots.text import announce, literal

_NUMBER = re.compile(r"\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")
_RING: Look = {"marker": "o", "color": "#d01c1c", "markerfacecolor": "none", "linestyle": "none"}
_LONGEST = 220  # letters of one note
_MOST_NAMED = 3  # points in one warning


class Caveats:
    """The caveats of some curves, by kind: those that differ only in their numbers are one kind."""

    def __init__(self, curves: Sequence[Curve], x: str | None) -> None:
        self._kinds: dict[str, list[tuple[str, str]]] = {}
        for curve in curves:
            for record, place in zip(curve.records, curve.x, strict=True):
                point = spelt((*curve.identity, *([(x, place)] if x else [])))
                for caveat in record.caveats:
                    self._kinds.setdefault(_kind(caveat), []).append((point, caveat))

    def ring(self, ax: Axes, records: Sequence[Record], at: Floats, levels: Floats) -> None:
        """Ring the points with a caveat. Letters say which, if there are several kinds."""
        own = np.flatnonzero(np.isfinite(levels) & [bool(record.caveats) for record in records])
        if len(own) == 0:
            return
        look = restyled(
            _RING, markersize=2.2 * rcParams["lines.markersize"], markeredgewidth=0.6, clip_on=False
        )
        ax.plot(at[own], levels[own], scalex=False, scaley=False, zorder=6, label="_caveat", **look)
        for index in own.tolist() if len(self._kinds) > 1 else ():
            letters = "".join(dict.fromkeys(self._letter(_kind(caveat)) for caveat in records[index].caveats))
            point = (at[index], levels[index])
            ax.annotate(letters, point, (4, 4), textcoords="offset points", color=_RING["color"])

    def notes(self) -> list[str]:
        """What the rings mean."""
        notes = []
        for kind, found in self._kinds.items():
            mark = f"Ringed ({self._letter(kind)})" if len(self._kinds) > 1 else "Ringed"
            example = ", for example" if len({caveat for _, caveat in found}) > 1 else ""
            reason = textwrap.shorten(found[0][1], _LONGEST, placeholder=" …")
            notes.append(f"{mark}{example}: {literal(reason, _LONGEST)}")
        return notes

    def announce(self) -> None:
        """One warning for each kind, with its points."""
        for found in self._kinds.values():
            points = "; ".join(point for point, _ in found[:_MOST_NAMED]) or "the point"
            more = f"; and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
            announce(f"caveat: {found[0][1]} (at {points}{more})")

    def _letter(self, kind: str) -> str:
        index = list(self._kinds).index(kind)
        return ascii_lowercase[index] if index < len(ascii_lowercase) else "*"


def _kind(caveat: str) -> str:
    return _NUMBER.sub("#", caveat)
