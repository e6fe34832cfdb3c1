"""Tables on standard output, for people or as CSV."""

import math
import sys
from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from runs.csvfile import Row, columns_of, write_csv

_GAP = 2


def print_table(
    rows: Sequence[Row], *, csv: bool = False, title: str | None = None, notes: Sequence[str] = ()
) -> None:
    """Print rows, each a mapping from column to value. None and NaN are missing values.

    CSV has every digit, and neither title nor notes. The table for people has four digits; it never cuts or
    folds a value, and grows wider than the terminal if it must.
    """
    if csv:
        write_csv(rows, sys.stdout)
        return
    console = Console(highlight=False)
    table = Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False)
    columns = columns_of(rows)
    cells = [[format_value(row.get(column)) for column in columns] for row in rows]
    width = 0
    for index, column in enumerate(columns):
        words = any(isinstance(row.get(column), str) for row in rows)
        table.add_column(Text(column), justify="left" if words else "right", no_wrap=True)
        width += _GAP + max(map(cell_len, [*column.split("\n"), *(line[index] for line in cells)]))
    for line in cells:
        table.add_row(*map(Text, line))
    if title:
        console.print(Text(_printable(title), style="bold"))
    Console(highlight=False, width=max(width, console.width), height=console.height).print(table)
    for note in notes:
        console.print(Text(_printable(note)))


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
