"""The rate rules that ignore the state."""

from typing import TYPE_CHECKING, Annotated

from _cachelink.errors import InputError
from coding import rates
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.values import real, several, shown, whole

if TYPE_CHECKING:
    from runs.settings.point import Point


def _check_bits(point: "Point") -> None:
    bits = point.rate.bits
    if not any(bits):
        raise InputError(f"rate.bits = {shown(bits)} sends nothing")
    for size in (tier.placement.group_size for tier in point.tiers):
        if len(bits) not in (1, size):
            served = f", or one for each of the t + 1 = {size} served users" if size > 1 else ""
            raise InputError(f"rate.bits = {shown(bits)} needs one size{served}; a list of lists sweeps it")


def _not_adaptive(point: "Point") -> str | None:
    """Where a group's users differ in a block, adapting to each is what the scheme's name promises."""
    multicast = any(tier.placement.group_size > 1 for tier in point.tiers)
    if point.delivery.scheme != "state-adaptive" or point.channel.model == "static" or not multicast:
        return None
    return (
        f"state-adaptive delivery does not adapt under rate.{point.part('rate').name}, which fixes the sizes "
        "(rate.file_rate fixes only their mean)"
    )


_SIZES = Annotated[tuple[Annotated[int, whole(0, 10**9)], ...], several(limits.USERS)]

PARTS = (
    Part(
        "rate",
        "bits",
        lambda point, _: rates.FixedBits(point.rate.bits),
        (Key("rate.bits", _SIZES, vector=True),),
        check=_check_bits,
        notice=_not_adaptive,
        caveat=_not_adaptive,
        summary="messages have these sizes in every state, the strongest served user's first",
    ),
    Part(
        "rate",
        "bits_per_use",
        lambda point, _: rates.FixedRate(point.rate.bits_per_use),
        (Key("rate.bits_per_use", Annotated[float, real(0, 1e3, above=True)]),),
        notice=_not_adaptive,
        caveat=_not_adaptive,
        summary="each message has that many bits for each channel use, in every state",
    ),
)
