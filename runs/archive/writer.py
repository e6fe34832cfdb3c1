"""Writing an archive so that it is whole at every instant: each save is a new file, renamed into place."""

import io
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
from filelock import FileLock, Timeout

from phy.errors import InputError
from runs.archive.contents import Contents
from runs.archive.layout import is_hdf5, opened, read_contents, write_streams, write_sweeps
from runs.archive.results import Results
from runs.archive.sweep import Sweep
from runs.archive.trace import SPOOL_BYTES, Rows, packed, read_spool, read_trace, spool_path, write_trace
from runs.paths import user_path

_LIBVER = ("v110", "v110")  # the oldest HDF5 format in which all metadata have checksums
_OTHER_SUFFIXES = (".csv", ".toml", ".png", ".pdf", ".svg")


class Store:
    """Contents that stay in memory. `Writer` keeps them in a file as well."""

    def __init__(self) -> None:
        self.contents = Contents()
        self._trace: list[Rows] = []

    def add_trace(self, rows: Rows) -> None:
        """Append to the trace. The counts that cover these rows must follow before the next save."""
        self._trace.append(rows)

    def save(self) -> None:
        """Make the present state survive a crash."""

    def finish(self) -> None:
        """Save for the last time."""

    def replace(self, contents: Contents, trace: Callable[[], Iterable[Rows]]) -> None:
        """Hold these contents and this trace instead."""
        self.contents, self._trace = contents, list(trace())

    def results(self) -> Results:
        """What is held now."""
        return Results(self.contents, self._trace.copy)


class Writer(Store):
    """The only writer of an archive; `open_store` makes sure of that."""

    def __init__(self, path: Path, shown: str) -> None:
        super().__init__()
        self._path, self._shown = path, shown
        self._temporary = path.with_name(f".{path.name}.tmp")
        self._spool = spool_path(path)
        self._spooled: int | None = None  # valid bytes; None until the earlier trace has moved there
        self._head: tuple[list[Sweep], bytes] | None = None
        self._existed = path.exists() and path.stat().st_size > 0
        if self._existed:
            with opened(user_path(shown)) as file:
                self.contents = read_contents(file)

    def add_trace(self, rows: Rows) -> None:
        with self._writing():
            length, record = self._start_spool(), packed(rows)
            with open(self._spool, "r+b" if length else "wb") as file:
                file.seek(length)
                file.write(record)
            self._spooled = length + len(record)

    def save(self) -> None:
        with self._writing():
            if length := self._start_spool():
                _sync(self._spool)
            self._temporary.write_bytes(self._image(length))
            self._commit()

    def finish(self) -> None:
        self.save()
        if self._spooled:
            self.replace(self.contents, partial(read_spool, self._spool, self._spooled))

    def replace(self, contents: Contents, trace: Callable[[], Iterable[Rows]]) -> None:
        self.contents = contents
        with self._writing():
            self._temporary.write_bytes(self._image(0))
            with _Sink(self._temporary, "r+") as sink:
                with h5py.File(sink, "r+", libver=_LIBVER) as file:
                    write_trace(file, sink.watching(trace()))
                sink.check()
            self._commit()
            self._spool.unlink(missing_ok=True)
            self._spooled, self._existed = None, True

    def results(self) -> Results:
        return Results(self.contents, partial(read_trace, self._path))

    def _start_spool(self) -> int:
        """The length of the side file, which starts as a copy of the trace so far."""
        if self._spooled is None:
            with open(self._temporary, "wb") as file:
                length = (
                    sum(file.write(packed(rows)) for rows in read_trace(self._path)) if self._existed else 0
                )
            if length:
                _sync(self._temporary)
                os.replace(self._temporary, self._spool)
            self._spooled = length
        return self._spooled

    def _image(self, spooled: int) -> bytes:
        """The file without its trace. It is built in memory, because HDF5 does not survive a full disk."""
        if self._head is None or self._head[0] != self.contents.sweeps:
            head = io.BytesIO()
            with h5py.File(head, "w", libver=_LIBVER) as file:
                write_sweeps(file, self.contents.sweeps)
            self._head = (list(self.contents.sweeps), head.getvalue())
        image = io.BytesIO(self._head[1])
        with h5py.File(image, "r+", libver=_LIBVER) as file:
            write_streams(file, list(self.contents.streams.values()))
            if spooled:
                file.attrs[SPOOL_BYTES] = spooled
        return image.getvalue()

    def _commit(self) -> None:
        _sync(self._temporary)
        with suppress(OSError):  # no earlier file, or a file system without modes
            shutil.copymode(self._path, self._temporary)
        os.replace(self._temporary, self._path)
        with suppress(OSError):  # not every system can sync a folder
            _sync(self._path.parent)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            kept = "; it keeps its last save" if self._path.exists() else ""
            raise OSError(f"cannot write {self._shown}: {error.strerror or error}{kept}") from error
        finally:
            with suppress(OSError):
                self._temporary.unlink()


@contextmanager
def open_store(output: str | Path | None) -> Iterator[Store]:
    """The archive at `output`, new or not, locked against other writers; or memory, without `output`."""
    if output is None:
        yield Store()
        return
    try:
        path = user_path(output).resolve()
        _check_output(path, output)
        path.parent.mkdir(parents=True, exist_ok=True)
        # The system drops this lock when its owner dies. Deleting the file would let two writers in.
        lock = FileLock(path.with_name(f".{path.name}.lock"))
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is writing {output}") from None
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror or error}") from None
    try:
        yield Writer(path, str(output))
    finally:
        lock.release()


def _check_output(path: Path, shown: str | Path) -> None:
    """Before anything is made, so that a mistaken output leaves no folder and no lock behind."""
    if path.exists() and not path.is_file():
        raise InputError(f"the output {shown} is not a file")
    if Path(shown).suffix.lower() in _OTHER_SUFFIXES and not is_hdf5(path):
        raise InputError(
            f"the output is an HDF5 archive, so {shown} is no name for it; "
            "`show --csv` and `plot` make tables and figures from an archive"
        )
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"the output {shown} is read-only")


class _Sink(io.FileIO):
    """A file that hides a failed write from HDF5, and raises it when asked."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self._error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return 0

    def check(self) -> None:
        if self._error:
            raise self._error

    def watching(self, pieces: Iterable[Rows]) -> Iterator[Rows]:
        for rows in pieces:
            self.check()
            yield rows


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
