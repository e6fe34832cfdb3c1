"""Parity-check matrices from and to files. docs/single-codes.md describes the formats."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import TypeAliasType

from _cachelink.arrayfiles.reading import choose, in_file, open_file, split_choice
from _cachelink.arrayfiles.stored import Stored
from _cachelink.arrayfiles.table import NumberTable, read_table, rows
from _cachelink.arrays import ArrayLike
from _cachelink.checks import as_path, truth_value, whole_number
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
_ROLES = ("checks", "generator")  # what the rows are
# Names that plainly tell the role. A variable may also have the word first, as G_sys and H1 do.
_ROLE_OF_VARIABLE = {
    "checks": re.compile(r"(?i)(.*_)?(h\d*|h(sys|mat|matrix)|pcm|parity_?check\w*|parmat)(_.*)?"),
    "generator": re.compile(r"(?i)(.*_)?(g\d*|(g|gen)(sys|mat|matrix)|gen|generator\w*)(_.*)?"),
}
_ROLE_OF_FILE = {
    "checks": re.compile(r"(.*[-_. ])?H(\.\w+)?|(?i:.*\.(hmat|pchk))"),
    "generator": re.compile(
        r"(.*[-_. ])?(G|(?i:generator|(g|gen|generator)_?mat(rix)?))(\.\w+)?|(?i:(g|gen)\.\w+|.*\.(g|gen))"
    ),
}
_ASSIGNED = re.compile(r"^[^#%\n=]{0,80}?(\w+)[ \t]*(\[\w*\])*[ \t]*=\s*[\w.]*[\[{(]", re.MULTILINE)
# A matrix with redundant checks, if read the wrong way round, has a rate below this: 0.15 for 10GBASE-T.
_LOWEST_TALL_RATE = 0.2
# Comments that `save_matrix` adds for what the formats cannot say.
_PUNCTURED, _TALL = "# punctured columns, from 0:", "# more rows than columns"
_DASH = re.compile(r"(?<![^\s,;|])[-–—−](?![^\s,;|])")  # a zero block, as the standards print it
_PACKED_BITS = re.compile(r"(?>(?:[^\S\n]*+(?:[01]{2,}+[^\S\n]*+)?(?:[#%].*+)?(?:\n|\Z))+)")


class _Words(NamedTuple):
    """How to read a matrix: the words that a user wrote after the file's name, or empty texts."""

    layout: str
    turn: str
    role: str


def as_parity_check(
    matrix: MatrixLike, *, lifting: int | None = None, puncture: Columns = None, generator: bool = False
) -> ParityCheck:
    """A `ParityCheck` as it is, or from a dense array, a scipy.sparse matrix or the name of a file.

    The options are those of `load_matrix`. With `lifting`, an array is a base matrix.
    """
    if isinstance(matrix, str | os.PathLike):
        return load_matrix(matrix, lifting=lifting, puncture=puncture, generator=generator)
    if isinstance(matrix, ParityCheck):
        if generator:
            raise InputError(f"{matrix} is no generator matrix; leave generator=True out")
    elif lifting is not None:
        matrix = ParityCheck.from_shifts(matrix, lifting)
    elif not generator:
        matrix = ParityCheck.from_array(matrix)
    return _with_options(matrix, lifting, puncture, generator)


def load_matrix(
    path: str | os.PathLike[str],
    *,
    lifting: int | None = None,
    puncture: Columns = None,
    generator: bool = False,
) -> ParityCheck:
    """Read a parity-check matrix. The contents tell the format, and nothing is ever unpickled.

    The formats are alist, .qc, a dense table or CSV, lists of each row's columns, .npy, .npz, MatrixMarket,
    MATLAB's .mat and HDF5. `save_matrix` has an example.

    Parameters
    ----------
    path
        The file. A colon after its name picks a variable, as in `codes.mat:H`, or a reading, as in
        `h.txt:rows`. Where one is needed, the `InputError` lists the choices.
    lifting
        The size Z of the blocks, for a base matrix without a header.
    puncture
        Further columns that are not sent, as `ParityCheck.puncture` takes them.
    generator
        Whether the file holds a generator matrix, [k, n]. The result is then `ParityCheck.from_generator` of
        it. Without this, a matrix that is named as a generator is refused.
    """
    name = str(as_path(path))
    data = read_bytes(split_choice(name)[0], max_bytes=MAX_FILE_BYTES)
    return parse_matrix(
        data, name, lifting=lifting, puncture=puncture, generator=truth_value(generator, "generator")
    )


def parse_matrix(
    data: bytes, name: str, *, lifting: int | None = None, puncture: Columns = None, generator: bool = False
) -> ParityCheck:
    """The matrix in the bytes of the file `name`, as `load_matrix` reads it."""
    lifting = None if lifting is None else whole_number(lifting, "the lifting size", 1)
    file, choice = split_choice(name)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{file} is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    with in_file(file):
        contents, words = open_file(data), choice.split(":") if choice else []
        if isinstance(contents, str):
            assigned = _ASSIGNED.search(contents, 0, 10_000)  # as in G = [1 0 1; 0 1 1]
            reading = _reading(words)
            role = reading.role or _role(name, assigned[1] if assigned else "", generator)
            matrix = _from_text(contents, file, reading, lifting)
        else:
            known = (*bare.LAYOUTS, *_TURNS, *_ROLES)
            named = words and (words[0] in {each.name for each in contents} or words[0] not in known)
            variable = words.pop(0) if named else ""
            reading = _reading(words)
            usual = "G" if generator or reading.role == "generator" else "H"
            stored = choose(contents, file, variable, usual=[usual])
            role = reading.role or _role(name, stored.name, generator)
            matrix = _from_array(stored, f"{file}:{stored.name}" if variable else file, reading, lifting)
        return _with_options(matrix, lifting, puncture, role == "generator")


def save_matrix(matrix: MatrixLike, path: str | os.PathLike[str]) -> None:
    """Write a parity-check matrix, with its puncturing, to a file.

    Punctured columns go in a comment at the end, which other programs skip, unless they are whole blocks of a
    .qc file.

    Parameters
    ----------
    matrix
        A `ParityCheck`, a dense or sparse array [rows, columns], or a file.
    path
        A name that ends in .alist, or for a quasi-cyclic matrix in .qc.

    Examples
    --------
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


def _with_options(matrix: Any, lifting: int | None, puncture: Columns, generator: bool) -> ParityCheck:
    if lifting is not None:
        own = matrix.quasi_cyclic.lifting if matrix.quasi_cyclic else None
        if whole_number(lifting, "the lifting size", 1) != own:
            has = f"has Z = {own} already" if own else "is no base matrix"
            raise InputError(f"the lifting size {lifting} is given, but the matrix {has}; leave it out")
    matrix = ParityCheck.from_generator(matrix) if generator else matrix
    return matrix if puncture is None else matrix.puncture(puncture)


def _reading(words: list[str]) -> _Words:
    kinds = bare.LAYOUTS, _TURNS, _ROLES
    reading = _Words(*(next((word for word in words if word in kind), "") for kind in kinds))
    if sum(map(bool, reading)) != len(words):
        known = ", and ".join(f"one of {', '.join(kind)}" for kind in kinds)
        raise InputError(f"cannot read it as :{':'.join(words)}; after a colon come {known}")
    return reading


def _role(name: str, variable: str, generator: bool) -> str:
    """The role that was asked for, unless a name plainly says the other: that would be the dual code."""
    variable, file = re.split("[./]", variable)[-1], Path(split_choice(name)[0]).name.removesuffix(".gz")
    signs = [(f"the variable {variable}", r) for r in _ROLES if _ROLE_OF_VARIABLE[r].fullmatch(variable)]
    signs += [("the file", role) for role in _ROLES if _ROLE_OF_FILE[role].fullmatch(file)]
    asked = "generator" if generator else "checks"
    holder, role = signs[0] if signs else ("", asked)
    if role == asked:
        return asked
    if generator:
        raise InputError(
            f"by its name, {holder} is a parity-check matrix, and as a generator it would give the dual "
            f"code. Use --matrix, or write {name}:generator if its rows are codewords"
        )
    raise InputError(
        f"by its name, {holder} is a generator matrix, and as checks it would give the dual code. Use "
        f"--generator (generator=True in Python, or {name}:generator anywhere), or write {name}:checks if "
        "its rows are parity checks"
    )


def _from_array(stored: Stored, name: str, reading: _Words, lifting: int | None) -> ParityCheck:
    layout, turn, _ = reading
    if len(stored.shape) != 2:
        raise InputError(f"a parity-check matrix has two dimensions, not the shape {list(stored.shape)}")
    check_size(stored.shape[0], stored.shape[1], stored.entries or 0)
    if stored.entries is None:
        return _turned(bare.from_numbers(stored.read(), name, layout, lifting), name, turn)
    if layout not in ("", "dense"):
        raise InputError(f"a sparse array is the matrix itself, and cannot be read as :{layout}")
    return _turned(ParityCheck.from_array(stored.read()), name, turn)


def _from_text(text: str, file: str, reading: _Words, lifting: int | None) -> ParityCheck:
    layout, turn, _ = reading
    table = _integers(text)
    turn = turn or ("tall" if _TALL in text else "")
    header = table.values[: table.lengths[0]]
    if layout or len(header) not in (2, 3) or header.max() <= 1 or header.min() < 0:
        matrix = _turned(bare.from_table(table, file, layout, lifting), file, turn)
    else:
        matrix = _with_header(table, file, turn, lifting)
    marked = re.search(f"^{_PUNCTURED}(.*)", text, re.MULTILINE)
    return matrix.puncture(marked[1]) if marked else matrix


def _integers(text: str) -> NumberTable:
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


def _with_header(table: NumberTable, file: str, turn: str, lifting: int | None) -> ParityCheck:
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
