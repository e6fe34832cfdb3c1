"""The schemes that give each served user a codeword of its own: vector coded caching, and unicast.

`vector` serves Q users from each of t + 1 cache contents at once. `unicast` is its baseline, and that of the
XOR schemes: the same caches, but nothing is cancelled or combined, so a block serves Q users in all.
"""

from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from runs.parts.schemes.per_block import state_adaptive
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.point import DEFAULT_PARTS
from runs.settings.values import shown, whole

if TYPE_CHECKING:
    from runs.settings.point import Point

_KEYS = (Key("delivery.streams", Annotated[int, whole(1, limits.ANTENNAS)]),)
_SCHEDULERS = ("random", "opportunistic", "fair")


def _fill_vector(values: dict[str, Any]) -> None:
    values["delivery.streams"] = values["delivery.streams"] or 1


def _fill_unicast(values: dict[str, Any]) -> None:
    """One user gets the matched beam of an ordinary codeword, which is what zero-forcing gives it."""
    _fill_vector(values)
    if values["delivery.streams"] == 1 and values["delivery.precoder"] == DEFAULT_PARTS["delivery.precoder"]:
        values["delivery.streams"] = None


def _check(point: "Point") -> None:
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
    Part("scheme", "vector", state_adaptive, _KEYS, _fill_vector, _check),
    Part("scheme", "unicast", state_adaptive, _KEYS, _fill_unicast, _check, multicast=False),
)
