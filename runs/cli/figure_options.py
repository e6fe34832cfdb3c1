"""The options that the commands which draw or read off curves have in common."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from _cachelink.errors import InputError

Archive = Annotated[Path, Argument(metavar="FILE.h5", help="An archive; it may still be running.")]
Where = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Only these rows, as in t=0,2 or fingerprint=latest. May be repeated."),
]
Baseline = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE", help="Add the gain in rate over these rows, as in scheme=unicast. Repeatable."
    ),
]
ByUser = Annotated[bool, Option("--by-user", help="One curve for each user, counted from 1.")]
NoCaveats = Annotated[bool, Option("--no-caveats", help="Print the caveats, and draw no rings or footnotes.")]
Title = Annotated[str | None, Option(metavar="TEXT", help="In place of the settings; '' for none.")]
Width = Annotated[
    str | None,
    Option(metavar="SIZE", help="column (3.5 in), page (7.16 in), inches, or a length such as 88mm."),
]
Height = Annotated[str | None, Option(metavar="SIZE", help="Inches, or a length such as 60mm.")]


def check_apart(archive: Path, figure: Path) -> None:
    """Refuse to write a figure over its archive."""
    if figure.resolve() == archive.resolve():
        raise InputError(f"the figure would overwrite {archive}; name another with --output")
