"""Gains that never change: AWGN for each user."""

from typing import TYPE_CHECKING, Annotated, Any

from runs.parts.channels import gaussian
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from runs.link.channels.channel import Channel
    from runs.settings.point import Point

_GAINS = Key(
    "channel.gains",
    Annotated[tuple[Annotated[float, real(0, gaussian.LARGEST)], ...], gaussian.PER_USER],
    vector=True,
)


def _fill(values: dict[str, Any]) -> None:
    values["channel.gains"] = values["channel.gains"] or (1.0,)
    gaussian.fill(values)


def _build(point: "Point", weakest: bool) -> "Channel":
    from phy.fading import StaticGains

    return gaussian.independent(point, StaticGains(point.channel.gains), weakest, steady=True)


PARTS = (Part("channel", "static", _build, (*gaussian.KEYS, _GAINS), _fill, gaussian.check),)
