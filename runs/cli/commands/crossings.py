"""`cachelink crossings`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from _cachelink.errors import InputError
from runs.cli.figure_options import (
    Archive,
    ByUser,
    Height,
    NoCaveats,
    Title,
    Where,
    Width,
    check_apart,
)


def command(
    archive: Archive,
    at: Annotated[str, Option(metavar="P,...", help="The error rates, such as 1e-2 or 1e-2,1e-3.")] = "1e-2",
    x: Annotated[
        str | None,
        Option("--x", "-x", metavar="KEY", help="What to read off: a swept key such as snr or t_s; or rate."),
    ] = None,
    y: Annotated[str, Option("--y", "-y", metavar="NAME", help="bler, ber or file-error.")] = "bler",
    where: Where = None,
    by_user: ByUser = False,
    csv: Annotated[bool, Option("--csv", help="Print every column and digit as CSV.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FIGURE", help="Draw them too: PNG, PDF, SVG, EPS or PGF."),
    ] = None,
    against: Annotated[
        str | None, Option(metavar="KEY", help="The swept key on the figure's horizontal axis.")
    ] = None,
    no_caveats: NoCaveats = False,
    title: Title = None,
    width: Width = None,
    height: Height = None,
) -> None:
    """Read off the SNR, T_s or rate at which each curve crosses an error rate.

    Each crossing has a 95% interval. Nothing is extrapolated beyond the sweep.
    """
    from runs.analysis.crossings import crossings
    from runs.analysis.results import load
    from runs.cli.table import print_table

    try:
        levels = [float(word) for word in at.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--at takes error rates with commas between them, not {at!r}") from None
    figure: dict[str, Any] = {"against": against, "title": title, "width": width, "height": height}
    if output is None and (given := [name for name, value in figure.items() if value is not None]):
        raise InputError(f"--{given[0]} belongs to the figure, which needs --output")
    results, choice = load(archive), dict[str, Any](x=x, y=y, where=where, by_user=by_user)
    rows = crossings(results, levels, **choice)
    if csv:
        print_table(rows, csv=True)
    else:
        _print_for_people(rows)
    if output is not None:
        from runs.plots.figure import plot_crossings

        check_apart(archive, output)
        plot_crossings(results, levels, output, caveats=not no_caveats, **choice, **figure)
        print(f"wrote {output}", file=sys.stderr)


def _print_for_people(rows: list[dict[str, Any]]) -> None:
    from runs.analysis.report import number_caveats, short_names, span
    from runs.cli.table import print_table

    names = list(rows[0])
    read = [name for name in names if f"{name}_low" in names]  # the crossing, then the rate there
    keys = names[: names.index(read[0])]
    main = read[-1] if read[0] == "offered_rate" else read[0]
    short = short_names([*keys, main])
    marks, notes = number_caveats(rows)
    lines = [
        {short[key]: row[key] for key in (*keys, main)}
        | {"95% interval": span(row[f"{main}_low"], row[f"{main}_high"])}
        | {name: row[name] for name in read if name != main}
        | {"method": row["method"] and row["method"].replace("ensemble", "computed")}
        | ({"caveat": mark} if notes else {})
        for row, mark in zip(rows, marks, strict=True)
    ]
    print_table(lines, notes=notes, keys=[short[key] for key in keys[:-1]])
