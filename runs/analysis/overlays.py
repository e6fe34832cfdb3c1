"""The finite-length references of an archive's rows. They are computed when asked for, and never stored."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from _cachelink.errors import InputError
from runs.archive.records import Record
from runs.settings.fingerprint import may_repeat, versions

if TYPE_CHECKING:
    from runs.settings.point import Point

OVERLAYS = {"normal": "normal approximation", "converse": "converse"}


def overlay_kind(name: str) -> str:
    """`normal` or `converse`, from any spelling."""
    from runs.theory.choices import choose

    return choose("overlay", name, tuple(OVERLAYS))


def reference(kind: str, record: Record, point_of: Callable[[int], "Point"]) -> float | str:
    """The reference for a record's `bler`, or why there is none. A computed row lends it its own sample."""
    from runs.link.overlays import error_reference
    from runs.theory.finite import converse_covers

    if record.has_drops:
        return "each drop of a cell would have one of its own"
    trials = record.tally.trials if record.tally and record.method == "ensemble" else None
    try:
        point = point_of(record.row)
        follows_code = point.rate.target_bler or point.rate.file_rate
        if follows_code and record.streams and not may_repeat(record.versions, versions(point)):
            return "the row was counted by other code, whose message sizes at this target are unknown"
        value = error_reference(
            point, kind, record.tuning, seed=record.seeds[0] if trials else 1, trials=trials
        )
    except InputError as error:
        return str(error)
    if not value:
        return "the sampled states do not resolve it"
    # Both are estimates. Where their noise has swapped them, the lower one is as good a lower bound.
    bler, high = record.columns["bler"] or 0, record.columns["bler_high"]
    return bler if kind == "converse" and converse_covers(point) and 0 < bler < value <= high else value
