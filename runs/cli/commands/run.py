"""`cachelink run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from runs.cli.plugins import Plugins, load_plugins


def command(
    experiment: Annotated[
        str,
        typer.Argument(metavar="EXPERIMENT", help="A TOML file, a preset's name, or an archive to continue."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.h5",
            help="The archive; one that exists is resumed.  [default: NAME.h5]",
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a key, such as channel.snr_db=0,5. Repeatable."
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes.  [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Run an experiment, save its counts and print a table."""
    from runs.analysis.results import select
    from runs.archive.layout import is_hdf5
    from runs.campaign.run import run
    from runs.cli.table import print_results

    load_plugins(plugins)
    if output is None:
        output = Path(experiment) if is_hdf5(experiment) else Path(f"{Path(experiment).stem}.h5")
    try:
        results = run(
            experiment, output=output, overrides=overrides or (), workers=workers, scheduler=scheduler
        )
    except KeyboardInterrupt:
        print("interrupted; the same command resumes the run", file=sys.stderr)
        raise typer.Exit(130) from None
    print_results(select(results))
    print(f"saved {output}", file=sys.stderr)
