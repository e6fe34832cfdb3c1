"""Tables on standard output, for people or as CSV."""

import math
import sys
from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from runs.csvfile import Row, columns_of, write_csv

_GAP = "  "


def print_table(
    rows: Sequence[Row],
    *,
    csv: bool = False,
    title: str | None = None,
    notes: Sequence[str] = (),
    headings: Sequence[str] = (),
) -> None:
    """Print rows, each a mapping from column to value. None and NaN are missing values.

    CSV has every digit, and nothing but the rows. The table for people has four digits; it never cuts or
    folds a value, and grows wider than the terminal if it must. `headings` has one entry a row, which is
    printed above the row if it differs from the one before.
    """
    if csv:
        write_csv(rows, sys.stdout)
        return
    header, *lines = _lines(rows)
    console = Console(highlight=False)
    if title:
        console.print(Text(_printable(title), style="bold"))
    console.print(Text(header, style="bold"), soft_wrap=True)
    for index, line in enumerate(lines):
        if headings and headings[index] != (headings[index - 1] if index else ""):
            console.print(Text(_printable(headings[index]), style="italic"))
        print(line)
    for note in notes:
        console.print(Text(_printable(note)))


def table_width(rows: Sequence[Row]) -> int:
    """The terminal columns that `print_table` would take."""
    return max(map(cell_len, _lines(rows)))


def _lines(rows: Sequence[Row]) -> list[str]:
    """The header and the rows, with words to the left and numbers to the right."""
    columns = []
    for name in columns_of(rows):
        texts = [_printable(name), *(format_value(row.get(name)) for row in rows)]
        width = max(map(cell_len, texts))
        words = all(isinstance(row.get(name), str | None) for row in rows)
        pads = [" " * (width - cell_len(text)) for text in texts]
        columns.append([text + pad if words else pad + text for text, pad in zip(texts, pads, strict=True)])
    return [_GAP.join(line).rstrip() for line in zip(*columns, strict=True)] or [""]


def format_value(value: object, digits: int = 4) -> str:
    """A value as people read it.

    >>> [format_value(x) for x in (12345, 0.012345, 3e-9, 54321.5, None)]
    ['12345', '0.01235', '3e-09', '54322', '-']
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return _printable(str(value))


def _printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
