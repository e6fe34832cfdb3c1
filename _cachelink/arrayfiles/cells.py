"""The cells of a text table. One separator holds for the whole text, and the `csv` module handles quotes."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, takewhile
from typing import Literal, NamedTuple

from _cachelink.arrayfiles import table
from _cachelink.errors import InputError

SAMPLE = 100  # lines at each end of a text that show how it is laid out
SPACES = " "  # the separator that stands for any run of spaces and tabs
Sort = Literal["number", "date", "gap", "word"]

_GAP = re.compile(
    r"[-–—?.]*|[-+]?nan(\(ind\))?|nat|<?n[./]?a\.?>?|null|none|nil|missing|#[^\W\d][\w/.]*[!?]?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\[?(?:\d{1,4}[-./ ](?:\d\d?|[A-Za-z]{3})[-./ ]\d|\d+:\d\d|\d{8}[T_-]\d)")
_WITH_UNIT = re.compile(r"(.*\d)\s*dBm?", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z/0]*[!?]|#N/?[AVD]\b")
_NO_CONTENT = re.compile(r'(?!""$)[\s,;|"]*|[\s,;|:+]*[-=]{3}[-=\s,;|:+]*|"?sep=.*|```.*')
_END_COMMENT = re.compile(r"^([-+\d.,;eEij()\s]*[\d.ij)][\s,;]*)(?:#(?![A-Z]{2}|N/)|(?<=\s)%).*")
_FIGURE = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"(?<!\w)\( *({_FIGURE}) *, *({_FIGURE}) *\)")  # a complex number of Octave or C++
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.]+(?:[eE][-+]?\d+)?[ij])")
_DECIMAL_COMMA = re.compile(r"[^,]*|(?:[-+]?\d+,\d+(?:[eE][-+]?\d+)?[ij]?)+")
_QUOTED = re.compile(r'"[^"]*"')
# Between spaces, a date keeps its time and a number its unit.
_WORD = re.compile(r'"[^"]*"|\d\S*[-./]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?|[-+]?[\d.,]+ dBm?\b|\S+')


class Line(NamedTuple):
    """A line that is not blank."""

    number: int
    text: str
    comment: bool = False


def lines(text: str) -> Iterator[Line]:
    """The lines with any content. One that starts with `#` or `%` is a comment."""
    if table.is_literal(text):
        yield from (Line(number, ";".join(cells)) for number, cells in table.rows(text))
        return
    if text.count("\n") > table.MAX_LINES:
        raise InputError(f"line {table.MAX_LINES + 1}: a text file has at most {table.MAX_LINES:,} lines")
    text = text.replace("−", "-").replace("\xa0", " ").replace("\u200b", "").rstrip("\0")
    if "j" in text or "i" in text[-10_000:]:
        text = _SPACED_COMPLEX.sub(r"\1", text)
    if "(" in text[-10_000:]:
        text = _PAIR.sub(r"\1+\2j", text)
    number, position = 1, 0
    # A quoted cell may hold a few line ends.
    for match in re.finditer(
        r'(?>(?:[^"\n]++|(?<![^,;\t\n])"(?:[^"\n]*+\n){0,3}[^"\n]*+"(?![^,;\t\n])|")+)', text
    ):
        number, position = number + text.count("\n", position, match.start()), match.start()
        line = match[0].replace("\n", " ")
        if not line[0].isdigit() and _NO_CONTENT.fullmatch(line):
            continue
        if "#" in line or "%" in line:
            start = line.lstrip(' \t"')
            if start[0] in "#%" and not _SPREADSHEET_ERROR.match(start):
                yield Line(number, start.lstrip("#% "), comment=True)
                continue
            line = _END_COMMENT.sub(r"\1", line)
        yield Line(number, line)


def ends(text: str) -> tuple[list[Line], list[Line]]:
    """The first lines, and the last ones that are no comments. A short text has the same lines in both."""
    last = text[max(text.rfind("\n", 0, -(1 << 16)), 0) :] if not table.is_literal(text) else text
    tail = deque((line for line in lines(last) if not line.comment), SAMPLE)
    head, content = [], 0
    for line in islice(lines(text), 100 * SAMPLE):
        head.append(line)
        if (content := content + (not line.comment)) == SAMPLE:
            break
    return head, list(tail) or [line for line in head if not line.comment]


def last_comments(text: str) -> list[str]:
    """The comments below the last row."""
    last = [] if table.is_literal(text) else list(lines(text[max(text.rfind("\n", 0, -(1 << 12)), 0) :]))
    return [line.text for line in takewhile(lambda line: line.comment, reversed(last))]


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes and outer spaces."""
    line = line.strip()[1:] if separator == "|" and line.strip()[:1] == "|" == line.strip()[-1] else line
    if separator == SPACES:
        cells = (
            _WORD.findall(line)
            if '"' in line or ":" in line or "dB" in line
            else line.split(maxsplit=table.MAX_CELLS)
        )
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.replace("\0", " ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator, table.MAX_CELLS)
    return [cell.strip(" \t\"'") for cell in cells]


@lru_cache(maxsize=4096)
def read_cell(cell: str) -> tuple[Sort, complex]:
    """What a cell is, and its value if it is a number; otherwise NaN."""
    if _GAP.fullmatch(cell):
        return "gap", float("nan")
    if _DATE.match(cell) and not cell.endswith(("i", "j", "im")):
        return "date", float("nan")
    bare = match[1] if (match := _WITH_UNIT.fullmatch(cell)) else cell.replace("∞", "inf")
    value = None if bare.isalpha() and bare.lower() not in ("inf", "infinity") else table.number(bare)
    return ("word", float("nan")) if value is None else ("number", value)


def sort_of(cell: str) -> Sort:
    """What a cell is."""
    return read_cell(cell)[0]


def separator_of(head: list[Line], tail: list[Line]) -> str:
    """The mark that most rows have. Of several, the first that also cuts a header into as many names."""
    rows = [_QUOTED.sub("x", line.text) for line in tail]
    rows = [row for row in rows if re.search(r"(?<![^\s,;|])[-+(]?\.?\d", row)] or rows
    marks = [mark for mark in ";|\t," if 2 * sum(mark in row for row in rows) > len(rows)]
    if "\t" in marks and (_aligned(rows) or all(",\t" in row for row in rows)):
        marks.remove("\t")
    for mark in marks:
        width = Counter(len(split(line.text, mark)) for line in tail).most_common(1)[0][0]
        for cells in (split(line.text, mark) for line in head[:SAMPLE]):
            if len(cells) == width and sum(sort_of(cell) == "word" for cell in cells) >= max(width - 1, 2):
                return mark
    words = [row.split() for row in rows]
    if marks[:1] == [","] and all(len(own) > 1 and all(map(_DECIMAL_COMMA.fullmatch, own)) for own in words):
        return SPACES
    return marks[0] if marks else SPACES


def _aligned(rows: list[str]) -> bool:
    """Whether tabs only line up columns of numbers, so that two of them enclose no empty cell."""
    words = [row.split() for row in rows]
    if len({*map(len, words)}) > 1 or any(sort_of(word) != "number" for own in words for word in own):
        return False
    return len({row.rstrip().count("\t") for row in rows}) > 1 or any(
        " " in cell for cell in split(rows[0], "\t")
    )
