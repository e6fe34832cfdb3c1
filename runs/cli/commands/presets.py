"""`cachelink presets`."""

from typing import Annotated

import typer

from phy.errors import InputError
from runs.experiment.presets import presets


def command(
    name: Annotated[str | None, typer.Argument(help="Print this preset's file, to save and edit.")] = None,
) -> None:
    """List the ready-made experiments, or print one."""
    known = presets()
    if name is None:
        width = max(map(len, known))
        for each, path in known.items():
            print(f"{each:{width}}  {path.read_text('utf-8').partition(chr(10))[0].lstrip('# ')}")
        return

    from runs.experiment.values import squash, suggestion

    paths = [path for each, path in known.items() if squash(each) == squash(name)]
    if not paths:
        raise InputError(f"{name}: no such preset; {suggestion(name, known)}")
    print(paths[0].read_text("utf-8"), end="")
