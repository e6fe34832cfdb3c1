"""`cachelink manual`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from runs.experiment.manual import copy_manual


def command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where they go.")] = Path("cachelink-manual"),
) -> None:
    """Copy the manual, the tutorial and the examples into a folder."""
    print(f"wrote {copy_manual(folder)}, which lists the pages")
    print(f"start with {folder / 'docs/guide.md'}, or with the notebook {folder / 'examples/tutorial.ipynb'}")
