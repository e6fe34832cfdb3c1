"""Parity-check matrices from and to files. docs/single-codes.md describes the formats."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import TypeAliasType

from _cachelink.arrayfiles.reading import choose, in_file, open_file, split_choice
from _cachelink.arrayfiles.stored import Stored
from _cachelink.arrayfiles.table import Table, read_table, rows
from _cachelink.arrays import ArrayLike
from _cachelink.checks import as_path, whole_number
from _cachelink.errors import InputError
from _cachelink.ranges import write_ranges
from _cachelink.textfile import read_bytes
from coding.ldpc.formats import bare
from coding.ldpc.formats.alist import alist_lines, read_alist
from coding.ldpc.formats.qc import qc_lines, read_qc
from coding.ldpc.matrix import ParityCheck, check_size

MAX_FILE_BYTES = 128 << 20

# Any stands for scipy.sparse's classes.
MatrixLike = TypeAliasType("MatrixLike", ParityCheck | ArrayLike | str | os.PathLike[str] | Any)
Columns = TypeAliasType("Columns", ArrayLike | str | None)

_TURNS = ("tall", "transposed")
# A matrix with redundant checks, if read the wrong way round, has a rate below this: 0.15 for 10GBASE-T.
_LOWEST_TALL_RATE = 0.2
# Comments that `save_matrix` adds for what the formats cannot say.
_PUNCTURED, _TALL = "# punctured columns, from 0:", "# more rows than columns"
_DASH = re.compile(r"(?<![^\s,;|])[-–—−](?![^\s,;|])")  # a zero block, as the standards print it
_PACKED_BITS = re.compile(r"(?:[^\S\n]*+(?:[01]{2,}+[^\S\n]*+)?(?:[#%].*+)?(?:\n|\Z))++")


def as_parity_check(
    matrix: MatrixLike, *, lifting: int | None = None, puncture: Columns = None
) -> ParityCheck:
    """A `ParityCheck` as it is, or from a dense array, a scipy.sparse matrix or the name of a file.

    The options are those of `load_matrix`. With `lifting`, an array is a base matrix.
    """
    if isinstance(matrix, str | os.PathLike):
        return load_matrix(matrix, lifting=lifting, puncture=puncture)
    if not isinstance(matrix, ParityCheck):
        matrix = (
            ParityCheck.from_array(matrix) if lifting is None else ParityCheck.from_shifts(matrix, lifting)
        )
    return _with_options(matrix, lifting, puncture)


def load_matrix(
    path: str | os.PathLike[str], *, lifting: int | None = None, puncture: Columns = None
) -> ParityCheck:
    """Read a parity-check matrix. The contents tell the format, and nothing is ever unpickled.

    The formats are alist, .qc, a dense table or CSV, lists of each row's columns, .npy, .npz, MatrixMarket,
    MATLAB's .mat and HDF5. A base matrix without a header needs `lifting`, its Z. `puncture` adds columns
    that are not sent, as `ParityCheck.puncture` does.

    A colon after the name picks a variable, as in `codes.mat:H`, or a reading, as in `h.txt:rows`. Where one
    is needed, the `InputError` lists the choices. `save_matrix` has an example.
    """
    name = str(as_path(path))
    data = read_bytes(split_choice(name)[0], max_bytes=MAX_FILE_BYTES)
    return parse_matrix(data, name, lifting=lifting, puncture=puncture)


def parse_matrix(
    data: bytes, name: str, *, lifting: int | None = None, puncture: Columns = None
) -> ParityCheck:
    """The matrix in the bytes of the file `name`, as `load_matrix` reads it."""
    lifting = None if lifting is None else whole_number(lifting, "the lifting size", 1)
    file, choice = split_choice(name)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{file} is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    with in_file(file):
        contents, words = open_file(data), choice.split(":") if choice else []
        if isinstance(contents, str):
            matrix = _from_text(contents, file, words, lifting)
        else:
            matrix = _from_arrays(contents, file, words, lifting)
        return _with_options(matrix, lifting, puncture)


def save_matrix(matrix: MatrixLike, path: str | os.PathLike[str]) -> None:
    """Write a parity-check matrix, with its puncturing, to a file whose name ends in .alist or .qc.

    Only a quasi-cyclic matrix fits a .qc file. Punctured columns go in a comment at the end, which other
    programs skip, unless they are whole blocks of a .qc file.

    >>> import tempfile
    >>> matrix = ParityCheck.from_shifts([[0, 1, -1], [2, 0, 0]], 3, punctured=[0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_matrix(matrix, f"{folder}/small.qc")
    ...     load_matrix(f"{folder}/small.qc") == matrix
    True
    """
    file = as_path(path)
    if file.suffix.lower() not in (".alist", ".qc"):
        raise InputError(f"cannot tell the format of {path}: its name must end in .alist or .qc")
    data = matrix_text(as_parity_check(matrix), qc=file.suffix.lower() == ".qc").encode()
    try:
        file.write_bytes(data)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None


def matrix_text(matrix: ParityCheck, qc: bool) -> str:
    """The text of a .qc or alist file."""
    lines = [" ".join(map(str, line)) for line in (qc_lines if qc else alist_lines)(matrix)]
    block = matrix.quasi_cyclic.lifting if qc and matrix.quasi_cyclic else matrix.columns
    if (np.bincount(matrix.punctured // block) % block).any():
        lines.append(f"{_PUNCTURED} {write_ranges(matrix.punctured)}")
    if matrix.rows > matrix.columns:
        lines.append(_TALL)
    return "\n".join(lines) + "\n"


def _with_options(matrix: ParityCheck, lifting: int | None, puncture: Columns) -> ParityCheck:
    own = matrix.quasi_cyclic.lifting if matrix.quasi_cyclic else None
    if lifting is not None and whole_number(lifting, "the lifting size", 1) != own:
        has = f"has Z = {own} already" if own else "is no base matrix"
        raise InputError(f"the lifting size {lifting} is given, but the matrix {has}; leave it out")
    return matrix if puncture is None else matrix.puncture(puncture)


def _reading(words: list[str]) -> tuple[str, str]:
    """The layout and the turn that a user chose, or empty texts."""
    layouts, turns = ([word for word in words if word in known] for known in (bare.LAYOUTS, _TURNS))
    if len(layouts[:1] + turns[:1]) != len(words):
        known = f"one of {', '.join(bare.LAYOUTS)}, and one of {', '.join(_TURNS)}"
        raise InputError(f"cannot read it as :{':'.join(words)}; after a colon come {known}")
    return "".join(layouts), "".join(turns)


def _from_arrays(arrays: list[Stored], file: str, words: list[str], lifting: int | None) -> ParityCheck:
    names = {stored.name for stored in arrays}
    variable = words[0] if words and (words[0] in names or words[0] not in (*bare.LAYOUTS, *_TURNS)) else ""
    stored = choose(arrays, file, variable, usual=["H"])
    layout, turn = _reading(words[bool(variable) :])
    name = f"{file}:{stored.name}" if variable else file
    if len(stored.shape) != 2:
        raise InputError(f"a parity-check matrix has two dimensions, not the shape {list(stored.shape)}")
    check_size(stored.shape[0], stored.shape[1], stored.entries or 0)
    if stored.entries is None:
        return _turned(bare.from_numbers(stored.read(), name, layout, lifting), name, turn)
    if layout not in ("", "dense"):
        raise InputError(f"a sparse array is the matrix itself, and cannot be read as :{layout}")
    return _turned(ParityCheck.from_array(stored.read()), name, turn)


def _from_text(text: str, file: str, words: list[str], lifting: int | None) -> ParityCheck:
    layout, turn = _reading(words)
    table = _integers(text)
    turn = turn or ("tall" if _TALL in text else "")
    header = table.values[: table.lengths[0]]
    if layout or len(header) not in (2, 3) or header.max() <= 1 or header.min() < 0:
        matrix = _turned(bare.from_table(table, file, layout, lifting), file, turn)
    else:
        matrix = _with_header(table, file, turn, lifting)
    marked = re.search(f"^{_PUNCTURED}(.*)", text, re.MULTILINE)
    return matrix.puncture(marked[1]) if marked else matrix


def _integers(text: str) -> Table:
    """Also reads 3.0 and 3e+00, as NumPy and MATLAB save integers, and rows of bits without separators."""
    if next(rows(text), None) is None:
        raise InputError(
            "line 1: expected 'columns rows' (alist), 'columns rows Z' (.qc) or a table of numbers"
        )
    if _PACKED_BITS.fullmatch(text):
        text = text.replace("0", "0 ").replace("1", "1 ")
    elif re.search(r"[–—]|[-−](?!\d)", text):
        text = _DASH.sub("-1", text)
    table = read_table(text, "an integer")
    values = table.values
    for at in np.flatnonzero((values != np.floor(values.real)) | ~(np.abs(values) < 2**53))[:1]:
        line = table.lines[np.searchsorted(table.lengths.cumsum(), at, side="right")]
        raise InputError(f"line {line}: expected an integer, found '{values[at]:g}'")
    return replace(table, values=values.real.astype(np.int64))


def _with_header(table: Table, file: str, turn: str, lifting: int | None) -> ParityCheck:
    """A first line of two or three numbers is the header of an alist or .qc file, if the rest agrees."""
    alist = table.lengths[0] == 2
    try:
        matrix = read_alist(table) if alist else read_qc(table)
    except InputError as error:
        if Path(file).suffix.lower() in (".alist", ".qc") and not lifting:
            raise
        try:
            return _turned(bare.from_table(table, file, "", lifting), file, turn)
        except InputError:
            choices = ", ".join(f"{file}:{layout}" for layout in bare.LAYOUTS)
            raise InputError(
                f"{error}. If line {table.lines[0]} is no header, write one of {choices}"
            ) from None
    if alist and not turn and matrix.rows > matrix.columns:
        return _rows_first(matrix, file)
    return _turned(matrix, file, turn)


def _rows_first(tall: ParityCheck, file: str) -> ParityCheck:
    """Some programs write an alist's rows first. Read with its columns first, it has next to no codewords."""
    from coding.ldpc.elimination import eliminate  # loads numba

    wide = _transposed(tall)
    k = tall.columns - len(eliminate(wide).parity_columns)
    if k >= _LOWEST_TALL_RATE * tall.columns:
        return _turned(tall, file, "")
    if k:
        warnings.warn(
            f"{file} is read with its rows first, as {wide}. Write {file}:transposed to confirm that, or "
            f"{file}:tall if it has more rows than columns",
            stacklevel=5,
        )
    return wide


def _turned(matrix: ParityCheck, name: str, turn: str) -> ParityCheck:
    if not turn and matrix.rows > matrix.columns:
        warnings.warn(
            f"{name} has more rows than columns. Write {name}:transposed to exchange them, or {name}:tall "
            "if that is right",
            stacklevel=5,
        )
    return _transposed(matrix) if turn == "transposed" else matrix


def _transposed(matrix: ParityCheck) -> ParityCheck:
    if len(matrix.punctured):
        raise InputError("a matrix with punctured columns cannot be transposed")
    if base := matrix.quasi_cyclic:
        shifts = np.where(base.shifts < 0, -1, -base.shifts % base.lifting)
        return ParityCheck.from_shifts(shifts.T, base.lifting)
    return ParityCheck.from_array(matrix.to_sparse().T)
