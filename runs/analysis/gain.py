"""The gain of each row: its rate over that of its baseline, with a 95% interval."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from _cachelink.errors import InputError
from runs.analysis.table import USER, Table, stands_for
from runs.archive.drops import DROP
from runs.archive.grid import FINGERPRINT, LABEL
from runs.archive.records import Record
from runs.archive.rows import Column
from runs.counts.drops import paired_ratio
from runs.counts.intervals import Interval

GAIN_COLUMNS = {
    "gain": Column("1", "rate over the rate of the baseline row"),
    "gain_low": Column("1", "Lower end of the 95% interval of gain"),
    "gain_high": Column("1", "Upper end of the 95% interval of gain"),
}


def with_gains(table: Table, baseline: Mapping[str, Any]) -> Table:
    """The table with `GAIN_COLUMNS`, and with the baselines' caveats.

    A row's baseline has the values of `baseline`, and the row's own values of all other swept keys.
    """
    if "rate" not in table.records[0].columns:
        raise InputError("a gain is a ratio of rates, and the archive holds the curve of one code")
    baselines = _Baselines(table, baseline)
    found = [baselines.of(record) for record in table.records]
    others = [each for each, record in zip(found, table.records, strict=True) if each is not record]
    if others and all(isinstance(each, str) for each in others):
        raise InputError(f"no row has a gain: {others[0]}")
    return table.adding(map(_columns, table.records, found))


def ratio_interval(a: Interval, b: Interval) -> Interval:
    """The interval of a/b, from those of two independent estimates that are not negative.

    It is Fieller's, with each variance taken from the end of the interval that matters for the bound, so it
    suits skewed intervals too. Where b may be 0, there is no upper bound.

    >>> [round(each, 3) for each in ratio_interval(Interval(2, 1.94, 2.06), Interval(1, 0.96, 1.04))]
    [2.0, 1.903, 2.103]
    """

    def upper(x: float, above: float, y: float, below: float) -> float:
        """The larger r at which (x − r·y)² = above² + (r·below)²."""
        if below >= y or math.isinf(above):
            return math.inf
        return (x * y + math.sqrt((x * below) ** 2 + above**2 * (y**2 - below**2))) / (y**2 - below**2)

    low = 1 / upper(b.value, b.high - b.value, a.value, a.value - a.low)
    return Interval(a.value / b.value, low, upper(a.value, a.high - a.value, b.value, b.value - b.low))


def _interval(record: Record, baseline: Record) -> Interval:
    """Different points have independent random numbers, but share their drops. Users of one point do not."""
    if baseline.point == record.point and all(
        record.columns.get(key) == baseline.columns.get(key) for key in (USER, DROP, FINGERPRINT)
    ):
        return Interval(1.0, 1.0, 1.0)
    if record.has_drops and baseline.has_drops:
        own, other = _drop_rates(record), _drop_rates(baseline)
        if own.keys() == other.keys() and (
            paired := paired_ratio(*(np.array([*r.values()]) for r in (own, other)))
        ):
            return paired
    a, b = (
        Interval(row["rate"], row["rate_low"], math.inf if row["rate_high"] is None else row["rate_high"])
        for row in (record.columns, baseline.columns)
    )
    if baseline.point == record.point:  # whatever the correlation
        return Interval(a.value / b.value, a.low / b.high, a.high / b.low if b.low else math.inf)
    return ratio_interval(a, b)


def _drop_rates(record: Record) -> dict[tuple[int, int], float]:
    drops = record.by_drop(record.columns.get(USER, 0) - 1)
    return {(each.streams[0].key.seed, each.streams[0].key.drop): each.columns["rate"] or 0 for each in drops}


def _columns(record: Record, baseline: Record | str) -> dict[str, Any]:
    values, caveats = [math.nan] * 3, []
    if isinstance(baseline, str):
        caveats.append(f"no gain: {baseline}")
    elif record.ran and not baseline.columns["rate"]:
        caveats.append(f"no gain: the baseline {'has the rate 0' if baseline.ran else 'has not run'}")
    elif record.ran:
        values = list(_interval(record, baseline))
        if baseline is not record:
            caveats += [f"baseline: {caveat}" for caveat in baseline.caveats]
        if baseline.method == "ensemble" != record.method:
            caveats.append("baseline: its errors are computed for the random ensemble")
        if not _same_code(record, baseline):
            caveats.append("baseline: it was counted by another version of the code")
    columns = {name: x if math.isfinite(x) else None for name, x in zip(GAIN_COLUMNS, values, strict=True)}
    return columns | {"caveat": "; ".join([*record.caveats, *caveats])}


class _Baselines:
    """The rows that `baseline` names, and which of them belongs to a row."""

    def __init__(self, table: Table, baseline: Mapping[str, Any]) -> None:
        self._table, self._records = table, table.where(baseline).records
        self._named = [table.find_key(name) for name in baseline if str(name).lower() != FINGERPRINT]
        self._keys = [key for key in table.axes if key not in (FINGERPRINT, LABEL) and self._counts(key)]
        self._set = [key for key in self._keys if None not in table.axes[key]]
        self._by_place: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
        for record in self._records:
            self._by_place[tuple(map(record.columns.get, self._set))].append(record)

    def of(self, record: Record) -> Record | str:
        """A row's baseline, or why it has none."""
        near = self._by_place[tuple(map(record.columns.get, self._set))]
        if any(each is record for each in near):
            return record
        if not (fitting := [each for each in near if not self._differences(record, each)]):
            keys = min((self._differences(record, each) for each in near or self._records[:200]), key=len)
            return f"the baseline differs in {', '.join(keys)} (if that is meant, name its value there too)"
        exact = [each for each in fitting if all(each.columns[k] == record.columns[k] for k in self._keys)]
        fitting = exact or fitting
        fitting = [
            each for each in fitting if each.columns.get(LABEL) == record.columns.get(LABEL)
        ] or fitting
        if len({(each.point, each.columns.get(USER), each.columns.get(DROP)) for each in fitting}) > 1:
            keys = [key for key in self._table.axes if len({each.columns[key] for each in fitting}) > 1]
            keys = [key for key in keys if key != FINGERPRINT]
            return (
                f"several baselines fit, which differ in {', '.join(keys)} (name one value in the baseline)"
            )
        fitting = [each for each in fitting if _same_code(record, each)] or fitting
        fitting = [each for each in fitting if each.fingerprint == record.fingerprint] or fitting
        newest = self._table.newest(fitting).items()
        return next((each for each in fitting[::-1] if each.versions.items() <= newest), fitting[-1])

    def _counts(self, key: str) -> bool:
        return not any(stands_for(named, key) for named in self._named)

    def _differences(self, record: Record, baseline: Record) -> list[str]:
        """What keeps a row from being compared with this one."""
        keys = self._keys
        if LABEL not in self._named and record.columns.get(LABEL) != baseline.columns.get(LABEL):
            # Another case is the baseline only if nothing else sets it apart.
            keys = [key for key in record.settings | baseline.settings if "." in key and self._counts(key)]
        values = ((key, record.settings.get(key), baseline.settings.get(key)) for key in keys)
        return [
            key
            for key, own, other in values
            if own != other and not (own is None and self._spares(record, key))
            if not (other is None and self._spares(baseline, key))
        ]

    def _spares(self, record: Record, key: str) -> bool:
        """Whether a row that lacks a key fits any value of it: the key has no effect there."""
        from runs.parts.schema import DEFAULTS, applies

        return LABEL in self._named or key not in DEFAULTS or not applies(key, DEFAULTS | record.stored)


def _same_code(record: Record, other: Record) -> bool:
    shared = record.versions.keys() & other.versions.keys()
    return bool(shared) and all(record.versions[part] == other.versions[part] for part in shared)
