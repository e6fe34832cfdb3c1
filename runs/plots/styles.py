"""How figures look: our defaults under the user's matplotlib style, and the look of each curve."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib import rcParams
from matplotlib.colors import to_hex, to_rgb
from matplotlib.rcsetup import cycler

from runs.analysis.curves import Curve, Identity
from runs.analysis.table import USER
from runs.archive.grid import LABEL
from runs.plots.text import announce

Look = dict[str, Any]  # arguments of `Axes.plot`

# The first colours belong to the schemes, in every figure. Neighbours differ in lightness as well, so that
# the first few can be told apart in greyscale.
SCHEMES = ("state-adaptive", "blockwise", "ergodic", "unicast", "vector")
_COLOURS = ["#0b3c8c", "#e07b00", "#2fa37a", "#a3195b", "#9468dc"]
_COLOURS += ["#1a1a1a", "#17a5c4", "#d9453d", "#8f9c00", "#7a4a12", "#e577b8", "#8a8a8a", "#116466"]
_MARKERS = ("o", "s", "^", "D", "P", "X", ">", "*", "h", "<", "p", "d")
_LINES = ("-", (0, (3.5, 1.5)), (0, (1, 1)), (0, (4, 1.2, 1, 1.2)), (0, (2, 2.5)), (0, (6, 1)))
MOST_CURVES = 8  # of a panel, each with a legend entry of its own
_MOST_CROSSED = 24  # if colour and marker each stand for one key
_MOST_ALIKE = 4  # curves of a single scheme that keep its colour; more need colours to tell them apart
_MOST_FACETS = 6
# These are there to be compared, so they are the last to be parted into facets.
_COMPARED = (LABEL, "delivery.scheme", "code.family", "code.construction", USER)

# Computed references are thin, and have dashes that no measured curve has.
DASHES: dict[str, Any] = {
    "theory": (0, (11, 3)),
    "normal": (0, (8, 2, 1.5, 2, 1.5, 2)),
    "converse": (0, (1.5, 2.5)),
}

_DEFAULTS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "figure.labelsize": "medium",
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.handlelength": 2.3,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.2,
    "legend.borderpad": 0.2,
    "legend.borderaxespad": 0.1,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # TrueType: publishers refuse Type 3 fonts
    "ps.fonttype": 42,
    "svg.hashsalt": "cachelink",  # without random ids, the same data give the same file
}


@contextmanager
def paper_style() -> Iterator[None]:
    """Our defaults, for those of matplotlib's settings that the user has left alone."""
    untouched = {k: v for k, v in _DEFAULTS.items() if rcParams[k] == matplotlib.rcParamsDefault[k]}
    with matplotlib.rc_context(untouched):
        yield


def background() -> str:
    """The colour of the panels, which is also that of a hollow marker's inside."""
    colour = rcParams["axes.facecolor"]
    return "white" if colour == "none" else colour


def faded(colour: Any, strength: float) -> str:
    """A colour mixed with the background."""
    mixed = strength * np.array(to_rgb(colour)) + (1 - strength) * np.array(to_rgb(background()))
    return to_hex(tuple(mixed))


def neutral() -> str:
    """The colour of what belongs to no one curve."""
    return faded(rcParams["text.color"], 0.75)


def restyled(look: Look, **changes: Any) -> Look:
    """A look with some of its properties changed."""
    return look | changes


def factors(identities: Sequence[Identity]) -> list[tuple[str, ...]]:
    """The respects in which curves differ, each a key with the keys that apply only under some of its values.

    >>> ldpc, scheme = (("family", "ldpc"), ("construction", "coset")), (("scheme", "ergodic"),)
    >>> factors([ldpc + scheme, ldpc, (("family", "random"),) + scheme, (("family", "random"),)])
    [('family', 'construction'), ('scheme',)]
    """
    curves = [dict(identity) for identity in identities]
    keys = list(dict.fromkeys(key for curve in curves for key in curve))
    keys = [key for key in keys if len({curve.get(key) for curve in curves}) > 1]
    groups = {key: [key] for key in keys if all(key in curve for curve in curves)}
    parents = list(groups)
    for key in (key for key in keys if key not in parents):
        for parent in parents:
            if len({(c[parent], key in c) for c in curves}) == len({c[parent] for c in curves}):
                groups[parent].append(key)
                break
        else:
            groups[key] = [key]
    return [tuple(group) for group in groups.values()]


def part(identity: Identity, keys: Sequence[str]) -> Identity:
    """The values of some keys alone."""
    return tuple(item for item in identity if item[0] in keys)


class Styles:
    """The looks of a panel's curves.

    The colour shows the scheme. Where the curves have none, or many share one, it shows the respect with the
    most values. If that is one of several respects, the others set the marker and the line: the styles are
    `crossed`. `taken` looks are skipped, because earlier curves on the same axes have them.
    """

    def __init__(self, identities: Sequence[Identity], schemes: Sequence[Any], taken: int = 0) -> None:
        groups = factors(identities)
        values = {keys: [part(each, keys) for each in identities] for keys in groups}
        by_scheme = set(schemes) <= set(SCHEMES) and (len(set(schemes)) > 1 or len(schemes) <= _MOST_ALIKE)
        if by_scheme:  # only a respect that has one value for each scheme can name the colours
            groups = [keys for keys in groups if _one_to_one(values[keys], schemes)]
        first = max(groups, key=lambda keys: len(set(values[keys])), default=())
        self.crossed = bool(first) and len(values) > 1
        self.colour_of = values[first] if self.crossed else list(identities)
        self.marker_of = [
            part(each, [k for keys in values if keys != first for k in keys]) for each in identities
        ]
        if by_scheme:
            cycle = _cycle("color", 1) or [neutral()]
            colours = [cycle[SCHEMES.index(scheme) % len(cycle)] for scheme in schemes]
        else:
            count = taken + len(set(self.colour_of))
            palette = _cycle("color", count, skip=len(SCHEMES) * any(schemes)) or _cycle("color", count)
            palette = palette or list(
                map(to_hex, matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count)))
            )
            colours = [palette[taken + number] for number in _numbered(self.colour_of)]
        shapes = [taken + number for number in _numbered(self.marker_of if self.crossed else identities)]
        markers = _cycle("marker", max(shapes) + 1) or _MARKERS
        own_lines = _cycle("linestyle", max(shapes) + 1)
        self.looks: list[Look] = []
        for index, (colour, shape) in enumerate(zip(colours, shapes, strict=True)):
            line = shape if self.crossed or own_lines else taken * by_scheme + colours[:index].count(colour)
            dashes = (own_lines or _LINES)[line % len(own_lines or _LINES)]
            self.looks.append({"color": colour, "marker": markers[shape % len(markers)], "linestyle": dashes})

    def key(self, drawn: Sequence[int]) -> list[tuple[Identity, Look, list[int]]]:
        """A legend's items for the curves `drawn`: each curve, or each colour and marker with its curves."""
        found = []
        for parts in (self.colour_of, self.marker_of) if self.crossed else (self.colour_of,):
            for identity in dict.fromkeys(parts[index] for index in drawn):
                own = [index for index in drawn if parts[index] == identity]
                look = dict(self.looks[own[0]])
                if parts is self.marker_of:
                    look["color"] = neutral()
                elif self.crossed:
                    look = {"color": look["color"], "linewidth": 3, "solid_capstyle": "butt"}
                keys = dict.fromkeys(key for each in parts for key, _ in each)
                # An empty identity belongs to the curves without the keys that name the others.
                found.append((identity or tuple((key, None) for key in keys), look, own))
        return found


def styles_of(curves: Sequence[Curve], taken: int = 0) -> Styles:
    """The looks of an archive's curves. A curve that runs across the schemes has none of their colours."""
    found = [{record.settings.get("delivery.scheme") for record in curve.records} for curve in curves]
    return Styles(
        [curve.identity for curve in curves], [s.pop() if len(s) == 1 else "all" for s in found], taken
    )


def facets_of(curves: list[Curve]) -> list[tuple[Identity, list[Curve]]]:
    """Groups of few enough curves to tell apart, each with the values that its curves share."""
    order = sorted(factors([curve.identity for curve in curves]), key=lambda keys: keys[0] in _COMPARED)
    groups: dict[Identity, list[Curve]] = {(): curves}
    for count in range(1, len(order)):
        if all(map(_readable, groups.values())):
            break
        groups, parted = {}, [key for keys in order[:count] for key in keys]
        for curve in curves:
            shared = part(curve.identity, parted)
            own = tuple(item for item in curve.identity if item not in shared)
            groups.setdefault(shared, []).append(replace(curve, identity=own))
    facets = []
    for shared, group in groups.items():
        size = len(group) if _readable(group) else MOST_CURVES
        facets += [(shared, group[start : start + size]) for start in range(0, len(group), size)]
    if left := sum(len(group) for _, group in facets[_MOST_FACETS:]):
        keys = ", ".join(key for keys in order for key in keys)
        announce(
            f"only {len(curves) - left} of {len(curves)} curves fit; choose others with `where`, by {keys}"
        )
    return facets[:_MOST_FACETS]


def _readable(curves: Sequence[Curve]) -> bool:
    styles = styles_of(curves)
    two_keys = styles.crossed and len(factors([curve.identity for curve in curves])) == 2
    two_keys &= len(set(styles.colour_of)) <= MOST_CURVES and len(set(styles.marker_of)) <= MOST_CURVES
    return len(curves) <= (_MOST_CROSSED if two_keys else MOST_CURVES)


def _one_to_one(some: Sequence[Any], others: Sequence[Any]) -> bool:
    return len(set(some)) == len(set(others)) == len(set(zip(some, others, strict=True)))


def _numbered(values: Sequence[Identity]) -> list[int]:
    return list(map(list(dict.fromkeys(values)).index, values))


def _cycle(name: str, needed: int, skip: int = 0) -> list[Any]:
    """The different values of a property in the style's cycle, if there are enough of them."""
    values = list({repr(each): each for each in rcParams["axes.prop_cycle"].by_key().get(name, ())}.values())
    return values[skip:] if len(values) >= skip + needed else []
