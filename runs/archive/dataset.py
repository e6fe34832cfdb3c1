"""Rows as a pandas DataFrame or an xarray Dataset."""

import importlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from _cachelink.errors import InputError
from runs.archive.grid import Label
from runs.archive.rows import Column
from runs.archive.table import is_text

if TYPE_CHECKING:
    import pandas
    import xarray

_MAX_CELLS = 10**7  # merged sweeps over different keys can span a grid far larger than their rows


def to_frame(name: str, rows: list[dict[str, Any]], columns: Mapping[str, Column]) -> "pandas.DataFrame":
    """What is missing is NaN, or "" in a column of words."""
    missing = {column: "" if is_text(column, rows) else math.nan for column in rows[0]}
    frame = _optional("pandas").DataFrame(
        {key: [blank if row[key] is None else row[key] for row in rows] for key, blank in missing.items()}
    )
    frame.attrs = {"name": name} | {
        field: {key: getattr(columns[key], field) for key in missing} for field in Column._fields
    }
    return frame


def to_dataset(
    name: str, axes: dict[str, list[Label]], rows: list[dict[str, Any]], columns: Mapping[str, Column]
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
        text = is_text(column, rows)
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
