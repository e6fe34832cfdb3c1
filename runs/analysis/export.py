"""Rows as text for people, as CSV, as a pandas DataFrame and as an xarray Dataset. Text stays text."""

import csv
import importlib
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from _cachelink.errors import InputError
from runs.archive.columns import is_text
from runs.archive.grid import Axes, Label
from runs.archive.rows import Column

if TYPE_CHECKING:
    import pandas
    import xarray

Row = Mapping[str, object]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_MAX_CELLS = 10**7  # merged sweeps over different keys can span a grid far larger than their rows


def format_value(value: object, digits: int = 4) -> str:
    """A value as people read it.

    >>> [format_value(x) for x in (12345, 0.012345, 3e-9, 54321.5, None)]
    ['12345', '0.01235', '3e-09', '54322', '-']
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return printable(str(value))


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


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


def to_frame(name: str, rows: list[dict[str, Any]], columns: Mapping[str, Column]) -> "pandas.DataFrame":
    """What is missing is NaN, or "" in a column of words."""
    missing = {
        column: "" if is_text(column, (row[column] for row in rows)) else math.nan for column in rows[0]
    }
    frame = _optional("pandas").DataFrame(
        {key: [blank if row[key] is None else row[key] for row in rows] for key, blank in missing.items()}
    )
    frame.attrs = {"name": name} | {
        field: {key: getattr(columns[key], field) for key in missing} for field in Column._fields
    }
    return frame


def to_dataset(
    name: str, axes: Axes, rows: list[dict[str, Any]], columns: Mapping[str, Column]
) -> "xarray.Dataset":
    """One dimension for each axis and one variable for each other column."""
    xarray = _optional("xarray")
    shape = tuple(len(values) for values in axes.values())
    if math.prod(shape) > _MAX_CELLS:
        raise InputError(
            f"the axes span {math.prod(shape):,} cells; the limit of a Dataset is {_MAX_CELLS:,}"
        )
    ranks = {key: {value: rank for rank, value in enumerate(values)} for key, values in axes.items()}
    places = [tuple(ranks[key][row[key]] for key in axes) for row in rows]
    variables = {}
    for column in (column for column in rows[0] if column not in axes):
        text = is_text(column, (row[column] for row in rows))
        values = np.full(shape, "", object) if text else np.full(shape, np.nan)
        for place, row in zip(places, rows, strict=True):
            if row[column] is not None:
                values[place] = row[column]
        variables[column] = (tuple(axes), values.astype(str) if text else values, columns[column]._asdict())
    coordinates = {key: (key, _coordinate(values), columns[key]._asdict()) for key, values in axes.items()}
    return xarray.Dataset(variables, coordinates, {"name": name})


def _coordinate(values: list[Label]) -> list[Label]:
    missing = "" if any(isinstance(value, str) for value in values) else math.nan
    return [missing if value is None else value for value in values]


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(f"to_{package} needs {package}: pip install {package}") from None
