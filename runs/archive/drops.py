"""A cell's row, from the rows of its drops. Each drop counts alike, however many blocks it ran."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from _cachelink.arrays import Floats
from runs.archive.rows import Column
from runs.archive.stream import Stream
from runs.counts.drops import error_rate_over_drops, few_drops_hold, mean_over_drops, quantile_over_drops
from runs.counts.intervals import Interval

Row = dict[str, Any]

DROP = "drop"
_RATE = "bits per channel use"
COLUMNS = {
    "drops": Column("drops", "Drops of the cell that have counts"),
    "rate_p5": Column(_RATE, "The rate that 95% of the drops reach"),
    "rate_p5_low": Column(_RATE, "Lower end of the 95% interval of rate_p5"),
    "rate_p5_high": Column(_RATE, "Upper end of the 95% interval of rate_p5"),
}
DROP_COLUMNS = {
    DROP: Column("1", "The drop, counted from 1 through all seeds"),
    "distance": Column("cell radii", "The distance of the drop's farthest user, or of the row's user"),
    "mean_gain_db": Column("dB", "Path loss and shadowing of the drop's weakest user, or of the row's user"),
}

_SUMS = ("blocks", "decodes", "errors", "deliveries")
_BOUNDED = {"bler": "bler", "rate": "rate", "file_error_rate": "file_error"}  # with the stem of the bounds
# The ratios whose denominator is not time. A drop then weighs as much as it has of that in a block.
_PER_DECODE, _PER_BIT = ("bler", "mean_bits", "mean_iterations"), {"ber": "offered_rate"}
_FEW = 20  # drops: with fewer, none need lie below the 5% point
_RARE = 0.05  # a caveat of no more than this share of the drops may be chance, and stays with them


def over_drops(rows: Sequence[Row], wanted: int) -> Row:
    """The measured columns of a cell, from those of its drops. `wanted` drops were asked for."""
    row: Row = {"drops": len(rows)}
    for name, first in rows[0].items():
        values = [each.get(name) for each in rows]
        if name in _SUMS:
            row[name] = sum(values)
        elif name in ("caveat", *DROP_COLUMNS) or name.endswith(("_low", "_high")):
            continue
        elif values.count(first) == len(values) and name not in _BOUNDED:
            row[name] = first
        elif isinstance(first, str):
            row[name] = max(values, key=values.count)
        elif name == "theory_rate" and None in values:
            row[name] = None
        else:
            row |= _mean(rows, name)
    if rated := [each for each in rows if each["rate"] is not None]:
        row |= _named("rate_p5", "rate_p5", quantile_over_drops(_bounded(rated, "rate"), 0.05))
    return row | {"caveat": "; ".join([*_shared_caveats(rows), *_own_caveats(rows, wanted)])}


def place(stream: Stream, user: int) -> Row:
    """Where one user of a drop stands, or the worst of all for `user` −1."""
    distances, gains = stream.link.distances, stream.link.gains_db
    if user >= 0:
        distances, gains = distances[user : user + 1], gains[user : user + 1]
    return {"distance": max(distances, default=None), "mean_gain_db": min(gains, default=None)}


def _mean(rows: Sequence[Row], name: str) -> Row:
    rows = [each for each in rows if each[name] is not None]
    weights = np.array([_weight(each, name) for each in rows])
    if not weights.any():
        return {name: None}
    if name not in _BOUNDED:
        return {name: float(np.average([each[name] for each in rows], weights=weights))}
    interval = mean_over_drops if name == "rate" else error_rate_over_drops
    return _named(name, _BOUNDED[name], interval(_bounded(rows, name), weights))


def _weight(row: Row, name: str) -> float:
    return float(
        row["decodes"] / row["blocks"] if name in _PER_DECODE else row.get(_PER_BIT.get(name, ""), 1)
    )


def _bounded(rows: Sequence[Row], name: str) -> Floats:
    """Each drop's estimate and bounds, [3, N]."""
    names = (name, f"{_BOUNDED[name]}_low", f"{_BOUNDED[name]}_high")
    return np.array([[math.inf if row[each] is None else row[each] for row in rows] for each in names])


def _named(name: str, stem: str, interval: Interval) -> Row:
    names = (name, f"{stem}_low", f"{stem}_high")
    return {key: value if math.isfinite(value) else None for key, value in zip(names, interval, strict=True)}


def _shared_caveats(rows: Sequence[Row]) -> Iterator[str]:
    """Caveats that differ only in their numbers are one, and the first drop's stands for them."""
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for row in rows:
        for text in filter(None, row["caveat"].split("; ")):
            kinds[re.sub(r"\d[\d.,e+ -]*", "", text)].setdefault(row[DROP], text)
    for found in kinds.values():
        number, text = next(iter(found.items()))
        if list(found.values()).count(text) == len(rows):
            yield text
        elif len(found) > _RARE * len(rows):
            often = "most" if 2 * len(found) > len(rows) else "some"
            yield f"in {often} drops, such as drop {number}: {text}"


def _own_caveats(rows: Sequence[Row], wanted: int) -> Iterator[str]:
    if len(rows) < wanted:
        yield f"only {len(rows)} of the {wanted} drops have counts"
    if len(rows) < _FEW:
        yield f"with fewer than {_FEW} drops, rate_p5 and the intervals are rough (raise channel.drops)"
        return
    for name, stem in _BOUNDED.items():
        values = np.array([(row.get(name) or 0) * _weight(row, name) for row in rows])
        if values.any() and few_drops_hold(values):
            advice = (
                "raise channel.drops" if name == "rate" else f"rely on {stem}_high, or raise channel.drops"
            )
            yield f"{name} is unresolved: a few drops hold most of it, so {advice}"
