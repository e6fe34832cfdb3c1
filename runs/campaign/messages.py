"""How a task and its answer travel between the coordinator and a worker.

Both ends belong to one user, so they exchange pickles. Archives hold none.
"""

import io
import pickle
import threading
import traceback
import warnings
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

from _cachelink.errors import InputError
from runs.archive.sources import source_digest

_LARGE = 1 << 16  # bytes of a file that travels apart from the tasks that use it
_ALONE = threading.Lock()  # tasks share cached links and the warning filters, so a process runs one at a time

listeners: list[Callable[[float], None]] = []  # a local worker's way to tell how far its task is


def report(share: float) -> None:
    """Say what share of the running task is done, if anybody listens."""
    for listener in listeners:
        listener(float(share))


@cache
def identity() -> dict[str, str]:
    """What the two ends must share for their counts to be the same."""
    return {"cachelink code": source_digest()} | {
        name: metadata.version(name) for name in ("numpy", "scipy", "numba")
    }


def pack(task: Callable[[], Any]) -> tuple[bytes, list[bytes]]:
    """A task, and the large files that it refers to."""
    files: list[bytes] = []

    class Packer(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if not isinstance(value, bytes) or len(value) < _LARGE:
                return None
            if value not in files:
                files.append(value)
            return files.index(value)

    packed = io.BytesIO()
    Packer(packed).dump(task)
    return packed.getvalue(), files


class _Unpacker(pickle.Unpickler):
    """Not a local class, which would keep each task's files until the garbage collector runs."""

    def __init__(self, packed: bytes, files: tuple[bytes, ...]) -> None:
        super().__init__(io.BytesIO(packed))
        self._files = files

    def persistent_load(self, index: int) -> bytes:
        return self._files[index]


def serve(expected: dict[str, str], packed: bytes, *files: bytes) -> bytes:
    """Run a task in a worker. Every failure becomes an answer."""
    with _ALONE, warnings.catch_warnings(record=True) as caught:
        try:
            _check_identity(expected)
            answer = "value", _Unpacker(packed, files).load()()
        except InputError as error:
            answer = "input", str(error)
        except (MemoryError, OSError) as error:
            answer = "system", str(error) or "out of memory"
        except Exception:
            answer = "bug", traceback.format_exc()
    return pickle.dumps((*answer, [str(warning.message) for warning in caught]))


def answer_here(task: Callable[[], Any]) -> bytes:
    """The answer to a task in the coordinator's own process, where warnings and exceptions need no help."""
    return pickle.dumps(("value", task(), []))


def unpack(answer: bytes, warned: set[str]) -> Any:
    """A task's value, or its exception. Its warnings are repeated here, unless they are in `warned`."""
    kind, value, texts = pickle.loads(answer)
    for text in texts:
        if text not in warned:
            warned.add(text)
            warnings.warn(text, stacklevel=2)
    if kind == "input":
        raise InputError(value)
    if kind == "system":
        raise ChildProcessError(f"a worker failed: {value}")
    if kind == "bug":
        raise RuntimeError(f"a worker failed:\n{value}")
    return value


def _check_identity(expected: dict[str, str]) -> None:
    for name, wanted in expected.items():
        if (found := identity().get(name)) != wanted:
            raise InputError(
                f"version mismatch: {name} is {found} on a worker and {wanted} here; "
                "install the same on both, and restart whichever was running during a change"
            )
