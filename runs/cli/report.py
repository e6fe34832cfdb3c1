"""Results as a table that fits a terminal."""

import shutil
import textwrap
from collections.abc import Callable
from typing import Any

from runs.archive.results import Results
from runs.cli.table import format_value, print_table, table_width

Row = dict[str, Any]

_FILE_NOTE = (
    "P_e: the file error rate, the sum of decoding errors and unfinished queues. "
    "latency: the latency factor. needed: the blocks that a delivery used."
)
_METHOD_NOTES = {
    "simulated": "Errors that are counted are simulated: a decoder ran.",
    "ensemble": "* computed for the random ensemble: no decoder ran.",
}


def print_results(results: Results, *, csv: bool = False, by_user: bool = False) -> None:
    """Print every column as CSV, or the main ones for people."""
    rows = results.user_rows if by_user else results.rows
    if csv:
        print_table(rows, csv=True)
        return
    width = shutil.get_terminal_size((100, 24)).columns
    axes = [*results.axes, *(["user"] if by_user else [])]
    _print(axes, rows, _block_cells, width)
    notes = [note for method, note in _METHOD_NOTES.items() if any(row["method"] == method for row in rows)]
    if files := [row for row in rows if row.get("deliveries")]:
        print()
        _print(axes, files, _file_cells, width)
        notes.append(_FILE_NOTE)
    notes += [f"No theory: {note}." for note in results.notes]
    if "fingerprint" in results.axes:
        notes.append("Rows with different fingerprints come from code whose results may differ.")
    for note in notes:
        print(textwrap.fill(note, width))


def _print(axes: list[str], rows: list[Row], cells: Callable[[Row], Row], width: int) -> None:
    """Where the table is too wide, the axes with the fewest values become headings between the rows."""
    ranks = {
        axis: {value: i for i, value in enumerate(dict.fromkeys(r[axis] for r in rows))} for axis in axes
    }
    order = sorted(axes, key=lambda axis: len(ranks[axis]))
    rows = sorted(rows, key=lambda row: [ranks[axis][row[axis]] for axis in order])
    for split in range(len(order) + 1):
        lines = [{_short(axis): _exact(row[axis]) for axis in order[split:]} | cells(row) for row in rows]
        if table_width(lines) <= width:
            break
    headings = [", ".join(f"{_short(axis)} = {_exact(row[axis])}" for axis in order[:split]) for row in rows]
    print_table(lines, headings=headings)


def _short(axis: str) -> str:
    return {"channel.block_length": "T_s", "delivery.blocks": "B"}.get(axis, axis.rpartition(".")[2])


def _exact(value: Any) -> Any:
    """Swept values that differ must look different."""
    return value if isinstance(value, int) else format_value(value, 10)


def _block_cells(row: Row) -> Row:
    return {
        "blocks": row["blocks"],
        "errors": "computed" if row["method"] == "ensemble" else row["errors"],
        **_estimate(row, "bler", "bler", "bler"),
        "rate": row["rate"],
        "theory": row["theory_rate"],
        "stop": row["stop_reason"],
    }


def _file_cells(row: Row) -> Row:
    return {
        "trials": row["deliveries"],
        **_estimate(row, "P_e", "file_error_rate", "file_error"),
        "decoding": _probability(row["decoding_error_rate"], 1),
        "unfinished": _probability(row["unfinished_rate"], 1),
        "latency": row["latency_factor"],
        "needed": row["blocks_needed"],
    }


def _estimate(row: Row, title: str, column: str, stem: str) -> Row:
    if row[column] is None:
        return {title: "-", "95% interval": "-"}
    return {
        title: _probability(row[column], 2) + ("*" if row["method"] == "ensemble" else ""),
        "95% interval": "..".join(_probability(row[f"{stem}_{end}"], 1) for end in ("low", "high")),
    }


def _probability(value: float, decimals: int) -> str:
    return f"{value:.{decimals}e}".replace("e-0", "e-").replace("e+00", "") if value else "0"
