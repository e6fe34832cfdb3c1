"""`cachelink deliver`."""

from pathlib import Path
from typing import Annotated

import typer

from runs.cli.plugins import Plugins, load_plugins


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="The library.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="User k writes FOLDER/user<k>/NAME.")
    ],
    users: Annotated[
        int | None, typer.Option(metavar="K", help="Users.  [default: one for each file]")
    ] = None,
    t: Annotated[
        int | None,
        typer.Option("--t", metavar="T", help="Each cache holds T/K of each file.  [default: K-1]"),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="An experiment key, such as channel.snr_db=10, network.demands=1,1,2 or network.caches=4.",
        ),
    ] = None,
    baselines: Annotated[bool, typer.Option(help="Also run blockwise and uncached delivery.")] = True,
    csv: Annotated[bool, typer.Option("--csv", help="Print the table as CSV.")] = False,
    plugins: Plugins = None,
) -> None:
    """Send real files over the fading link, with a CRC and retransmission."""
    from runs.cli.table import print_table
    from runs.transfer.deliver import deliver

    load_plugins(plugins)
    result = deliver(
        files, output=output, users=users, t=t, overrides=overrides or (), baselines=baselines, progress=True
    )
    notes = ["saving: the share of that scheme's channel uses that state-adaptive delivery did without."]
    written = [f"user {user} wrote {path}" for user, path in enumerate(result.files, 1)]
    print_table(result.rows, csv=csv, notes=(notes if baselines else []) + written)
