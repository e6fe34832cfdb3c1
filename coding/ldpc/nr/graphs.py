"""The two base graphs and their lifting sizes (clause 5.3.2)."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Ints

# Indexed by the number of the base graph.
ROWS = np.array([0, 46, 42])
INFORMATION_COLUMNS = np.array([0, 22, 10])

CORE_ROWS = 4  # the rows that every word needs; each later row adds one parity column of its own
PUNCTURED_COLUMNS = 2
MAX_LIFTING = 384

# Table 5.3.2-1: set i holds the sizes a × 2^j with a = _SET_FACTORS[i].
_SET_FACTORS = (2, 3, 5, 7, 9, 11, 13, 15)
_SET_OF = {a << j: i for i, a in enumerate(_SET_FACTORS) for j in range(8) if a << j <= MAX_LIFTING}
LIFTING_SIZES = np.array(sorted(_SET_OF))


def smallest_lifting(bits: Ints, columns: Ints) -> Ints:
    """The smallest lifting size Z at which `columns` × Z holds `bits` (clause 5.2.2)."""
    return LIFTING_SIZES[np.searchsorted(LIFTING_SIZES, -(-bits // columns))]


def base_matrix(graph: int, lifting: int) -> NDArray[np.int32]:
    """The shifts P_{i,j} = V_{i,j} mod Z, with -1 for a zero block."""
    table = _table(graph)
    shifts = np.full((ROWS[graph], ROWS[graph] + INFORMATION_COLUMNS[graph]), -1, np.int32)
    shifts[table[:, 0], table[:, 1]] = table[:, 2 + _SET_OF[lifting]] % lifting
    return shifts


@cache
def circulants() -> tuple[NDArray[np.int16], NDArray[np.int16], NDArray[np.int16]]:
    """Both graphs at every lifting size, for kernels: `first[graph, row]`, `column[e]` and `shift[Z, e]`.

    A row has the circulants e from `first[graph, row]` up to the next row's, in the order of their columns.
    """
    table = np.concatenate((_table(1), _table(2)))
    first = np.zeros((3, ROWS.max() + 1), np.int16)
    for graph, start in ((1, 0), (2, len(_table(1)))):
        first[graph] = start + np.searchsorted(_table(graph)[:, 0], np.arange(first.shape[1]))
    shift = np.zeros((MAX_LIFTING + 1, len(table)), np.int16)
    for lifting, index in _SET_OF.items():
        shift[lifting] = table[:, 2 + index] % lifting
    return first, table[:, 1].copy(), shift


@cache
def shortened_graphs() -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32], Ints]:
    """Both graphs with only their first u information columns: `first`, `column`, `shift` and `start`.

    The circulants of `graph` begin at e = `start[graph, u]` in `column[e]` and `shift[Z, e]`, and those of a
    row `first[graph, u, row]` further on. The parity columns are numbered from u on.
    """
    whole_first, whole_column, whole_shift = circulants()
    start = np.zeros((3, INFORMATION_COLUMNS.max() + 1), np.int64)
    first = np.zeros((*start.shape, whole_first.shape[1]), np.int32)
    kept, columns = list[Ints](), []
    for graph in (1, 2):
        edges, information = (
            np.arange(whole_first[graph, 0], whole_first[graph, -1]),
            INFORMATION_COLUMNS[graph],
        )
        for used in range(1, information + 1):
            start[graph, used] = sum(map(len, kept))
            kept.append(edges[(whole_column[edges] < used) | (whole_column[edges] >= information)])
            first[graph, used] = np.searchsorted(kept[-1], whole_first[graph])
            old = whole_column[kept[-1]]
            columns.append(np.where(old < used, old, old - information + used))
    shift = np.zeros((MAX_LIFTING + 1, sum(map(len, kept))), np.int32)
    shift[LIFTING_SIZES] = whole_shift[LIFTING_SIZES][:, np.concatenate(kept)]
    return first, np.concatenate(columns, dtype=np.int32), shift, start


@cache
def _table(graph: int) -> NDArray[np.int16]:
    return np.loadtxt((files(__package__) / f"graph{graph}.txt").read_text().splitlines(), np.int16)
