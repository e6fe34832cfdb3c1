"""`cachelink merge`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    archives: Annotated[list[Path], typer.Argument(metavar="FILE.h5", help="The archives to join.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE.h5", help="The result; it may be one of the archives."),
    ],
) -> None:
    """Join archives, counting shared batches once."""
    from runs.analysis.results import merge, select
    from runs.cli.table import print_results

    print_results(select(merge(archives, output=output)))
    print(f"saved {output}", file=sys.stderr)
