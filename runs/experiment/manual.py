"""The manual, the tutorial and the examples, which every installation carries."""

from pathlib import Path

from _cachelink.checks import as_path
from _cachelink.errors import InputError

_FILES = ("README.md", "LICENSE", "CITATION.cff", "docs/*.*", "docs/figures/*.png", "examples/*.*")


def copy_manual(folder: str | Path = "cachelink-manual") -> Path:
    """Copy the manual, the tutorial and the examples into a folder, and return the path of its README.

    Nothing is written if a file with other contents is in the way, so your edits are never lost.

    Parameters
    ----------
    folder
        Where they go. It is made if it is missing.
    """
    folder = as_path(folder, "folder")
    root = Path(__file__).parents[2]
    if not (root / "docs" / "guide.md").is_file():  # this is no clone, but an installed wheel
        root /= "cachelink-manual"
    sources = [path for pattern in _FILES for path in root.glob(pattern) if path.is_file()]
    copies = {folder / path.relative_to(root): path.read_bytes() for path in sources}
    for path, data in copies.items():
        if blocker := next(filter(Path.is_file, path.parents), None):
            raise InputError(f"cannot write {path}: {blocker} is a file, not a folder")
        if path.is_dir() or (path.exists() and path.read_bytes() != data):
            raise InputError(f"{path} is there already, with other contents; name another folder")
    for path, data in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    return folder / "README.md"
