"""The order in which a matrix gives up its parity bits as the rate rises."""

import numpy as np

from coding.ldpc.elimination import Indices
from coding.ldpc.matrix import ParityCheck


def puncturing_order(matrix: ParityCheck, candidates: Indices) -> Indices:
    """The `candidates`, with those first that the decoder misses least.

    A check says nothing until its punctured bits are recovered, so a punctured bit ties its checks into one
    cluster. Recovery is fast and reliable while clusters are small. Each pass therefore takes the columns
    that keep their cluster under a limit, and the limit grows. Along a staircase of parity bits this takes
    every second bit, then every second of the rest, and so on.
    """
    rows_of = matrix.column_lists()
    parent, size = list(range(matrix.rows)), [1] * matrix.rows

    def root(row: int) -> int:
        while parent[row] != row:
            parent[row] = parent[parent[row]]
            row = parent[row]
        return row

    def puncture(column: int, limit: int) -> bool:
        roots = {root(row) for row in rows_of[column]}
        total = sum(size[row] for row in roots)
        if total > limit:
            return False
        largest = max(roots, key=size.__getitem__, default=0)
        for row in roots:
            parent[row], size[row] = largest, total
        return True

    for column in matrix.punctured:
        puncture(column, matrix.rows)
    order: list[int] = []
    waiting = sorted(candidates.tolist(), key=lambda column: (len(rows_of[column]), -column))
    limit = 1
    while waiting:
        refused: list[int] = []
        for column in waiting:
            (order if puncture(column, limit) else refused).append(column)
        waiting, limit = refused, limit + 1 + limit // 4
    return np.array(order, np.int32)
