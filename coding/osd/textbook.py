"""Ordered-statistics decoding as in the textbooks, on the generator matrix: the plain twin of the kernel."""

from itertools import combinations

import numpy as np

from _cachelink.arrays import Bits, Floats


def decode(generator: Bits, llrs: Floats, reliabilities: Floats, order: int) -> Bits:
    """The most likely of the codewords within `order` flips of the most reliable basis, for one frame."""
    rows, basis = generator.copy(), list[int]()
    for column in np.argsort(np.abs(reliabilities), kind="stable")[::-1]:
        pivot = len(basis)
        for row in pivot + np.flatnonzero(rows[pivot:, column])[:1]:
            rows[[pivot, row]] = rows[[row, pivot]]
            rows[(rows[:, column] == 1) & (np.arange(len(rows)) != pivot)] ^= rows[pivot]
            basis.append(column)
    start = np.bitwise_xor.reduce(rows[reliabilities[basis] < 0], axis=0)
    patterns = (list(flips) for count in range(order + 1) for flips in combinations(range(len(rows)), count))
    words = np.array([start ^ np.bitwise_xor.reduce(rows[flips], axis=0) for flips in patterns])
    return words[np.argmin(words @ llrs)]
