"""A user's measured coefficients or gains, blocks × users."""

import io
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from _cachelink.arrays import Floats
from _cachelink.checks import as_numbers
from _cachelink.errors import InputError
from runs.parts.channels import gaussian
from runs.parts.channels.recording.reading import How, read_channel, released_alike
from runs.parts.channels.recording.recording import KINDS, Keys
from runs.settings import limits
from runs.settings.attachments import FileKind
from runs.settings.caches import forget_points
from runs.settings.part import Key, Part
from runs.settings.values import choice, several

if TYPE_CHECKING:
    from phy.fading import EmpiricalFading
    from runs.link.channels.channel import Channel
    from runs.settings.point import Point

_FEW_ROWS = 32  # so few states recur
_MAX_GAINS = 1 << 24  # rows × users
_KEPT_BYTES = 64 << 20  # of the files and laws of earlier points, beside those of the present one

_laws: dict[
    tuple[Any, ...], tuple[int, tuple["EmpiricalFading", NDArray[Any] | None]]
] = {}  # with their bytes


class _Found(NamedTuple):
    """What the checks and the notice need of a file, without its numbers."""

    digest: str
    rows: int
    mean_gains: Floats  # [users], or [1] where one column serves all
    how: How


def _store(array: Any) -> tuple[str, bytes]:
    """A table of pandas keeps its names, which may hold the unit."""
    if hasattr(array, "to_csv"):
        names = getattr(array, "columns", [getattr(array, "name", None)])
        if any(isinstance(name, str) for name in names):
            return ".csv", array.to_csv(index=any(array.index.names)).encode()
    file = io.BytesIO()
    np.save(file, as_numbers(array, "a measured channel", "biufc"), allow_pickle=False)
    return ".npy", file.getvalue()


def _keys(values: Mapping[str, Any]) -> Keys:
    kind, columns, gaps = (values.get(f"channel.{key}") for key in ("file_values", "columns", "gaps"))
    return Keys(kind, columns, gaps == "drop", values.get("channel.antennas"))


def _gains(channel: NDArray[Any]) -> Floats:
    """|h|², with each user's in one piece of memory, so that sums do not depend on the file's format."""
    with np.errstate(over="ignore"):
        return np.asfortranarray(abs(channel) ** 2 if channel.dtype.kind == "c" else channel)


@lru_cache(maxsize=16)
def _summary(data: bytes, name: str, keys: Keys, users: int | None) -> _Found:
    try:
        channel, recording, how = read_channel(data, name, keys, users)
    except InputError as error:
        raise InputError(f"channel.file: {error}") from None
    # Earlier releases kept some columns that are now left out at once, and saw fewer units in names.
    if users and keys == Keys(keys.values) and (keys.values or recording.left_out):
        recording = released_alike(data, name, keys, users) or recording
    with np.errstate(over="ignore"):
        means = _gains(channel).mean(axis=(0, *range(2, channel.ndim)))
    return _Found(recording.digest, len(channel), means, how)


def _found(values: Mapping[str, Any], users: int | None) -> _Found:
    return _summary(values["channel.file"].data, values["channel.file"].name, _keys(values), users)


def _recorded(point: "Point") -> tuple["EmpiricalFading", NDArray[Any] | None]:
    """The law of the gains, scaled to `channel.mean_gains`, and the phases if the file has any.

    With antennas, the gains are their means, and h itself, [rows, users, antennas], replaces the phases.
    """
    from phy.fading import EmpiricalFading

    file, keys, users = point.channel.file, _keys(point.values), point.network.users
    means = point.channel.mean_gains
    if (law := _laws.get((file, keys, users, means))) is None:
        if sum(size for size, _ in _laws.values()) > _KEPT_BYTES:
            _laws.clear()
            forget_points()  # since their links hold the laws too
        channel = read_channel(file.data, file.name, keys, users).channel
        shape, gains = (len(channel), users), _gains(channel)
        turns = None
        if channel.ndim == 3:
            gains = gains.mean(axis=2)
            scales = np.sqrt(means / gains.mean(axis=0))[:, None] if means else 1.0
            turns = np.broadcast_to((channel * scales).astype(np.complex64), (*shape, channel.shape[2]))
        elif channel.dtype.kind == "c":
            turns = np.broadcast_to(np.angle(channel) / (2 * np.pi), shape)
        gains = np.broadcast_to(gains / gains.mean(axis=0) * means if means else gains, shape)
        size = len(file.data) + (2 + (keys.antennas or 1)) * gains.nbytes  # with the phases and sorted gains
        law = _laws[file, keys, users, means] = (
            size,
            (EmpiricalFading(gains, joint=channel.shape[1] > 1), turns),
        )
    return law[1]


def _users(values: dict[str, Any]) -> int | None:
    columns = len(_found(values, None).mean_gains) if values["channel.file"] else 1
    return columns if columns > 1 else None


def _fill(values: dict[str, Any]) -> None:
    """The file is then known by the numbers that were read. Mean gains of 1 are no default: they scale it."""
    scaled = values["channel.mean_gains"]
    gaussian.fill(values)
    if scaled and not values["channel.mean_gains"]:
        values["channel.mean_gains"] = (1.0,) * values["network.users"]
    if values["channel.gaps"] == "refuse":
        values["channel.gaps"] = None
    if values["channel.file"] is None:
        raise InputError("channel.model = measured needs channel.file: coefficients or gains, blocks × users")
    digest = _found(values, values["network.users"]).digest
    values["channel.file"] = replace(values["channel.file"], digest=digest)


def _check(point: "Point") -> None:
    users, where = point.network.users, f"channel.file: {point.channel.file.name}"
    found = _found(point.values, users)
    if (size := found.rows * users * (point.channel.antennas or 1)) > _MAX_GAINS:
        factors = "rows × network.users" + " × channel.antennas" * bool(point.channel.antennas)
        raise InputError(f"{where}: {factors} must be at most {_MAX_GAINS:,}, not {size:,}")
    for user, mean in enumerate(found.mean_gains, 1):
        scalable = 0 < mean < np.inf
        if not (scalable if point.channel.mean_gains else 1 / gaussian.LARGEST <= mean <= gaussian.LARGEST):
            advice = "; channel.mean_gains = 1 scales it to 1" * bool(scalable)
            raise InputError(f"{where}: user {user} has the mean gain {mean:g}{advice}")
    gaussian.check_sampled(point, joint=len(found.mean_gains) > 1)


def _notice(point: "Point") -> str:
    found = _found(point.values, point.network.users)
    joint = len(found.mean_gains) > 1
    users = f"{point.network.users} users" if joint else "one user, which all users read from different rows"
    own, scaled = (
        ", ".join(dict.fromkeys(f"{mean:.3g}" for mean in means))
        for means in (found.mean_gains, point.channel.mean_gains or ())
    )
    return (
        f"channel.file = {point.channel.file.name} is read as {found.how.kind}: "
        f"{found.rows:,} blocks of {users}; "
        + (f"mean gains {scaled}, scaled from {own}" if scaled else f"mean gains {own}")
        + (f" ({found.how.source})" if found.how.source else "")
    )


def _column(value: Any) -> str | int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, str | int)
        or not value
        or (isinstance(value, int) and value < 0)
    ):
        raise ValueError("must be a column's name, or its number counted from 1")
    return value


def _build(point: "Point", weakest: bool) -> "Channel":
    from runs.link.antennas.vectors import VectorFading
    from runs.link.channels.fading import Measured

    law, turns = _recorded(point)
    steady = len(law.sample) <= _FEW_ROWS
    if point.channel.antennas and (vectors := turns) is not None:
        rows = Measured(law, None)
        fading = VectorFading.known(
            lambda draws: vectors[rows.cells(draws)],
            vectors.shape[2],
            law.mean_gains,
            exchangeable=not law.joint,
        )
        return gaussian.with_beams(point, fading, weakest, steady=steady)
    return gaussian.channel(point, Measured(law, turns), weakest, by_quantile=False, steady=steady)


_COLUMN = Annotated[str | int, BeforeValidator(_column)]
_KEYS = (
    Key("channel.file", FileKind(None, limits.MATRIX_FILE_BYTES, _store).annotation),
    Key("channel.file_values", choice(*KINDS)),
    Key("channel.columns", Annotated[tuple[_COLUMN, ...], several(2 * limits.USERS)], vector=True),
    Key("channel.gaps", choice("drop", "refuse")),
)

PARTS = (
    Part(
        "channel",
        "measured",
        _build,
        (*gaussian.KEYS, gaussian.MEAN_GAINS, *_KEYS),
        _fill,
        _check,
        notice=_notice,
        users=_users,
        law=lambda point: _recorded(point)[0],
    ),
)
