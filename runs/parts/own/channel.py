"""A user's channel: `f(rng, blocks, users)` gives the coefficients h of one trial."""

from typing import TYPE_CHECKING

from runs.parts import Part
from runs.parts.channels import gaussian, rayleigh
from runs.parts.own.part import Own
from runs.settings.point import Point

if TYPE_CHECKING:
    from runs.link.channel import Channel

INPUTS, OFFERED = ("rng", "blocks", "users"), ("settings",)
# A user's channel makes its own correlation, and may take that name for an option.
_CORRELATION = next(key for key in gaussian.KEYS if key.name == "channel.correlation")
KEYS = (*(key for key in gaussian.KEYS if key is not _CORRELATION), gaussian.MEAN_GAINS)

_VERSION = 1  # of this adapter


def part(own: Own) -> Part:
    """The part of a user's channel."""

    def check(point: Point) -> None:
        if any(option.key == _CORRELATION.name for option in own.options):
            point = point.model_copy(
                update={"channel": point.channel.model_copy(update={"correlation": None})}
            )
        gaussian.check_sampled(point)

    def build(point: Point, weakest: bool) -> "Channel":
        from runs.parts.own.fading import own_fading

        fading = own_fading(own, point)
        return gaussian.sampled(point, fading.coefficients, fading.sample, weakest)

    version = f"{_VERSION}.{rayleigh.PARTS[0].version}"  # they share the power control and the pilots
    return Part("channel", own.name, build, (*KEYS, _CORRELATION), gaussian.fill, check, version)
