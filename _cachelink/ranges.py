"""Lists of numbers as people type them, with MATLAB's ranges."""

import re
from fractions import Fraction
from itertools import groupby
from typing import Any

from numpy.typing import NDArray

from _cachelink.checks import shown
from _cachelink.errors import InputError

NUMBER = r"[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?"
_ITEM = re.compile(rf"{NUMBER}(?::{NUMBER}){{0,2}}")


def has_range(text: str) -> bool:
    """Whether a text is a list of numbers with a range in it."""
    return ":" in text and all(map(_ITEM.fullmatch, _items(text)))


def parse_numbers(text: str, name: str, longest: int) -> list[float]:
    """Numbers and ranges, `first:last` or `first:step:last`, with both ends. Whole numbers come as `int`.

    >>> parse_numbers("0:5:20", "snr_db", 100), parse_numbers("[0:0.1:0.3, 7]", "snr_db", 100)
    ([0, 5, 10, 15, 20], [0, 0.1, 0.2, 0.3, 7])
    """
    numbers: list[float] = []
    for item in _items(text):
        if not _ITEM.fullmatch(item):
            raise InputError(f"{name}: {shown(item)} is no number, first:last or first:step:last")
        first, step, count = _range(item, name)
        if len(numbers) + count > longest:
            raise InputError(f"{name} has more than {longest:,} values")
        if first.denominator == step.denominator == 1:
            numbers += range(int(first), int(first + count * step), int(step))
        else:
            values = (first + index * step for index in range(count))
            numbers += (int(value) if value.denominator == 1 else float(value) for value in values)
    return numbers


def write_ranges(values: NDArray[Any]) -> str:
    """Rising integers as `parse_numbers` reads them.

    >>> import numpy as np
    >>> write_ranges(np.array([0, 1, 2, 7]))
    '0:2, 7'
    """
    pairs = groupby(enumerate(values.tolist()), lambda pair: pair[1] - pair[0])
    runs = ([value for _, value in run] for _, run in pairs)
    return ", ".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _items(text: str) -> list[str]:
    parts = text.replace("−", "-").strip().removeprefix("[").removesuffix("]").split(":")
    return ":".join(map(str.strip, parts)).replace(",", " ").replace(";", " ").split()


def _range(item: str, name: str) -> tuple[Fraction, Fraction, int]:
    """The first value, the step and the number of values. Fractions keep 0.1 × 3 at 0.3."""
    words = item.split(":")
    first, last = Fraction(words[0]), Fraction(words[-1])
    step = Fraction(words[1] if len(words) == 3 else 1)
    count, rest = divmod(last - first, step) if step else (-1, Fraction(0))
    # Python's order, first:last:step, mostly gives one value or none here, or else misses the end.
    swapped = len(words) == 3 and last != 0 and (step - first) / last >= 1
    if count < 0 or (swapped and rest and (count == 0 or (step - first) % last == 0)):
        hint = f"; did you mean {words[0]}:{words[2]}:{words[1]}?" if swapped else ""
        raise InputError(
            f"{name}: the range {item} does not reach its end; the order is first:step:last{hint}"
        )
    return first, step, count + 1
