"""Nakagami-m block fading."""

from typing import TYPE_CHECKING, Annotated

from _cachelink.errors import InputError
from runs.parts.channels import gaussian
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from phy.fading import NakagamiFading
    from runs.settings.point import Point


def _law(point: "Point") -> "NakagamiFading":
    from phy.fading import NakagamiFading

    return NakagamiFading(gaussian.mean_gains(point), point.channel.m)


def _check(point: "Point") -> None:
    if point.channel.m is None:
        raise InputError("channel.model = nakagami needs channel.m, from 0.5 on; m = 1 is Rayleigh fading")
    gaussian.check(point)


PARTS = (
    Part(
        "channel",
        "nakagami",
        lambda point, weakest: gaussian.independent(point, _law(point), weakest),
        (*gaussian.KEYS, gaussian.MEAN_GAINS, Key("channel.m", Annotated[float, real(0.5, 1e4)])),
        gaussian.fill,
        _check,
        law=_law,
    ),
)
