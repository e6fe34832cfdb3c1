"""File systems without locks, and Windows, both as mocks."""

import errno
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import runs
from _cachelink.errors import InputError
from runs.archive import disk, lock, writer
from runs.archive.writer import open_store


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def owner(request, monkeypatch, tmp_path):
    """Make flock fail. Gives the file that then names the writer of a.h5."""

    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    return tmp_path / ".a.h5.owner"


def test_without_flock_a_run_works_and_a_second_writer_is_refused(owner, run_here, tiny, tmp_path):
    path = tmp_path / "a.h5"
    with open_store(path), pytest.raises(InputError, match=rf"process {os.getpid()} .*delete .*a\.h5\.owner"):
        run_here(tiny, output=path)
    assert run_here(tiny, output=path).rows == run_here(tiny).rows
    assert list(tmp_path.iterdir()) == [path]


def test_without_flock_a_killed_run_does_not_block(owner, run_here, tiny, tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    owner.write_text(f"{socket.gethostname()} {ended.pid} 0")
    run_here(tiny, output=tmp_path / "a.h5")

    owner.write_text(f"another-node {ended.pid} 0")
    with pytest.raises(InputError, match=r"on another-node\).*wait 120 seconds or delete"):
        run_here(tiny, output=tmp_path / "a.h5")
    os.utime(owner, (time.time() - 130,) * 2)
    run_here(tiny, output=tmp_path / "a.h5")


def test_without_flock_a_run_renews_its_claim_and_yields_once_it_is_lost(
    owner, run_here, tiny, tmp_path, monkeypatch
):
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.01)
    run_here(tiny, output=(path := tmp_path / "a.h5"))
    before, deadline = path.read_bytes(), time.monotonic() + 60
    with open_store(path) as store:
        os.utime(owner, (0, 0))
        while owner.stat().st_mtime == 0:
            assert time.monotonic() < deadline
        owner.write_text("another-node 1 0")
        store.contents.streams.clear()
        with pytest.raises(OSError, match="lost its lock"):
            store.save()
    assert (path.read_bytes(), owner.read_text()) == (before, "another-node 1 0")


@pytest.fixture
def held_open(monkeypatch):
    """As on Windows while a reader has a.h5 open: so many renames onto it fail."""
    replace, state = os.replace, SimpleNamespace(failures=0)

    def refusing(source, target):
        if target.name == "a.h5" and state.failures:
            state.failures -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(disk, "_RETRY_SECONDS", 0.001)
    return state


def test_windows_a_save_waits_for_a_reader(held_open, run_here, tiny, tmp_path, recwarn):
    held_open.failures = 3
    assert run_here(tiny, output=tmp_path / "a.h5").rows == runs.load(tmp_path / "a.h5").rows
    assert (held_open.failures, len(recwarn)) == (0, 0)


@pytest.mark.parametrize("trace", ["false", "true"])
def test_windows_an_archive_that_stays_open_loses_no_counts(
    held_open, run_here, tiny, tmp_path, monkeypatch, trace
):
    path, keys = tmp_path / "a.h5", (f"output.trace={trace}", "stop.errors=150")
    first = run_here(tiny, keys[0], output=path).rows
    held_open.failures = 10**9
    monkeypatch.setattr(writer, "_WAIT", 0)
    monkeypatch.setattr(writer, "_LAST_WAIT", 0)
    with (
        pytest.warns(UserWarning, match="close it"),
        pytest.raises(OSError, match=r"counts are in .*a\.\d+\.h5"),
    ):
        run_here(tiny, *keys, output=path)
    rescued, whole = runs.load(tmp_path / f"a.{os.getpid()}.h5"), run_here(tiny, *keys)
    assert (runs.load(path).rows, rescued.rows) == (first, whole.rows)
    assert rescued.trace(0).tobytes() == whole.trace(0).tobytes()


def test_windows_has_its_own_lock(monkeypatch, tmp_path):
    taken = []

    def locking(descriptor, mode, size):
        if taken:
            raise PermissionError(errno.EACCES, "Permission denied")
        taken.append((mode, size))

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(lock, "sys", SimpleNamespace(platform="win32"))
    path = tmp_path / "a.h5"
    with open_store(path), pytest.raises(InputError, match="another run is writing"), open_store(path):
        pass
    assert taken == [(2, 1)]


def test_no_lock_is_left_and_a_deleted_one_lets_no_second_writer_in(monkeypatch, tmp_path):
    """The second writer opens the lock's file; then the first one ends, and a third one starts."""
    fcntl, path = pytest.importorskip("fcntl"), tmp_path / "a.h5"
    flock = fcntl.flock
    with ExitStack() as first, ExitStack() as third:
        first.enter_context(open_store(path))

        def late(*arguments):
            monkeypatch.setattr(fcntl, "flock", flock)
            first.close()
            third.enter_context(open_store(path))
            flock(*arguments)

        monkeypatch.setattr(fcntl, "flock", late)
        with pytest.raises(InputError, match="another run is writing"), open_store(path):
            pass
        assert [file.name for file in tmp_path.iterdir()] == [".a.h5.lock"]
    assert not any(tmp_path.iterdir())
