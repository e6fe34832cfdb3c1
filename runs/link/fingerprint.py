"""A hash of everything that decides a batch's counts, so that counts from different code are kept apart."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# The default threshold and the shares of memory come from runs/theory.
_DECIDING = ("phy", "coding", "caching", "runs/link", "runs/theory")
# A docstring, a string or a comment. Unlike `ast`, this is quick and gives the same under every Python.
_PROSE = re.compile(
    r"""^ *r?\"{3}(?s:.*?)\"{3}$|(?P<string>\"{3}(?s:.*?)\"{3}|"""
    r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')|#.*""",
    re.MULTILINE,
)


@cache
def fingerprint() -> str:
    """The hash of the deciding sources and data files. Comments, docstrings and blank lines do not count."""
    return digest(_ROOT, _DECIDING)


def digest(root: Path, folders: tuple[str, ...]) -> str:
    """The hash of the sources and data files in some folders."""
    total = hashlib.sha256()
    for folder in folders:
        for path in sorted((root / folder).rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".txt", ".toml", ".json", ".csv"):
                text = path.read_text("utf-8")
                total.update(f"{path.relative_to(root).as_posix()}\0{_essence(text, path)}\0".encode())
    return total.hexdigest()[:16]


def _essence(text: str, path: Path) -> str:
    if path.suffix == ".py":
        text = _PROSE.sub(lambda match: match["string"] or "", text)
    return "\n".join(line.rstrip() for line in text.splitlines() if line.strip())
