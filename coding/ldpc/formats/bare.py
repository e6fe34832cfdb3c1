"""Tables that do not say what they are: a dense matrix, a base matrix, or each row's columns."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.table import NumberTable
from _cachelink.checks import as_integers
from _cachelink.errors import InputError
from coding.ldpc.matrix import ParityCheck, check_size

LAYOUTS = ("dense", "base", "rows", "rows0")
_LIFTING = "its lifting size Z (--lifting, code.lifting, or lifting= in Python)"


def from_table(table: NumberTable, name: str, layout: str, lifting: int | None) -> ParityCheck:
    """The matrix in a table of integers. Without a `layout`, only a reading that is beyond doubt is taken."""
    line = table.lines[0]
    rest, size = _without_size(table, lists=layout.startswith("rows") or not (layout or lifting))
    header = table.values[: len(table.values) - len(rest.values)]
    # Two rising numbers are also an ordinary check on two bits.
    doubtful = np.count_nonzero(header > 0) == 2 and header[0] < header[1]
    if layout.startswith("rows"):
        lists = table if doubtful else rest
        return _from_lists(lists, _first_column(lists) if layout == "rows" else 0)
    table = rest
    if not (layout or lifting) and (matrix := _evident_lists(table, size)) is not None:
        if doubtful:
            warnings.warn(
                f"{name}: line {line} is read as the size; write {name}:rows if it is a row", stacklevel=2
            )
        return matrix
    try:
        values = table.array()
    except InputError as error:
        if layout or lifting or table.values.max() <= 1:
            raise
        raise InputError(f"{error}. {_choices(name, base=False)}") from None
    if not (layout or lifting) and _is_numbered(values):
        values = values[:, 1:]
    if not (layout or lifting or _is_binary(values)):
        row, column = np.argwhere((values < 0) | (values > 1))[0]
        line = table.lines[row - len(values)]
        raise InputError(f"line {line}: a dense matrix cannot hold {values[row, column]}. {_choices(name)}")
    return from_numbers(values, name, layout, lifting)


def from_numbers(values: NDArray[Any], name: str, layout: str, lifting: int | None) -> ParityCheck:
    """The matrix in a dense array of two dimensions."""
    binary = _is_binary(values)
    if layout == "dense" or (binary and not layout and not lifting):
        return ParityCheck.from_array(values)
    if binary and not layout:
        raise InputError(
            f"it holds only 0 and 1, but a lifting size is given. Leave that out for a dense matrix, or "
            f"write {name}:base if these are shifts"
        )
    if layout == "base" or (lifting and not layout):
        if not lifting:
            raise InputError(f"a base matrix needs {_LIFTING}")
        return ParityCheck.from_shifts(values, lifting)
    check_size(len(values), values.shape[1], int(np.count_nonzero(values > 0)) if layout else 0)
    integers = as_integers(values, "a matrix").ravel()
    table = NumberTable(integers, np.full(len(values), values.shape[1]), np.arange(1, len(values) + 1), ())
    try:
        return from_table(table, name, layout, None)
    except InputError as error:
        raise InputError(str(error).replace("line ", "row ", 1)) from None


def _is_binary(values: NDArray[Any]) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _is_numbered(values: NDArray[Any]) -> bool:
    """Whether these are rows of bits, each after its number."""
    rows, numbers = len(values), values[:, 0]
    counted = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return bool(counted and 2 < rows < values.shape[1] - 1 and _is_binary(values[:, 1:]))


def _choices(name: str, base: bool = True) -> str:
    shifts = f"For a base matrix, give {_LIFTING}. " if base else ""
    return f"{shifts}For lists of each row's columns, write {name}:rows, or {name}:rows0 if they count from 0"


def _without_size(table: NumberTable, *, lists: bool) -> tuple[NumberTable, int | None]:
    """Take away a header, and return the columns that it gives.

    A header is the rows and columns in either order, and then up to two largest weights. Its numbers may
    stand on one line or on several, as programs for progressive edge growth write them. Above `lists` of
    columns, they may be padded as the lists are.
    """
    even = (table.lengths == table.lengths[0]).all()
    if even and not (lists and table.values.max() > 1):
        return table, None
    for lines, end in enumerate(table.lengths[:4].cumsum().tolist(), 1):
        numbers, lengths = table.values[:end], table.lengths[lines:]
        numbers = (numbers[numbers > 0] if lists and numbers[0] > 0 else numbers).tolist()
        size, weights = numbers[:2], numbers[2:]
        if not 2 <= len(numbers) <= 4 or len(lengths) < 2 or len(lengths) not in size:
            continue
        rest = replace(table, values=table.values[end:], lengths=lengths, lines=table.lines[lines:])
        size.remove(len(lengths))
        listed = size[0] == rest.values.max() + 1 - _first_column(rest)
        dense = not even and not weights and (lengths == size[0]).all()
        if dense or (listed and (not weights or lengths.max() in weights)):
            return rest, size[0]
    return table, None


def _steps(table: NumberTable) -> tuple[NDArray[Any], NDArray[Any]]:
    """The neighbours within each row."""
    inside = np.ones(len(table.values), bool)
    inside[table.lengths.cumsum() - 1] = False
    return table.values[inside], table.values[1:][inside[:-1]]


def _first_column(table: NumberTable) -> int:
    """A zero pads a list that counts from 1, so one before a column shows that they count from 0."""
    before, after = _steps(table)
    return 0 if ((before == 0) & (after > 0)).any() or table.values.min() < 0 else 1


def _evident_lists(table: NumberTable, columns: int | None) -> ParityCheck | None:
    """Row lists name every column, none twice in a row, and more columns than rows. Shifts hardly ever do."""
    if table.values.min() < 0 or table.values.max() <= 1:
        return None
    if table.lengths[0] == 1:
        return None  # a check on one bit is rarer than a header of some other kind
    first = _first_column(table)
    before, after = _steps(table)
    if first and (table.values == 0).any() and ((after > 0) & (after < before)).any():
        return None  # in lists that are not sorted, a zero at the end may be a column
    try:
        matrix = _from_lists(table, first)
    except InputError:
        return None
    whole = len(np.unique(matrix.indices)) == matrix.columns == (columns or matrix.columns)
    return matrix if whole and 1 < matrix.rows < matrix.columns else None


def _from_lists(table: NumberTable, first: int) -> ParityCheck:
    """Columns count from `first`, and the number below it pads."""
    rows, columns = len(table.lengths), int(table.values.max()) + 1 - first
    check_size(rows, columns, int(np.count_nonzero(table.values >= first)))
    row, column = np.repeat(np.arange(rows), table.lengths), table.values - first
    for at in np.flatnonzero(column < -1)[:1]:
        raise InputError(f"line {table.lines[row[at]]}: {table.values[at]} is no column")
    row, column = row[column >= 0], column[column >= 0]
    ones, counts = np.unique(row * columns + column, return_counts=True)
    for twice in ones[counts > 1][:1]:
        raise InputError(
            f"line {table.lines[twice // columns]}: column {twice % columns + first} is listed twice"
        )
    return ParityCheck.from_ones((rows, columns), row, column)
