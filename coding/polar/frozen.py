"""Other people's codes: a frozen set, a mask of it, or a reliability sequence, from a file or an array.

What the numbers mean is settled by one fact. Setting a bit in an input's index never makes that input less
reliable, on any channel. So input 0 is the worst, and a real design nearly always follows this order.
"""

import os
import re
from typing import Any, NamedTuple

import numpy as np

from _cachelink.arrayfiles.reading import choose, in_file, open_file, split_choice
from _cachelink.arrayfiles.table import read_table
from _cachelink.arrays import Ints
from _cachelink.checks import as_integers, as_numbers
from _cachelink.errors import InputError
from _cachelink.textfile import read_bytes

_MAX_BYTES = 1 << 25
_CLEAR = 0.2  # a reading is settled if at most this share of the pairs of inputs speaks against it
# AFF3CT's length, channel and noise level; or the declaration of an array in C.
_HEADER = re.compile(r"\A\s*+\d++\s++(?i:awgn|bec|bsc)\s++\S+|^[\w :]++\[\w*+\] *+=", re.MULTILINE)
_PACKED_MASK = re.compile(r"^[01]{8,}+(?= *$)", re.MULTILINE)


class Ranking(NamedTuple):
    """The inputs of a transform, from the worst to the best."""

    inputs: Ints  # [N]
    frozen: int | None  # how many of them are frozen; None for a reliability sequence, which suits any number


def as_ranking(given: Any, length: int) -> Ranking:
    """What an array or a file says about a transform of `length` inputs.

    >>> as_ranking([0, 1, 2, 4], 8)
    Ranking(inputs=array([0, 1, 2, 4, 3, 5, 6, 7]), frozen=4)
    >>> as_ranking([8, 7, 6, 4, 5, 3, 2, 1], 4)
    Ranking(inputs=array([0, 1, 2, 3]), frozen=None)
    """
    if not isinstance(given, str | os.PathLike):
        listed = sorted(given) if isinstance(given, set | frozenset) else given
        numbers = _vector(listed)
        with in_file("frozen"):
            return _settled(numbers, length, from_file=False)
    file, choice = split_choice(os.fsdecode(given))
    data = read_bytes(file, max_bytes=_MAX_BYTES)
    with in_file(file):
        contents = open_file(data)
        if isinstance(contents, str):
            array = _in_text(contents)
        else:
            array = choose(contents, file, choice, ("frozen",)).read()
        return _settled(_vector(array), length, from_file=True)


def _in_text(text: str) -> Any:
    """The numbers, without a header. Lines may be of any length."""
    text = _HEADER.sub(lambda header: "\n" * header[0].count("\n"), text)
    table = read_table(_PACKED_MASK.sub(lambda mask: " ".join(mask[0]), text))
    first, rest = table.values[0], table.values[1:]
    if table.lengths[0] == 1:
        counts_them = first == len(rest) and table.lengths.max() > 1
        names_a_column = first == 0 and (rest == 0).sum() == 1 and rest.max() > 1  # as pandas does
        if counts_them or names_a_column:
            return rest
    return table.values if np.ptp(table.lengths) else table.values.reshape(len(table.lengths), -1)


def _vector(values: Any) -> Ints:
    """The numbers in reading order. A table may count them in every other column, as 5G's does."""
    array = as_numbers(values, "frozen")
    numbers = as_integers(array.astype(np.int64) if array.dtype == bool else array, "frozen", 0)
    if numbers.ndim == 2 and len(numbers) > 2 and numbers.shape[1] % 2 == 0:
        counter = numbers[:, ::2].T.ravel()
        if counter[0] <= 1 and (np.diff(counter) == 1).all():
            return numbers[:, 1::2].T.ravel()
    return numbers.ravel()


def _settled(numbers: Ints, length: int, from_file: bool) -> Ranking:
    if len(numbers) == length and numbers.max() <= 1:
        return _of_mask(numbers == 1)
    values, counts = np.unique(numbers, return_counts=True)
    if (counts > 1).any():
        mask = f"; a mask needs {length} entries, not {len(numbers)}" * bool(values[-1] <= 1)
        raise InputError(f"the position {values[counts.argmax()]} appears {counts.max()} times{mask}")
    whole = len(values) > 0 and values[0] <= 1 and np.ptp(values) == len(values) - 1
    if whole and len(values) >= length:
        return _of_sequence(numbers - values[0], length)
    if whole and len(values) >= 8 and (abs(np.diff(numbers)) > 1).any() and len(values).bit_count() == 1:
        raise InputError(f"this reliability sequence has {len(values)} inputs, and the code needs {length}")
    return _of_set(values, length, from_file)


def _against(goodness: Any) -> float:
    """Of the pairs of inputs that differ in one bit and in `goodness`, the share in the wrong order."""
    wrong = unequal = 0
    for bit in range(len(goodness).bit_length() - 1):
        without, with_bit = goodness.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        wrong, unequal = wrong + (without > with_bit).sum(), unequal + (without != with_bit).sum()
    return wrong / max(unequal, 1)


def _of_mask(marked: Any) -> Ranking:
    against = _against(marked)
    if _CLEAR < against < 1 - _CLEAR:
        raise InputError(
            "it is not clear whether the ones of this mask are frozen or carry the message; "
            "list the frozen positions instead, from 0"
        )
    return _with_frozen(marked == (against > 0.5) if marked.any() != marked.all() else marked & False)


def _with_frozen(frozen: Any) -> Ranking:
    return Ranking(np.argsort(~frozen, kind="stable"), int(frozen.sum()))


def _of_sequence(sequence: Ints, length: int) -> Ranking:
    if len(sequence).bit_count() > 1:
        raise InputError(f"a reliability sequence has a power of two of inputs, not {len(sequence)}")
    against, as_ranks = _against(np.argsort(sequence)), _against(sequence)
    if min(as_ranks, 1 - as_ranks) + 0.01 < min(against, 1 - against):
        raise InputError(
            "these numbers look like the rank of each input. A reliability sequence lists the inputs in the "
            "order of their ranks, as numpy.argsort does"
        )
    if _CLEAR < against < 1 - _CLEAR:
        raise InputError(
            "it is not clear whether this sequence begins with the best input or the worst; "
            "list the frozen positions instead, from 0"
        )
    rising = sequence if against < 0.5 else sequence[::-1]
    return Ranking(rising[rising < length], None)


def _of_set(positions: Ints, length: int, from_file: bool) -> Ranking:
    """A real set holds input 0. One that does not is taken as it stands only where Python counts it."""
    fitting = [first for first in (0, 1) if ((positions >= first) & (positions < length + first)).all()]
    if not fitting:
        raise InputError(
            f"the positions run from {positions[0]} to {positions[-1]}, but a transform of {length} inputs "
            f"has 0 to {length - 1}, or 1 to {length}"
        )
    frozen = {first: np.isin(np.arange(length), positions - first) for first in fitting}
    against = {first: _against(~mask) for first, mask in frozen.items()}
    if max(against.values()) >= 1 - _CLEAR:
        raise InputError("these are reliable positions, which carry the message; give the frozen ones")
    if len(fitting) == 1:
        return _with_frozen(frozen[fitting[0]])
    if frozen[1][0] and 4 * against[1] < against[0]:
        return _with_frozen(frozen[1])
    if from_file:
        raise InputError(
            f"it is not clear whether the positions count from 0 or 1: they hold neither 0 nor {length}, and "
            "are no usual frozen set either way. In Python, an array of them counts from 0"
        )
    return _with_frozen(frozen[0])
