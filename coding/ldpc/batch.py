"""What the binary codes share: checks on their arguments, since kernels do not check bounds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from phy.arrays import Bits, Ints
from phy.errors import InputError
from phy.jit import kernel


def as_sizes(k: ArrayLike, *others: ArrayLike) -> NDArray[np.int64]:
    """`k` and the other sizes as the rows of one array."""
    if np.ndim(k) != 1 or any(np.shape(other) != np.shape(k) for other in others):
        raise InputError("the sizes of a batch must be vectors with one number for each frame")
    sizes = np.array((k, *others), np.int64)
    if sizes.min(initial=0) < 0:
        raise InputError(f"a frame cannot have {sizes.min()} bits")
    return sizes


def as_rows(values: ArrayLike, dtype: DTypeLike, lengths: Ints, name: str) -> NDArray[Any]:
    """A contiguous array whose row f has room for `lengths[f]` values."""
    rows = np.require(values, dtype, ["C", "A", "W"])
    longest = lengths.max(initial=0)
    if rows.ndim != 2 or len(rows) != len(lengths) or rows.shape[1] < longest:
        raise InputError(
            f"{name} must have shape [{len(lengths)}, {longest} or more], not {list(rows.shape)}"
        )
    return rows


@kernel(_nrt=False)
def copy_ranges(source: Bits, begin: Ints, end: Ints, target: Bits) -> None:
    """`target[f, begin[f]:end[f]] = source[f, begin[f]:end[f]]` for every frame."""
    for frame in range(len(begin)):
        for i in range(np.uintp(begin[frame]), np.uintp(end[frame])):
            target[frame, i] = source[frame, i]
