"""HDF5 files, also MATLAB's -v7.3 and Octave's -hdf5. Links and data outside the file are never followed."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np

from _cachelink.arrayfiles.stored import MAX_ARRAYS, NUMERIC, Stored, by_columns, dense_bytes
from _cachelink.errors import InputError

_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))  # of a complex number, as programs name them


def in_hdf5(data: bytes) -> Iterator[Stored]:
    """The numeric datasets, and the sparse matrices of MATLAB and Octave."""
    file = h5py.File(io.BytesIO(data), "r")
    names: list[str] = []
    if file.visit(lambda name: names.append(name) or len(names) > MAX_ARRAYS or None):  # type: ignore
        raise InputError(f"it holds more than {MAX_ARRAYS:,} objects")
    for name in names:
        item = file[name]
        if name.startswith("#") or _sparse_keys(item.parent):  # #refs# holds the contents of MATLAB's cells
            continue
        # Both programs list the dimensions in the other order.
        transposed = "MATLAB_class" in item.attrs or "OCTAVE_NEW_FORMAT" in item.parent.attrs
        shown = name.replace("/value", "") if "OCTAVE_NEW_FORMAT" in item.parent.attrs else name
        shown = shown.replace("/", ".") if transposed else shown
        if isinstance(item, h5py.Group) and _sparse_keys(item):
            yield _sparse(shown, item)
        elif _is_numeric(item):
            shape = item.shape[::-1] if transposed else item.shape
            yield Stored(
                shown, shape, _bytes(item), partial(_values, item, transposed), unit=_unit(item, data)
            )


def _is_numeric(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.is_virtual or item.external:
        return False
    if "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return False
    if _attribute(item, "MATLAB_class") == b"char":
        return False
    fields = item.dtype.names
    if fields is None:
        return item.dtype.kind in NUMERIC
    return tuple(map(str.lower, fields)) in _PARTS and all(item.dtype[f].kind in "iuf" for f in fields)


def _attribute(item: Any, name: str) -> Any:
    """One value of fixed length, as MATLAB writes them. HDF5 can hang on a damaged one of another kind."""
    if name not in item.attrs:
        return None
    header = item.attrs.get_id(name)
    plain = header.dtype.kind in "Siuf" and header.shape in ((), (1,), (1, 1))
    return np.ravel(item.attrs[name])[0] if plain else None


def _unit(item: Any, data: bytes) -> str:
    """The attribute `unit` or `units`. Text of variable length is only looked for among the bytes."""
    for name in (name for name in ("units", "unit", "Units", "Unit") if name in item.attrs):
        if isinstance(text := _attribute(item, name), bytes):
            return f"{name} = {text.decode(errors='replace')}"
        if found := re.search(rb"(?<=[\x02-\x08]\0{7})(?:d[bB]m?|[dD]ecibels?)\0", data):  # after its length
            return f"{name} = {found[0][:-1].decode()}"
    return ""


def _bytes(item: Any) -> int:
    """A chunk is inflated whole, even where it is larger than the dataset."""
    dtype = np.complex128 if item.dtype.names else item.dtype
    return max(dense_bytes(item.shape, dtype), dense_bytes(item.chunks or (), dtype))


def _values(item: Any, transposed: bool = False) -> Any:
    values = np.asarray(item[()])
    if fields := values.dtype.names:
        values = values[fields[0]] + 1j * values[fields[1]]
    return values.T if transposed else values


def _sparse_keys(group: Any) -> tuple[str, ...]:
    """The names of a sparse matrix's column starts, rows and values; none for another group."""
    if "MATLAB_sparse" in group.attrs:
        return "jc", "ir", "data"
    return ("cidx", "ridx", "data") if "OCTAVE_NEW_FORMAT" in group.parent.attrs and "cidx" in group else ()


def _sparse(name: str, group: Any) -> Stored:
    """A matrix without entries may have only its column starts."""
    own = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
    found = {key: group[key] for key in own if _is_numeric(group[key])}
    parts = [found.get(key) for key in _sparse_keys(group)]
    rows = found["nr"][()] if "nr" in found and not found["nr"].shape else _attribute(group, "MATLAB_sparse")
    first, places = (0 if part is None else part.size for part in parts[:2])
    shape = int(rows), first - 1

    def unpack() -> Any:
        return by_columns(shape, *(np.empty(0) if part is None else _values(part).ravel() for part in parts))

    return Stored(name, shape, sum(map(_bytes, found.values())), unpack, places)
