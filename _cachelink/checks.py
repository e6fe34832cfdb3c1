"""Checks at the public boundary: a user's value as the type that the code works with, or an `InputError`.

Messages call the value `name`. Bounds are inclusive. A float counts as whole if only rounding keeps it
from being so, as in `np.geomspace(32, 1024, 6)`. An array that is already right is returned without a copy.
"""

import math
import os
import reprlib
import warnings
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Bits, Floats, Ints, Keys, Llrs
from _cachelink.errors import InputError

T = TypeVar("T")

ROUNDING = 1e-12  # relative: numbers that differ by less are the same number


def shown(value: Any) -> str:
    """A value for a message: short, on one line, and never binary data.

    >>> shown("16QAM"), shown(np.float64(2.5)), shown(np.eye(3)), shown(b"\\x89HDF")
    ("'16QAM'", '2.5', 'an array of shape [3, 3]', '4 bytes of binary data')
    """
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {list(value.shape)}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    if isinstance(value, bytes | bytearray | memoryview):
        return f"{len(value):,} bytes of binary data"
    short = reprlib.Repr()
    short.maxstring = short.maxother = 60
    return " ".join(short.repr(value).splitlines())


def whole_number(value: Any, name: str, low: int | None = None, high: int | None = None) -> int:
    """One integer.

    >>> whole_number(96 * 0.5, "rows", low=1)
    48
    """
    number = _scalar(value)
    if isinstance(number, Real) and not isinstance(number, Integral) and math.isfinite(number):
        number = round(number) if math.isclose(number, round(number), rel_tol=ROUNDING) else None
    if not isinstance(number, Integral) or _outside(number, low, high):
        raise InputError(f"{name} must be a whole number{_span(low, high)}, not {shown(value)}")
    return int(number)


def real_number(value: Any, name: str, low: float | None = None, high: float | None = None) -> float:
    """One finite number."""
    number = _scalar(value)
    finite = isinstance(number, Real) and abs(cast(float, number)) < 1e308
    if not finite or _outside(number, low, high):
        raise InputError(f"{name} must be a finite number{_span(low, high)}, not {shown(value)}")
    return float(number)


def error_rate(value: Any, name: str = "the target error rate") -> float:
    """A probability strictly between 0 and 1."""
    if not 0 < (rate := real_number(value, name)) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {shown(value)}")
    return rate


def truth_value(value: Any, name: str) -> bool:
    """True or False, also as 1 or 0. A text such as "false" would count as true, so it is refused."""
    if not (value is None or (isinstance(value, Real | np.bool_) and value in (0, 1))):
        raise InputError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def as_numbers(values: Any, name: str, kinds: str = "biuf") -> NDArray[Any]:
    """An array of any shape whose `dtype.kind` is one of `kinds`."""
    if type(values) is np.ndarray and values.dtype.kind in kinds:
        return values
    if hasattr(values, "toarray") and hasattr(values, "nnz"):
        raise InputError(f"{name} must be a dense array; call toarray() on a sparse one")
    if np.ma.is_masked(values):
        raise InputError(f"{name} must have no masked entries")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} must be an array of numbers, but its rows differ in length") from None
    if array.dtype.kind not in kinds:
        found = {"b": "booleans", "c": "complex ones"}.get(array.dtype.kind) or shown(values)
        raise InputError(f"{name} must hold numbers, not {found}")
    return array


def as_integers(values: ArrayLike, name: str, low: int | None = None, high: int | None = None) -> Ints:
    """Whole numbers, as int64."""
    array = given = as_numbers(values, name, "iuf")
    if array.dtype.kind == "f":
        array = np.rint(given, dtype=np.float64)
        with np.errstate(invalid="ignore"):
            whole = (np.abs(given - array) <= ROUNDING * np.abs(array)) & (np.abs(array) < 2**63)
        _refuse(given, ~whole, f"{name} must hold integers")
    elif array.dtype == np.uint64:
        _refuse(given, array >= 2**63, f"{name} must hold integers below 2^63")
    _check_span(array, low, high, f"{name} must hold integers")
    return _for_kernels(array, np.int64)


def as_indices(chosen: ArrayLike | slice, name: str, count: int) -> Ints:
    """A choice among `count` things as a vector of places: from one place, several, a mask or a slice."""
    if isinstance(chosen, slice):
        return np.arange(count)[chosen]
    array = as_numbers(chosen, name)
    if array.dtype == bool and array.shape == (count,):
        return np.flatnonzero(array)
    places = as_integers(array, name, -count, count - 1).ravel()
    return places % count if places.min(initial=0) < 0 else places


def as_reals(values: ArrayLike, name: str, low: float | None = None, high: float | None = None) -> Floats:
    """Finite numbers, as float64."""
    array = _for_kernels(as_numbers(values, name), np.float64)
    _refuse(array, ~np.isfinite(array), f"{name} must hold finite numbers")
    _check_span(array, low, high, f"{name} must hold numbers")
    return array


def as_complex(values: ArrayLike, name: str) -> NDArray[np.complex128]:
    """Finite complex numbers."""
    array = _for_kernels(as_numbers(values, name, "biufc"), np.complex128)
    _refuse(array, ~np.isfinite(array), f"{name} must hold finite numbers")
    return array


def as_keys(values: ArrayLike, name: str) -> Keys:
    """Seeds of counter-based random streams, as uint64."""
    if isinstance(values, list | tuple) and all(type(key) is int and 0 <= key < 2**64 for key in values):
        return np.array(values, np.uint64)  # NumPy would round a mix of small and large ones to floats
    array = as_numbers(values, name, "iuf")
    return _for_kernels(array if array.dtype.kind == "u" else as_integers(array, name), np.uint64)


def as_bits(values: ArrayLike, name: str) -> Bits:
    """Zeros and ones, as uint8.

    >>> as_bits([1, 0, -1], "bits")
    Traceback (most recent call last):
    _cachelink.errors.InputError: bits must hold only zeros and ones, not -1 at [2]
    """
    array = as_numbers(values, name)
    if array.dtype.kind not in "bu" or array.max(initial=0) > 1:
        _refuse(array, (array != 0) & (array != 1), f"{name} must hold only zeros and ones")
    return _for_kernels(array, np.uint8)


def as_llrs(values: ArrayLike, name: str = "LLRs") -> Llrs:
    """Signed numbers, as float32. Those beyond its range become infinite; NaN is left to the caller."""
    array = as_numbers(values, name)
    if array.dtype.kind in "bu":
        raise InputError(
            f"{name} must be signed numbers, not {array.dtype.name}, which cannot be negative; "
            "to turn bits into LLRs, write 1 - 2.0 * bits"
        )
    # A few entries nearly always settle it, so a large batch is not read through.
    if _bits_or_nan(array.flat[:: array.size // 61 + 1]) and _bits_or_nan(array) and (array == 1).any():
        warnings.warn(
            f"{name} are all 0 or 1, as bits are. An LLR is negative for a one, so these all say zero or "
            "nothing; to turn bits into LLRs, write 1 - 2.0 * bits",
            stacklevel=3,
        )
    with np.errstate(over="ignore"):
        return _for_kernels(array, np.float32)


def as_path(value: Any, name: str = "a path") -> Path:
    """A path, with a leading ~ as the home folder, which a shell leaves alone in `--output=~/a.h5`."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{name} must be the name of a file or folder, not {shown(value)}")
    return Path(os.path.expanduser(text))  # Path.expanduser would raise for a name like "~a.h5"


def spread(values: NDArray[Any], shape: tuple[int, ...], name: str) -> NDArray[Any]:
    """An array of this shape, from one that NumPy can broadcast to it."""
    try:
        return values if values.shape == shape else np.broadcast_to(values, shape).copy()
    except ValueError:
        raise InputError(f"{name} must have the shape {list(shape)}, not {list(values.shape)}") from None


def instance(value: Any, kind: type[T], name: str) -> T:
    """An object of the class `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {shown(value)}")
    return value


def unchecked(kind: type[T], /, **fields: Any) -> T:
    """A dataclass without the checks of its constructor, from fields that are exactly of their types.

    The link makes its own slots, frames and messages so. Fields that are left out have their defaults.
    """
    made = object.__new__(kind)
    made.__dict__.update(fields)
    return made


def _bits_or_nan(array: NDArray[Any]) -> bool:
    return bool(((array == 0) | (array == 1) | (array != array)).all())


def _for_kernels(array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """numba would compile anew for a strided, unaligned or read-only array."""
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")


def _scalar(value: Any) -> Any:
    """A Python number for a NumPy one, and None for a truth value."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    return None if isinstance(value, bool) else value


def _outside(values: Any, low: float | None, high: float | None) -> Any:
    return (low is not None and values < low) | (high is not None and values > high)


def _span(low: float | None, high: float | None) -> str:
    if low is None:
        return "" if high is None else f" up to {high:,}"
    return f" of {low:,} or more" if high is None else f" from {low:,} to {high:,}"


def _check_span(array: NDArray[Any], low: float | None, high: float | None, rule: str) -> None:
    if array.size and ((low is not None and array.min() < low) or (high is not None and array.max() > high)):
        _refuse(array, _outside(array, low, high), rule + _span(low, high))


def _refuse(array: NDArray[Any], wrong: NDArray[np.bool_], rule: str) -> None:
    if wrong.any():
        at = [int(index) for index in np.unravel_index(wrong.argmax(), array.shape)]
        raise InputError(f"{rule}, not {array[tuple(at)]}" + (f" at {at}" if at else ""))
