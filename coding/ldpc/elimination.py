"""Sparse Gaussian elimination over GF(2), in the manner of Richardson and Urbanke's encoder.

Most checks can be ordered so that each fixes one new bit, its pivot. The few that are left, the gap, form a
small dense system. Only that system is ever stored densely.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from coding.ldpc.matrix import ParityCheck

Indices = NDArray[np.int32]

MAX_GAP = 8192
MAX_DENSE_BITS = 1 << 31  # gap × columns
_CHEAP_GAP = 512  # a dense system of this size costs next to nothing


@dataclass(frozen=True)
class Elimination:
    """How the parity bits follow from the others.

    Taken in order, `pivot_rows[i]` fixes the bit `pivot_columns[i]`. If that is done with zeros in
    `gap_columns` and leaves the syndrome s in `gap_rows`, then the right bits there are `inverse @ s`.
    """

    pivot_rows: Indices
    pivot_columns: Indices
    gap_rows: Indices
    gap_columns: Indices  # fewer than the rows if the matrix is rank-deficient
    inverse: Bits  # [gap columns, gap rows]

    @property
    def parity_columns(self) -> Indices:
        """As many as the matrix's rank."""
        return np.concatenate((self.pivot_columns, self.gap_columns))


def eliminate(matrix: ParityCheck) -> Elimination:
    """Choose as many parity columns as the rank: the last ones, where that is possible and cheap."""
    last = max(matrix.columns - matrix.rows, 0)
    pivots = _triangulate(matrix, last)
    if matrix.rows - len(pivots[0]) <= _CHEAP_GAP:
        solved = _close_gap(matrix, *pivots)
        if (solved.gap_columns >= last).all():
            return solved
    try:
        return _close_gap(matrix, *_triangulate(matrix, 0))
    except InputError as error:
        raise InputError(f"cannot encode {matrix}: {error}") from None


def eliminate_last(matrix: ParityCheck, rank: int) -> Elimination:
    """Make the last `rank` columns the parity columns, even if that takes a large gap."""
    first = matrix.columns - rank
    solved = _close_gap(matrix, *_triangulate(matrix, first))
    if solved.parity_columns.min(initial=first) < first:
        raise InputError(f"its last {rank:,} columns are linearly dependent")
    return solved


def _close_gap(matrix: ParityCheck, pivot_rows: Indices, pivot_columns: Indices) -> Elimination:
    gap_rows = np.setdiff1d(np.flatnonzero(np.diff(matrix.first)), pivot_rows).astype(np.int32)
    gap, limit = len(gap_rows), min(MAX_GAP, MAX_DENSE_BITS // matrix.columns)
    if gap > limit:
        raise InputError(f"{gap:,} checks remain after sparse elimination; the limit is {limit:,}")
    effects = np.zeros((matrix.columns, -(-gap // 64)), np.uint64)
    _gap_effects(matrix.first, matrix.indices, pivot_rows, pivot_columns, gap_rows, effects)
    gap_columns, inverse = _invert(effects, gap)
    return Elimination(pivot_rows, pivot_columns, gap_rows, gap_columns, inverse)


def _triangulate(matrix: ParityCheck, first_pivot: int) -> tuple[Indices, Indices]:
    """Pivot rows and columns, with no pivot before the column `first_pivot`.

    A column that lies in just one of the remaining rows can be solved last, from that row. Where there is no
    such column, a lightest one is made so by giving its other rows to the gap.
    """
    columns_of, rows_of = matrix.row_lists(), matrix.column_lists()
    weight = [len(rows) for rows in rows_of]
    by_weight: list[list[int]] = [[] for _ in range(max(weight) + 1)]  # stacks, with stale entries
    for column in range(first_pivot, matrix.columns):
        by_weight[weight[column]].append(column)
    remains = [True] * matrix.rows
    pivots = []
    lightest = 1
    while lightest < len(by_weight):
        if not by_weight[lightest]:
            lightest += 1
            continue
        column = by_weight[lightest].pop()
        if weight[column] != lightest:
            continue
        rows = [row for row in rows_of[column] if remains[row]]
        pivots.append((rows[0], column))
        for row in rows:
            remains[row] = False
            for other in columns_of[row]:
                weight[other] -= 1
                if other >= first_pivot and weight[other]:
                    by_weight[weight[other]].append(other)
                    lightest = min(lightest, weight[other])
    pivot_rows, pivot_columns = np.array(pivots[::-1], np.int32).reshape(-1, 2).T.copy()
    return pivot_rows, pivot_columns


@kernel
def _gap_effects(
    first: Indices,
    indices: Indices,
    pivot_rows: Indices,
    pivot_columns: Indices,
    gap_rows: Indices,
    effects: NDArray[np.uint64],
) -> None:
    """Set bit i of `effects[c]` if flipping c, and the pivots with it, flips gap row i; zero for a pivot."""
    for i in range(len(gap_rows)):
        for edge in range(first[gap_rows[i]], first[gap_rows[i] + 1]):
            effects[indices[edge], i >> 6] |= np.uint64(1) << np.uint64(i & 63)
    for i in range(len(pivot_rows) - 1, -1, -1):
        pivot = pivot_columns[i]
        for word in range(effects.shape[1]):
            effect = effects[pivot, word]
            for edge in range(first[pivot_rows[i]], first[pivot_rows[i] + 1]):
                effects[indices[edge], word] ^= effect


def _invert(effects: NDArray[np.uint64], gap: int) -> tuple[Indices, Bits]:
    """The last columns whose effects span all effects, and which of them cancel each syndrome."""
    # Rows of bits are Python integers. basis[b] is an effect with the leading bit b, shifted up by `gap`;
    # the bits below it mark the chosen columns that add up to it.
    basis: dict[int, int] = {}
    chosen: list[int] = []
    for column in np.flatnonzero(effects.any(axis=1))[::-1]:
        vector = int.from_bytes(effects[column].astype("<u8").tobytes(), "little") << gap | 1 << len(chosen)
        while (lead := vector.bit_length() - 1 - gap) in basis:
            vector ^= basis[lead]
        if lead >= 0:
            basis[lead] = vector
            chosen.append(column)
            if len(chosen) == gap:
                break
    leads = sorted(basis)
    inverse = np.zeros((len(chosen), gap), np.uint8)
    for lead in leads:
        # The lower ones are reduced already, so each clears one leading bit and sets no other.
        vector = basis[lead]
        for lower in np.flatnonzero(_unpack(vector >> gap, lead)).tolist():
            vector ^= basis.get(lower, 0)
        basis[lead] = vector
        inverse[:, lead] = _unpack(vector, len(chosen))
    return np.array(chosen, np.int32), inverse


def _unpack(vector: int, count: int) -> Bits:
    """The lowest `count` bits."""
    packed = np.frombuffer(vector.to_bytes(vector.bit_length() // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little")
