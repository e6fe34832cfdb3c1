"""Text formats whose header gives an array's shape: MatrixMarket, and Octave's default format.

`scipy.io.mmread` can crash the interpreter on a file that is damaged or cut short, so it is not used.
"""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from _cachelink.arrayfiles.stored import Stored
from _cachelink.arrayfiles.table import read_table, rows
from _cachelink.checks import as_integers
from _cachelink.errors import InputError

MARKET = re.compile(r"\s*%+MatrixMarket\s+matrix\s+(\w+)\s+([\w-]+)\s+([\w-]+)", re.IGNORECASE)
OCTAVE = re.compile(r"^# name: (\S+) *\n# type: (.+)\n((?:# (?!name:).*\n)*)", re.MULTILINE)

_OCTAVE_ARRAY = re.compile(r"(?!.*(permutation|diagonal|null_)).*matrix")  # those are stored in other ways
_MIRRORS = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}


def in_market(text: str) -> Iterator[Stored]:
    """The one matrix, given by its entries (`coordinate`) or column by column (`array`)."""
    banner = MARKET.match(text)
    assert banner
    layout, field, symmetry = (word.lower() for word in banner.groups())
    line, cells = next(rows(text), (1, []))
    if len(cells) != {"coordinate": 3, "array": 2}.get(layout) or not all(map(str.isdecimal, cells)):
        raise InputError(f"line {line}: expected the numbers of rows, columns and, if sparse, entries")
    if symmetry not in ("general", *_MIRRORS):
        raise InputError(f"line 1: the symmetry must be general or one of {', '.join(_MIRRORS)}")
    shape, sparse = (int(cells[0]), int(cells[1])), layout == "coordinate"
    count = int(cells[2]) if sparse else shape[0] * shape[1]
    body = "\n" * line + "".join(text.split("\n", line)[line:])
    width = 2 * sparse + {"pattern": 0, "complex": 2}.get(field, 1)

    def unpack() -> Any:
        if sparse:
            places, table = np.hsplit(_entries(body, count, width), [2])
        elif symmetry == "general":
            return _values(_entries(body, count, width)).reshape(shape, order="F")
        else:
            places = np.transpose(np.triu_indices(shape[0], symmetry == "skew-symmetric"))[:, ::-1] + 1
            table = _entries(body, len(places), width)
        values = _values(table)
        if symmetry != "general":
            off = places[:, 0] != places[:, 1]
            places, values = np.r_[places, places[off, ::-1]], np.r_[values, _MIRRORS[symmetry](values[off])]
        matrix = _from_places(shape, places, values)
        return matrix if sparse else matrix.toarray()

    yield Stored("", shape, 8 * width * count, unpack, count if sparse else None)


def in_octave(text: str) -> Iterator[Stored]:
    """The full and sparse arrays. A struct's fields go by their own names."""
    line, position = 0, 0
    for match in OCTAVE.finditer(text):
        header = dict(re.findall(r"# (rows|columns|nnz|ndims): (\d+)", match[3]))
        if not _OCTAVE_ARRAY.fullmatch(match[2].strip()):
            continue
        line, position = line + text.count("\n", position, match.end()), match.end()
        end = text.find("\n# ", position - 1)
        body = text[position : end if end >= 0 else None]
        if by_column := "ndims" in header:  # the shape, and then one number a line
            first, _, body = body.partition("\n")
        shape = tuple(map(int, first.split() if by_column else (header["rows"], header["columns"])))
        entries = int(header["nnz"]) if "nnz" in header else None
        size = 8 * math.prod(shape) if entries is None else 24 * entries
        unpack = partial(_octave_matrix, body, line + by_column, shape, entries, by_column)
        yield Stored(match[1], shape, size, unpack, entries)


def _octave_matrix(body: str, line: int, shape: tuple[int, ...], entries: int | None, by_column: bool) -> Any:
    body = "\n" * line + body
    if entries is not None:
        table = _entries(body, entries, 3)
        return _from_places(shape, table[:, :2].real, table[:, 2])
    if by_column:
        return _entries(body, math.prod(shape), 1).reshape(shape, order="F")
    return _entries(body, *shape)


def _entries(body: str, count: int, width: int) -> Any:
    if not count and not next(rows(body), None):
        return np.empty((0, width))
    table = read_table(body)
    for row in np.flatnonzero(table.lengths != width)[:1]:
        raise InputError(f"line {table.lines[row]}: expected {width} numbers, found {table.lengths[row]}")
    if len(table.lengths) != count:
        raise InputError(
            f"line {table.lines[-1]}: expected {count} lines of numbers, found {len(table.lengths)}"
        )
    return table.values.reshape(count, width)


def _values(table: Any) -> Any:
    """No column stands for ones, and two for complex numbers."""
    if table.shape[1] == 2:
        return table[:, 0] + 1j * table[:, 1]
    return table[:, 0] if table.shape[1] else np.ones(len(table))


def _from_places(shape: tuple[int, ...], places: Any, values: Any) -> Any:
    from scipy.sparse import coo_array

    row = as_integers(places[:, 0], "the entries' rows", 1, shape[0])
    column = as_integers(places[:, 1], "the entries' columns", 1, shape[1])
    return coo_array((values, (row - 1, column - 1)), shape=shape)
