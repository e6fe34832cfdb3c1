"""The .qc format that AFF3CT uses: block columns, block rows and Z, the shifts, and which blocks are sent."""

from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from _cachelink.arrayfiles.table import NumberTable
from _cachelink.errors import InputError
from coding.ldpc.formats.lines import LineReader
from coding.ldpc.matrix import ParityCheck, check_size


def read_qc(table: NumberTable) -> ParityCheck:
    """The lifted matrix."""
    lines = LineReader(table)
    with lines.blamed():
        return _read(lines, *lines.take(3, "sizes"))


def _read(lines: LineReader, columns: int, rows: int, lifting: int) -> ParityCheck:
    if min(columns, rows, lifting) < 1:
        raise InputError(f"columns, rows and Z must be positive, not {columns}, {rows} and {lifting}")
    check_size(rows * lifting, columns * lifting)
    shifts, ones = array("i"), 0
    for row in range(1, rows + 1):
        values = lines.take(columns, f"shifts of row {row}")
        if min(values) < -1:
            raise InputError(f"a shift is -1 or more, not {min(values)}")
        ones += (columns - values.count(-1)) * lifting
        check_size(rows * lifting, columns * lifting, ones)
        shifts.extend(value if value < 0 else value % lifting for value in values)
    sent = lines.next() or [1] * columns
    if len(sent) != columns or not set(sent) <= {0, 1} or lines.next():
        raise InputError(
            f"after the {rows} rows only one line may follow: a 0 or 1 for each of {columns} columns"
        )
    punctured = np.flatnonzero(np.repeat(np.equal(sent, 0), lifting))
    return ParityCheck.from_shifts(np.reshape(shifts, (rows, columns)), lifting, punctured=punctured)


def qc_lines(matrix: ParityCheck) -> Iterator[Iterable[int]]:
    """The numbers of a file, line by line. They mark only the blocks that are punctured whole."""
    if matrix.quasi_cyclic is None:
        raise InputError(f"{matrix} has no base matrix for a .qc file; save it as .alist")
    shifts, lifting = matrix.quasi_cyclic.shifts, matrix.quasi_cyclic.lifting
    sent = np.bincount(matrix.transmitted // lifting, minlength=shifts.shape[1])
    yield *shifts.shape[::-1], lifting
    yield ()
    yield from shifts.tolist()
    if not sent.all():
        yield ()
        yield np.minimum(sent, 1)
