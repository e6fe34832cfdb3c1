"""Rayleigh block fading, the paper's channel."""

from functools import partial
from typing import TYPE_CHECKING

from runs.parts.channels import gaussian
from runs.settings.part import Part

if TYPE_CHECKING:
    from phy.fading import RayleighFading
    from runs.settings.point import Point


def _law(point: "Point") -> "RayleighFading":
    from phy.fading import RayleighFading

    return RayleighFading(gaussian.mean_gains(point))


PARTS = (
    Part(
        "channel",
        "rayleigh",
        lambda point, weakest: gaussian.scattered(point, _law(point), weakest),
        (*gaussian.KEYS, gaussian.MEAN_GAINS),
        gaussian.fill,
        partial(gaussian.check, scatter=1.0),
        notice=gaussian.notice,
        law=_law,
    ),
)
