"""A user's measured coefficients or gains, blocks × users."""

import io
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from _cachelink.arrays import Floats
from _cachelink.checks import as_numbers
from _cachelink.errors import InputError
from runs.parts.channels import gaussian
from runs.parts.channels.recording import KINDS, read_recording
from runs.settings import limits
from runs.settings.attachments import FileKind
from runs.settings.part import Key, Part
from runs.settings.values import Attachment, choice

if TYPE_CHECKING:
    from phy.fading import EmpiricalFading
    from runs.link.channel import Channel
    from runs.settings.point import Point

_FEW_ROWS = 32  # so few states recur
_MAX_GAINS = 1 << 24  # rows × users


def _meaning(data: bytes, name: str) -> bytes:
    recording = read_recording(data, name)
    return f"{recording.kind} {recording.numbers.shape}".encode() + (recording.numbers + 0.0).tobytes()


def _store(array: Any) -> tuple[str, bytes]:
    file = io.BytesIO()
    np.save(file, as_numbers(array, "a measured channel", "biufc"), allow_pickle=False)
    return ".npy", file.getvalue()


def _table(file: Attachment, kind: str | None, users: int | None) -> Any:
    try:
        return read_recording(file.data, file.name).table(kind, users)
    except InputError as error:
        raise InputError(f"channel.file: {file.name}: {error}") from None


@lru_cache(maxsize=4)
def _sample(
    file: Attachment, kind: str | None, users: int, means: tuple[float, ...] | None
) -> tuple["EmpiricalFading", Floats | None]:
    """The law of the gains, scaled to the `means`, and the phases if the file has any."""
    from phy.fading import EmpiricalFading

    table, where = _table(file, kind, users), f"channel.file: {file.name}"
    if len(table) * users > _MAX_GAINS:
        raise InputError(
            f"{where}: rows × network.users must be at most {_MAX_GAINS:,}, not {len(table) * users:,}"
        )
    shape, has_phases = (len(table), users), table.dtype.kind == "c"
    with np.errstate(over="ignore"):
        gains = abs(table) ** 2 if has_phases else table
        own = gains.mean(axis=0)
    usable = (
        (own > 0) & (own < np.inf) if means else (own >= 1 / gaussian.LARGEST) & (own <= gaussian.LARGEST)
    )
    for column in np.flatnonzero(~usable)[:1]:
        advice = "; channel.mean_gains = 1 scales it to 1" if 0 < own[column] < np.inf else ""
        raise InputError(f"{where}: user {column + 1} has the mean gain {own[column]:g}{advice}")
    gains = np.broadcast_to(gains / own * means if means else gains, shape)
    turns = np.broadcast_to(np.angle(table) / (2 * np.pi), shape) if has_phases else None
    return EmpiricalFading(gains, joint=table.shape[1] > 1), turns


def _recorded(point: "Point") -> tuple["EmpiricalFading", Floats | None]:
    keys = point.channel
    return _sample(keys.file, keys.file_values, point.network.users, keys.mean_gains)


def _users(values: dict[str, Any]) -> int | None:
    file = values["channel.file"]
    columns = _table(file, values["channel.file_values"], None).shape[1] if file else 1
    return columns if columns > 1 else None


def _fill(values: dict[str, Any]) -> None:
    """Mean gains of 1 are no default here: they scale the file."""
    scaled = values["channel.mean_gains"]
    gaussian.fill(values)
    if scaled and not values["channel.mean_gains"]:
        values["channel.mean_gains"] = (1.0,) * values["network.users"]


def _check(point: "Point") -> None:
    if point.channel.file is None:
        raise InputError("channel.model = measured needs channel.file: coefficients or gains, blocks × users")
    gaussian.check_sampled(point, joint=_recorded(point)[0].joint)


def _notice(point: "Point") -> str:
    keys, law = point.channel, _recorded(point)[0]
    kind = KINDS[read_recording(keys.file.data, keys.file.name).read_as(keys.file_values)]
    users = (
        f"{point.network.users} users" if law.joint else "one user, which all users read from different rows"
    )
    means = ", ".join(dict.fromkeys(f"{mean:.3g}" for mean in law.mean_gains))
    return (
        f"channel.file = {keys.file.name} is read as {kind}: {len(law.sample):,} blocks of {users}; "
        f"mean gains {means}"
    )


def _build(point: "Point", weakest: bool) -> "Channel":
    from runs.link.fading import Measured

    law, turns = _recorded(point)
    steady = len(law.sample) <= _FEW_ROWS
    return gaussian.channel(point, Measured(law, turns), weakest, by_quantile=False, steady=steady)


_KEYS = (
    Key("channel.file", FileKind(_meaning, limits.MATRIX_FILE_BYTES, _store).annotation),
    Key("channel.file_values", choice(*KINDS)),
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
