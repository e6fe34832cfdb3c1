"""`cachelink plot`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from phy.errors import InputError


def command(
    archive: Annotated[Path, Argument(metavar="FILE.h5", help="An archive; it may still be running.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FIGURE", help="PNG, PDF or SVG.  [default: FILE.png]")
    ] = None,
    x: Annotated[
        str | None,
        Option("--x", "-x", metavar="KEY", help="A key such as block_length, snr_db or epsilon; or memory."),
    ] = None,
    y: Annotated[
        list[str] | None,
        Option(
            "--y",
            "-y",
            metavar="LIST",
            help="Panels: bler, rate, share (of theory), file-error, latency; or recovered (against time).",
        ),
    ] = None,
    overlay: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Beside the block error rate: normal (approximation), converse."),
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Only these rows, as in family=ldpc or t=0,2. May be repeated."),
    ] = None,
    floor: Annotated[float | None, Option(metavar="P", help="The lowest error rate to show.")] = None,
    title: Annotated[
        str | None, Option(metavar="TEXT", help="In place of the settings; '' for none.")
    ] = None,
) -> None:
    """Draw an archive's curves, with confidence bands and the theory.

    The axes and panels follow the sweep, unless -x or -y names them.
    """
    from runs.plots.figure import plot

    wanted: dict[str, list[str]] = {}
    for condition in where or ():
        key, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes KEY=VALUE, not {condition!r}")
        wanted.setdefault(key, []).extend([value] if "[" in value else value.split(","))
    output = output or archive.parent / f"{archive.stem or 'figure'}.png"
    if output.resolve() == archive.resolve():
        raise InputError(f"the figure would overwrite {archive}; name another with --output")
    panels, overlays = ",".join(y or ()), ",".join(overlay or ())
    plot(archive, output, x=x, y=panels, overlay=overlays, where=wanted, floor=floor, title=title)
    print(f"wrote {output}", file=sys.stderr)
