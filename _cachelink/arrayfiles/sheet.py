"""A text table as named columns, such as a logger, a spreadsheet or pandas writes it.

Unlike a matrix, it may have columns of text and dates, and gaps. The last rows show what each column holds;
the rows above the first that fits them are the header and the titles.
"""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.cells import (
    SPACES,
    Line,
    Sort,
    ends,
    last_comments,
    lines,
    read_cell,
    separator_of,
    sort_of,
    split,
)
from _cachelink.arrayfiles.table import MAX_NUMBERS
from _cachelink.arrays import Ints, Mask
from _cachelink.errors import InputError

_CHUNK = 1 << 16  # cells that are converted at once
_FIGURES = ("number", "date")
_UNIT = re.compile(
    r"[(\[].*[)\]]|dB[mWi]?|lin(ear)?|[mµun]?s|sec|m?W|[kMG]?Hz|deg|rad|float\d*", re.IGNORECASE
)
_PROSE = {"in", "of", "the", "for", "at", "by", "with", "from", "and", "per", "are", "is"}
_SENTENCE = re.compile(r'[^\s,;"_]+(?: [^\s,;"_]+)+')
_ENDS_IN_UNIT = re.compile(r"(?<![\d ])dBm?[)\]]?$|^dBm?$")
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|avg|min|max|std)\b.*", re.IGNORECASE)
# A name in a header that spaces separate: its number and its unit belong to it.
_SPACED_NAME = re.compile(r'"[^"]*"|\S+(?: (?:#?\d+|[(\[][^)\]]*[)\]]|dBm?)(?!\S))*')

Row = tuple[int, list[str]]  # the line's number, and its cells


@dataclass(frozen=True)
class SheetColumn:
    """The cells below one name."""

    name: str  # with its unit; empty if it has none
    values: NDArray[Any]  # [rows] float64 or complex128; NaN where there is no number
    words: Mask  # [rows] text or a date, unlike a number or a gap
    codes: Ints  # [rows] equal where cells of text are equal
    commas: bool  # some number has a comma
    point: int | None  # the first row whose number has a point


@dataclass(frozen=True)
class Sheet:
    """A table's columns, and the way back to its cells for messages."""

    columns: list[SheetColumn]
    lines: Ints  # [rows] where each row stands in the text
    remarks: str  # titles and comments above the rows, and comments below them
    may_be_prose: bool  # only single spaces separate the names, so that they may be a title
    layout: "_Layout" = field(repr=False)

    def cells(self, rows: list[int], column: int) -> list[str]:
        """The text of some cells of a column. This reads the text again."""
        wanted = set(rows)
        own = enumerate(islice(self.layout.rows(), max(rows) + 1))
        found = {row: "".join(cells[column : column + 1]) for row, (_, cells) in own if row in wanted}
        return [found[row] for row in rows]


@dataclass(frozen=True)
class _Layout:
    text: str
    separator: str
    width: int
    start: int  # the line of the first row
    names: list[str]
    headers: list[list[str]]  # as they stand in the text
    remarks: str
    may_be_prose: bool

    def rows(self) -> Iterator[Row]:
        """Without repeated headers, lines of text, and a footer."""
        held: list[Row] = []  # a footer, unless more rows follow
        for number, text, comment in lines(self.text):
            if comment or number < self.start:
                continue
            cells = split(text, self.separator)
            if cells[0][:1].isalpha() or not cells[0]:
                if cells in self.headers or (self.width > 1 and _is_prose(cells, self.separator)):
                    continue
                if self.width > 1 and (_SUMMARY.fullmatch(cells[0]) or _is_prose(_trimmed(cells), "")):
                    held.append((number, cells))
                    continue
            if any(cells[self.width :]):
                raise InputError(
                    f"line {number}: found {len(_trimmed(cells))} cells, but the table has {self.width} "
                    f"column{'s' * (self.width > 1)}"
                )
            if held:
                yield from held
                held = []
            yield number, cells


def read_sheet(text: str, *, several: bool = False) -> Sheet:
    """The columns of a text. With `several`, the comma of a row such as `1,75` is known to separate two.

    >>> [(each.name, each.values.tolist()) for each in read_sheet("day;SNR\\n;dB\\nMon;1,5\\nTue;NA").columns]
    [('day', [nan, nan]), ('SNR dB', [1.5, nan])]
    """
    layout = _layout(text, several)
    pieces: list[list[tuple[Any, ...]]] = [[] for _ in range(layout.width)]
    numbers = array("q")
    rows = layout.rows()
    while chunk := list(islice(rows, _CHUNK // layout.width + 1)):
        numbers.extend(number for number, _ in chunk)
        if len(numbers) * layout.width > MAX_NUMBERS:
            raise InputError(f"line {numbers[-1]}: a table holds at most {MAX_NUMBERS:,} cells")
        columns = zip_longest([""] * layout.width, *(cells for _, cells in chunk), fillvalue="")
        for own, cells in zip(pieces, columns, strict=False):
            own.append(_converted(cells[1:], len(numbers) - len(chunk)))
    if not numbers:
        raise InputError("the file holds no numbers")
    found = []
    for name in layout.names:
        values, words, codes, commas, points = zip(*pieces.pop(0), strict=True)
        coded = np.concatenate(codes) if any(map(np.any, words)) else np.broadcast_to(0, len(numbers))
        point = next((row for row in points if row is not None), None)
        found.append(
            SheetColumn(name, np.concatenate(values), np.concatenate(words), coded, any(commas), point)
        )
    return Sheet(found, np.asarray(numbers), layout.remarks, layout.may_be_prose, layout)


def _converted(cells: tuple[str, ...], first: int) -> tuple[Any, ...]:
    """The fields of `SheetColumn` for some rows, from the `first` on."""
    joined, point = "".join(cells), None
    if "." in joined:
        point = next(
            (row for row, cell in enumerate(cells, first) if "." in cell and cell.strip(".na")), None
        )
    try:
        if "_" not in joined:  # which `float` skips
            return (
                np.array(cells, float),
                np.zeros(len(cells), bool),
                np.broadcast_to(0, len(cells)),
                False,
                point,
            )
    except ValueError:
        pass
    sorts, values = zip(*map(read_cell, cells), strict=True)
    words = np.array([sort in ("word", "date") for sort in sorts])
    return np.array(values), words, np.array([*map(hash, cells)]) * words, "," in joined, point


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _is_prose(cells: list[str], separator: str) -> bool:
    """Whether a line is words in no columns. Without a `separator`, a lone label such as `UE1` is not."""
    if separator == SPACES:
        return all(sort_of(cell) == "word" for cell in cells)
    alone = len(cells) == 1 and sort_of(cells[0]) == "word"
    return alone and bool(separator or re.match(r"[^\W\d]+:? [^\W\d]|[^\W\d]{3,}(?: \d{4}|$)", cells[0]))


def _layout(text: str, several: bool) -> _Layout:
    head, tail = ends(text)
    if not any(re.search(r"\d", line.text) for line in chain(head, tail) if not line.comment):
        raise InputError("the file holds no numbers")
    separator = separator_of(head, tail)
    if separator == "," and not several and _has_decimal_commas(head, tail):
        separator = ";"
    content = [(line.number, split(line.text, separator)) for line in head if not line.comment]
    sorts = _sorts([split(line.text, separator) for line in tail])
    sorts = sorts if set(sorts) & set(_FIGURES) else _sorts([cells for _, cells in content])
    above = _above(content, sorts)
    if len(above) == len(content):
        raise InputError("the file holds no row of numbers")
    start, first = content[len(above)]
    texts = {line.number: line.text for line in head if line.number < start}
    header = _header(above, texts, separator, sorts, first)
    names = [" ".join(filter(None, parts)) for parts in zip_longest(*header.values(), [""] * len(sorts))]
    for at, cell in enumerate(first[: len(names)]):
        if sort_of(cell) == "number" and (unit := re.search("dBm?$", cell, re.IGNORECASE)):
            names[at] = f"{names[at]} {unit[0]}".strip()
    remarks = "\n".join([own for number, own in texts.items() if number not in header] + last_comments(text))
    prose = any(
        _SENTENCE.fullmatch(texts[n].strip()) for n in header if separator == SPACES or n not in dict(above)
    )
    return _Layout(text, separator, len(names), start, names, [cells for _, cells in above], remarks, prose)


def _has_decimal_commas(head: list[Line], tail: list[Line]) -> bool:
    """Whether rows such as `1,75` are one number each. Where nothing shows that they are two, it must."""
    rows = [line for line in chain(head, tail) if not line.comment and re.match(r'[\s"]*[-+]?\d', line.text)]
    found = [re.fullmatch(r"\s*([-+]?\d+)(?:,(\d+)([eE][-+]?\d+)?)?\s*", line.text) for line in rows]
    parts = [match.groups("") for match in found if match]
    if not parts or len(parts) < 0.9 * len(rows):
        return False
    above = [line for line in head if line.number < rows[0].number]
    if above and len(split(above[-1].text, ",")) == 2:
        return False
    fractions = [fraction for _, fraction, _ in parts]
    if (above and not above[-1].comment) or any(re.match(r"$|0\d", each) for each in fractions):
        return True
    if any(exponent for _, _, exponent in parts):
        return True
    # No program writes a fraction with a last zero, unless all fractions have the same length and need it.
    tens = [each.endswith("0") for each in fractions]
    if any(tens) and (
        len({*map(len, fractions)}) > 1 or (all(tens) and all(int(a) and int(b) for a, b, _ in parts))
    ):
        return False
    raise AmbiguousComma(f"line {rows[0].number}: {rows[0].text.strip()[:40]!r} may be one number or two")


class AmbiguousComma(InputError):
    """Nothing shows whether a table's commas are decimal ones."""


def _sorts(rows: list[list[str]]) -> list[Sort]:
    """What each column holds in most rows."""
    rows = [cells for cells in rows if any(sort_of(cell) in _FIGURES for cell in cells)] or rows
    widths = Counter(len(cells) for cells in reversed(rows))
    usual = [cells for cells in rows if len(cells) == widths.most_common(1)[0][0]]
    found: list[Sort] = []
    for column in zip(*usual, strict=True):
        counts = Counter(sort for sort in map(sort_of, reversed(column)) if sort != "gap")
        found.append(counts.most_common(1)[0][0] if counts else "gap")
    return found


def _fits(cells: list[str], sorts: list[Sort]) -> bool:
    """Whether a row has numbers and dates where the last rows have them, or gaps."""
    pairs = list(zip(map(sort_of, cells), sorts, strict=False))
    if all(own in ("gap", "word") for own, _ in pairs) and any(map(_UNIT.fullmatch, cells)):
        return False
    if len(cells) > 1 and set(cells) <= {"-", ""} and any(sort in ("date", "word") for sort in sorts):
        return False  # a row of units, for columns that have none
    figures = [own in (sort, "gap") for own, sort in pairs if sort in _FIGURES]
    padded_title = sort_of(cells[0]) == "word" and not any(cells[1:])
    return all(figures) and bool(figures) and 2 * len(cells) > len(sorts) and not padded_title


def _names_columns(cells: list[str], sorts: list[Sort]) -> bool:
    """Whether a row has words, and no number or date where the table has them."""
    own = list(map(sort_of, cells))
    if len(cells) > 1 and set(cells) <= {"-", ""}:
        return True
    return "word" in own and not any(a == b and a in _FIGURES for a, b in zip(own, sorts, strict=False))


def _above(content: list[Row], sorts: list[Sort]) -> list[Row]:
    """The rows above the data. A damaged first row belongs to the data."""
    count = next(
        (at for at, (_, cells) in enumerate(content) if any(cells) and _fits(cells, sorts)), len(content)
    )
    named = [at for at in range(count) if _names_columns(content[at][1], sorts)]
    if len(sorts) == 1:  # in one column, only its unit tells a name from a damaged cell below it
        for at in reversed(named):
            if _ENDS_IN_UNIT.search(name := " ".join(content[at][1])) and not _PROSE & set(name.split()):
                return content[: at + 1]
    start = named[-1] + 1 if named else 0
    while start < count and sort_of((cells := content[start][1])[0]) == "word":
        if len(_trimmed(cells)) == len(sorts):
            break
        start += 1  # such as `Frequency,3.5e9`
    headed = any(len(_trimmed(cells)) == len(sorts) > 1 for _, cells in content[:start])
    if not headed and _numbers_columns([cells for _, cells in content[start:]], sorts):
        start += 1
    return content[:start]


def _numbers_columns(rows: list[list[str]], sorts: list[Sort]) -> bool:
    """Whether the first row is a header such as `0,1,2`, which pandas writes for columns without names."""
    if len(rows) < 2:
        return False
    first = _trimmed(rows[0])
    cornered = next((at for at, cell in enumerate(first) if sort_of(cell) not in ("word", "gap")), 0)
    labels = first[cornered:]
    if not labels or labels not in ([str(start + k) for k in range(len(labels))] for start in (0, 1)):
        return False
    if cornered:
        return sorts[0] != "word" or not first[0]
    rest = np.array([read_cell(cell)[1] for cells in rows[1:] for cell in cells])
    rest = rest[~np.isnan(rest)]
    floats = not any(cell.lstrip("-").isdigit() for cells in rows[1:] for cell in cells)
    if len(labels) == 1:
        return labels == ["0"] and floats
    broken = floats or rest.dtype.kind == "c" or bool((rest != np.floor(rest)).any())
    return broken or len(labels) == len(_trimmed(rows[1])) - 1 or (len(labels) > 3 and bool((rest < 0).any()))


def _header(
    above: list[Row], texts: dict[int, str], separator: str, sorts: list[Sort], first: list[str]
) -> dict[int, list[str]]:
    """The row of names and the rows of units below it, by line. It may be a comment, as NumPy writes it."""
    width, rows = len(sorts), dict(above)
    used = len(_trimmed(["x" * (sort != "gap") for sort in sorts]))
    header: dict[int, list[str]] = {}
    for number in sorted(rows or texts, reverse=True)[: 4 if rows else 1]:
        text = texts[number]
        ways = (
            [split(text, separator)] if number in rows else [split(text, mark) for mark in separator + ",;\t"]
        )
        if separator == SPACES:
            ways += [re.split(r"\s{2,}|\t", text.strip()), [w.strip('"') for w in _SPACED_NAME.findall(text)]]
        cells = next((way for way in ways if used <= len(_trimmed(way)) <= width), ways[0])
        # R, and pandas in print, put no name above the rows' labels.
        unnamed = number in rows and (separator in (SPACES, "\t") or text[0] == '"' or text[0].isdigit())
        if unnamed and len(cells) == width - 1 > 0 and (first[0] in ("0", "1") or sorts[0] != "number"):
            cells = ["", *cells]
        sentence = separator == SPACES and width > 1 and _PROSE & set(cells)
        if sentence or (number not in rows and {"word", "number"} <= set(map(sort_of, cells))):
            break
        units = any(map(_UNIT.fullmatch, cells)) or (1 < width == len(cells) and set(cells[1:]) <= {"-", ""})
        named = _trimmed(cells)
        if len(named) > width and (separator == SPACES or number not in rows or len(named) > 2 * width):
            break
        if len(named) < used and not (units and len(cells) >= used):
            if number in rows and separator != SPACES and len(named) > 1 and not header:
                raise InputError(
                    f"line {number}: the header has {len(named)} names, but the rows below have {used} cells"
                )
            break
        header = {number: ["" if cell == "-" else cell for cell in named]} | header
        if not units:
            break
    return header if any(len(cells) >= used for cells in header.values()) else {}
