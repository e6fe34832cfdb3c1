"""A hash of cachelink's own source files, which tells one installation from another."""

import hashlib
import re
from functools import cache
from pathlib import Path

from _cachelink import PACKAGES

_ROOT = Path(__file__).parents[2]
# What can be imported, and tables. Names such as ._x.py, "x copy.py" and .ipynb_checkpoints/ are strays.
_SOURCE = re.compile(r"(\w+/)*\w+\.(py|txt|toml)", re.ASCII)


@cache
def source_digest() -> str:
    """The hash of this installation."""
    return digest(_ROOT, PACKAGES)


def digest(root: Path, folders: tuple[str, ...]) -> str:
    """The hash of the sources and tables in some folders, whatever their line ends."""
    total = hashlib.sha256()
    names = (path.relative_to(root).as_posix() for folder in folders for path in (root / folder).rglob("*"))
    for name in sorted(filter(_SOURCE.fullmatch, names)):
        total.update(b"%s\0%s\0" % (name.encode(), (root / name).read_bytes().replace(b"\r\n", b"\n")))
    return total.hexdigest()[:16]
