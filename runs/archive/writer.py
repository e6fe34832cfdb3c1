"""Writing an archive so that it is whole at every instant: each save is a new file, renamed into place."""

import io
import os
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import h5py

from _cachelink.checks import as_path
from _cachelink.errors import InputError
from runs.archive.contents import Contents
from runs.archive.disk import HeldOpen, Sink, put_in_place, sync
from runs.archive.layout import (
    is_hdf5,
    opened,
    read_contents,
    write_streams,
    write_sweeps,
    write_table,
)
from runs.archive.lock import locked
from runs.archive.records import descriptions, tabulate, unswept
from runs.archive.sweep import Sweep
from runs.archive.trace import SPOOL_BYTES, Rows, packed, read_spool, read_trace, spool_path, write_trace

_LIBVER = ("v110", "v110")  # the oldest HDF5 format in which all metadata have checksums
_OTHER_SUFFIXES = (".csv", ".toml", ".png", ".pdf", ".svg", ".eps")
_WAIT, _LAST_WAIT = 1.0, 30.0  # seconds for which a save waits for readers, on Windows


class CountStore:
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

    def trace(self) -> Iterable[Rows]:
        """The trace, in pieces."""
        return self._trace


class Writer(CountStore):
    """The only writer of an archive; `open_store` makes sure of that.

    A stored trace stays where it is until rows are added. Then all of it moves to the side file.
    """

    def __init__(self, path: Path, shown: str, check_lock: Callable[[], None]) -> None:
        super().__init__()
        self._path, self._shown, self._check_lock = path, shown, check_lock
        self._temporary = path.with_name(f".{path.name}.tmp")
        self._spool = spool_path(path)
        self._spooled: int | None = None  # valid bytes; None while the side file is not in use
        self._head: tuple[list[Sweep], bytes] | None = None
        self._stored_trace = self._left_spool = False
        self._saved: object = None  # the state that the file has, in today's format
        if path.exists() and path.stat().st_size > 0:
            with opened(as_path(shown)) as file:
                self.contents = read_contents(file)
                self._stored_trace, self._left_spool = "trace" in file, SPOOL_BYTES in file.attrs
                if file.attrs["format_version"] > 1 and not self._left_spool:
                    self._saved = self._state()

    def add_trace(self, rows: Rows) -> None:
        with self._writing():
            length, record = self._start_spool(), packed(rows)
            with open(self._spool, "r+b" if length else "wb") as file:
                file.seek(length)
                file.write(record)
            self._spooled = length + len(record)

    def save(self) -> None:
        self._save(last=False)

    def finish(self) -> None:
        if self._spooled or self._left_spool:
            self.save()  # the counts, in case there is no room for a second copy of the trace
            self.replace(self.contents, partial(read_spool, self._spool, self._spooled or 0))
        else:
            self._save(last=True)

    def replace(self, contents: Contents, trace: Callable[[], Iterable[Rows]]) -> None:
        self.contents = contents
        with self._writing():
            self._temporary.write_bytes(self._image(0))
            with self._appending() as (file, sink):
                write_trace(file, sink.watching(trace()))
                self._stored_trace = "trace" in file
            self._commit(last=True)
            with suppress(FileNotFoundError, PermissionError):  # Windows keeps a file that is being read
                self._spool.unlink()
            self._spooled, self._left_spool = None, False

    def trace(self) -> Iterable[Rows]:
        return read_trace(self._path)

    def _state(self) -> object:
        return list(self.contents.sweeps), {
            key: stream.extent for key, stream in self.contents.streams.items()
        }

    def _save(self, last: bool) -> None:
        if self._state() == self._saved:
            return
        with self._writing():
            if length := self._start_spool() if self._left_spool else self._spooled:
                sync(self._spool)
            self._temporary.write_bytes(self._image(length or 0))
            if self._stored_trace and not length:
                with opened(self._path) as old, self._appending() as (file, _):
                    file.copy(old["trace"], "trace")  # chunk by chunk, as they are
            self._commit(last)

    def _start_spool(self) -> int:
        """The length of the side file, which starts as a copy of the trace so far."""
        if self._spooled is None:
            earlier = read_trace(self._path) if self._stored_trace or self._left_spool else ()
            with open(self._temporary, "wb") as file:
                length = sum(file.write(packed(rows)) for rows in earlier)
            if length:
                sync(self._temporary)
                put_in_place(self._temporary, self._spool, _LAST_WAIT)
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
            axes, records = tabulate(self.contents)
            rows = [each.columns | more for each, more in zip(records, unswept(records, axes), strict=True)]
            write_table(file, rows, descriptions(records, self.contents.sweeps[-1].kind))
            if spooled:
                file.attrs[SPOOL_BYTES] = spooled
        return image.getvalue()

    @contextmanager
    def _appending(self) -> Iterator[tuple[h5py.File, Sink]]:
        with Sink(self._temporary, "r+") as sink:
            with h5py.File(sink, "r+", libver=_LIBVER) as file:
                yield file, sink
            sink.check()

    def _commit(self, last: bool) -> None:
        """If the archive is held open, a later save may do better; the `last` one gets a name of its own."""
        sync(self._temporary)
        with suppress(OSError):  # no earlier file, or a file system without modes
            shutil.copymode(self._path, self._temporary)
        self._check_lock()
        try:
            put_in_place(self._temporary, self._path, _LAST_WAIT if last else _WAIT)
        except HeldOpen:
            if not last:
                warnings.warn(
                    f"another program has {self._shown} open; close it to let the run save", stacklevel=2
                )
                return
            beside = self._path.with_suffix(f".{os.getpid()}.h5")
            os.replace(self._temporary, beside)
            raise OSError(f"another program has it open, so the counts are in {beside}") from None
        self._saved = self._state()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self._check_lock()
        try:
            yield
        except OSError as error:
            kept = "; it keeps its last save" if self._path.exists() else ""
            raise OSError(f"cannot write {self._shown}: {error.strerror or error}{kept}") from error
        finally:
            with suppress(OSError):
                self._temporary.unlink()


@contextmanager
def open_store(output: str | Path | None) -> Iterator[CountStore]:
    """The archive at `output`, new or not, locked against other writers; or memory, without `output`."""
    if output is None:
        yield CountStore()
        return
    with ExitStack() as held:
        try:
            path = as_path(output).resolve()
            _check_output(path, output)
            path.parent.mkdir(parents=True, exist_ok=True)
            check_lock = held.enter_context(locked(path, str(output)))
        except OSError as error:
            raise InputError(f"cannot write {output}: {error.strerror or error}") from None
        yield Writer(path, str(output), check_lock)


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
