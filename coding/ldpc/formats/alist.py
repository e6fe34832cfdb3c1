"""MacKay's alist format: sizes, largest weights, weights, each column's rows, and each row's columns."""

import contextlib
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from _cachelink.arrayfiles.table import NumberTable
from _cachelink.arrays import Ints
from _cachelink.errors import InputError
from coding.ldpc.formats.lines import LineReader
from coding.ldpc.matrix import ParityCheck, check_size

_MAX_PADDED = 1 << 23  # numbers in a saved file; beyond this its lists are not padded


def read_alist(table: NumberTable) -> ParityCheck:
    """The matrix whose columns come first. The rows' lists may be missing, and then the weights too."""
    try:
        return _read(LineReader(table), weight_lines=2)
    except InputError:
        # Weights may wrap, so the number of lines tells only now that some of them are left out.
        columns, weight_lines = table.values[0], len(table.lengths) - 2 - table.values[0]
        if weight_lines in (0, 1) and (table.lengths[2] == columns or not weight_lines):
            return _read(LineReader(table), int(weight_lines))
        if weight_lines == 2 + table.values[1]:
            with contextlib.suppress(InputError):  # both lists are there, and must agree when counted from 0
                in_lists = np.arange(len(table.values)) >= table.lengths[:4].sum()
                return _read(LineReader(replace(table, values=table.values + in_lists)), weight_lines=2)
        raise


def _read(lines: LineReader, weight_lines: int) -> ParityCheck:
    with lines.blamed():
        columns, rows = lines.take(2, "sizes")
        check_size(rows, columns)
        largest = lines.take(2, "largest weights")
        unknown: list[int | None] = [None] * columns
        column_weights = _read_weights(lines, "column", columns, rows) if weight_lines else unknown
        row_weights = _read_weights(lines, "row", rows, columns) if weight_lines == 2 else []
        by_column = column, row, _ = _read_lists(lines, column_weights, "column", "row", rows)
        if lines.left and any(row_weights):
            _compare(lines, by_column, _read_lists(lines, row_weights, "row", "column", columns))
        else:
            _check_row_weights(np.bincount(row, minlength=rows), row_weights, largest[1])
        while line := lines.next():
            if any(line):
                raise InputError("more numbers follow the last row")
        return ParityCheck.from_ones((rows, columns), row, column)


def _check_row_weights(found: Ints, given: list[int | None], largest: int) -> None:
    """All that is left to compare with, in a file without the rows' lists."""
    for row in np.flatnonzero(found != given if given else found > largest)[:1]:
        weight = given[row] if given else f"at most {largest}"
        raise InputError(f"the columns give row {row + 1} the weight {found[row]}, not {weight}")


def _compare(
    lines: LineReader, by_column: tuple[Ints, Ints, list[int]], by_row: tuple[Ints, Ints, list[int]]
) -> None:
    for (own, listed, own_lines), (other, back, other_lines), kind, opposite in (
        (by_row, by_column, "row", "column"),
        (by_column, by_row, "column", "row"),
    ):
        count = len(other_lines)
        for one in np.setdiff1d(own * count + listed, back * count + other, assume_unique=True)[:1]:
            index, entry = divmod(one, count)
            lines.number = own_lines[index]
            raise InputError(
                f"{kind} {index + 1} lists {opposite} {entry + 1}, "
                f"which does not list it on line {other_lines[entry]}"
            )


def _read_weights(lines: LineReader, kind: str, count: int, largest: int) -> list[int | None]:
    weights = lines.take(count, f"{kind} weights")
    for index, weight in enumerate(weights, 1):
        if not 0 <= weight <= largest:
            raise InputError(f"the weight of {kind} {index} is {weight}, not in 0..{largest}")
    check_size(count, largest, sum(weights))
    return list(weights)


def _read_lists(
    lines: LineReader, weights: list[int | None], kind: str, listed: str, largest: int
) -> tuple[Ints, Ints, list[int]]:
    """For each entry its list and its value, both from 0; and each list's line. No weight: one line."""
    entries, counts, numbers = array("q"), [], []
    for index, weight in enumerate(weights, 1):
        if weight is None:
            values = list(filter(None, lines.next() or ()))
        else:
            values = lines.take(weight, f"{listed}s of {kind} {index}", padded=True)
        seen = set()
        for value in values:
            if not 1 <= value <= largest:
                raise InputError(f"{kind} {index} lists {listed} {value}, which is not in 1..{largest}")
            if value in seen:
                raise InputError(f"{kind} {index} lists {listed} {value} twice")
            seen.add(value)
        entries.extend(values)
        check_size(len(weights), largest, len(entries))
        counts.append(len(values))
        numbers.append(lines.number)
    return np.repeat(np.arange(len(weights)), counts), np.array(entries, np.int64) - 1, numbers


def alist_lines(matrix: ParityCheck) -> Iterator[Iterable[int]]:
    """The numbers of a file, line by line."""
    sides = matrix.column_lists(), matrix.row_lists()
    largest = [max(map(len, lists)) for lists in sides]
    padded = largest[0] * matrix.columns + largest[1] * matrix.rows <= _MAX_PADDED
    yield matrix.columns, matrix.rows
    yield largest
    for lists in sides:
        yield map(len, lists)
    for lists, width in zip(sides, largest, strict=True):
        for entries in lists:
            yield [entry + 1 for entry in entries] + [0] * (width - len(entries) if padded else 0)
