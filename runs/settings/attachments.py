"""The files that an experiment names: read once, checked, and carried along with its points."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import InstanceOf

from _cachelink.arrayfiles.reading import split_choice
from _cachelink.checks import as_path
from _cachelink.errors import InputError
from _cachelink.textfile import read_bytes
from runs.settings.values import Attachment, shown


@dataclass(frozen=True)
class FileKind:
    """How a key's file is read. `annotation` goes in the `Key`.

    `meaning` takes the file's bytes and name. It checks them, and returns bytes that are equal for files
    that mean the same. It is None where that depends on other keys; the part's `fill` then sets the digest.
    If the key also takes arrays or other objects, `store` turns one into a suffix and the bytes of a file.
    """

    meaning: Callable[[bytes, str], bytes] | None
    max_bytes: int
    store: Callable[[Any], tuple[str, bytes]] | None = None

    @property
    def annotation(self) -> Any:
        """The key's type, which carries this kind."""
        return Annotated[InstanceOf[Attachment], self]

    def attachment(self, name: str, data: bytes) -> Attachment:
        """A file that is at hand."""
        if self.meaning:
            return Attachment.of(name, data, self.meaning(data, name))
        return Attachment.of(name, data, hashlib.sha256(data).digest() + split_choice(name)[1].encode())

    def attach(self, key: str, value: Any, folder: Path, known: Mapping[str, bytes]) -> Attachment:
        """The file named `value`: a `known` one, or else a path from `folder`. Or an object's file."""
        named = isinstance(value, str | os.PathLike)
        if not named and (self.store is None or isinstance(value, bool | int | float | bytes | dict)):
            raise InputError(f"{key} = {shown(value)} must be a file's path")
        try:
            if self.store and not named:
                suffix, data = self.store(value)
                stem = f"{key.rpartition('.')[2]}-{hashlib.sha256(data).hexdigest()[:8]}"
                return self.attachment(stem + suffix, data)
            name = os.fspath(value)
            if name in known:
                return self.attachment(name, known[name])
            path = folder / as_path(split_choice(name)[0])
            return self.attachment(name, read_bytes(path, max_bytes=self.max_bytes))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None


def file_kind(annotation: Any) -> FileKind | None:
    """How the file of a key with this type is read, if it takes one."""
    return next(
        (each for each in getattr(annotation, "__metadata__", ()) if isinstance(each, FileKind)), None
    )
