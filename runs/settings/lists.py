"""From a key's value as it was written to plain lists: ranges, NumPy's types and rounding errors."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from _cachelink.checks import ROUNDING
from _cachelink.errors import InputError
from _cachelink.ranges import has_range, parse_numbers
from runs.settings import limits
from runs.settings.attachments import file_kind
from runs.settings.part import Key
from runs.settings.values import plain

_VECTOR_LENGTH = 1 << 20
_DIGITS = 8  # of the decimal numbers that people mean


@dataclass(frozen=True)
class Gather:
    """In a key's annotation: `read` turns the lists that are one value into that value."""

    read: Callable[[Any], Any]


def as_lists(key: Key, value: Any) -> Any:
    """Lists and Python scalars, with ranges written out. An array for a key that takes a file stays whole."""
    try:
        if file_kind(key.annotation):
            return _files(value)
        if key.annotation is not str:
            value = _expanded(value, key.name, _VECTOR_LENGTH if key.vector else limits.POINTS)
        for each in getattr(key.annotation, "__metadata__", ()):
            value = each.read(value) if isinstance(each, Gather) else value
        return value
    except RecursionError:
        raise InputError(f"{key.name} is nested too deeply") from None


def _expanded(value: Any, name: str, longest: int) -> Any:
    if isinstance(value, datetime.time):  # TOML reads 10:10:30 as a time of day
        value = str(value)
    if isinstance(value, str) and has_range(value):
        return parse_numbers(value, name, longest)
    if isinstance(value, range):
        return list(value[: longest + 1])
    if not isinstance(value, list | tuple):
        return plain(value)
    items: list[Any] = []
    for item in value:
        expanded = _expanded(item, name, longest)
        items += (
            expanded if isinstance(item, str | datetime.time) and isinstance(expanded, list) else [expanded]
        )
        if len(items) > longest and isinstance(expanded, list):
            raise InputError(f"{name} has more than {longest:,} values")
    return items


def _files(value: Any) -> Any:
    """A list sweeps files or objects, unless it is the rows of one table."""
    if getattr(value, "dtype", None) is not None and value.dtype.kind in "UO":
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return value
    first = plain(value[0]) if value and getattr(value[0], "ndim", 1) == 1 else None
    if isinstance(first, list) and first and not isinstance(first[0], list | tuple):
        return tuple(value)
    return list(value)


def rounded(value: Any, scale: float = 0.0) -> Any:
    """Floats as the short decimals that they miss only by rounding, so that 0.1 × 3 is 0.3.

    A grid that crosses zero carries the rounding error of its largest value, so there that sets the `scale`.

    >>> rounded([0.1 * 3, 1 / 3, 1e-15]), rounded([-0.3, 0.1 * 3 - 0.3])
    ([0.3, 0.3333333333333333, 1e-15], [-0.3, 0.0])
    """
    if isinstance(value, list):
        numbers = [item for item in value if isinstance(item, float) and math.isfinite(item)]
        scale = max(map(abs, numbers)) if numbers and min(numbers) < 0 else 0.0
        return [rounded(item, scale) for item in value]
    if not (isinstance(value, float) and math.isfinite(value) and 1e-300 < abs(value) < 1e300):
        return value
    scale = max(scale, abs(value))
    short = round(value, _DIGITS - 1 - math.floor(math.log10(scale))) + 0.0
    return short if abs(short - value) <= ROUNDING * scale else value


def distinct(values: list[Any]) -> list[Any]:
    """A sweep's values in their order, without those that repeat another up to rounding."""
    floats = sorted(value for value in values if isinstance(value, float))
    repeats = {high for low, high in pairwise(floats) if math.isclose(low, high, rel_tol=ROUNDING)}
    return [value for value in values if value not in repeats]
