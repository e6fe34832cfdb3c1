"""`cachelink plot`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from runs.cli.figure_options import (
    Archive,
    Baseline,
    ByUser,
    Height,
    NoCaveats,
    Title,
    Where,
    Width,
    check_apart,
)
from runs.cli.plugins import Plugins, load_plugins


def command(
    archive: Archive,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FIGURE", help="PNG, PDF, SVG, EPS or PGF.  [default: FILE.png]"),
    ] = None,
    x: Annotated[
        str | None,
        Option(
            "--x",
            "-x",
            metavar="KEY",
            help="A key such as snr_db, a column such as latency, or memory, rate, user.",
        ),
    ] = None,
    y: Annotated[
        list[str] | None,
        Option(
            "--y",
            "-y",
            metavar="LIST",
            help="Panels: bler, ber, rate, share (of theory), gain, file-error, latency, or another column "
            "of `show --csv`; or recovered (against time).",
        ),
    ] = None,
    overlay: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Beside the block error rate: normal (approximation), converse."),
    ] = None,
    where: Where = None,
    baseline: Baseline = None,
    by_user: ByUser = False,
    by_drop: Annotated[bool, Option("--by-drop", help="The distribution over the drops of a cell.")] = False,
    floor: Annotated[float | None, Option(metavar="P", help="The lowest error rate to show.")] = None,
    no_caveats: NoCaveats = False,
    title: Title = None,
    width: Width = None,
    height: Height = None,
    plugins: Plugins = None,
) -> None:
    """Draw an archive's curves, with confidence bands and the theory.

    The axes and panels follow the sweep, unless -x or -y names them.
    """
    from runs.plots.figure import plot

    load_plugins(plugins)
    output = output or archive.parent / f"{archive.stem or 'figure'}.png"
    check_apart(archive, output)
    plot(
        archive,
        output,
        x=x,
        y=",".join(y or ()),
        overlay=",".join(overlay or ()),
        where=where,
        baseline=baseline,
        by_user=by_user,
        by_drop=by_drop,
        floor=floor,
        caveats=not no_caveats,
        title=title,
        width=width,
        height=height,
    )
    print(f"wrote {output}", file=sys.stderr)
