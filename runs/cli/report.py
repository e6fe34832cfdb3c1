"""Results as a table that fits a terminal."""

from collections.abc import Callable, Sequence
from typing import Any

from runs.archive.results import Results
from runs.cli.table import format_value, print_table

Row = dict[str, Any]

_FILE_NOTE = (
    "P_e: the file error rate, the sum of decoding errors and unfinished queues. "
    "latency: the latency factor. needed: the blocks that a delivery used."
)
_METHOD_NOTES = {
    "simulated": "Counted errors are simulated: a decoder ran. `replay --row` takes a row's #.",
    "ensemble": "* computed for the random ensemble: no decoder ran.",
}


def print_results(results: Results, *, csv: bool = False, by_user: bool = False) -> None:
    """Print every column as CSV, or the main ones for people."""
    if csv:
        print_table(results.user_rows if by_user else results.rows, csv=True)
        return
    # The slowest axes may become headings: those with the fewest values, and words before numbers.
    axes = sorted(results.axes, key=lambda a: (len(results.axes[a]), not isinstance(results.axes[a][0], str)))
    rows = _numbered(results, axes, by_user)
    notes = [note for method, note in _METHOD_NOTES.items() if any(row["method"] == method for row in rows)]
    if margins := [row["rate_high"] - row["rate"] for row in rows if row["rate_high"] is not None]:
        notes.append(f"The widest 95% interval of a rate is ±{max(margins):.2g}; `show --csv` has them all.")
    notes += [f"No theory: {note}." for note in results.notes]
    if "fingerprint" in results.axes:
        notes.append("Rows with different fingerprints come from code whose results may differ.")
    axes += ["user"] if by_user else []
    if files := [row for row in rows if row.get("deliveries")]:
        _print(axes, rows, _block_cells, ())
        print()
        _print(axes, files, _file_cells, [_FILE_NOTE, *notes])
    else:
        _print(axes, rows, _block_cells, notes)


def _numbered(results: Results, axes: list[str], by_user: bool) -> list[Row]:
    """The rows in the order of `axes`, each with its place in the CSV, by which `replay` knows it."""
    ranks = {axis: {value: rank for rank, value in enumerate(results.axes[axis])} for axis in axes}

    def place(row: Row) -> tuple[int, ...]:
        return tuple(ranks[axis][row[axis]] for axis in axes)

    numbers = {place(row): number for number, row in enumerate(results.rows, 1)}
    rows = sorted(results.user_rows if by_user else results.rows, key=place)
    return [row | {"#": numbers[place(row)]} for row in rows]


def _print(axes: list[str], rows: list[Row], cells: Callable[[Row], Row], notes: Sequence[str]) -> None:
    lines = [
        {"#": row["#"]} | {_short(axis): _exact(row[axis]) for axis in axes} | cells(row) for row in rows
    ]
    print_table(lines, notes=notes, keys=list(map(_short, axes)))


def _short(axis: str) -> str:
    return {"channel.block_length": "T_s", "delivery.blocks": "B"}.get(axis, axis.rpartition(".")[2])


def _exact(value: Any) -> Any:
    """Swept values that differ must look different."""
    return format_value(value, 10) if isinstance(value, float) else value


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
