"""How a measured file was read before `channel.gaps` existed. Archives rest on this, so it must not change.

It guessed where today's rule asks, and took some decibels for linear gains. `MARK` before a file's bytes asks
for this reading.
"""

import re

import numpy as np

from _cachelink.arrayfiles.reading import open_file, read_array
from _cachelink.arrayfiles.table import read_table
from _cachelink.errors import InputError
from runs.parts.channels.recording.recording import Recording

MARK = b"\x00as an earlier cachelink read it\x00"
SOURCE = "by the guesses of an earlier release, which its archive was counted with"

_COUNTER = re.compile(r"(t|n|no|time\w*|block\w*|index|idx|sample\w*|frame\w*|snapshot\w*|slot\w*)\b.*")
_BARS = re.compile(r'\|(?<![^\s,;"]\|)([A-Za-z]\w*)\|(?![A-Za-z])')  # of |h|, which separate no columns
_REAL, _IMAGINARY = {"re", "real", "i"}, {"im", "imag", "imaginary", "q"}
_AMPLITUDE = {"abs", "amp", "ampl", "amplitude", "mag", "magnitude", "envelope"}
_LOSS = {"loss", "pathloss", "pl", "attenuation"}


def as_released(data: bytes, name: str) -> Recording:
    """The recording that it found in a file which it accepted."""
    numbers = np.asarray(read_array(data, name, usual=("h", "channel", "gain", "csi")))
    numbers = numbers.astype(np.complex128 if numbers.dtype.kind == "c" else np.float64)
    numbers = numbers if numbers.ndim == 2 else numbers.squeeze()
    if numbers.ndim == 3 and numbers.shape[2] == 2 and numbers.dtype.kind == "f":
        numbers = numbers[..., 0] + 1j * numbers[..., 1]
    if numbers.ndim > 2 or not numbers.size or not np.isfinite(numbers).all():
        raise InputError("it holds no table of finite numbers")
    numbers = numbers if numbers.ndim == 2 else numbers.reshape(-1, 1)
    names = _names(data, numbers.shape[1])
    rising = np.atleast_1d((np.diff(numbers.real, axis=0) >= 0).all(axis=0))
    kept = [k for k, each in enumerate(names) if not (rising[k] and _COUNTER.fullmatch(each))]
    if not kept:
        raise InputError("it holds only a column that counts the time")
    numbers, words = numbers[:, kept], [_words(names[k]) for k in kept]
    if numbers.dtype.kind == "c":
        return Recording(numbers, "coefficients", SOURCE)
    real, imaginary = ([k for k, own in enumerate(words) if own & part] for part in (_REAL, _IMAGINARY))
    if len(real) == len(imaginary) and sorted(real + imaginary) == list(range(len(words))):
        return Recording(numbers[:, real] + 1j * numbers[:, imaginary], "coefficients", SOURCE)
    kinds = {_kind(own) for own in words}
    signs = [-1 if own & _LOSS else 1 for own in words]
    return Recording(numbers * signs, kinds.pop() if len(kinds) == 1 else None, SOURCE)


def _names(data: bytes, columns: int) -> list[str]:
    text = open_file(data)
    header = read_table(_BARS.sub(r"abs_\1", text)).header if isinstance(text, str) else ()
    names = [each.lower() for each in header]
    names = names[1:] if len(names) > columns and names[0] in ("", "unnamed: 0") else names
    return names[:columns] if len(names) >= columns else [""] * columns


def _words(name: str) -> set[str]:
    for sign, word in ((r"²|\^2|\*\*2|sq", "squared"), (r"dbm?(?![a-z])", "db")):
        name = re.sub(sign, f" {word} ", name)
    return set(re.findall(r"[a-z]+", name))


def _kind(words: set[str]) -> str | None:
    return "db" if "db" in words else "amplitudes" if words & _AMPLITUDE and "squared" not in words else None
