"""`cachelink replay`."""

from pathlib import Path
from typing import Annotated

import typer

from runs.cli.plugins import Plugins, load_plugins


def command(
    archive: Annotated[Path, typer.Argument(metavar="FILE.h5", help="An archive with simulated errors.")],
    row: Annotated[
        int | None,
        typer.Option(metavar="N", help="The row's # in `show`.  [default: the first with a failure]"),
    ] = None,
    failure: Annotated[int, typer.Option(metavar="N", help="Which of that row's recorded failures.")] = 1,
    plugins: Plugins = None,
) -> None:
    """Run one failed block again, alone, and show each stage."""
    from runs.analysis.replay import replay

    load_plugins(plugins)
    print(replay(archive, row=row, failure=failure))
