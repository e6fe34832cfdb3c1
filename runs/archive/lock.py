"""One writer at a time for an archive."""

import errno
import os
import socket
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from _cachelink.errors import InputError

STALE_SECONDS = 120

_RENEW_SECONDS = 10
_TAKEN = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)
# Lustre without its `flock` option gives the first, and NFS without a lock daemon the second.
# 524 is the Linux kernel's own ENOTSUPP, which some cluster file systems let through.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, 524)


@contextmanager
def locked(path: Path, shown: str) -> Iterator[Callable[[], None]]:
    """Keep other writers from the archive at `path`. Gives a check to call before each write."""
    file = path.with_name(f".{path.name}.lock")
    while True:
        with open(file, "ab") as held:
            # The system drops its lock when the owner dies, and the next writer then takes the file over.
            has_locks = _system_lock(held.fileno(), shown)
            if has_locks and not _is_there(held.fileno(), file):
                continue  # its owner deleted it after we had opened it, so its lock keeps nobody out
            try:
                if has_locks:
                    yield lambda: None
                else:
                    file.touch()  # for the time by the file server's clock, which may differ from ours
                    with _lease(file.with_suffix(".owner"), os.fstat(held.fileno()).st_mtime, shown) as check:
                        yield check
                return
            finally:
                if sys.platform == "win32":
                    held.close()  # Windows deletes only a file that nobody has open
                with suppress(OSError):
                    file.unlink()


def _is_there(descriptor: int, file: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), file.stat())
    except FileNotFoundError:
        return False


def _system_lock(descriptor: int, shown: str) -> bool:
    """Take the system's lock, or say that this file system has none."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _TAKEN:
            raise InputError(f"another run is writing {shown}") from None
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


@contextmanager
def _lease(file: Path, now: float, shown: str) -> Iterator[Callable[[], None]]:
    """A file that names its owner, who keeps touching it. One that its owner has left is taken over."""
    ours = f"{socket.gethostname()} {os.getpid()} {uuid.uuid4().hex}"
    if _is_stale(file, now):
        file.unlink(missing_ok=True)
    try:
        with open(file, "x", encoding="utf-8") as record:
            record.write(ours)
    except FileExistsError:
        host, process = _owner(file)
        raise InputError(
            f"another run is writing {shown} (process {process} on {host}). This file system has no locks, "
            f"so if that run was killed, wait {STALE_SECONDS} seconds or delete {file}"
        ) from None

    def check() -> None:
        if _text(file) != ours:  # a run that was suspended for long may have been taken for dead
            raise OSError(f"this run has lost its lock on {shown}, and leaves it to the other run")

    def renew() -> None:
        while not ended.wait(_RENEW_SECONDS):
            with suppress(OSError):
                os.utime(file)

    ended = threading.Event()
    threading.Thread(target=renew, daemon=True).start()
    try:
        yield check
    finally:
        ended.set()
        if _text(file) == ours:
            file.unlink()


def _is_stale(file: Path, now: float) -> bool:
    host, process = _owner(file)
    try:
        if host == socket.gethostname() and process.isdecimal() and sys.platform != "win32":
            with suppress(PermissionError, OverflowError):
                os.kill(int(process), 0)  # no signal: this only asks whether the process exists
        return now - file.stat().st_mtime > STALE_SECONDS
    except ProcessLookupError:
        return True
    except FileNotFoundError:
        return False


def _owner(file: Path) -> tuple[str, str]:
    host, process, *_ = *_text(file).split(), "?", "?"
    return host, process


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", errors="replace")
    except FileNotFoundError:
        return ""
