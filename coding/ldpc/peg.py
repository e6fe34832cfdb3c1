"""Progressive edge growth (Hu, Eleftheriou and Arnold, 2005)."""

from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import ArrayLike, Ints, Keys
from _cachelink.checks import as_integers, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import inline, kernel
from coding.ldpc.matrix import ParityCheck, check_size
from phy.noise import derive
from phy.slots import offsets

_SEARCH_LIMIT = 2048  # rows that one search visits, which keeps the time linear in the length of long codes
_FAR = 1 << 30  # the depth of a row that the search did not reach
_SWAP_DEPTH = 3  # a new one on a row at depth d closes a cycle of 2d + 2 edges; a swap is tried below this
_SWAP_TRIES = 200


class _Graph(NamedTuple):
    """A Tanner graph as it grows, and the result of the last search."""

    first: Ints  # [columns + 1] each column's edges
    column_of: Ints  # [edges]
    row_of: Ints  # [edges] -1 until placed
    members: Ints  # [rows, most] each row's edges
    weight: Ints  # [rows] so far
    depth: Ints  # [rows]
    reached: Ints  # [rows + 1] the number of rows that the search reached, then those rows


def peg(
    columns: int, rows: int, weights: int | ArrayLike | Mapping[int, float], *, seed: int = 0
) -> ParityCheck:
    """A parity-check matrix whose ones are placed one by one, each as far as possible from a short cycle.

    The rows' weights come out as equal as the total allows.

    Parameters
    ----------
    columns, rows
        The size of the matrix.
    weights
        The ones in a column: one number for a regular code, [columns] numbers, or a mapping from weight to
        its share of the columns (not of the edges), which puts the heaviest columns first.
    seed
        The same arguments give the same matrix.

    Examples
    --------
    >>> peg(96, 48, 3, seed=1)
    ParityCheck(48 rows, 96 columns, 288 ones)
    >>> peg(100, 50, {2: 0.5, 3: 0.3, 8: 0.2})
    ParityCheck(50 rows, 100 columns, 350 ones)
    """
    columns, rows = whole_number(columns, "columns"), whole_number(rows, "rows")
    seed = whole_number(seed, "seed", 0, 2**64 - 1)
    check_size(rows, columns)
    if rows >= columns:
        raise InputError(f"a code needs more columns than rows, not {columns} columns and {rows} rows")
    weight = _column_weights(columns, weights)
    for bad in weight[(weight < 1) | (weight > rows)][:1]:
        raise InputError(f"a column's weight is from 1 to the {rows} rows, not {bad}")
    check_size(rows, columns, int(weight.sum()))
    column_of = np.repeat(np.arange(columns), weight)
    ones = len(column_of)
    graph = _Graph(
        offsets(weight),
        column_of,
        np.full(ones, -1),
        np.zeros((rows, ones // rows + 1), np.int64),
        np.zeros(rows, np.int64),
        np.full(rows, _FAR),
        np.zeros(rows + 1, np.int64),
    )
    _grow(graph, np.argsort(weight[column_of], kind="stable"), derive(np.uint64(seed), np.arange(ones)))
    return ParityCheck.from_ones((rows, columns), graph.row_of, column_of)


def _column_weights(columns: int, weights: int | ArrayLike | Mapping[int, float]) -> Ints:
    if not isinstance(weights, Mapping):
        weight = as_integers(weights, "weights")
        if weight.shape not in ((), (columns,)):
            raise InputError(f"weights must be one number or {columns} of them, not {weight.size}")
        return np.broadcast_to(weight, columns)
    shares = list(weights.values())
    if not all(isinstance(share, Real) and share >= 0 for share in shares) or abs(sum(shares) - 1) > 0.01:
        raise InputError(f"the shares of the weights must be 0 or more and add up to 1, not {shares}")
    values = as_integers(list(weights), "weights")
    order = np.argsort(-values)
    ends = np.rint(np.cumsum(np.array(shares, float)[order]) * columns / sum(shares)).astype(np.int64)
    return np.repeat(values[order], np.diff(ends, prepend=0))


@kernel
def _grow(graph: _Graph, edges: Ints, draws: Keys) -> None:
    """Place the edges in the given order, each on the deepest and then lightest row that has room."""
    rows = len(graph.weight)
    full, spare = divmod(len(edges), rows)  # `spare` rows end with one edge more than `full`
    lightest, at_lightest = 0, rows
    for edge in edges:
        _search(graph, graph.column_of[edge])
        draw = int(np.int64(draws[edge] >> np.uint64(1)))
        best, best_depth, best_weight, deepest = 0, -1, 0, 0
        row = draw % rows
        for _ in range(rows):
            row = row + 1 if row + 1 < rows else 0
            depth, weight = graph.depth[row], graph.weight[row]
            deepest = max(deepest, depth)
            if weight < full + (spare > 0) and (
                depth > best_depth or (depth == best_depth and weight < best_weight)
            ):
                best, best_depth, best_weight = row, depth, weight
                if depth == _FAR and weight == lightest:
                    break
        placed = edge
        if best_depth < min(deepest, _SWAP_DEPTH):
            placed = _swap(graph, edge, best, best_depth, draw)
        graph.row_of[placed], graph.members[best, best_weight] = best, placed
        graph.weight[best] += 1
        spare -= best_weight == full
        at_lightest -= best_weight == lightest
        if at_lightest == 0:
            lightest += 1
            for row in range(rows):
                at_lightest += graph.weight[row] == lightest


@inline
def _swap(graph: _Graph, edge: int, row: int, depth: int, draw: int) -> int:
    """Near the end only nearby rows have room. Give `edge` the place of another that is farther from `row`.

    Returns the edge that is left for `row`. At depth 0, which would repeat an edge, there always is another.
    """
    edges = len(graph.row_of)
    for step in range(edges if depth == 0 else min(edges, _SWAP_TRIES)):
        other = (draw % edges + step) % edges
        taken = graph.row_of[other]
        if taken < 0 or graph.depth[taken] <= depth:
            continue
        _replace(graph, taken, other, edge)
        _search(graph, graph.column_of[other])
        if graph.depth[row] > depth:
            return other
        _replace(graph, taken, edge, other)
        _search(graph, graph.column_of[edge])
    return edge


@inline
def _replace(graph: _Graph, row: int, old: int, new: int) -> None:
    graph.row_of[old], graph.row_of[new] = -1, row
    for i in range(graph.weight[row]):
        if graph.members[row, i] == old:
            graph.members[row, i] = new


@kernel
def _search(graph: _Graph, column: int) -> None:
    """Breadth first from a column, whose own rows have depth 0."""
    for i in range(graph.reached[0]):
        graph.depth[graph.reached[i + 1]] = _FAR
    count, done = _visit(graph, column, np.int64(0), np.int64(0)), 0
    while done < count < min(len(graph.weight), _SEARCH_LIMIT):
        done += 1
        row = graph.reached[done]
        for i in range(graph.weight[row]):
            count = _visit(graph, graph.column_of[graph.members[row, i]], graph.depth[row] + 1, count)
    graph.reached[0] = count


@inline
def _visit(graph: _Graph, column: int, depth: int, count: int) -> int:
    for edge in range(graph.first[column], graph.first[column + 1]):
        row = graph.row_of[edge]
        if row >= 0 and graph.depth[row] == _FAR:
            count += 1
            graph.depth[row], graph.reached[count] = depth, row
    return count
