"""Multilevel polar codes with list decoding."""

from typing import TYPE_CHECKING, Annotated

from _cachelink.errors import InputError
from coding.polar.settings import MAX_CRC_BITS, MAX_LIST_SIZE, check_memory, default_list_size, named_pam
from runs.parts.codes.ldpc import MODEM_KEYS
from runs.settings.part import Key, Part
from runs.settings.values import whole

if TYPE_CHECKING:
    from coding.protocols import Code
    from runs.settings.point import Point

_KEYS = (
    Key("code.list_size", Annotated[int, whole(1, MAX_LIST_SIZE)]),
    Key("code.crc_bits", Annotated[int, whole(0, MAX_CRC_BITS)]),
    *(key for key in MODEM_KEYS if key.name == "code.constellation"),
)


def _check(point: "Point") -> None:
    if point.delivery.scheme == "ergodic" and point.delivery.span != 1:
        raise InputError(
            "code.family = polar does not go with delivery.scheme = ergodic: the length of a polar codeword "
            "must be known when it begins. Use code.family = ldpc or random"
        )
    pam = named_pam(point.code.constellation)
    axes = 1 if "channel.power" not in point.values else pam.axes if pam else 2
    samples = axes * point.channel.block_length
    try:
        check_memory(samples, point.code.list_size or default_list_size(samples))
    except InputError as error:
        raise InputError(
            f"code.list_size and channel.block_length = {point.channel.block_length:,}: {error}"
        ) from None


def _build(point: "Point") -> "Code":
    from coding.polar.code import PolarCode

    keys = point.code
    return PolarCode(list_size=keys.list_size, crc_bits=keys.crc_bits, constellation=keys.constellation)


PARTS = (Part("code", "polar", _build, _KEYS, check=_check, version="2", cost=4),)
