"""Paths as people give them."""

import os
from pathlib import Path


def user_path(path: str | Path) -> Path:
    """With a leading ~ as the home folder, which a shell leaves alone in `--output=~/a.h5`."""
    return Path(os.path.expanduser(path))  # Path.expanduser would raise for a name like "~a.h5"
