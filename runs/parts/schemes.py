"""The built-in delivery schemes.

`vector` serves Q users from each of t + 1 cache contents at once. `unicast` is its baseline, and that of the
XOR schemes: the same caches, but nothing is cancelled or combined, so a block serves Q users in all.
"""

from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from runs.parts.channels.gaussian import check_unequal_groups
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.point import DEFAULT_PARTS
from runs.settings.values import shown, whole

if TYPE_CHECKING:
    from runs.link.schemes import Scheme
    from runs.settings.point import Point

_SPAN = 100


def _fill_ergodic(values: dict[str, Any]) -> None:
    if not values["delivery.blocks"]:
        values["delivery.span"] = values["delivery.span"] or _SPAN


def _check_ergodic(point: "Point") -> None:
    delivery = point.delivery
    if delivery.span and delivery.blocks and delivery.span > delivery.blocks:
        raise InputError(f"delivery.span = {delivery.span} exceeds delivery.blocks = {delivery.blocks}")
    if delivery.span != 1 and point.network.caches:
        raise InputError(
            f"delivery.scheme = ergodic does not go with network.caches = {point.network.caches}: its "
            "codeword covers the blocks of one group, and the same users would seldom meet again"
        )
    if delivery.span is None and point.tiers[0].share < 1:
        raise InputError(
            f"delivery.scheme = ergodic needs delivery.span with {point.network_keys()}: the parts of a file "
            "are delivered in turn, so no codeword can cover all blocks"
        )
    own = any(part.kind in ("channel", "scheduler") for part in point.own)
    if own or point.network.array or len(set(point.channel.gains or point.channel.mean_gains or [1])) > 1:
        check_unequal_groups(point, "unequal gains" if not point.network.array else "an array")


def _ergodic(point: "Point") -> "Scheme":
    from runs.link.ergodic import Ergodic

    return blockwise(point) if point.delivery.span == 1 else Ergodic(point.delivery.span)


_ERGODIC_KEYS = (Key("delivery.span", Annotated[int, whole(1, limits.BLOCKS)]),)


def state_adaptive(point: "Point") -> "Scheme":
    """Every served user gets what its own channel can take."""
    from runs.link.schemes import PerSlot

    return PerSlot(equal=False)


def blockwise(point: "Point") -> "Scheme":
    """Every served user gets what the weakest can take."""
    from runs.link.schemes import PerSlot

    return PerSlot(equal=True)


_STREAM_KEYS = (Key("delivery.streams", Annotated[int, whole(1, limits.ANTENNAS)]),)
_SCHEDULERS = ("random", "opportunistic", "fair")


def _fill_vector(values: dict[str, Any]) -> None:
    values["delivery.streams"] = values["delivery.streams"] or 1


def _fill_unicast(values: dict[str, Any]) -> None:
    """One user gets the matched beam of an ordinary codeword, which is what zero-forcing gives it."""
    _fill_vector(values)
    if values["delivery.streams"] == 1 and values["delivery.precoder"] == DEFAULT_PARTS["delivery.precoder"]:
        values["delivery.streams"] = None


def _check_streams(point: "Point") -> None:
    delivery, channel, users = point.delivery, point.channel, point.network.users
    if not (each := delivery.streams):
        return
    named = f"delivery.scheme = {delivery.scheme} with delivery.streams = {each}"
    if not point.gaussian:
        raise InputError(f"{named} adds signals in the air, and channel.model = {channel.model} has none")
    if delivery.scheduling not in _SCHEDULERS and (delivery.scheduling != "queue-aware" or delivery.blocks):
        raise InputError(
            f"{named} does not go with delivery.scheduling = {delivery.scheduling}: choose "
            "random, opportunistic or fair"
        )
    if point.network.array and delivery.scheme == "vector":
        raise InputError(f"{named} does not go with network.array: it needs the contents of network.caches")
    if each > (fewest := users // (contents := point.tiers[0].placement.contents)):
        shared = f" share {contents} contents (network.caches), so one has {fewest}" * (contents > 1)
        raise InputError(
            f"{named} needs so many users of each cache content: network.users = {users}{shared}"
        )
    if 0 < (channel.pilots or 0) < (most := each * max(tier.placement.group_size for tier in point.tiers)):
        raise InputError(
            f"channel.pilots = {channel.pilots} is too few for {named}: a block has {most} streams, and "
            "they share the pilots"
        )
    if len(point.rate.bits or ()) > 1:
        raise InputError(f"rate.bits = {shown(point.rate.bits)} needs one size for all streams of {named}")


PARTS = (
    Part("scheme", "ergodic", _ergodic, _ERGODIC_KEYS, _fill_ergodic, _check_ergodic),
    Part("scheme", "state-adaptive", state_adaptive),
    Part("scheme", "blockwise", blockwise),
    Part("scheme", "vector", state_adaptive, _STREAM_KEYS, _fill_vector, _check_streams),
    Part("scheme", "unicast", state_adaptive, _STREAM_KEYS, _fill_unicast, _check_streams, multicast=False),
)
