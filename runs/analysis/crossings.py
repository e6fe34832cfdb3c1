"""The SNR, block length or rate at which each curve crosses an error rate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from _cachelink.arrays import Floats
from _cachelink.checks import as_reals, instance
from _cachelink.errors import InputError
from runs.analysis.curves import Curve, curves_of, default_x, logarithmic, numeric, spelt
from runs.analysis.interpolation import Root, roots
from runs.analysis.quantities import QUANTITIES, Quantity
from runs.analysis.results import Results, open_table
from runs.analysis.table import OFFERED, Conditions, Table, stands_for
from runs.archive.records import Record
from runs.theory.choices import choose

ERROR_RATES = tuple(name for name, quantity in QUANTITIES.items() if quantity.errors)

_SNR = ("channel.snr_db", "channel.power", "channel.ebn0_db", "channel.esn0_db")


def crossings(
    results: Results | str | Path,
    error_rate: float | Sequence[float],
    *,
    x: str | None = None,
    y: str = "bler",
    where: Conditions = None,
    by_user: bool = False,
) -> list[dict[str, Any]]:
    """The SNR, block length or rate at which each curve crosses an error rate, with a 95% interval.

    The crossing lies on the straight line between two points, on a logarithmic error scale. Its interval
    allows for the points' intervals and for the bend of the curve. Nothing is extrapolated: a value or an
    end of the interval that lies outside the sweep is None, and `caveat` says why.

    Parameters
    ----------
    results
        Results, or the path of an archive.
    error_rate
        One or several probabilities.
    x
        The swept key to read off, such as `snr` or `t_s`. With `rate`, a key of the rate rule must be swept,
        and the crossing is the column `offered_rate`. By default the SNR if that is swept, and otherwise the
        x axis of `plot`.
    y
        `bler`, `ber` or `file-error`.
    where, by_user
        Choose the rows, as in `Results.table`.

    Returns
    -------
    One row for each curve, error rate and crossing. It has the other swept keys, the error rate, the crossing
    under the name of `x` with its `_low` and `_high`, the `rate` there, `method` and `caveat`.

    Examples
    --------
    >>> import runs
    >>> channel = {"model": "static", "snr_db": [0, 1, 2, 3], "block_length": 64}
    >>> experiment = {"channel": channel, "code": {"family": "random"}, "rate": {"bits": 64}}
    >>> results = runs.run(experiment, workers=1, progress=False)
    >>> near, far = runs.crossings(results, [1e-2, 1e-9])
    >>> round(near["channel.snr_db"]), far["channel.snr_db"], far["caveat"]
    (2, None, 'bler stays above 1e-09 from snr_db = 0 to 3')
    """
    _, table = open_table(results, where, by_user=by_user, keys=[x])
    return read_off(table, error_rate, x, y).table.rows()


@dataclass(frozen=True)
class Crossings:
    """A table whose records are crossings of `quantity` along `key`."""

    table: Table
    key: str
    quantity: Quantity
    logarithmic: bool  # the scale on which `key` was interpolated


def read_off(table: Table, error_rate: float | Sequence[float], x: str | None, y: str) -> Crossings:
    """The crossings of all curves. The error rate becomes one more swept key, named after its column."""
    levels = list(dict.fromkeys(as_reals(error_rate, "error_rate").ravel().tolist()))
    if not levels or not all(0 < level < 1 for level in levels):
        raise InputError(f"error_rate must hold numbers between 0 and 1, such as 1e-2, not {levels}")
    quantity = QUANTITIES[choose("y", instance(y, str, "y"), ERROR_RATES)]
    if not np.isfinite(quantity.values(table.records)[0]).any():
        raise InputError(f"the archive has no values of {quantity.column}")
    key = _key(table, x)
    if table.measures(key) and not any(stands_for(key, each) for each in table.keys):
        raise InputError(f"a crossing is read off along a swept key, and {key} is a measured column")
    curves = curves_of(table, key)
    places = [place for curve in curves for place in curve.x if isinstance(place, int | float)]
    if max((len(curve.x) for curve in curves if numeric(curve.x)), default=0) < 2:
        swept = ", ".join(table.varying()) or "nothing"
        raise InputError(
            f"a crossing needs a sweep over numbers, and {key} is none; these rows sweep {swept}"
        )
    named = dict.fromkeys(each for curve in curves for each, _ in curve.identity)
    keys = [
        *(each for each in table.keys if each in named),
        *(each for each in named if each not in table.axes),
    ]
    log, records = logarithmic(key, places), []  # type: ignore[var-annotated]
    for curve in curves:
        first = curve.records[0]
        shared = {k: v for k, v in first.settings.items() if not stands_for(key, k)}
        for level in levels:
            place = {each: dict(curve.identity).get(each) for each in keys} | {quantity.column: level}
            settings = shared | {quantity.column: level}
            for columns in _Reading(curve, key, quantity, level, log).rows():
                records.append(Record(place | columns, settings, first.row))
    axes = {k: list(dict.fromkeys(r.columns[k] for r in records)) for k in (*keys, quantity.column)}
    return Crossings(Table(table.name, axes, records), key, quantity, log)


def _key(table: Table, x: str | None) -> str:
    if x is not None:
        return table.find_key(x)
    axes = table.varying()
    return next((key for key in axes if key in _SNR), None) or default_x(axes) or "channel.snr_db"


class _Reading:
    """One curve against one error rate."""

    def __init__(self, curve: Curve, key: str, quantity: Quantity, level: float, log: bool) -> None:
        self._key, self._name, self._level, self._log = key, quantity.column, level, log
        self._columns = curve.records[0].columns
        ran = np.isfinite(quantity.values(curve.records)[0]) & [numeric([place]) for place in curve.x]
        self._records = [record for record, kept in zip(curve.records, ran, strict=True) if kept]
        self._places = np.array([place for place, kept in zip(curve.x, ran, strict=True) if kept], np.float64)
        self._x = np.log(self._places) if log else self._places
        value, low, high = quantity.values(self._records)
        self._has_interval = bool(np.isfinite(high).all())
        bounded = quantity.bounded(self._records)
        value[bounded] = low[bounded] = 0
        with np.errstate(divide="ignore"):
            self._band = np.log([value, low, high] if self._has_interval else [value] * 3) - math.log(level)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each crossing; without one, a row that says why."""
        value, low, high = self._band
        found = roots(self._x, value, low, high, self._level) if len(self._records) > 1 else []
        if not found:
            return [self._row([math.nan] * 3, [math.nan] * 3, self._records, [self._why_none()])]
        several = [f"the curve crosses {len(found)} times"] * (len(found) > 1)
        return [self._crossing(root, several) for root in found]

    def _crossing(self, root: Root, caveats: list[str]) -> dict[str, Any]:
        at = np.array(root[:3] if self._has_interval else [root.x, math.nan, math.nan])
        crossing = np.exp(at).clip(*self._places[[0, -1]]) if self._log else at
        pair = self._records[root.left : root.right + 1]
        if self._key == OFFERED:
            # The offered rate is itself a mean over the drawn states, about as uncertain as the rate.
            rate, _, high = QUANTITIES["rate"].values(pair)
            noise = np.nan_to_num((high - rate) / np.maximum(rate, 1e-300)).max()
            crossing = crossing * [1, max(1 - noise, 0), 1 + noise]
        return self._row(crossing, self._rate(at), pair, [*caveats, *self._doubts(root)])

    def _rate(self, at: Floats) -> list[float]:
        """The rate at a crossing, and its extremes over the crossing's interval.

        Errors change by decades between two points, so the rate is far from a straight line. The rate
        without errors is smooth; the share that errors take is put back at the crossing's own error rate.
        """
        rates = QUANTITIES["rate"].values(self._records)
        bler, arrived, offered = np.array(
            [[each.columns.get(name) for each in self._records] for name in ("bler", "throughput", OFFERED)],
            float,
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            loss = np.where(np.isfinite(arrived), 1 - arrived / offered, bler)
            loss_per_error = np.where(bler > 1e-6, loss / bler, 1)
            known = (rates[0] > 0) & (loss < 1)
            x, lossless = self._x[known], (rates / (1 - loss))[:, known]
        if len(x) < 2 or not x[0] <= at[0] <= x[-1]:
            return [math.nan] * 3
        error = self._level
        if self._name != "bler":
            error = math.exp(np.interp(at[0], self._x, np.log(np.maximum(bler, 1e-300))))
        kept = 1 - error * np.interp(at[0], x, loss_per_error[known])
        rate = math.exp(PchipInterpolator(x, np.log(lossless[0]))(at[0]))
        bend = abs(rate - np.interp(at[0], x, lossless[0]))
        within = np.append(at[1:], x[(at[1] < x) & (x < at[2])])
        low, high = np.interp(within, x, lossless[1]).min(), np.interp(within, x, lossless[2]).max()
        return [kept * each for each in (rate, np.maximum(low - 2 * bend, 0), high + 2 * bend)]

    def _doubts(self, root: Root) -> list[str]:
        doubts = []
        if math.isnan(root.x):
            unseen = root.right if np.isfinite(self._band[0, root.left]) else root.left
            doubts.append(f"too few errors were seen at {self._place(unseen)} to place the crossing")
        elif not root.resolved:
            doubts.append(
                f"the grid is too coarse to show the curve's shape from {self._place(root.left)} to "
                f"{self._places[root.right]:g}: add points there"
            )
        if not self._has_interval:
            doubts.append(f"{self._name} has no interval")
        elif math.isnan(root.low) or math.isnan(root.high):
            doubts.append("the interval reaches beyond the sweep")
        if root.passages > 1:
            doubts.append(f"the estimates cross {root.passages} times within the interval")
        return doubts

    def _why_none(self) -> str:
        if len(self._records) < 2:
            return "fewer than two points have run"
        value, _, high = self._band
        if (unsure := np.flatnonzero(np.isinf(value) & (high >= 0))).size:
            return f"too few errors were seen at {self._place(unsure[0])} to tell whether the curve crosses"
        side = "above" if value[0] > 0 else "below"
        return f"{self._name} stays {side} {self._level:g} from {self._place(0)} to {self._places[-1]:g}"

    def _place(self, index: int) -> str:
        return spelt(((self._key, float(self._places[index])),))

    def _row(
        self, crossing: Floats | list[float], rates: list[float], records: list[Record], caveats: list[str]
    ) -> dict[str, Any]:
        row = _interval(self._key, crossing)
        if "rate" in self._columns:
            theory = {record.columns.get("theory_rate") for record in records}
            row |= _interval("rate", rates) | {"theory_rate": theory.pop() if len(theory) == 1 else None}
        row["method"] = "+".join(sorted({record.method for record in records})) or None
        inherited = [caveat for record in records for caveat in record.caveats]
        return row | {"caveat": "; ".join(dict.fromkeys(caveats + inherited))}


def _interval(name: str, values: Floats | list[float]) -> dict[str, Any]:
    names = (name, f"{name}_low", f"{name}_high")
    return {key: float(x) if math.isfinite(x) else None for key, x in zip(names, values, strict=True)}
