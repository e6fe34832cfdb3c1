"""The options that the commands which draw or read off curves have in common."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from _cachelink.errors import InputError

Archive = Annotated[Path, Argument(metavar="FILE.h5", help="An archive; it may still be running.")]
Where = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Only these rows, as in family=ldpc or t=0,2. May be repeated."),
]
ByUser = Annotated[bool, Option("--by-user", help="One curve for each user, counted from 1.")]
NoCaveats = Annotated[bool, Option("--no-caveats", help="Print the caveats, and draw no rings or footnotes.")]
Title = Annotated[str | None, Option(metavar="TEXT", help="In place of the settings; '' for none.")]
Width = Annotated[
    str | None,
    Option(metavar="SIZE", help="column (3.5 in), page (7.16 in), inches, or a length such as 88mm."),
]
Height = Annotated[str | None, Option(metavar="SIZE", help="Inches, or a length such as 60mm.")]


def conditions(where: Iterable[str] | None) -> dict[str, list[str]]:
    """The values that `--where` allows for each key."""
    wanted: dict[str, list[str]] = {}
    for condition in where or ():
        key, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes KEY=VALUE, not {condition!r}")
        wanted.setdefault(key, []).extend([value] if "[" in value else value.split(","))
    return wanted


def check_apart(archive: Path, figure: Path) -> None:
    """Refuse to write a figure over its archive."""
    if figure.resolve() == archive.resolve():
        raise InputError(f"the figure would overwrite {archive}; name another with --output")
