"""Results as a short table with footnotes, for a terminal or a notebook."""

import zlib
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

from runs.analysis.export import format_value
from runs.analysis.table import USER, Table
from runs.archive import format1
from runs.archive.drops import DROP
from runs.archive.grid import FINGERPRINT, LABEL
from runs.archive.stream import OUT_OF_TIME

Row = dict[str, Any]

_FILE_NOTE = (
    "P_e: the file error rate, the sum of decoding errors and unfinished queues. "
    "latency: the latency factor. needed: the blocks that a delivery used."
)
_METHOD_NOTES = {
    "simulated": "Counted errors are simulated: a decoder ran. `replay --row` takes a row's #.",
    "weighted": "^ a decoder ran on rare states more often than they occur, and each error has a weight.",
    "ensemble": "* computed for the random ensemble: no decoder ran.",
}
_MARKS = {"weighted": "^", "ensemble": "*"}
_OVERLAYS = ("normal_bler", "converse_bler")
_NOTEBOOK_ROWS = 60
_LONGEST = 48  # letters of a setting, such as a list of punctured columns


class Lines(NamedTuple):
    """A table as people see it."""

    lines: list[Row]
    keys: list[str]  # the columns by which the lines are ordered
    notes: list[str]


def report(table: Table) -> list[Lines]:
    """The main columns of the rows, and those of whole files in a second table."""
    # The slowest axes may become headings: those with the fewest values, and words before numbers.
    values = table.axes
    axes = sorted(
        values,
        key=lambda a: (a in (USER, DROP), a == USER, len(values[a]), not isinstance(values[a][0], str)),
    )
    ranks = {axis: {value: rank for rank, value in enumerate(values[axis])} for axis in axes}
    # A row's number is its place in the whole CSV, by which `replay` knows it.
    rows = [record.columns | {"#": record.row + 1} for record in table.records]
    rows.sort(key=lambda row: [ranks[axis][row[axis]] for axis in axes])
    marks, caveats = number_caveats(rows)
    if caveats:
        rows = [row | {"mark": mark} for row, mark in zip(rows, marks, strict=True)]
    notes = [*_notes(table, rows), *_settings_notes(table), *caveats]
    if files := [row for row in rows if row.get("deliveries")]:
        return [_lines(axes, rows, _block_cells, []), _lines(axes, files, _file_cells, [_FILE_NOTE, *notes])]
    return [_lines(axes, rows, _block_cells if "rate" in rows[0] else _curve_cells, notes)]


def as_html(table: Table) -> str:
    """The report for a notebook."""

    def line(tag: str, values: Any) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(format_value(value))}</{tag}>" for value in values) + "</tr>"

    parts = [f"<b>{escape(table.name)}</b>"]
    for lines, _, notes in report(table):
        body = "".join(line("td", each.values()) for each in lines[:_NOTEBOOK_ROWS])
        parts.append(f"<table><thead>{line('th', lines[0])}</thead><tbody>{body}</tbody></table>")
        if len(lines) > _NOTEBOOK_ROWS:
            notes = [f"The first {_NOTEBOOK_ROWS} of {len(lines):,} rows; `to_pandas()` has all.", *notes]
        parts += [f"<div><small>{escape(note)}</small></div>" for note in notes]
    return "\n".join(parts)


def number_caveats(rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """A mark such as [1,3] for each row, and the footnotes that the marks point to."""
    numbers: dict[str, int] = {}
    marks = []
    for row in rows:
        own = sorted(numbers.setdefault(text, len(numbers) + 1) for text in row["caveat"].split("; ") if text)
        marks.append(f"[{','.join(map(str, own))}]" if own else "")
    return marks, [f"[{number}] {text}" for text, number in numbers.items()]


def short_names(keys: Sequence[str]) -> dict[str, str]:
    """The heading of each key: without its table, unless two would then read alike."""
    symbols = {"channel.block_length": "T_s", "delivery.blocks": "B"}
    names = [symbols.get(key, key.rpartition(".")[2]) for key in keys]
    return {key: name if names.count(name) == 1 else key for key, name in zip(keys, names, strict=True)}


def _notes(table: Table, rows: list[Row]) -> list[str]:
    methods = {row["method"] for row in rows if "rate" in row}
    notes = [note for method, note in _METHOD_NOTES.items() if method in methods]
    if any(name in rows[0] for name in _OVERLAYS):
        pilots = any(record.settings.get("channel.pilots") for record in table.records)
        known = ", with h known to the receivers and not estimated from the pilots" * pilots
        notes.append(f"normal, converse: computed references for bler{known}.")
    if "gain" in rows[0]:
        notes.append("gain: the rate over that of the baseline row, with its 95% interval.")
    if margins := [row["rate_high"] - row["rate"] for row in rows if row.get("rate_high") is not None]:
        notes.append(f"The widest 95% interval of a rate is ±{max(margins):.2g}; `show --csv` has them all.")
    notes += [f"No theory: {note}." for note in table.theory_notes()]
    if len(fingerprints := table.axes.get(FINGERPRINT, ())) > 1:
        old = {record.fingerprint for record in table.records if format1.counted(record.versions)}
        history = [f"{each}{' (release 0.1)' * (each in old)}" for each in fingerprints]
        notes.append(
            "Rows with different fingerprints come from code whose results may differ. "
            f"In the order in which they entered the archive: {', '.join(history)}. "
            "`--where fingerprint=latest` leaves out those of older code."
        )
    if any(OUT_OF_TIME in row["stop_reason"] for row in rows):
        notes.append("seconds: the time ran out before the point met a stop rule.")
    return notes


def _settings_notes(table: Table) -> list[str]:
    """The settings among the columns that have one value wherever they apply: in all rows, or in a case."""
    keys = [key for key in table.records[0].columns if "." in key and key not in table.axes]
    groups = {"Settings": table.rows()}
    for row in table.rows() if LABEL in table.axes else ():
        groups.setdefault(f"Case {row[LABEL]}", []).append(row)
    notes = []
    for title, rows in groups.items():
        found = {key: {row[key] for row in rows} - {None} for key in keys}
        if fixed := {key: values.pop() for key, values in found.items() if len(values) == 1}:
            notes.append(f"{title}: {', '.join(f'{key} = {_exact(value)}' for key, value in fixed.items())}.")
        if title == "Settings":
            keys = [key for key in keys if key not in fixed]
    return notes


def _lines(axes: list[str], rows: list[Row], cells: Callable[[Row], Row], notes: list[str]) -> Lines:
    names = short_names(axes)
    lines = [
        {"#": row["#"]}
        | {name: row[axis] if axis == LABEL else _exact(row[axis]) for axis, name in names.items()}
        | cells(row)
        | ({"caveat": row["mark"]} if "mark" in row else {})
        for row in rows
    ]
    return Lines(lines, list(names.values()), notes)


def _exact(value: Any) -> Any:
    """Swept values that differ must look different, also when a long one is cut."""
    if isinstance(value, str) and len(value) > _LONGEST:
        digest = zlib.crc32(value.encode(errors="replace"))
        return f"{value[: _LONGEST // 2 - 6]}...{value[6 - _LONGEST // 2 :]} {digest:08x}"
    return format_value(value, 10) if isinstance(value, float) else value


def _block_cells(row: Row) -> Row:
    return {
        "blocks": row["blocks"],
        "errors": {"ensemble": "computed", "weighted": "weighted"}.get(row["method"], row["errors"]),
        **_estimate(row, "bler", "bler", "bler"),
        **{name.removesuffix("_bler"): _probability(row[name], 2) for name in _OVERLAYS if name in row},
        "rate": row["rate"],
        **{name: row[name] for name in ("rate_p5", "drops", "distance", "mean_gain_db") if name in row},
        "theory": row["theory_rate"],
        **(
            {"gain": row["gain"], "its interval": span(row["gain_low"], row["gain_high"])}
            if "gain" in row
            else {}
        ),
        "stop": row["stop_reason"],
    }


def _curve_cells(row: Row) -> Row:
    return {
        "frames": row["blocks"],
        "errors": row["errors"],
        **_estimate(row, "bler", "bler", "bler"),
        "ber": _probability(row["ber"], 2),
        "iterations": row["mean_iterations"],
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
        title: _probability(row[column], 2) + _MARKS.get(row["method"], ""),
        "95% interval": "..".join(_probability(row[f"{stem}_{end}"], 1) for end in ("low", "high")),
    }


def span(*ends: float | None) -> str:
    """An interval, with ? for an end that is not known."""
    return "..".join("?" if end is None else f"{end:.4g}" for end in ends) if ends != (None, None) else "-"


def _probability(value: float | None, decimals: int) -> str:
    if value is None:
        return "-"
    return f"{value:.{decimals}e}".replace("e-0", "e-").replace("e+00", "") if value else "0"
