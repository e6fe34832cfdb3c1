"""The channel in a file of arrays: one variable, two for the parts of h, or one for each user."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.reading import choose, dense
from _cachelink.arrayfiles.stored import Stored, check_bytes
from _cachelink.errors import InputError
from runs.parts.channels.recording import meaning
from runs.parts.channels.recording.meaning import listed
from runs.parts.channels.recording.names import Name, of_numbers, understood, unit_in_file_name
from runs.parts.channels.recording.recording import Keys, Recording

USUAL_NAMES = ("h", "channel", "gain", "csi")


def in_variables(arrays: list[Stored], file: str, choice: str, keys: Keys) -> Recording:
    """The recording among a file's arrays. `choice` is what follows the colon in its name."""
    asked = [each for each in keys.columns or () if isinstance(each, str) and not each.isdecimal()]
    if asked and (choice or len(asked) < len(keys.columns or ()) or not arrays or not arrays[0].name):
        raise InputError(
            f"the columns of an array have no names, so channel.columns = {asked[0]!r} must be a number"
        )
    chosen = [choose(arrays, file, name) for name in asked] or _chosen(arrays, file, choice, keys)
    names = [_name(stored) for stored in chosen]
    parts = meaning.complex_parts(names) if keys.values in (None, "coefficients", "pairs") else None
    check_bytes(sum(stored.size for stored in chosen), "reading these variables")
    values = [_floats(dense(stored)) for stored in chosen]
    for stored in (stored for stored in chosen if stored.shape != chosen[0].shape):
        raise InputError(f"its variables {listed([chosen[0].name, stored.name])} differ in shape")
    if parts:
        values = [values[real] + 1j * values[imaginary] for real, imaginary in zip(*parts, strict=True)]
    elif values[0].dtype.kind == "c":
        meaning.check_complex(keys)
    numbers = values[0] if len(values) == 1 else _side_by_side(values, keys)
    vector = bool(chosen[0].name) and numbers.ndim == 2 and len(numbers) == 1 and not keys.antennas
    numbers = _with_antennas(numbers, names[0], keys) if keys.antennas else _as_table(numbers, names[0], keys)

    if vector and (keys.columns or np.isnan(numbers).any()):
        numbers, vector = numbers.T, False

    kind: str | None = "coefficients"
    if numbers.dtype.kind == "f":
        names = [of_numbers(name, numbers) for name in names]
        remarks = "\n".join([_remarks(chosen[0]), chosen[0].unit, unit_in_file_name(file)])
        kind = meaning.kind_of(names, keys, remarks, "variable")
        numbers = meaning.as_gains(numbers, names, kind, keys)
    places = list(range(numbers.shape[1]))
    source = f"variable{'s' * (len(chosen) > 1)} {listed([each.name for each in chosen])}" * bool(
        chosen[0].name
    )
    if keys.columns and not asked:
        places = [int(each) - 1 for each in keys.columns]
        if not 0 <= min(places) <= max(places) < numbers.shape[1]:
            raise InputError(
                f"channel.columns counts from 1, and its array has the shape {list(numbers.shape)}"
            )
        numbers, source = numbers[:, places], f"columns {list(keys.columns)} of its {source or 'array'}"

    def place(row: int, at: int) -> str:
        value = numbers[row].flat[at]
        value = -value if names[0].loss and (keys.values or kind) == "db" else value
        column = places[at // math.prod(numbers.shape[2:])]
        return f"row {row + 1}, column {column + 1} of its numbers is {value:g}"

    whole = meaning.whole_rows(numbers, keys.values or kind, keys, place)
    numbers, named = numbers if whole.all() else numbers[whole], bool(keys.columns or keys.antennas)
    doubt = "" if named else meaning.unnamed_clock(numbers)
    return Recording(numbers, kind, (source + meaning.dropped(whole)).lstrip("; "), named, vector, doubt)


def _name(stored: Stored) -> Name:
    """That of the variable itself, without the struct or group that holds it."""
    return understood(re.split("[./]", stored.name)[-1])


def _remarks(stored: Stored) -> str:
    """What else may give a unit: the struct's name. pandas keeps the names of its columns apart."""
    if re.search(r"block\d+_values$", stored.name):
        raise InputError("pandas wrote it, and the columns' names are lost; save the table with to_csv")
    return stored.name if _name(stored).role == "unknown" else ""


def _floats(array: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(array, np.complex128 if array.dtype.kind == "c" else np.float64)


def _partner(stored: Stored, arrays: list[Stored]) -> Stored | None:
    """The imaginary part of a real part, or the other way round."""
    if not (part := _name(stored).part):
        return None
    holder = stored.name.removesuffix(_name(stored).text)
    others = (each for each in arrays if each.name.removesuffix(_name(each).text) == holder)
    return next((each for each in others if _name(each).part == (1 - part[0], part[1])), None)


def _chosen(arrays: list[Stored], file: str, choice: str, keys: Keys) -> list[Stored]:
    """One variable, or the two parts of h. Parts go by the name that they share, as `h` for `h_real`."""
    whole: dict[int, list[Stored]] = {}
    offered = []
    for stored in arrays:
        partner = None if keys.values else _partner(stored, arrays[:1000])
        if keys.values in ("coefficients", "pairs") and choice != stored.name:
            partner = _partner(stored, arrays[:1000])
        part = _name(stored).part
        if partner and choice == stored.name:
            return [stored, partner]
        if partner and part and part[0]:
            continue
        pair = [stored, partner] if partner else [stored]
        if partner and part:
            holder, own = stored.name.removesuffix(_name(stored).text), _name(stored).text
            shared = re.sub(r"(?i)^(real|re)_?|_?(real|re|r|i)$", "", own)
            stored = Stored((holder + shared).rstrip("./") or "h", stored.shape, stored.size, stored.unpack)
        offered.append(stored)
        whole[id(stored)] = pair
    if choice:
        known = any(stored.name == choice for stored in offered)
        found = choose(offered if known else arrays, file, choice)
        return whole.get(id(found), [found])
    sized = [stored for stored in offered if math.prod(stored.shape) > 1] or offered
    likely = [stored for stored in sized if _name(stored).role in ("channel", "unknown")] or sized
    likely = [stored for stored in likely if not _name(stored).may_count] or likely
    named = any(_name(stored).role == "channel" for stored in likely)
    try:
        return whole[id(choose(likely, file, "", USUAL_NAMES, vectors=named))]
    except InputError as error:
        series = len(likely) > 1 and len({_name(stored).stem for stored in likely}) == 1
        raise InputError(f"{error}{', or list one for each user in channel.columns' * series}") from None


def _side_by_side(values: list[NDArray[Any]], keys: Keys) -> NDArray[Any]:
    """A variable for each user."""
    if values[0].squeeze().ndim > (2 if keys.antennas else 1):
        raise InputError(
            f"each of several variables must hold one user, but their shape is {list(values[0].shape)}"
        )
    return np.stack([np.atleast_1d(own.squeeze()) for own in values], axis=1)


def _from_last_axis(numbers: NDArray[Any], name: Name, keys: Keys) -> NDArray[Any]:
    """Complex numbers, if a last axis of two holds their parts. If none is negative, the key must say so."""
    if numbers.shape[-1] != 2 or numbers.dtype.kind == "c":
        return numbers
    if keys.values not in ("coefficients", "pairs"):
        if keys.values or name.kind or name.doubt:
            return numbers
        if not (numbers < 0).any():
            raise InputError(
                f"its array has the shape {list(numbers.shape)} and no negative number, so its last axis "
                "may not be the real and imaginary parts of h; if it is, set channel.file_values to pairs, "
                f"and if not, {_slice(numbers.ndim, keys)}"
            )
    return numbers[..., 0] + 1j * numbers[..., 1]


def _slice(dimensions: int, keys: Keys) -> str:
    kept = 3 if keys.antennas else 2
    python, matlab = (", ".join([":"] * kept + [first] * (dimensions - kept)) for first in "01")
    return (
        f"pass a slice: in Python the array h[{python}] as channel.file, or a file saved from h({matlab}) in "
        "MATLAB"
    )


def _as_table(numbers: NDArray[Any], name: Name, keys: Keys) -> NDArray[Any]:
    shape = list(numbers.shape)
    numbers = numbers if numbers.ndim == 2 else numbers.squeeze()
    if numbers.ndim == 3:
        numbers = _from_last_axis(numbers, name, keys)
    if numbers.ndim > 2 or not numbers.size:
        hint = f"; {_slice(len(shape), keys)}" * bool(numbers.size)
        if numbers.ndim == 3 and numbers.dtype.kind == "c":
            hint += f". For blocks × users × antennas, set channel.antennas = {numbers.shape[2]}"
        raise InputError(f"its array has the shape {shape}, and not blocks × users{hint}")
    return numbers if numbers.ndim == 2 else numbers.reshape(-1, 1)


def _with_antennas(numbers: NDArray[Any], name: Name, keys: Keys) -> NDArray[Any]:
    shape = list(numbers.shape)
    if numbers.ndim > 3 and numbers.shape[-2:] == (keys.antennas, 2):
        numbers = _from_last_axis(numbers, name, keys)
    while numbers.ndim > 3 and 1 in numbers.shape[2:]:  # such as the axis of one receive antenna
        numbers = numbers.squeeze(numbers.shape.index(1, 2))
    if numbers.ndim != 3 or numbers.shape[2] != keys.antennas or not numbers.size:
        hint = f"; {_slice(len(shape), keys)}" * (numbers.ndim > 3)
        raise InputError(
            f"its array has the shape {shape}, but channel.antennas = {keys.antennas} needs "
            f"[blocks, users, {keys.antennas}]{hint}"
        )
    if numbers.dtype.kind == "f" and keys.values != "coefficients":
        raise InputError(
            f"it holds real numbers, but beams need the phases: channel.antennas = {keys.antennas} takes "
            "complex coefficients h, and no gains. If h is real, set channel.file_values to coefficients"
        )
    return numbers
