"""Placement delivery arrays as people type or save them: a row for each subfile, a column for each user."""

import csv
import math
import numbers
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from _cachelink.arrayfiles.reading import choose, in_file, open_file, split_choice
from _cachelink.arrayfiles.table import number
from _cachelink.arrays import Ints
from _cachelink.errors import InputError
from _cachelink.textfile import quoted

STAR = -1

_STARS = {"*", "∗", "＊", "★", "⋆", "\\*", "\\ast", "\\star", "nan", "na", "none", "null"}
_COMMENT = re.compile(r"""^[\s"]*[#%].*|^\s*//.*|\s(?:#(?![\dA-Z])|%|//).*|^\s*sep=.\s*$""")
_LATEX = re.compile(r"\\(?:begin|end)(?:\{[^{}]*\})+|\\(?:hline|\w+rule)|\$")
_RULE = re.compile(r"[-=+|:\s]*|```.*")  # of a drawn table
_LITERAL = re.compile(r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?\[")
_LABELS = re.compile(r"|unnamed.*|sub.?files?|packets?|parts?|rows?|index|[fj]|.+[\\/].+")  # above row labels
_ADD_HEADER = "name the users in a header such as user1,user2, and leave out numbers that only count"


class _Row(NamedTuple):
    line: int
    cells: list[str]
    labels: int = 0  # cells that were cut from its start


def parse_array(data: bytes, name: str) -> Ints:
    """The array in a file's bytes, [subfiles, users]: `STAR` for `*`, and otherwise the file's own numbers.

    Whether the array keeps the rules of a placement is not checked.

    >>> parse_array(b"user1,user2\\n*,1\\n1,*\\n", "pair.csv").tolist()
    [[-1, 1], [1, -1]]
    """
    file, choice = split_choice(name)
    with in_file(file):
        contents = open_file(data)
        if not isinstance(contents, str):
            stored = choose(contents, file, choice, usual=("P", "pda"))
            if stored.entries is not None:
                raise InputError("a sparse matrix cannot hold the stars; save a dense one with -1 for *")
            return _entries(stored.read())
        if choice:
            raise InputError(f"a text table has no part named {choice}")
        return _table(list(_rows(contents)))


def array_text(value: Any) -> bytes:
    """The file of nested lists or a NumPy array, in which `"*"`, None, NaN or -1 is the star.

    >>> array_text([["*", 1], [1, None]])
    b'user1,user2\\n*,1\\n1,*\\n'
    """
    array = _entries(value)
    lines = [[f"user{user + 1}" for user in range(array.shape[1])]]
    lines += [["*" if entry == STAR else str(entry) for entry in row] for row in array.tolist()]
    return "".join(",".join(line) + "\n" for line in lines).encode()


def _entry(cell: Any) -> int | None:
    """`STAR` or a group's number; None for anything else."""
    if cell is None or (isinstance(cell, str) and cell.strip().lower() in _STARS):
        return STAR
    if isinstance(cell, str):
        cell = None if cell.strip().isalpha() else number(cell.replace("−", "-"))
    if not isinstance(cell, numbers.Real) or isinstance(cell, bool):
        return None
    if not isinstance(cell, int) and math.isnan(cell):
        return STAR
    value: Any = cell
    return int(value) if STAR <= value < 2**53 and value == int(value) else None


def _entries(value: Any) -> Ints:
    try:
        cells = np.ma.filled(value.astype(object), STAR) if np.ma.isMA(value) else np.array(value, object)
    except ValueError:
        cells = np.empty(0, object)
    if cells.ndim != 2 or not cells.size:
        raise InputError("an array needs a row for each subfile, and in each row one entry for each user")
    entries = [_entry(cell) for cell in cells.flat]
    if None in entries:
        row, column = divmod(entries.index(None), cells.shape[1])
        raise InputError(f"row {row + 1}, {_wrong(column, str(cells[row, column]))}")
    return np.array(entries, np.int64).reshape(cells.shape)


def _wrong(column: int, cell: str) -> str:
    found = quoted(cell) if cell else "an empty cell"
    return f"cell {column + 1}: expected * (cached) or a group's whole number from 0 on, found {found}"


def _rows(text: str) -> Iterator[_Row]:
    """The cells of each row, also of a Python, MATLAB, LaTeX or Markdown table."""
    lines = [_COMMENT.sub("", _LATEX.sub("", line)) for line in text.split("\n")]
    literal = _LITERAL.match("\n".join(lines))
    for line, content in enumerate(lines, 1):
        if literal:
            content = _LITERAL.sub("", content, count=1).replace("[", "").replace(")", "")
        for row in re.split(r"\]\s*,?|;" if literal else r"\\\\", content):
            if not _RULE.fullmatch(row) and any(cells := _cells(row)):
                yield _Row(line, cells)


def _cells(row: str) -> list[str]:
    row = row.strip(" ").removeprefix("|")
    separator = next((mark for mark in "&;|," if mark in row), None)
    if separator is None:
        cells = [""] * row.startswith("\t") + row.split()
    elif len(row) > csv.field_size_limit():
        cells = row.split(separator)
    else:
        cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("\"'“”‘’").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_title(cells: list[str]) -> bool:
    """Mostly words. A row with a label, or with one damaged cell, is none."""
    entries = [_entry(cell) for cell in cells if cell]
    words = 2 * entries.count(None)
    return entries[0] is None and (
        words > len(entries) or (words == len(entries) > 2 and STAR not in entries)
    )


def _counts(entries: list[int | None]) -> bool:
    return len(entries) > 1 and any(entries == list(range(s, s + len(entries))) for s in (0, 1))


def _table(rows: list[_Row]) -> Ints:
    """The array without its header and its row labels.

    Numbers such as 1, 2, 3 above or beside an array are labels if one of them occurs again: a row or a column
    without a star can share no number with the rest.
    """
    header: list[str] = []
    while rows and _is_title(rows[0].cells):
        header = rows.pop(0).cells
    if not rows:
        raise InputError("it holds no row of * and numbers")
    if len(rows) > 1 and not _names_users(header, len(rows[0].cells)) and _numbers_users(rows):
        header = rows.pop(0).cells
    if all(_entry(row.cells[0]) is None for row in rows):
        rows = [_Row(row.line, row.cells[1:], 1) for row in rows]
        header = header[len(header) > len(rows[0].cells) :]
    array = _array(rows)
    if len(header) > array.shape[1] and _names_users(header, len(header)):
        raise InputError(
            f"line {rows[0].line}: found {array.shape[1]} cells, but the header has {len(header)}"
        )
    return array[:, 1:] if _has_labels(array, header, rows[0].line) else array


def _names_users(header: list[str], width: int) -> bool:
    """Whether all columns are named alike, as `user1,user2` are."""
    stems = {re.sub(r"\d", "", name) for name in header}
    return len(header) == width and len(stems) == 1 and stems != {""}


def _numbers_users(rows: list[_Row]) -> bool:
    """Whether the first row numbers the columns."""
    line, cells, _ = rows[0]
    cornered = bool(_LABELS.fullmatch(cells[0].lower()))
    if not _counts(first := [_entry(cell) for cell in cells[cornered:]]):
        return False
    below = {_entry(cell) for row in rows[1:] for cell in row.cells}
    if cornered or len(cells) == len(rows[1].cells) - 1 or below & set(first):
        return True
    raise InputError(f"line {line} may be a header or a subfile that nobody caches; {_ADD_HEADER}")


def _array(rows: list[_Row]) -> Ints:
    entries = [[_entry(cell) for cell in row.cells] for row in rows]
    lengths = [len(own) for own in entries]
    usual = lengths.index(max(sorted(set(lengths), reverse=True), key=lengths.count))
    for row, own in zip(rows, entries, strict=True):
        if None in own:
            at = own.index(None)
            raise InputError(f"line {row.line}, {_wrong(at + row.labels, row.cells[at])}")
        if len(own) != lengths[usual] or not own:
            raise InputError(
                f"line {row.line}: found {len(own)} cells, but line {rows[usual].line} has {lengths[usual]}"
            )
    return np.array(entries, np.int64)


def _has_labels(array: Ints, header: list[str], line: int) -> bool:
    """Whether the first column numbers the rows."""
    first, width = array[:, 0], array.shape[1]
    if width == 1 or STAR in first:
        return False
    if len(header) == width - 1 > 1 or (len(header) == width and _LABELS.fullmatch(header[0].lower())):
        return True
    if _names_users(header, width) or not _counts(first.tolist()):
        return False
    if np.isin(first, array[:, 1:]).any():
        return True
    raise InputError(f"line {line}, cell 1: this column may number the rows or be a user; {_ADD_HEADER}")
