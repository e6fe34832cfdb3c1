"""Results as a table that fits a terminal."""

import shutil
from typing import Any

from runs.archive.results import Results
from runs.cli.table import format_value, print_table, table_width

Row = dict[str, Any]

_BLOCKS = ("blocks", "errors", "bler", "95% interval", "rate", "theory", "stop")
_FILES = ("files", "P_e", "95% interval", "decoding", "unfinished", "latency", "needed")


def print_results(results: Results, *, csv: bool = False, by_user: bool = False) -> None:
    """Print every column as CSV, or the main ones for people."""
    rows = results.user_rows if by_user else results.rows
    if csv:
        print_table(rows, csv=True)
        return
    axes = [*results.axes, *(["user"] if by_user else [])]
    _print(axes, rows, [_block_cells(row) for row in rows])
    if files := [row for row in rows if row.get("deliveries")]:
        print()
        _print(axes, files, [_file_cells(row) for row in files])
        print("P_e: the file error rate, which is decoding errors plus queues left unfinished.")
        print("latency: the latency factor. needed: the blocks that a delivery used.")
    if any(row["method"] == "ensemble" for row in rows):
        print("* computed for the random ensemble (method = ensemble); no decoder ran.")
    for note in results.notes:
        print(f"No theory: {note}")
    if "fingerprint" in results.axes:
        print("Rows with different fingerprints come from code whose results may differ.")


def _print(axes: list[str], rows: list[Row], cells: list[Row]) -> None:
    """Where the table is too wide, its first axes become headings between the rows."""
    stems = [axis.rpartition(".")[2] for axis in axes]
    names = {
        axis: stem if stems.count(stem) == 1 and stem not in cells[0] else axis
        for axis, stem in zip(axes, stems, strict=True)
    }
    for split in range(len(axes) + 1):
        lines = [
            {names[axis]: row[axis] for axis in axes[split:]} | own
            for row, own in zip(rows, cells, strict=True)
        ]
        if split >= len(axes) - 1 or table_width(lines) <= shutil.get_terminal_size((100, 24)).columns:
            break
    headings = [", ".join(f"{axis} = {format_value(row[axis], 10)}" for axis in axes[:split]) for row in rows]
    print_table(lines, headings=headings)


def _block_cells(row: Row) -> Row:
    values = (
        row["blocks"],
        row["errors"],
        _marked(row, "bler"),
        _interval(row["bler_low"], row["bler_high"]),
        row["rate"],
        row["theory_rate"],
        row["stop_reason"],
    )
    return dict(zip(_BLOCKS, values, strict=True))


def _file_cells(row: Row) -> Row:
    values = (
        row["deliveries"],
        _marked(row, "file_error_rate"),
        _interval(row["file_error_low"], row["file_error_high"]),
        *(
            row[name]
            for name in ("decoding_error_rate", "unfinished_rate", "latency_factor", "blocks_needed")
        ),
    )
    return dict(zip(_FILES, values, strict=True))


def _marked(row: Row, column: str) -> str:
    if row[column] is None:
        return "-"
    return _probability(row[column], 2) + ("*" if row["method"] == "ensemble" else "")


def _interval(low: float | None, high: float | None) -> str:
    return "-" if low is None or high is None else f"{_probability(low, 1)}..{_probability(high, 1)}"


def _probability(value: float, decimals: int) -> str:
    return f"{value:.{decimals}e}".replace("e-0", "e-").replace("e+00", "") if value else "0"
