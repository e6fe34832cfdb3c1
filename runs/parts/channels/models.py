"""The fading laws of Y = hX + Z, and gains that never change. Rayleigh fading is the paper's channel."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from runs.parts.channels import gaussian
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from phy.fading import NakagamiFading, RayleighFading, RicianFading
    from runs.link.channels.channel import Channel
    from runs.settings.point import Point


def _nakagami(point: "Point") -> "NakagamiFading":
    from phy.fading import NakagamiFading

    return NakagamiFading(gaussian.mean_gains(point), point.channel.m)


def _check_nakagami(point: "Point") -> None:
    if point.channel.m is None:
        raise InputError("channel.model = nakagami needs channel.m, from 0.5 on; m = 1 is Rayleigh fading")
    gaussian.check(point)


def _rayleigh(point: "Point") -> "RayleighFading":
    from phy.fading import RayleighFading

    return RayleighFading(gaussian.mean_gains(point))


def _rician(point: "Point") -> "RicianFading":
    from phy.fading import RicianFading

    return RicianFading(gaussian.mean_gains(point), point.channel.k_factor)


def _fill_rician(values: dict[str, Any]) -> None:
    """`k_factor_db` is only another way to write `k_factor`."""
    gaussian.fill(values)
    if (decibels := values["channel.k_factor_db"]) is not None:
        values["channel.k_factor"], values["channel.k_factor_db"] = 10 ** (decibels / 10), None


def _check_rician(point: "Point") -> None:
    if point.channel.k_factor is None:
        raise InputError(
            "channel.model = rician needs channel.k_factor: the power of the line of sight over that of the "
            "scatter, linear; or channel.k_factor_db, the same in dB"
        )
    gaussian.check(point, scatter=1 / (1 + point.channel.k_factor))


_RICIAN_KEYS = (
    Key(
        "channel.k_factor",
        Annotated[float, real(0, 1e6, hint="it is linear, and channel.k_factor_db takes dB")],
    ),
    Key("channel.k_factor_db", Annotated[float, real(-60, 60)]),
)


_GAINS = Key(
    "channel.gains",
    Annotated[tuple[Annotated[float, real(0, gaussian.LARGEST)], ...], gaussian.PER_USER],
    vector=True,
)


def _fill_static(values: dict[str, Any]) -> None:
    values["channel.gains"] = values["channel.gains"] or (1.0,)
    gaussian.fill(values)


def _static(point: "Point", weakest: bool) -> "Channel":
    from phy.fading import StaticGains

    return gaussian.independent(point, StaticGains(point.channel.gains), weakest, steady=True)


PARTS = (
    Part(
        "channel",
        "nakagami",
        lambda point, weakest: gaussian.independent(point, _nakagami(point), weakest),
        (*gaussian.KEYS, gaussian.MEAN_GAINS, Key("channel.m", Annotated[float, real(0.5, 1e4)])),
        gaussian.fill,
        _check_nakagami,
        law=_nakagami,
    ),
    Part(
        "channel",
        "rayleigh",
        lambda point, weakest: gaussian.scattered(point, _rayleigh(point), weakest),
        (*gaussian.KEYS, gaussian.MEAN_GAINS),
        gaussian.fill,
        partial(gaussian.check, scatter=1.0),
        notice=gaussian.notice,
        law=_rayleigh,
    ),
    Part(
        "channel",
        "rician",
        lambda point, weakest: gaussian.scattered(point, _rician(point), weakest),
        (*gaussian.KEYS, gaussian.MEAN_GAINS, *_RICIAN_KEYS),
        _fill_rician,
        _check_rician,
        notice=gaussian.notice,
        law=_rician,
    ),
    Part("channel", "static", _static, (*gaussian.KEYS, _GAINS), _fill_static, gaussian.check),
)
