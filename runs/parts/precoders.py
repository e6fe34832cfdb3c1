"""The textbook precoders. Each designs the beams of one cache content's users among them alone."""

from functools import partial
from typing import TYPE_CHECKING

from _cachelink.errors import InputError
from runs.settings.part import Part

if TYPE_CHECKING:
    from runs.link.antennas.streams import Precoder
    from runs.settings.point import Point


def _build(name: str, point: "Point") -> "Precoder":
    from phy import beams

    return getattr(beams, name)  # type: ignore[no-any-return]


def _check_separable(point: "Point") -> None:
    streams, antennas = point.delivery.streams or 1, point.channel.antennas or 1
    if point.gaussian and streams > antennas:
        raise InputError(
            f"delivery.streams = {streams} exceeds channel.antennas = {antennas}: delivery.precoder = "
            "zero-forcing separates at most one user for each antenna"
        )


PARTS = (
    Part("precoder", "zero-forcing", partial(_build, "zero_forcing"), check=_check_separable, version=""),
    Part("precoder", "matched", partial(_build, "matched")),
    Part("precoder", "regularised", partial(_build, "regularised")),
)
