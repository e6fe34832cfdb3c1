"""The built-in rate rules. A file rate is met at a target error rate, which a tuning finds."""

from typing import TYPE_CHECKING, Annotated

from _cachelink.errors import InputError
from coding import rates
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.values import real, several, shown, whole

if TYPE_CHECKING:
    from runs.link.transmitter import Sizing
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


def _epsilon(point: "Point", sizing: "Sizing") -> rates.RateRule:
    lacking = float(point.network.users * (1 - sizing.tier.cached))  # K − t in the paper
    served = sizing.tier.placement.group_size * (point.delivery.streams or 1)
    return rates.Backoff(point.rate.epsilon * lacking / served)


def _at_target(point: "Point", sizing: "Sizing") -> rates.RateRule:
    from runs.link.target.rules import Assured, Correlated

    rule: rates.RateRule = rates.TargetBler(sizing.code, point.rate.target_bler)
    return Assured(Correlated(rule, point.channel.correlation) if point.channel.correlation else rule)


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
    Part(
        "rate",
        "epsilon",
        _epsilon,
        (Key("rate.epsilon", Annotated[float, real(0, 1e4)]),),
        summary="each message stays ε (K − t)/(t + 1) bits per channel use below the mutual information",
    ),
    Part(
        "rate",
        "fraction",
        lambda point, _: rates.Fraction(point.rate.fraction),
        (Key("rate.fraction", Annotated[float, real(0, 10, above=True)]),),
        summary="each message takes that share of the mutual information",
    ),
    Part(
        "rate",
        "target_bler",
        _at_target,
        (Key("rate.target_bler", Annotated[float, real(1e-15, 0.5)]),),
        summary="each message is as long as the code carries at that error rate",
    ),
    Part(
        "rate",
        "file_rate",
        _at_target,
        (Key("rate.file_rate", Annotated[float, real(1e-6, 1e5)]),),
        summary="sizes follow the state and the code, so that rate would have that value without errors",
    ),
)
