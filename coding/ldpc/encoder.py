"""A systematic encoder for any parity-check matrix."""

import warnings

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Bits
from _cachelink.checks import as_bits, truth_value
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from coding.ldpc.elimination import Elimination, Indices, eliminate, eliminate_last
from coding.ldpc.files import MatrixLike, as_parity_check
from coding.ldpc.matrix import ParityCheck
from phy.slots import offsets

MAX_GENERATOR_BYTES = 1 << 30
_LANES = 64  # frames encoded at once, one in each bit of a machine word


class Encoder:
    """A systematic encoder for the code of any parity-check matrix.

    `k` is the number of columns less the rank. The message appears in the columns `information`, [k].

    Parameters
    ----------
    matrix
        A `ParityCheck`, a dense or sparse array [rows, columns], or a file.
    message_first
        Put the message in the first k columns, as the standards do; where the matrix does not allow that, a
        warning says so. False takes whichever columns encode fastest, with no warning.

    Examples
    --------
    >>> repetition = Encoder([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    >>> repetition.k
    1
    >>> repetition.encode([[0], [1]])
    array([[0, 0, 0],
           [1, 1, 1]], dtype=uint8)
    """

    def __init__(self, matrix: MatrixLike, *, message_first: bool = True) -> None:
        self.matrix = matrix = as_parity_check(matrix)
        self.elimination = eliminate(matrix)
        parity = self.elimination.parity_columns
        self.k = matrix.columns - len(parity)
        if self.k == 0:
            raise InputError(
                f"{matrix} has full column rank, so it carries no information; is it transposed?"
            )
        if truth_value(message_first, "message_first") and parity.min(initial=self.k) < self.k:
            try:
                self.elimination = eliminate_last(matrix, len(parity))
            except InputError as reason:
                warnings.warn(
                    f"the message is not the first {self.k:,} bits of a word of {matrix}, since {reason}. "
                    "It is in the columns `encoder.information`; message_first=False silences this warning",
                    stacklevel=2,
                )
        columns = np.arange(matrix.columns, dtype=np.int32)
        self.information = np.delete(columns, self.elimination.parity_columns)
        self._program = _program(matrix, self.elimination)

    def generator_matrix(self) -> Bits:
        """G, [k, columns], such that `encode(bits)` is `bits @ G % 2`.

        >>> Encoder([[1, 1, 1]]).generator_matrix()
        array([[1, 0, 1],
               [0, 1, 1]], dtype=uint8)
        """
        if self.k * self.matrix.columns > MAX_GENERATOR_BYTES:
            raise InputError(
                f"the generator matrix has {self.k:,} × {self.matrix.columns:,} entries, and the limit is "
                f"{MAX_GENERATOR_BYTES:,}; row i is the word of the message whose only one is bit i"
            )
        return self.encode(np.eye(self.k, dtype=np.uint8))

    def encode(self, bits: ArrayLike) -> Bits:
        """The codewords, punctured columns included, [..., columns].

        Parameters
        ----------
        bits
            The messages, [..., k].
        """
        given = as_bits(bits, "messages")
        if given.shape[-1:] != (self.k,):
            raise InputError(f"messages of this code have shape [..., {self.k}], not {list(given.shape)}")
        messages = given.reshape(-1, self.k)
        words = np.empty((len(messages), self.matrix.columns), np.uint8)
        cells = np.empty(self.matrix.columns + len(self.elimination.gap_rows), np.uint64)
        plane = np.empty(self.matrix.columns, np.uint8)
        for start in range(0, len(messages), _LANES):
            cells.fill(0)
            _slice(
                messages[start : start + _LANES],
                self.information.view(np.uint32),
                plane,
                cells.view(np.uint8),
            )
            _run(*self._program, cells)
            _unslice(cells.view(np.uint8), plane, words[start : start + _LANES])
        return words.reshape(*given.shape[:-1], self.matrix.columns)


def _program(matrix: ParityCheck, solved: Elimination) -> tuple[NDArray[np.uint32], ...]:
    """The encoder as steps `cell[targets[i]] ^= XOR of cell[sources[first[i]:first[i + 1]]]`.

    The cells are the columns, then the gap's syndrome. A pivot is among its own sources, so the same step
    serves before and after the gap columns are known.
    """

    def checks(targets: Indices, rows: Indices) -> tuple[NDArray[np.integer], ...]:
        lengths = np.diff(matrix.first)[rows]
        edges = np.repeat(matrix.first[rows] - offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())
        return targets, lengths, matrix.indices[edges]

    stages = [checks(solved.pivot_columns, solved.pivot_rows)]
    if len(solved.gap_columns):
        syndrome = matrix.columns + np.arange(len(solved.gap_rows), dtype=np.int32)
        terms = np.broadcast_to(syndrome, solved.inverse.shape)[solved.inverse.view(bool)]
        dense = solved.gap_columns, np.count_nonzero(solved.inverse, axis=1), terms
        stages += [checks(syndrome, solved.gap_rows), dense, stages[0]]
    targets, lengths, sources = (np.concatenate(parts) for parts in zip(*stages, strict=True))
    # Unsigned indices spare numba its test for negative ones.
    return targets.astype(np.uint32), offsets(lengths).astype(np.uint32), sources.astype(np.uint32)


@kernel
def _slice(messages: Bits, columns: NDArray[np.uint32], plane: Bits, cell_bytes: Bits) -> None:
    """Put frame f in bit f of each cell. Eight frames meet in a byte first, since that loop vectorises."""
    frames, k = messages.shape
    for byte in range((frames + 7) // 8):
        for i in range(k):
            plane[i] = 0
        for bit in range(min(8, frames - 8 * byte)):
            message, mask = messages[8 * byte + bit], np.uint8(1 << bit)
            for i in range(k):
                plane[i] |= mask if message[i] else np.uint8(0)
        lane = cell_bytes[byte:]
        for i in range(k):
            lane[8 * columns[i]] = plane[i]


@kernel
def _run(
    targets: NDArray[np.uint32],
    first: NDArray[np.uint32],
    sources: NDArray[np.uint32],
    cells: NDArray[np.uint64],
) -> None:
    for step in range(len(targets)):
        value = cells[targets[step]]
        source, end = first[step], first[step + 1]
        while source < end:
            value ^= cells[sources[source]]
            source = np.uint32(source + 1)
        cells[targets[step]] = value


@kernel
def _unslice(cell_bytes: Bits, plane: Bits, words: Bits) -> None:
    frames, columns = words.shape
    for byte in range((frames + 7) // 8):
        lane = cell_bytes[byte:]
        for i in range(columns):
            plane[i] = lane[8 * i]
        for bit in range(min(8, frames - 8 * byte)):
            word, mask = words[8 * byte + bit], np.uint8(1 << bit)
            for i in range(columns):
                word[i] = np.uint8(plane[i] & mask) != 0
