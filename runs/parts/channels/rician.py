"""Rician block fading: a line of sight plus Rayleigh scatter."""

from typing import TYPE_CHECKING, Annotated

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


def _check(point: "Point") -> None:
    if point.channel.k_factor is None:
        raise InputError(
            "channel.model = rician needs channel.k_factor: the power of the line of sight over that of the "
            "scatter, linear and not in dB"
        )
    gaussian.check(point, scatter=1 / (1 + point.channel.k_factor))


PARTS = (
    Part(
        "channel",
        "rician",
        lambda point, weakest: gaussian.scattered(point, _law(point), weakest),
        (*gaussian.KEYS, gaussian.MEAN_GAINS, Key("channel.k_factor", Annotated[float, real(0, 1e6)])),
        gaussian.fill,
        _check,
        notice=gaussian.notice,
        law=_law,
    ),
)
