"""`cachelink presets`."""

import textwrap
from typing import Annotated

import typer

from _cachelink.errors import InputError
from runs.experiment.presets import presets


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print this preset's file, to save and edit.")
    ] = None,
) -> None:
    """List the ready-made experiments, or print one."""
    known = presets()
    if name is None:
        from runs.cli.table import terminal_width

        indent = " " * (max(map(len, known)) + 2)
        for each, path in known.items():
            summary = path.read_text("utf-8").partition("\n")[0].lstrip("# ")
            print(
                textwrap.fill(each.ljust(len(indent)) + summary, terminal_width(), subsequent_indent=indent)
            )
        return

    from runs.settings.values import squash, suggestion

    paths = [path for each, path in known.items() if squash(each) == squash(name)]
    if not paths:
        raise InputError(f"{name}: no such preset; {suggestion(name, known)}")
    print(paths[0].read_text("utf-8"), end="")
