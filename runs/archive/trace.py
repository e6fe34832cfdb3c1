"""The trace: one row for each decode.

A finished archive holds it as one dataset. During a run it grows in a side file, of which the archive names
the valid length, so that a save costs the same however large the trace is.
"""

import os
import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from runs.archive.layout import FILTERS, opened
from runs.counts.tally import TRACE

Rows = NDArray[np.void]

ROW = np.dtype([("stream", "i8"), ("batch", "i8"), *TRACE.descr]).newbyteorder("<")
SPOOL_BYTES = "trace_spool_bytes"

_CHUNK = 8192  # rows
_LENGTH = struct.Struct("<Q")


def spool_path(archive: Path) -> Path:
    """Where the trace of a run in progress lies."""
    real = archive.resolve()
    return real.with_name(real.name + ".trace")


def labelled(trace: Rows, stream: int, batch: int) -> Rows:
    """A batch's trace as rows of the archive."""
    rows = np.empty(len(trace), ROW)
    rows["stream"], rows["batch"] = stream, batch
    rows[list(TRACE.names or ())] = trace
    return rows


def packed(rows: Rows) -> bytes:
    """A record of the side file. Grouping the rows' bytes by position makes them compress far better."""
    data = zlib.compress(rows.view(np.uint8).reshape(-1, ROW.itemsize).T.tobytes(), 1)
    return _LENGTH.pack(len(data)) + data


def read_trace(path: Path) -> Iterator[Rows]:
    """An archive's trace, in pieces of bounded size."""
    with opened(path) as file:
        if "trace" in file:
            dataset = file["trace"]
            for start in range(0, len(dataset), 16 * _CHUNK):
                yield dataset[start : start + 16 * _CHUNK]
        length = int(file.attrs.get(SPOOL_BYTES, 0))
    yield from read_spool(spool_path(path), length)


def read_spool(path: Path, length: int) -> Iterator[Rows]:
    """The records in the first `length` bytes of a side file. Losing it must not block the counts."""
    if not length:
        return
    try:
        with open(path, "rb") as file:
            size = min(length, os.fstat(file.fileno()).st_size)
            while file.tell() < length:
                (count,) = _LENGTH.unpack(file.read(_LENGTH.size))
                columns = np.frombuffer(zlib.decompress(file.read(min(count, size))), np.uint8)
                yield np.frombuffer(columns.reshape(ROW.itemsize, -1).T.tobytes(), ROW)
    except (FileNotFoundError, struct.error, zlib.error):
        warnings.warn(f"{path} is missing or damaged, so the trace is incomplete", stacklevel=2)


def write_trace(file: h5py.File, pieces: Iterable[Rows]) -> None:
    """Store the pieces as one dataset, if there are any rows."""
    for rows in pieces:
        if not len(rows):
            continue
        if "trace" not in file:
            file.create_dataset(
                "trace", (0,), ROW, maxshape=(None,), chunks=(_CHUNK,), shuffle=True, **FILTERS
            )
        dataset = file["trace"]
        dataset.resize((len(dataset) + len(rows),))
        dataset[-len(rows) :] = rows
