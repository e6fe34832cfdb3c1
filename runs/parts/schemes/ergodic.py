"""Ergodic delivery: one codeword for each group over many blocks."""

from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from runs.parts.channels.gaussian import check_unequal_groups
from runs.parts.schemes.per_block import blockwise
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.values import whole

if TYPE_CHECKING:
    from runs.link.schemes import Scheme
    from runs.settings.point import Point

_SPAN = 100


def _fill(values: dict[str, Any]) -> None:
    if not values["delivery.blocks"]:
        values["delivery.span"] = values["delivery.span"] or _SPAN


def _check(point: "Point") -> None:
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


def _build(point: "Point") -> "Scheme":
    from runs.link.ergodic import Ergodic

    return blockwise(point) if point.delivery.span == 1 else Ergodic(point.delivery.span)


_KEYS = (Key("delivery.span", Annotated[int, whole(1, limits.BLOCKS)]),)

PARTS = (Part("scheme", "ergodic", _build, _KEYS, _fill, _check),)
