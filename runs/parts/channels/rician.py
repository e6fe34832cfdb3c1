"""Rician block fading: a line of sight plus Rayleigh scatter."""

from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from runs.parts.channels import gaussian
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from phy.fading import RicianFading
    from runs.settings.point import Point


def _law(point: "Point") -> "RicianFading":
    from phy.fading import RicianFading

    return RicianFading(gaussian.mean_gains(point), point.channel.k_factor)


def _fill(values: dict[str, Any]) -> None:
    """`k_factor_db` is only another way to write `k_factor`."""
    gaussian.fill(values)
    if (decibels := values["channel.k_factor_db"]) is not None:
        values["channel.k_factor"], values["channel.k_factor_db"] = 10 ** (decibels / 10), None


def _check(point: "Point") -> None:
    if point.channel.k_factor is None:
        raise InputError(
            "channel.model = rician needs channel.k_factor: the power of the line of sight over that of the "
            "scatter, linear; or channel.k_factor_db, the same in dB"
        )
    gaussian.check(point, scatter=1 / (1 + point.channel.k_factor))


_KEYS = (
    Key(
        "channel.k_factor",
        Annotated[float, real(0, 1e6, hint="it is linear, and channel.k_factor_db takes dB")],
    ),
    Key("channel.k_factor_db", Annotated[float, real(-60, 60)]),
)

PARTS = (
    Part(
        "channel",
        "rician",
        lambda point, weakest: gaussian.scattered(point, _law(point), weakest),
        (*gaussian.KEYS, gaussian.MEAN_GAINS, *_KEYS),
        _fill,
        _check,
        notice=gaussian.notice,
        law=_law,
    ),
)
