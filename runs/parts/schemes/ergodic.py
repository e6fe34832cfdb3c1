"""Ergodic delivery: one codeword for each group over many blocks."""

from math import comb
from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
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
    delivery, users = point.delivery, point.network.users
    if delivery.span and delivery.blocks and delivery.span > delivery.blocks:
        raise InputError(f"delivery.span = {delivery.span} exceeds delivery.blocks = {delivery.blocks}")
    own = any(part.kind in ("channel", "scheduler") for part in point.own)
    if own or len(set(point.channel.gains or point.channel.mean_gains or [1])) > 1:
        for t in point.network.ts:
            if (groups := comb(users, t + 1)) > limits.UNEQUAL_GROUPS:
                raise InputError(
                    f"network.users = {users} and network.t = {t} give {groups:,} groups, and "
                    f"delivery.scheme = ergodic takes at most {limits.UNEQUAL_GROUPS} with unequal gains"
                )


def _build(point: "Point") -> "Scheme":
    from runs.link.ergodic import Ergodic

    return blockwise(point) if point.delivery.span == 1 else Ergodic(point.delivery.span)


_KEYS = (Key("delivery.span", Annotated[int, whole(1, limits.BLOCKS)]),)

PARTS = (Part("scheme", "ergodic", _build, _KEYS, _fill, _check),)
