"""An array that is still in its file."""

import contextlib
import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from _cachelink.errors import InputError

MAX_BYTES = 256 << 20  # of one array in memory
MAX_ARRAYS = 10_000  # in one file
NUMERIC = "biufc"  # NumPy's kinds


@dataclass(frozen=True)
class Stored:
    """What a file's header says about one array."""

    name: str  # as `H`, `code.H` or `group/H`; empty in a format without names
    shape: tuple[int, ...]
    size: int  # bytes, once it is unpacked
    unpack: Callable[[], Any]
    entries: int | None = None  # those stored, if the array is sparse
    unit: str = ""  # what an attribute says of it

    def read(self) -> Any:
        """A NumPy array, or a `scipy.sparse.coo_array` if `entries` is given."""
        check_bytes(self.size, f"the array {self.name} of shape {list(self.shape)}".replace("  ", " "))
        with blame_file():
            return self.unpack()


def dense_bytes(shape: tuple[int, ...], dtype: Any) -> int:
    """The memory of a dense array."""
    if min(shape, default=0) < 0:
        raise ValueError("a negative dimension")
    return math.prod(shape) * int(np.dtype(dtype).itemsize)


def check_bytes(size: int, what: str) -> None:
    """Refuse what would take too much memory."""
    if size > MAX_BYTES:
        raise InputError(f"{what} takes {size:,} bytes; the limit is {MAX_BYTES:,}")


def inflate(data: bytes | memoryview, size: int, *, whole: bool = True) -> bytes:
    """At most `size` bytes of a zlib stream. The `whole` stream must end there and pass its check."""
    stream = zlib.decompressobj()
    plain = stream.decompress(data, size + 1)
    if whole and len(plain) > size:
        raise InputError(f"its compressed data hold more than {size:,} bytes")
    if whole and (not stream.eof or stream.unused_data.strip(b"\0")):
        raise ValueError("the stream ends in the wrong place")
    return plain[:size]


def by_columns(shape: tuple[int, ...], first: Any, rows: Any, values: Any) -> Any:
    """A sparse matrix as MATLAB keeps it: column c has the entries `first[c]:first[c + 1]`."""
    from scipy.sparse import coo_array

    first = np.asarray(first, np.int64).ravel()
    if len(first) != shape[1] + 1 or first[0] != 0 or (np.diff(first) < 0).any() or first[-1] > len(rows):
        raise ValueError("the columns' starts do not fit")
    columns = np.repeat(np.arange(shape[1]), np.diff(first))
    values = values[: len(columns)].astype(values.dtype.newbyteorder("="))
    return coo_array((values, (rows[: len(columns)].astype(np.int64), columns)), shape=shape)


@contextlib.contextmanager
def blame_file() -> Iterator[None]:
    """Libraries raise every kind of error for a damaged file, and their messages may quote its bytes."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError("the file is damaged or cut short") from error
