"""From an archive's rows to curves, and from curves to panels."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from phy.errors import InputError
from runs.archive.grid import Label, label
from runs.archive.results import Results
from runs.experiment.schema import DEFAULTS, applies
from runs.plots.canvas import STYLES, style
from runs.plots.labels import MEMORY, PREFERRED

MAX_FACETS = 6

Identity = tuple[tuple[str, Label], ...]  # swept keys with their values

_ALIASES = {"snr": "channel.snr_db", "t_s": "channel.block_length", "memory": MEMORY}
# The keys that an x axis stands for as well, so that they tell no curves apart.
_TWINS = {"channel.snr_db": "channel.power", "channel.power": "channel.snr_db", MEMORY: "network.t"}


@dataclass(frozen=True)
class Curve:
    """The rows that differ only along the x axis, in its order."""

    identity: Identity
    rows: list[int]
    x: list[Label]


def find_key(results: Results, name: str) -> str:
    """The key of an archive that a user means: dotted, its last part alone, or a short name like `snr`."""
    wanted = str(name).strip().lower().replace("-", "_")
    wanted = _ALIASES.get(wanted, wanted)
    known = dict.fromkeys([*results.axes, *(key for settings in results.settings for key in settings)])
    if "network.t" in known:
        known[MEMORY] = None
    for key in known:
        if wanted in (key, key.rpartition(".")[2]):
            return key
    raise InputError(f"the archive has no key {name!r}; it sweeps {', '.join(results.axes) or 'nothing'}")


def value_of(results: Results, row: int, key: str) -> Label:
    """A row's value of any key. Under a fixed t, M/D follows from the bits that were sent or stored."""
    settings, tally = results.settings[row], results.tallies[row]
    if key == MEMORY and settings.get("network.t") is not None:
        users, t = settings["network.users"], settings["network.t"]
        if tally is None:
            return None
        return float(
            t / (users - t) * (tally.missing_bits[-1] or tally.bits[-1]) / users / tally.channel_uses
        )
    return results.rows[row][key] if key in results.axes else label(settings.get(key))


def select(results: Results, where: Mapping[str, Any]) -> list[int]:
    """The rows in which each key has the given value, or one of a list of values."""
    rows = list(range(len(results.rows)))
    for name, wanted in where.items():
        key = find_key(results, name)
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        spellings = set(map(_spelling, wanted if several else [wanted]))
        values = {row: value_of(results, row, key) for row in rows}
        rows = [row for row in rows if _spelling(values[row]) in spellings]
        if not rows:
            present = ", ".join(list(dict.fromkeys(map(_spelling, values.values())))[:12])
            raise InputError(f"no row has {key} = {' or '.join(sorted(spellings))}; the values are {present}")
    return rows


def varying(results: Results, rows: Sequence[int]) -> dict[str, list[Label]]:
    """The axes that take several values in these rows."""
    values = {key: list(dict.fromkeys(results.rows[row][key] for row in rows)) for key in results.axes}
    return {key: found for key, found in values.items() if len(found) > 1}


def numeric(values: Iterable[Label]) -> bool:
    """Whether values lie on a scale, and are not categories."""
    return all(isinstance(value, int | float) for value in values)


def default_x(axes: Mapping[str, list[Label]]) -> str:
    """The numeric axis with the most values; without one, the longest axis; without any, T_s."""

    def merit(key: str) -> tuple[bool, int, int]:
        return numeric(axes[key]), len(axes[key]), -(*PREFERRED, key).index(key)

    return max(axes, key=merit, default="channel.block_length")


def curves_of(results: Results, rows: Sequence[int], x: str | None) -> list[Curve]:
    """The curves along `x`; without it, one for each row. A key that has no effect on a row is left out."""
    keys = [key for key in varying(results, rows) if key not in (x, _TWINS.get(x or ""))]
    found: dict[Identity, dict[Label, int]] = {}
    for row in rows:
        settings, values = DEFAULTS | results.settings[row], results.rows[row]
        identity = tuple((k, values[k]) for k in keys if values[k] is not None and applies(k, settings))
        place = value_of(results, row, x) if x else None
        if place is not None or x != MEMORY:
            found.setdefault(identity, {}).setdefault(place, row)
    curves = []
    for identity, own in found.items():
        places = sorted(own, key=lambda place: place or 0) if numeric(own) else list(own)
        curves.append(Curve(identity, [own[place] for place in places], places))
    return curves


def facets_of(curves: list[Curve]) -> list[tuple[Identity, list[Curve]]]:
    """Groups of few enough curves to tell apart, each with the values that its curves share."""
    keys = list(dict.fromkeys(key for curve in curves for key, _ in curve.identity))
    # Schemes and codes are there to be compared, so they are the last to be parted.
    keys.sort(key=lambda key: key in ("delivery.scheme", "code.family", "code.construction"))
    groups: dict[Identity, list[Curve]] = {(): curves}
    for count in range(1, len(keys)):
        if max(map(len, groups.values())) <= STYLES:
            break
        groups = {}
        for curve in curves:
            shared = tuple(item for item in curve.identity if item[0] in keys[:count])
            own = tuple(item for item in curve.identity if item not in shared)
            groups.setdefault(shared, []).append(Curve(own, curve.rows, curve.x))
    facets = [
        (shared, group[start : start + STYLES])
        for shared, group in groups.items()
        for start in range(0, len(group), STYLES)
    ]
    if len(facets) > MAX_FACETS:
        shown = sum(len(group) for _, group in facets[:MAX_FACETS])
        warnings.warn(
            f"only {shown} of {len(curves)} curves fit; choose others with `where`, by {', '.join(keys)}",
            stacklevel=2,
        )
    return facets[:MAX_FACETS]


def style_of(curves: Sequence[Curve], index: int) -> dict[str, Any]:
    """A marker of the curve's own, and the colour of all curves that agree in the first swept key."""
    families = list(dict.fromkeys(curve.identity[:1] for curve in curves))
    if len(families) == 1:
        return style(index)
    return style(index) | {"color": style(families.index(curves[index].identity[:1]))["color"]}


def _spelling(value: Any) -> str:
    """A form in which 64, 64.0 and "6.4e1" agree, as do "Non_Opportunistic" and "non-opportunistic"."""
    try:
        return f"{float(value):.9g}"
    except (TypeError, ValueError):
        return str(label(value)).lower().replace("_", "-").replace(" ", "")
