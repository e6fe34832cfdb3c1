"""Tanner graphs as the kernels of belief propagation and of OSD take them.

A graph is that of a quasi-cyclic matrix. Any matrix is one, with Z = 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Ints
from _cachelink.jit import inline

# An LLR of this size is a known bit, as an infinite one is; but these can add up without NaN.
CERTAIN = 2.0**99


class Graph(NamedTuple):
    """A base matrix: check i of a layer meets bit (i + shift) mod Z of each of its block columns."""

    first: NDArray[np.int32]  # [layers + 1] from 0; layer r has the edges `first[r]:first[r + 1]`
    column: NDArray[np.int32]  # [edges]
    shift: NDArray[np.int32]  # [edges] below Z
    columns: int
    lifting: int  # Z


class Graphs(NamedTuple):
    """The graphs of F frames, in common tables."""

    first: NDArray[np.int32]
    column: NDArray[np.int32]
    shift: NDArray[np.int32]
    shapes: Ints  # [6, F] where a graph starts in each of the three tables; its layers, block columns and Z


@inline
def graph_of(graphs: Graphs, frame: int) -> Graph:
    """One frame's graph."""
    shapes, f = graphs.shapes, np.uintp(frame)
    first = v.window(graphs.first, shapes[0, f], shapes[3, f] + 1)
    edges = first[np.uintp(shapes[3, f])]
    column, shift = v.window(graphs.column, shapes[1, f], edges), v.window(graphs.shift, shapes[2, f], edges)
    return Graph(first, column, shift, shapes[4, f], shapes[5, f])
