"""A placement delivery array, from a file or from Python."""

from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from _cachelink.errors import InputError
from caching.groups import ArrayGrouping
from caching.placement import STAR
from runs.parts.placements.arrayfile import array_text, parse_array
from runs.settings import limits
from runs.settings.attachments import FileKind
from runs.settings.part import Key, Part
from runs.settings.point import Tier

if TYPE_CHECKING:
    from runs.settings.point import Point


@lru_cache(maxsize=16)
def _placement(data: bytes, name: str) -> ArrayGrouping:
    """The groups are numbered in the order in which they first occur, whatever the file calls them."""
    array = parse_array(data, name)
    try:
        if array.size - np.count_nonzero(array == STAR) > limits.ARRAY_QUEUES:
            raise InputError(f"an array holds at most {limits.ARRAY_QUEUES:,} numbers")
        ArrayGrouping(array)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    _, first, group = np.unique(array[array != STAR], return_index=True, return_inverse=True)
    array[array != STAR] = np.argsort(np.argsort(first))[group]
    return ArrayGrouping(array)


def _meaning(data: bytes, name: str) -> bytes:
    array = _placement(data, name).array
    return f"{array.shape}".encode() + array.astype("<i8").tobytes()


def _users(values: dict[str, Any]) -> int | None:
    file = values["network.array"]
    return file and _placement(file.data, file.name).users


def _fill(values: dict[str, Any]) -> None:
    if (users := _users(values)) is None:
        raise InputError("network.placement = array needs network.array: a file or an array")
    if users != values["network.users"]:
        raise InputError(f"network.array has {users} columns, but network.users = {values['network.users']}")


def _check(point: "Point") -> None:
    placement = _placement(point.network.array.data, point.network.array.name)
    if not point.part("scheme").multicast and np.ptp((placement.array == STAR).sum(axis=0)):
        raise InputError(
            f"delivery.scheme = {point.delivery.scheme} does not go with this network.array, whose columns "
            "differ in their number of stars"
        )


def _build(point: "Point") -> list[Tier]:
    placement = _placement(point.network.array.data, point.network.array.name)
    cached = Fraction(int(np.count_nonzero(placement.array == STAR)), placement.array.size)
    return [Tier(placement.group_size - 1, placement, cached, placement.subfiles)]


_FILE = FileKind(_meaning, limits.FILE_BYTES, store=lambda value: (".csv", array_text(value)))

PARTS = (
    Part(
        "placement", "array", _build, (Key("network.array", _FILE.annotation),), _fill, _check, users=_users
    ),
)
