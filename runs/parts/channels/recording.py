"""A measured channel as people save it: coefficients, gains, amplitudes or decibels, in any format."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.reading import in_file, open_file, read_array, split_choice
from _cachelink.arrayfiles.table import read_table
from _cachelink.errors import InputError
from runs.settings import limits

KINDS = {
    "gains": "gains |h|²",
    "amplitudes": "amplitudes |h|",
    "db": "gains in dB",
    "coefficients": "coefficients h",
    "pairs": "the real and imaginary parts of h, side by side",
}
_USUAL_NAMES = ("h", "channel", "gain", "csi")
_COUNTER = re.compile(r"(t|n|no|time\w*|block\w*|index|idx|sample\w*|frame\w*|snapshot\w*|slot\w*)\b.*")
_BARS = re.compile(r'\|(?<![^\s,;"]\|)([A-Za-z]\w*)\|(?![A-Za-z])')  # of |h|, which separate no columns
_REAL, _IMAGINARY = {"re", "real", "i"}, {"im", "imag", "imaginary", "q"}
_AMPLITUDE = {"abs", "amp", "ampl", "amplitude", "mag", "magnitude", "envelope"}
_GAIN = {"gain", "gains", "power", "snr", "squared"}
_LOSS, _PHASE = {"loss", "pathloss", "pl", "attenuation"}, {"phase", "angle", "arg"}


@dataclass(frozen=True)
class Recording:
    """A file's numbers, [rows, columns], and which of `KINDS` their type or the header shows them to be."""

    numbers: NDArray[Any]  # float64 or complex128
    kind: str | None
    doubt: str | None = None  # why the header does not settle the kind, so that the user must

    def read_as(self, kind: str | None) -> str:
        """What the numbers are taken for, given the user's word."""
        if self.numbers.dtype.kind == "c" and kind not in (None, "coefficients"):
            raise InputError(f"it holds complex numbers, so channel.file_values = {kind} does not fit")
        if self.doubt and not kind:
            raise InputError(
                f"{self.doubt}; keep one column for each user, and set channel.file_values if all are alike"
            )
        kind = kind or self.kind
        if kind in (None, "gains", "amplitudes") and (least := self.numbers.min()) < 0:
            raise InputError(
                f"it holds {least:g}, and {kind or 'gains'} cannot be negative; set channel.file_values to "
                "db, to coefficients (real h) or to pairs (the real and imaginary parts side by side)"
            )
        return kind or "gains"

    def table(self, kind: str | None, users: int | None) -> NDArray[Any]:
        """Complex coefficients or real gains, [blocks, users] or [blocks, 1]. The file may be transposed."""
        kind, numbers = self.read_as(kind), self.numbers
        width = 2 if kind == "pairs" else 1
        fitting = range(width, width * limits.USERS + 1, width) if users is None else (width * users, width)
        if _looks_like_time(numbers):
            if users is None and not (numbers[0, 0] in (0, 1) and (np.diff(numbers[:, 0]) == 1).all()):
                raise InputError(
                    "its first column rises as a time would; give network.users, or name it time"
                )
            if users is None or (numbers.shape[1] not in fitting and numbers.shape[1] - 1 in fitting):
                numbers = numbers[:, 1:]
        if numbers.shape[1] not in fitting:
            numbers = numbers.T
        if numbers.shape[1] not in fitting:
            wanted = (
                f"each of up to {limits.USERS} users" if users is None else f"each of network.users = {users}"
            )
            raise InputError(
                f"it holds {len(self.numbers):,} × {self.numbers.shape[1]:,} numbers, and needs "
                f"{'two columns' if width > 1 else 'a column'} for {wanted}, or for all of them together"
            )
        with np.errstate(over="ignore"):
            if kind == "pairs":
                return numbers[:, ::2] + 1j * numbers[:, 1::2]
            if kind == "coefficients":
                return numbers + 0j
            return 10 ** (numbers / 10) if kind == "db" else numbers**2 if kind == "amplitudes" else numbers


@lru_cache(maxsize=4)
def read_recording(data: bytes, name: str) -> Recording:
    """The recording in a file's bytes. Rising columns with a name such as time or block are left out."""
    numbers = np.asarray(read_array(data, name, usual=_USUAL_NAMES))
    with in_file(split_choice(name)[0]):
        numbers = numbers.astype(np.complex128 if numbers.dtype.kind == "c" else np.float64)
        numbers = numbers if numbers.ndim == 2 else numbers.squeeze()
        if numbers.ndim == 3 and numbers.shape[2] == 2 and numbers.dtype.kind == "f":
            numbers = numbers[..., 0] + 1j * numbers[..., 1]
        if numbers.ndim > 2 or not numbers.size:
            raise InputError(f"its array has the shape {list(numbers.shape)}, and not blocks × users")
        numbers = numbers if numbers.ndim == 2 else numbers.reshape(-1, 1)
        for row, column in np.argwhere(~np.isfinite(numbers))[:1]:
            raise InputError(f"row {row + 1}, column {column + 1} of its numbers is {numbers[row, column]}")

        names = _names(data, numbers.shape[1])
        rising = np.atleast_1d((np.diff(numbers.real, axis=0) >= 0).all(axis=0))
        kept = [k for k, each in enumerate(names) if not (rising[k] and _COUNTER.fullmatch(each))]
        if not kept:
            raise InputError("it holds only a column that counts the time")
        return _labelled(numbers[:, kept], [names[k] for k in kept])


def _names(data: bytes, columns: int) -> list[str]:
    """The names of a text table's columns, in lower case; else empty ones."""
    text = open_file(data)
    header = read_table(_BARS.sub(r"abs_\1", text)).header if isinstance(text, str) else ()
    names = [each.lower() for each in header]
    names = names[1:] if len(names) > columns and names[0] in ("", "unnamed: 0") else names
    return names[:columns] if len(names) >= columns else [""] * columns


def _words(name: str) -> set[str]:
    """The words in a column's name, with squares spelt out."""
    for sign, word in ((r"²|\^2|\*\*2|sq", "squared"), (r"dbm?(?![a-z])", "db")):
        name = re.sub(sign, f" {word} ", name)
    return set(re.findall(r"[a-z]+", name))


def _looks_like_time(numbers: NDArray[Any]) -> bool:
    """Whether the first column alone rises: in equal steps, or over too many rows for chance."""
    steps = np.diff(numbers.real, axis=0)
    rising = np.atleast_1d((steps > 0).all(axis=0))
    if len(steps) < 3 or len(rising) < 2 or not rising[0] or rising.all() or numbers[:, 0].imag.any():
        return False
    return len(steps) >= 10 or bool(np.allclose(steps[:, 0], steps[0, 0], rtol=0.01, atol=0))


def _labelled(numbers: NDArray[Any], names: list[str]) -> Recording:
    """The recording whose columns have these names. A loss in dB is the negative of a gain."""
    if numbers.dtype.kind == "c":
        return Recording(numbers, "coefficients")
    words = [_words(name) for name in names]
    real, imaginary = ([k for k, own in enumerate(words) if own & part] for part in (_REAL, _IMAGINARY))
    if len(real) == len(imaginary) and sorted(real + imaginary) == list(range(len(words))):
        return Recording(numbers[:, real] + 1j * numbers[:, imaginary], "coefficients")
    if any(own & _PHASE for own in words):
        raise InputError("it has a column of phases; leave that out, or save complex coefficients")
    for name, own in zip(names, words, strict=True):
        if own & _LOSS and "db" not in own:
            raise InputError(
                f"its column {name!r} is a loss without a unit; add dB to the name, or save gains"
            )
    numbers, kinds = numbers * [-1 if own & _LOSS else 1 for own in words], [_kind(own) for own in words]
    for name, kind in zip(names, kinds, strict=True):
        if kind != kinds[0]:
            return Recording(
                numbers, None, f"its columns {names[0]!r} and {name!r} name different quantities"
            )
    return Recording(numbers, None if kinds[0] == "gains" else kinds[0])


def _kind(words: set[str]) -> str | None:
    """Which of `KINDS` these words in a column's name stand for."""
    if "db" in words:
        return "db"
    if words & _AMPLITUDE and "squared" not in words:
        return "amplitudes"
    return "gains" if words & _GAIN else None
