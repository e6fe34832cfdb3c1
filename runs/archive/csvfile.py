"""CSV in which text stays text."""

import csv
import math
from collections.abc import Mapping, Sequence
from typing import TextIO

Row = Mapping[str, object]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def columns_of(rows: Sequence[Row]) -> list[str]:
    """Every column, in the order of first appearance."""
    return list(dict.fromkeys(column for row in rows for column in row))


def write_csv(rows: Sequence[Row], file: TextIO) -> None:
    """Write a header and the rows. None and NaN become empty fields.

    Text that a spreadsheet would take for a formula gets a leading apostrophe.
    """
    columns = columns_of(rows)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_field, columns))
    writer.writerows([_field(row.get(column)) for column in columns] for row in rows)


def _field(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, str):
        # Before Python 3.13 the writer leaves a lone carriage return unquoted, which would split the row.
        text = value.replace("\r", "\n")
        return "'" + text if value.startswith(_FORMULA_STARTS) or text.lstrip().startswith("=") else text
    return value
