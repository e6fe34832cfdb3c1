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
from runs.archive.records import Record
from runs.plots.styles import Look
from runs.plots.text import announce, literal

_NUMBER = re.compile(r"\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")
_RING: Look = {"marker": "o", "color": "#d01c1c", "mfc": "none", "mew": 0.6, "ls": "none", "clip_on": False}


class Caveats:
    """The caveats of some curves, by kind: those that differ only in their numbers are one kind."""

    def __init__(self, curves: Sequence[Curve], x: str | None, *, drawn: bool = True) -> None:
        self._drawn = drawn
        self._kinds: dict[str, list[tuple[str, str]]] = {}
        for curve in curves:
            for record, place in zip(curve.records, curve.x, strict=True):
                point = spelt((*curve.identity, *([(x, place)] if x else []))) or "the point"
                for caveat in record.caveats:
                    self._kinds.setdefault(_NUMBER.sub("#", caveat), []).append((point, caveat))

    def ring(self, ax: Axes, records: Sequence[Record], at: Floats, levels: Floats) -> None:
        """Ring the points with a caveat. Letters say which, if there are several kinds."""
        own = np.flatnonzero(np.isfinite(levels) & [bool(record.caveats) for record in records])
        if len(own) == 0 or not self._drawn:
            return
        size = 2.2 * rcParams["lines.markersize"]
        ax.plot(at[own], levels[own], scalex=False, scaley=False, zorder=6, ms=size, label="_caveat", **_RING)
        for index in own.tolist() if len(self._kinds) > 1 else ():
            letters = "".join(dict.fromkeys(map(self._letter, records[index].caveats)))
            point = (at[index], levels[index])
            ax.annotate(letters, point, (4, 4), textcoords="offset points", color=_RING["color"])

    def notes(self) -> list[str]:
        """What the rings mean."""
        notes = []
        for found in self._kinds.values() if self._drawn else ():
            mark = f"Ringed ({self._letter(found[0][1])})" if len(self._kinds) > 1 else "Ringed"
            example = ", for example" if len({caveat for _, caveat in found}) > 1 else ""
            notes.append(
                f"{mark}{example}: {literal(textwrap.shorten(found[0][1], 220, placeholder=' …'), 220)}"
            )
        return notes

    def announce(self) -> None:
        """One warning for each kind. Where no rings show the points, one for each caveat, with them all."""
        for found in self._kinds.values():
            for text in [found[0][1]] if self._drawn else dict.fromkeys(caveat for _, caveat in found):
                points = [point for point, caveat in found if self._drawn or caveat == text]
                if self._drawn and len(points) > 3:
                    points[3:] = [f"and {len(points) - 3} more"]
                announce(f"caveat: {text} (at {'; '.join(points)})")

    def _letter(self, caveat: str) -> str:
        return (ascii_lowercase + "*")[min(list(self._kinds).index(_NUMBER.sub("#", caveat)), 26)]
