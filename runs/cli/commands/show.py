"""`cachelink show`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    archive: Annotated[
        Path, typer.Argument(metavar="FILE.h5", help="An archive; its run may still be going.")
    ],
    csv: Annotated[bool, typer.Option("--csv", help="Print every column and digit as CSV.")] = False,
    by_user: Annotated[
        bool, typer.Option("--by-user", help="One row for each user, counted from 1.")
    ] = False,
) -> None:
    """Print an archive's results."""
    from runs.archive.results import load
    from runs.cli.report import print_results

    print_results(load(archive), csv=csv, by_user=by_user)
