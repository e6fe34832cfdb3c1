"""Parity-check matrices."""

from __future__ import annotations

import hashlib
import math
import os
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Bits, Ints
from _cachelink.checks import as_bits, as_integers, as_numbers, shown, whole_number
from _cachelink.errors import InputError
from _cachelink.ranges import parse_numbers
from phy.slots import offsets

_MAX_BLOCKS = 1 << 22

MAX_SIZE = 1 << 20  # rows, and columns
MAX_ONES = 1 << 22
MAX_GENERATOR_ENTRIES = 1 << 26


def check_size(rows: int, columns: int, ones: int = 0) -> None:
    """Refuse a matrix that is empty or beyond the limits."""
    for count, name in ((rows, "rows"), (columns, "columns")):
        if not 1 <= count <= MAX_SIZE:
            raise InputError(f"a parity-check matrix has 1 to {MAX_SIZE:,} {name}, not {count:,}")
    if ones > MAX_ONES:
        raise InputError(f"a parity-check matrix has at most {MAX_ONES:,} ones, not {ones:,}")


@dataclass(frozen=True, eq=False)
class QuasiCyclic:
    """A matrix of Z × Z circulants: row i of a block with shift s has its one in column (i + s) mod Z.

    Parameters
    ----------
    shifts
        From 0 to Z − 1, or -1 for a zero block, [block rows, block columns].
    lifting
        Z.
    """

    shifts: NDArray[np.int32]
    lifting: int


@dataclass(frozen=True, eq=False, repr=False)
class ParityCheck:
    """A sparse binary matrix H. Its code is the set of words x with H x = 0 (mod 2).

    Build one with `from_array`, `from_shifts`, `from_generator`, `load_matrix` or `peg`. Treat its arrays as
    fixed. Two are equal if they have the same ones, lifting size and punctured columns. Rows need not be
    independent.

    Parameters
    ----------
    columns
        The bits of a codeword.
    first, indices
        [rows + 1] and [ones]. Row r has its ones in the columns `indices[first[r]:first[r + 1]]`, in rising
        order.
    punctured
        The columns that belong to the codeword but are not sent, in rising order.
    quasi_cyclic
        The base matrix that it was lifted from, if any.

    Examples
    --------
    >>> checks = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
    >>> hamming = ParityCheck.from_array(checks)
    >>> hamming
    ParityCheck(3 rows, 7 columns, 12 ones)
    >>> hamming.syndrome([1, 0, 0, 0, 1, 1, 0])
    array([0, 0, 0], dtype=uint8)
    """

    columns: int
    first: NDArray[np.int32]
    indices: NDArray[np.int32]
    punctured: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    quasi_cyclic: QuasiCyclic | None = None

    def __post_init__(self) -> None:
        arrays = self.first, self.indices, self.punctured
        valid = isinstance(self.columns, int | np.integer) and isinstance(
            self.quasi_cyclic, QuasiCyclic | None
        )
        if not (valid and all(isinstance(each, np.ndarray) and each.dtype.kind == "i" for each in arrays)):
            raise InputError("build a ParityCheck with from_array, from_shifts, load_matrix or peg")

    @classmethod
    def from_array(cls, matrix: Any, *, punctured: ArrayLike = ()) -> Self:
        """From the matrix itself.

        Parameters
        ----------
        matrix
            A dense array or a scipy.sparse matrix of zeros and ones, [rows, columns].
        punctured
            The columns that are not sent, counted from 0.
        """
        sparse = hasattr(matrix, "tocoo")
        if isinstance(matrix, str | os.PathLike):
            raise InputError(f"an array must hold numbers; read the file {matrix} with load_matrix")
        if isinstance(matrix, cls):
            return matrix.puncture(punctured)
        matrix = matrix if sparse else as_numbers(matrix, "a parity-check matrix")
        if matrix.ndim != 2:
            raise InputError(f"a parity-check matrix has two dimensions, not {matrix.ndim}")
        rows, columns = matrix.shape
        check_size(rows, columns)
        check_size(rows, columns, int(matrix.count_nonzero() if sparse else np.count_nonzero(matrix)))
        if sparse:
            entries = matrix.tocoo(copy=True)
            entries.sum_duplicates()
            entries.eliminate_zeros()
            row, column, values = entries.row, entries.col, entries.data
        else:
            row, column = np.nonzero(matrix)
            values = matrix[row, column]
        for at in np.flatnonzero(values != 1)[:1]:
            raise InputError(
                f"a parity-check matrix holds 0 and 1, not {values[at]} at [{row[at]}, {column[at]}]"
            )
        return cls.from_ones(matrix.shape, row, column, punctured)

    @classmethod
    def from_generator(cls, generator: Any, *, punctured: ArrayLike = ()) -> Self:
        """Checks for the code whose words are the sums of the rows of a generator matrix G.

        A systematic G = [I P] gives H = [Pᵀ I]. Such checks are seldom sparse, so belief propagation is weak
        on them: use ordered-statistics decoding.

        Parameters
        ----------
        generator
            A dense array or a scipy.sparse matrix of zeros and ones, [k, n].
        punctured
            The columns that are not sent, counted from 0.

        Examples
        --------
        >>> ParityCheck.from_generator([[1, 0, 1], [0, 1, 1]]).row_lists()
        [[0, 1, 2]]
        """
        try:
            given = cls.from_array(generator, punctured=punctured)
        except InputError as error:
            raise InputError(str(error).replace("parity-check", "generator")) from None
        rows, columns = given.rows, given.columns
        if rows * columns > MAX_GENERATOR_ENTRIES:
            raise InputError(
                f"a generator matrix has at most {MAX_GENERATOR_ENTRIES:,} entries, not {rows:,} × "
                f"{columns:,}; give the parity-check matrix of so long a code"
            )
        reduced, pivots = _reduced(given.to_sparse().toarray())
        if not 0 < len(pivots) < columns:
            hint = "; is it transposed? Each row must be a codeword" * (rows > columns)
            raise InputError(
                f"a generator matrix of {columns:,} columns needs a rank from 1 to {columns - 1:,}, "
                f"not {len(pivots):,}{hint}"
            )
        if len(pivots) < rows:
            warnings.warn(
                f"the {rows:,} rows of the generator matrix are linearly dependent, so k = {len(pivots):,}",
                stacklevel=2,
            )
        parity = np.delete(np.arange(columns), pivots)
        check_size(len(parity), columns, int(np.count_nonzero(reduced)) - len(pivots) + len(parity))
        source, check = np.nonzero(reduced[:, parity])
        ones = np.r_[check, : len(parity)], np.r_[pivots[source], parity]
        return cls.from_ones((len(parity), columns), *ones, given.punctured)

    @classmethod
    def from_shifts(cls, shifts: ArrayLike, lifting: int, *, punctured: ArrayLike = ()) -> Self:
        """Lift a base matrix: -1 becomes a zero block, and s the identity shifted right by s mod `lifting`.

        Parameters
        ----------
        shifts
            The base matrix, [block rows, block columns].
        lifting
            The size Z of a block.
        punctured
            The columns of the lifted matrix that are not sent, counted from 0.
        """
        if isinstance(shifts, str | os.PathLike):
            raise InputError(
                f"an array must hold numbers; read the file {shifts} with load_matrix(lifting=Z)"
            )
        base = as_integers(shifts, "a base matrix")
        if base.ndim != 2:
            raise InputError(f"a base matrix has two dimensions, not {base.ndim}")
        size = whole_number(lifting, "the lifting size", 1)
        shape = base.shape[0] * size, base.shape[1] * size
        check_size(*shape, int(np.count_nonzero(base >= 0)) * size)
        if base.min() < -1:
            raise InputError(f"a shift is -1 or more, not {base.min()}")
        base = np.where(base < 0, -1, base % size)
        block_row, block_column = (index[:, None] for index in np.nonzero(base >= 0))
        lane = np.arange(size)
        row = block_row * size + lane
        column = block_column * size + (lane + base[block_row, block_column]) % size
        return cls.from_ones(
            shape, row.ravel(), column.ravel(), punctured, QuasiCyclic(base.astype(np.int32), size)
        )

    @classmethod
    def from_ones(
        cls,
        shape: tuple[int, int],
        row: ArrayLike,
        column: ArrayLike,
        punctured: ArrayLike = (),
        quasi_cyclic: QuasiCyclic | None = None,
    ) -> Self:
        """From the positions of the ones.

        Parameters
        ----------
        shape
            The numbers of rows and of columns.
        row, column
            Of each one, counted from 0, [ones] each.
        punctured
            The columns that are not sent, counted from 0.
        quasi_cyclic
            A base matrix, which is trusted to describe those ones.
        """
        sizes = as_integers(shape, "shape")
        if sizes.shape != (2,):
            raise InputError(f"shape must be the numbers of rows and columns, not {shown(shape)}")
        rows, columns = sizes.tolist()
        check_size(rows, columns)
        row, column = as_integers(row, "row", 0, rows - 1), as_integers(column, "column", 0, columns - 1)
        if row.shape != column.shape:
            raise InputError(f"row and column differ in shape: {list(row.shape)} and {list(column.shape)}")
        ones = np.sort((row * columns + column).ravel())
        for twice in ones[1:][np.diff(ones) == 0][:1]:
            raise InputError(f"the one at [{twice // columns}, {twice % columns}] is given twice")
        first = offsets(np.bincount(row.ravel(), minlength=rows)).astype(np.int32)
        indices = (ones % columns).astype(np.int32)
        return cls(columns, first, indices, quasi_cyclic=quasi_cyclic).puncture(punctured)

    def puncture(self, columns: ArrayLike | str) -> Self:
        """The same matrix with more columns unsent.

        Parameters
        ----------
        columns
            Counted from 0: a list, or a text in which `0:3` includes 3.

        Examples
        --------
        >>> ParityCheck.from_shifts([[0, 1, 2]], 4).puncture("0:3, 11").punctured.tolist()
        [0, 1, 2, 3, 11]
        """
        if isinstance(columns, str):
            columns = parse_numbers(columns, "punctured", MAX_SIZE)
        if isinstance(columns, range):
            columns = columns[: self.columns + 1]  # a longer one is wrong within these
        unsent = np.union1d(as_integers(columns, "punctured"), self.punctured)
        for outside in unsent[(unsent < 0) | (unsent >= self.columns)][:1]:
            raise InputError(
                f"punctured column {outside} is not in 0..{self.columns - 1}; columns count from 0"
            )
        if len(unsent) == self.columns:
            raise InputError("every column is punctured, so nothing would be sent")
        return replace(self, punctured=unsent.astype(np.int32))

    @property
    def rows(self) -> int:
        """The number of checks."""
        return len(self.first) - 1

    @cached_property
    def transmitted(self) -> NDArray[np.int32]:
        """The columns that are sent, in rising order."""
        return np.delete(np.arange(self.columns, dtype=np.int32), self.punctured)

    def row_lists(self) -> list[list[int]]:
        """The columns in which each row has a one."""
        return _lists(self.first, self.indices)

    def column_lists(self) -> list[list[int]]:
        """The rows in which each column has a one."""
        rows = np.repeat(np.arange(self.rows), np.diff(self.first))
        first = offsets(np.bincount(self.indices, minlength=self.columns))
        return _lists(first, rows[np.argsort(self.indices, kind="stable")])

    def to_sparse(self) -> Any:
        """H as a `scipy.sparse.csr_array` of uint8."""
        from scipy.sparse import csr_array

        ones = np.ones(len(self.indices), np.uint8)
        return csr_array((ones, self.indices, self.first), shape=(self.rows, self.columns), copy=True)

    def syndrome(self, words: ArrayLike) -> Bits:
        """H x (mod 2), [..., rows].

        Parameters
        ----------
        words
            The bits x, [..., columns].
        """
        bits = as_bits(words, "words")
        if bits.shape[-1:] != (self.columns,):
            raise InputError(f"words of this code have shape [..., {self.columns}], not {list(bits.shape)}")
        running = np.zeros((*bits.shape[:-1], len(self.indices) + 1), np.uint8)
        np.bitwise_xor.accumulate(bits[..., self.indices], axis=-1, out=running[..., 1:])
        return np.bitwise_xor(running[..., self.first[1:]], running[..., self.first[:-1]])

    @cached_property
    def digest(self) -> str:
        """A hash of the contents, the same however the matrix was stored."""
        lifting = self.quasi_cyclic.lifting if self.quasi_cyclic else 0
        sizes = np.array([self.rows, self.columns, lifting])
        return hashlib.sha256(
            np.concatenate((sizes, self.first, self.indices, self.punctured)).data
        ).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParityCheck) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        parts = [f"{self.rows} rows", f"{self.columns} columns", f"{len(self.indices)} ones"]
        parts += [f"Z = {self.quasi_cyclic.lifting}"] if self.quasi_cyclic else []
        parts += [f"{len(self.punctured)} punctured"] if len(self.punctured) else []
        return f"ParityCheck({', '.join(parts)})"


def _reduced(matrix: Bits) -> tuple[Bits, Ints]:
    """A basis of the rows over GF(2), and for each of its rows a column in which that row alone has a one.

    Columns that have a single one already go first, so a systematic matrix stays as it is.
    """
    packed, pivots = np.packbits(matrix, axis=1), np.full(len(matrix), -1)
    for column in np.argsort(np.count_nonzero(matrix, axis=0) != 1, kind="stable"):
        ones = np.flatnonzero(packed[:, column >> 3] & (128 >> (column & 7)))
        for row in ones[pivots[ones] < 0][:1]:
            pivots[row] = column
            packed[ones[ones != row]] ^= packed[row]
    return np.unpackbits(packed[pivots >= 0], axis=1, count=matrix.shape[1]), pivots[pivots >= 0]


def _lists(first: NDArray[np.integer], indices: NDArray[np.integer]) -> list[list[int]]:
    values = indices.tolist()
    return [values[start:end] for start, end in pairwise(first.tolist())]


def find_circulants(matrix: ParityCheck, least: int = 2) -> QuasiCyclic | None:
    """The base matrix with the largest lifting size from `least` on, which an alist file cannot state.

    Each block must be zero or one shifted identity, with the rows and columns in the order that they have.
    Decoding by blocks then takes the checks in the same order, and so makes the same decisions.

    >>> lifted = ParityCheck.from_shifts([[0, 3, -1], [4, -1, 1]], 6)
    >>> found = find_circulants(ParityCheck.from_array(lifted.to_sparse()))
    >>> found.lifting, found.shifts.tolist()
    (6, [[0, 3, -1], [4, -1, 1]])
    """
    common = math.gcd(matrix.rows, matrix.columns, len(matrix.indices))
    sizes = np.arange(common, least - 1, -1)
    row = np.repeat(np.arange(matrix.rows), np.diff(matrix.first))
    for lifting in sizes[common % sizes == 0].tolist():
        shape = matrix.rows // lifting, matrix.columns // lifting
        if shape[0] * shape[1] > _MAX_BLOCKS:
            break
        block, shift = (row // lifting, matrix.indices // lifting), (matrix.indices - row) % lifting
        shifts = np.full(shape, -1, np.int32)
        shifts[block] = shift
        # All ones lie on their block's diagonal, and there are enough of them to fill the diagonals.
        if np.count_nonzero(shifts >= 0) * lifting == len(row) and np.array_equal(shifts[block], shift):
            return QuasiCyclic(shifts, lifting)
    return None
