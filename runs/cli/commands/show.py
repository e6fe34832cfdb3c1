"""`cachelink show`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from runs.cli.figure_options import Baseline, Where
from runs.cli.plugins import Plugins, load_plugins


def command(
    archive: Annotated[
        Path, typer.Argument(metavar="FILE.h5", help="An archive; its run may still be going.")
    ],
    csv: Annotated[bool, typer.Option("--csv", help="Print every column and digit as CSV.")] = False,
    columns: Annotated[
        str | None, typer.Option(metavar="LIST", help="Only these columns, as in snr_db,rate,rate_low.")
    ] = None,
    by_user: Annotated[
        bool, typer.Option("--by-user", help="One row for each user, counted from 1.")
    ] = False,
    by_drop: Annotated[bool, typer.Option("--by-drop", help="One row for each drop of a cell.")] = False,
    settings: Annotated[bool, typer.Option("--settings", help="Add the keys that are not swept.")] = False,
    overlays: Annotated[
        list[str] | None,
        typer.Option("--overlay", metavar="NAME", help="Add a reference: normal or converse. Repeatable."),
    ] = None,
    where: Where = None,
    baseline: Baseline = None,
    plugins: Plugins = None,
) -> None:
    """Print an archive's results."""
    from runs.analysis.results import load, select
    from runs.cli.table import print_results, print_table

    load_plugins(plugins)  # only an overlay needs a user's part
    names = [name for given in overlays or () for name in given.split(",")]
    table = select(
        load(archive),
        by_user=by_user,
        by_drop=by_drop,
        settings=settings or bool(columns),
        overlays=names,
        where=where,
        baseline=baseline,
    )
    if not columns:
        print_results(table, csv=csv)
        return
    rows = table.rows()
    chosen = {
        name: name if name in rows[0] else table.find_key(name) for name in columns.replace(",", " ").split()
    }
    print_table([{name: row.get(key) for name, key in chosen.items()} for row in rows], csv=csv)
    for caveat in dict.fromkeys(caveat for record in table.records for caveat in record.caveats):
        warnings.warn(f"caveat: {caveat}", stacklevel=1)
