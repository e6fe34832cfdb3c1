"""Tables of numbers in text: CSV with any separator, aligned columns, and MATLAB, Python or C literals."""

import csv
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.stored import MAX_BYTES
from _cachelink.arrays import Ints
from _cachelink.errors import InputError
from _cachelink.textfile import quoted

MAX_NUMBERS = MAX_BYTES // 8
MAX_LINES = 1 << 23
MAX_CELLS = 1 << 20  # in a line
_MAX_TITLE_LINES = 100

_CONTENT = re.compile(r"^[^\S\n]*([^#%`\s][^#%\n]*)", re.MULTILINE)  # of a line that is no comment or blank
_SPREADSHEET_ERROR = re.compile(r"#(?=DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!|NULL!)")  # which is no comment
_LITERAL = re.compile(r"(?:[\w.]+\s*=\s*)?(?:[\w.]+\()*[\[{]\s*(?:[-+.\d\[{]|[Tt]rue|[Ff]alse|$)")
_C_DECLARATION = re.compile(r"[\w ]++(?:\[\w*+\]){2}\s*+=")  # int base[12][24] =
_SEPARATOR = re.compile(r'[,;|"]')
_DECIMAL_COMMAS = re.compile(r"[^\s,]++(?:,\d[^\s,]*+)?(?>(?:\s++[^\s,]++(?:,\d[^\s,]*+)?)+)")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.])\s+([-+])\s+(?=[\d.]+(?:[eE][-+]?\d+)?[ij])")
_PAIR = re.compile(r"\(\s*([^\s(),]+)\s*,\s*([^\s(),]+)\s*\)")  # as Octave and C++ write a complex number
_WORDS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class NumberTable:
    """Rows of numbers end to end, without the title, header and labels. Rows may differ in length."""

    values: NDArray[Any]  # float64 or complex128
    lengths: Ints  # [rows]
    lines: Ints  # [rows] where each row stands in the text
    header: tuple[str, ...]  # the last line of words above the numbers

    def array(self) -> NDArray[Any]:
        """[rows, columns], without the numbers that pandas and R put above and beside a table."""
        values, lengths, lines = self.values, self.lengths, self.lines
        labels = len(self.header)
        if len(lengths) > 1 and _is_header(values[: lengths[0]], values[lengths[0] :], lengths[1]):
            labels, values, lengths, lines = lengths[0], values[lengths[0] :], lengths[1:], lines[1:]
        for row in np.flatnonzero(lengths != lengths[0])[:1]:
            raise InputError(
                f"line {lines[row]}: found {lengths[row]} numbers, but line {lines[0]} has {lengths[0]}"
            )
        table = values.reshape(len(lengths), -1)
        unnamed = labels == table.shape[1] - 1 or self.header[:1] in (("",), ("Unnamed: 0",))
        return table[:, 1:] if unnamed and labels and _counts(table[:, 0]) else table


def _counts(values: NDArray[Any]) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_header(first: NDArray[Any], rest: NDArray[Any], next_length: int) -> bool:
    """Whether a first row of 0, 1, 2 ... cannot be of one kind with the rest."""
    if not _counts(first):
        return False
    if len(first) == next_length - 1 or rest.dtype.kind == "c" or (rest != np.floor(rest)).any():
        return len(first) > 1
    return bool(first[-1] > 1 and rest.max() <= 1) or bool(len(first) > 3 and rest.min() < 0)


def read_table(text: str, expected: str = "a number") -> NumberTable:
    """The numbers of a text. Messages begin with the line at fault, and say what was `expected` there."""
    chunks: list[NDArray[Any]] = []
    pending: list[complex] = []
    lengths, lines, count = array("q"), array("q"), 0
    titles: list[tuple[int, list[str]]] = []
    labelled = False
    for line, cells in rows(text):
        if not lines and len(titles) < _MAX_TITLE_LINES and _is_title(cells, after_title=bool(titles)):
            titles.append((line, cells))
            continue
        labelled = labelled if lines else number(cells[0]) is None
        if labelled and number(cells[0]) is not None:
            raise InputError(f"line {lines[-1]}: expected {expected} at its start, as on line {line}")
        numbers = _numbers(cells[labelled:], line, expected)
        if (count := count + len(numbers)) > MAX_NUMBERS:
            raise InputError(f"line {line}: a table holds at most {MAX_NUMBERS:,} numbers")
        lengths.append(len(numbers))
        lines.append(line)
        pending += numbers
        if len(pending) > 1 << 16:
            chunks.append(np.array(pending))
            pending = []
    for line, cells in [] if lines else titles[:1]:
        _numbers(cells, line, expected)
    if not count:
        raise InputError("line 1: the file holds no numbers")
    header = tuple(titles[-1][1]) if titles else ()
    header = header[1:] if labelled and len(header) > lengths[0] else header
    return NumberTable(np.concatenate([*chunks, pending]), np.array(lengths), np.array(lines), header)


def _is_title(cells: list[str], after_title: bool) -> bool:
    """Mostly words, or a corner above counted columns. A row with a label or a damaged number is none."""
    values = [number(cell) for cell in cells]
    if values[0] is not None or None in values[1:]:
        return 2 * values.count(None) >= len(cells)
    if len(cells) > 2:
        return _counts(np.array(values[1:])) and (values[-1] != 1 or not cells[0])
    return not (after_title and cells[0] and len(cells) == 2)


def rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells. `#` and `%` start a comment; rows without a cell are left out."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"line {MAX_LINES + 1}: a text file has at most {MAX_LINES:,} lines")
    text = _SPREADSHEET_ERROR.sub("", text.replace("−", "-"))
    first = _CONTENT.search(text)
    if first and (declared := _C_DECLARATION.match(first[1])):
        text = text[: first.start(1)] + text[first.start(1) + declared.end() :]
        first = _CONTENT.search(text)
    pieces = _literal_rows(text) if first and _LITERAL.match(first[1]) else _numbered(_CONTENT, text)
    for line, content in pieces:
        if cells := _cells(content, line):
            yield line, cells


def is_literal(text: str) -> bool:
    """Whether a text is a matrix in brackets, as programs write one."""
    first = _CONTENT.search(text)
    return bool(first and (_C_DECLARATION.match(first[1]) or _LITERAL.match(first[1])))


def _numbered(pattern: re.Pattern[str], text: str) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for match in pattern.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        yield line, match[1]


def _literal_rows(text: str) -> Iterator[tuple[int, str]]:
    """`[[1, 0], [0, 1]]`, whose rows may wrap, or MATLAB's `[1 0; 0 1]`."""
    text = re.sub(r"[#%].*", "", text).replace("{", "[").replace("}", "]")
    start, end = text.index("["), text.rfind("]")
    if text.count("[") != text.count("]") or "=" in text[start:end]:
        raise InputError(f"line {text.count(chr(10), 0, start) + 1}: expected one matrix in brackets")
    if text.count("[") > 1:
        return _numbered(re.compile(r"\[([^\[\]]*)\]"), text)
    inside = "\n" * text.count("\n", 0, start) + text[start + 1 : end]
    found = _numbered(re.compile(r"((?>(?:\.\.\.[^\S\n]*\n|[^;\n.]++|\.)+))"), inside)
    return ((line, re.sub(r"\.\.\.[^\S\n]*\n", " ", row)) for line, row in found)


def _cells(content: str, line: int) -> list[str]:
    if "(" in content:
        content = _PAIR.sub(r"\1+\2j", content)
    if "i" in content or "j" in content:
        content = _SPACED_COMPLEX.sub(r"\1", content)
    content = content.strip().rstrip(",;| \t")
    if not _SEPARATOR.search(content):
        cells = content.split(maxsplit=MAX_CELLS)
    else:
        separator = next((mark for mark in ";|" if mark in content), ",")
        if separator == "," and ("," not in content or _DECIMAL_COMMAS.fullmatch(content)):
            cells = content.split(maxsplit=MAX_CELLS)
        elif '"' in content and len(content) < csv.field_size_limit():
            cells = next(csv.reader([content.replace("\n", " ")], delimiter=separator, skipinitialspace=True))
        else:
            cells = content.removeprefix("|").split(separator, MAX_CELLS)
        cells = [cell.strip().strip('"') for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
    if len(cells) > MAX_CELLS:
        raise InputError(f"line {line}: a line holds at most {MAX_CELLS:,} numbers")
    return cells


def number(cell: str) -> complex | None:
    """A cell's value, also with a decimal comma, as `1+2i` or as `TRUE`; None for anything else."""
    if "_" in cell:
        return None
    cell = cell.replace(",", ".").lower()
    try:
        return float(cell)
    except ValueError:
        pass
    try:
        return complex(re.sub(r"im?\b", "j", cell).replace("+-", "-")) if cell not in ("i", "j") else None
    except ValueError:
        return _WORDS.get(cell)


def _numbers(cells: list[str], line: int, expected: str) -> list[Any]:
    try:
        if not any("_" in cell for cell in cells):
            return list(map(float, cells))
    except ValueError:
        pass
    values = [number(cell) for cell in cells]
    if None in values:
        cell = cells[values.index(None)]
        raise InputError(
            f"line {line}: expected {expected}, found {quoted(cell) if cell else 'an empty cell'}"
        )
    return values
