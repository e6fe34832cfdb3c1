"""Tables on standard output, for people or as CSV."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from runs.analysis.export import Row, columns_of, format_value, printable, write_csv
from runs.analysis.report import report
from runs.analysis.table import Table


def print_table(
    rows: Sequence[Row],
    *,
    csv: bool = False,
    title: str | None = None,
    notes: Sequence[str] = (),
    keys: Sequence[str] = (),
) -> None:
    """Print rows, each a mapping from column to value. None and NaN are missing values.

    CSV has every digit, and nothing but the rows. The table for people has four digits; it never cuts or
    folds a value, and grows wider than the terminal if it must. `keys` are the columns by which the rows are
    ordered, the slowest first: to fit the terminal, the first few become headings between the rows.
    """
    if csv:
        write_csv(rows, sys.stdout)
        return
    headed, (header, *lines) = _fit(rows, keys)
    console = Console(highlight=False, soft_wrap=True)
    if title:
        console.print(Text(_wrapped(title), style="bold"))
    console.print(Text(header, style="bold"))
    above = ""
    for row, line in zip(rows, lines, strict=True):
        if (heading := _heading(row, headed)) != above:
            console.print(Text(_wrapped(above := heading), style="italic"))
        print(line)
    for note in notes:
        print(_wrapped(note))


def print_results(table: Table, *, csv: bool = False) -> None:
    """Print every column of an archive's rows as CSV, or the main ones for people."""
    if csv:
        print_table(table.rows(), csv=True)
        return
    for index, (lines, keys, notes) in enumerate(report(table)):
        if index:
            print()
        print_table(lines, notes=notes, keys=keys)


def terminal_width() -> int:
    """In columns; 100 where the output is no terminal."""
    return shutil.get_terminal_size((100, 24)).columns


def _fit(rows: Sequence[Row], keys: Sequence[str]) -> tuple[Sequence[str], list[str]]:
    """The keys that become headings, and the lines. Narrower gaps come before a heading for every row."""
    columns, every = _columns(rows), len(keys)
    widths = {name: cell_len(texts[0]) for name, texts in columns.items()}

    def fits(count: int, gap: int) -> bool:
        return (
            sum(widths[name] + gap for name in widths if name not in keys[:count]) - gap <= terminal_width()
        )

    layouts = [*((count, 2) for count in range(every or 1)), (max(every - 1, 0), 1), (every, 2), (every, 1)]
    count, gap = next((layout for layout in layouts if fits(*layout)), (every, 2))
    kept = [texts for name, texts in columns.items() if name not in keys[:count]]
    return keys[:count], [(" " * gap).join(line).rstrip() for line in zip(*kept, strict=True)] or [""]


def _columns(rows: Sequence[Row]) -> dict[str, list[str]]:
    """Each column's name and values at one width, with words to the left and numbers to the right."""
    columns = {}
    for name in columns_of(rows):
        texts = [printable(name), *(format_value(row.get(name)) for row in rows)]
        width = max(map(cell_len, texts))
        words = all(isinstance(row.get(name), str | None) for row in rows)
        pads = [" " * (width - cell_len(text)) for text in texts]
        columns[name] = [text + pad if words else pad + text for text, pad in zip(texts, pads, strict=True)]
    return columns


def _heading(row: Row, keys: Sequence[str]) -> str:
    named = [key for key in keys if row.get(key) is not None] or keys
    return ", ".join(f"{key} = {format_value(row.get(key))}" for key in named)


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), terminal_width(), break_long_words=False, break_on_hyphens=False)
