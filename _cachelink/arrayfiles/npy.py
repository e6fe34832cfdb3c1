"""NumPy's .npy and .npz files, and the .npz files of `scipy.sparse.save_npz`."""

import io
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy

from _cachelink.arrayfiles.stored import NUMERIC, Stored, dense_bytes
from _cachelink.errors import InputError

_PICKLED = "holds pickled Python objects, which are never loaded since they can run code"
_ADVICE = "save a plain array with numpy.save, or a sparse one with scipy.sparse.save_npz"


def in_npy(data: bytes) -> Iterator[Stored]:
    """The one array, as a read-only view of the bytes, which saves a copy of a long file."""
    shape, dtype, order, start = _header(io.BytesIO(data))
    if dtype.hasobject:
        raise InputError(f"it {_PICKLED}; {_ADVICE}")
    if dtype.kind in NUMERIC:
        yield Stored(
            "", shape, dense_bytes(shape, dtype), lambda: np.ndarray(shape, dtype, data, start, order=order)
        )


def in_npz(data: bytes) -> Iterator[Stored]:
    """Each numeric member, or the one sparse matrix that they make up."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members, pickled = {}, False
    for entry in archive.infolist():
        if not entry.filename.endswith(".npy"):
            continue
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it is not compressed as NumPy does it")  # the others cannot be read in bounds
        with archive.open(entry) as file:
            shape, dtype, _, _ = _header(file)
        name, pickled = entry.filename.removesuffix(".npy"), pickled or dtype.hasobject
        members[name] = (
            Stored(name, shape, dense_bytes(shape, dtype), partial(_member, archive, entry)),
            dtype,
        )
    if not members:
        raise InputError("it is a zip file without NumPy arrays; unpack it, or save a spreadsheet as CSV")
    if {"format", "shape", "data"} <= members.keys() and members["format"][1].kind in "SU":
        size = sum(member.size for member, _ in members.values())
        if members["shape"][0].shape != (2,):
            raise InputError("its sparse array is not a matrix")
        shape = tuple(map(int, members["shape"][0].read()))
        yield Stored("", shape, size, partial(_sparse, data), int(np.prod(members["data"][0].shape)))
        return
    numeric = [member for member, dtype in members.values() if dtype.kind in NUMERIC]
    if pickled and not any(member.shape for member in numeric):
        raise InputError(f"it {_PICKLED}; {_ADVICE}")
    yield from numeric


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any], Literal["C", "F"], int]:
    """The shape, the type, the order and the first byte of the numbers."""
    start = io.BytesIO(file.read(1 << 14))  # NumPy would first read whatever length the file claims
    read = npy.read_array_header_1_0 if npy.read_magic(start) == (1, 0) else npy.read_array_header_2_0
    shape, by_column, dtype = read(start)
    return shape, dtype, "F" if by_column else "C", start.tell()


def _member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    with archive.open(entry) as file:
        return npy.read_array(file, allow_pickle=False)


def _sparse(data: bytes) -> Any:
    from scipy import sparse

    matrix = sparse.load_npz(io.BytesIO(data))  # with allow_pickle=False
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # the conversion trusts the indices
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("the rows' starts fall")
    return sparse.coo_array(matrix)
