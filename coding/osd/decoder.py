"""Ordered-statistics decoding of a batch of words, each of its own code."""

import math
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import ArrayLike, Bits, Ints, Llrs
from _cachelink.jit import kernel
from coding.osd.basis import INDEX_BITS, Basis, find_basis, make_basis
from coding.osd.screen import Screen, make_screen
from coding.osd.search import Candidates, improve, make_search, weigh, write_word
from coding.tanner import CERTAIN, Graphs, graph_of

# Together these limits keep a word to a fraction of a second.
MAX_SIZE = 1 << INDEX_BITS  # rows, and columns, of its matrix
MAX_PATTERNS = 1 << 25
# The screen sees 128 parity bits. Beyond twice as many it rules out few patterns, and each of the others
# takes time in proportion to the parity bits. So patterns × further parity bits have a limit too.
_SCREENED, _MAX_UNSCREENED = 256, 1 << 28


class Sizes(NamedTuple):
    """What the time of a search depends on, for each of W words."""

    dimension: Ints  # unknown information bits
    redundancy: Ints  # parity bits that were received
    matrix: Ints  # the larger of its rows and columns


@cache
def _patterns(order: int) -> Ints:
    """How many patterns a word of each dimension has, for all dimensions that are allowed."""
    dimensions = range((MAX_SIZE // 2 if order > 1 else MAX_SIZE) + 1)  # the table of pairs stays under 40 MB
    counts = (sum(math.comb(k, flips) for flips in range(order + 1)) for k in dimensions)
    return np.array(list(takewhile(lambda count: count <= MAX_PATTERNS, counts)))


def max_dimension(order: int, redundancy: ArrayLike = 0) -> Ints:
    """The most unknown information bits that words with so many parity bits may have at this order.

    >>> [max_dimension(order, [256, 512, 2048]).tolist() for order in range(2, 5)]
    [[2048, 1447, 546], [586, 184, 96], [168, 71, 43]]
    """
    patterns = _MAX_UNSCREENED // np.maximum(np.subtract(redundancy, _SCREENED), 1)
    return np.asarray(_patterns(order).searchsorted(patterns, "right") - 1)


def too_long(order: int, sizes: Sizes) -> NDArray[np.bool_]:
    """Which words are beyond the limits."""
    return (sizes.dimension > max_dimension(order, sizes.redundancy)) | (sizes.matrix > MAX_SIZE)


def decode(
    graphs: Graphs, order: int, llrs: Llrs, reliabilities: Llrs, bits: Bits, solved: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Put the most likely codeword that the search finds in each row of `bits`, and mark it as `solved`.

    `llrs`, [W, columns], are the channel's, without NaN, and decide which word is most likely. The search
    starts from the signs and the order of `reliabilities`. Where `solved` is set on entry, the codeword in
    `bits` competes too. Returns the words that proved too long, which are left as they are.
    """
    layers, columns, lifting = graphs.shapes[3:]
    rows, size = int((layers * lifting).max(initial=0)), int((columns * lifting).max(initial=0))
    limit, skipped = min(int(max_dimension(order)), size), np.zeros(len(llrs), bool)
    memory = make_basis(max(rows, size)), make_search(order, rows, limit), make_screen(order, limit)
    reliabilities = np.where(np.abs(llrs) >= CERTAIN, llrs, reliabilities)
    _decode(graphs, *memory, limit, llrs, reliabilities, bits, solved, skipped)
    return skipped


@kernel(_nrt=False)
def _decode(
    graphs: Graphs,
    basis: Basis,
    search: Candidates,
    screen: Screen,
    limit: int,
    llrs: Llrs,
    reliabilities: Llrs,
    bits: Bits,
    solved: NDArray[np.bool_],
    skipped: NDArray[np.bool_],
) -> None:
    v.keep_loops_rolled()
    for word in range(len(llrs)):
        graph = graph_of(graphs, word)
        rows, size = (len(graph.first) - 1) * graph.lifting, graph.columns * graph.lifting
        channel = v.window(llrs, word * llrs.shape[1], size)
        guesses = v.window(reliabilities, word * llrs.shape[1], size)
        dimension = find_basis(basis, graph, channel, guesses)
        skipped[word] = dimension > limit
        if not 0 <= dimension <= limit:
            continue
        best = np.float32(0 if solved[word] else np.inf)
        for i in range(size if solved[word] else 0):
            # No product with 0 or 1 here, since the LLR of a known bit may be infinite.
            best += abs(channel[i]) if bits[word, i] != (channel[i] < 0) else np.float32(0)
        base = weigh(search, basis, rows, dimension, channel, guesses)
        if improve(search, screen, basis, rows, dimension, base, best):
            write_word(search, basis, rows, channel, guesses, bits[word])
            solved[word] = True
