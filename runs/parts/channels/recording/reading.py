"""From the bytes of a file and the keys to the channel of each block and user."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.reading import in_file, open_file, split_choice
from _cachelink.errors import InputError
from runs.parts.channels.recording.recording import KINDS, Keys, Recording
from runs.parts.channels.recording.released import MARK, as_released
from runs.parts.channels.recording.tables import in_table
from runs.parts.channels.recording.variables import in_variables


class How(NamedTuple):
    """How a file was read, in words."""

    kind: str
    source: str


class Reading(NamedTuple):
    """A measured channel, and how it was found."""

    channel: NDArray[Any]  # as `Recording.channel` gives it
    recording: Recording
    how: How


def read_channel(data: bytes, name: str, keys: Keys, users: int | None = None) -> Reading:
    """Complex coefficients or real gains, [blocks, users], or [blocks, 1] where one column serves all users.

    With `keys.antennas` above 1 they are complex, [blocks, users or 1, antennas]. Without `users`, the file
    tells their number. `name` is for messages, and may end in a variable's name.

    >>> read_channel(b"time,UE,SNR (dB)\\n0,1,10\\n0,2,20\\n", "log.csv", Keys()).channel.tolist()
    [[10.0, 100.0]]
    """
    keys = replace(keys, antennas=None) if keys.antennas == 1 else keys
    recording = _recording(data, name, keys)
    with in_file(split_choice(name)[0]):
        channel = recording.channel(keys, users)
    kind = "coefficients" if recording.numbers.dtype.kind == "c" else keys.values or recording.kind or "gains"
    source = [recording.source] if recording.source else []
    if not keys.antennas and len(channel) != len(recording.numbers):
        source.append("transposed")
    elif channel.size * (1 + (kind == "pairs")) != recording.numbers.size:
        source.append("the first of these is the time")
    return Reading(channel, recording, How(KINDS[kind], "; ".join(source)))


@lru_cache(maxsize=1)
def _recording(data: bytes, name: str, keys: Keys) -> Recording:
    if data.startswith(MARK):
        data = data[len(MARK) :]
        if keys == Keys(keys.values):
            return as_released(data, name)
    file, choice = split_choice(name)
    with in_file(file), np.errstate(invalid="ignore"):  # what is not finite is refused with its place
        contents = open_file(data)
        if not isinstance(contents, str):
            return in_variables(contents, file, choice, keys)
        if choice:
            raise InputError(f"a text table has no part named {choice}; choose with channel.columns")
        if keys.antennas:
            raise InputError(
                f"channel.antennas = {keys.antennas} needs a complex array [blocks, users, {keys.antennas}], "
                "which a text table cannot hold; save it as .npy, .mat or HDF5"
            )
        return in_table(contents, file, keys)


def released_alike(data: bytes, name: str, keys: Keys, users: int | None) -> Recording | None:
    """What an earlier release found in a file, if that gave the channel that it gives today."""
    try:
        old, today = as_released(data, name), read_channel(data, name, keys, users).channel
        if old.numbers.dtype.kind == "c" and keys.values not in (None, "coefficients"):
            return None
        return old if np.array_equal(old.channel(keys, users), today) else None
    except InputError:
        return None


def as_counted(data: bytes, name: str, uses: Iterable[tuple[str | None, int | None]]) -> bytes:
    """A file of an earlier release's archive, with `MARK` if today's rule refuses it or reads it otherwise.

    `uses` are the values of `channel.file_values` and `network.users` that it was run with.
    """
    alike = all(released_alike(data, name, Keys(values), users) for values, users in uses)
    return data if alike else MARK + data
