"""Multilevel polar codes with list decoding."""

from typing import TYPE_CHECKING, Annotated

from _cachelink.errors import InputError
from coding.polar import settings
from runs.parts.codes.ldpc import MODEM_KEYS
from runs.settings.part import Key, Part
from runs.settings.values import whole

if TYPE_CHECKING:
    from coding.protocols import Code
    from runs.settings.point import Point

_DECODER_BYTES = 80e6  # of a worker's 500 MB; Python, the compiler, the words and the designs take the rest
_KEYS = (
    Key("code.list_size", Annotated[int, whole(1, settings.MAX_LIST_SIZE)]),
    Key("code.crc_bits", Annotated[int, whole(0, settings.MAX_CRC_BITS)]),
    *(key for key in MODEM_KEYS if key.name == "code.constellation"),
)


def _check(point: "Point") -> None:
    if point.delivery.scheme == "ergodic" and point.delivery.span != 1:
        raise InputError(
            "code.family = polar does not go with delivery.scheme = ergodic: the length of a polar codeword "
            "must be known when it begins. Use code.family = ldpc or random"
        )
    # Archives hold points up to the decoder's own limit. These still open, and only their run is refused.
    if settings.memory_of(*_decoder(point)) > settings.MAX_MEMORY:
        _check_memory(point)


def _decoder(point: "Point") -> tuple[int, int]:
    """The samples of a word, and the longest list."""
    pam = settings.named_pam(point.code.constellation)
    axes = 1 if "channel.power" not in point.values else pam.axes if pam else 2
    samples = axes * point.channel.block_length
    return samples, point.code.list_size or int(settings.default_list_size(samples))


def _check_memory(point: "Point") -> None:
    try:
        settings.check_memory(*_decoder(point), _DECODER_BYTES)
    except InputError as error:
        raise InputError(
            f"code.list_size and channel.block_length = {point.channel.block_length:,}: {error}"
        ) from None


def _build(point: "Point") -> "Code":
    from coding.polar.code import PolarCode

    _check_memory(point)
    keys = point.code
    return PolarCode(
        list_size=keys.list_size,
        crc_bits=keys.crc_bits,
        constellation=keys.constellation,
        equal_users=point.equal_users,
    )


PARTS = (Part("code", "polar", _build, _KEYS, check=_check, version="2", cost=2),)
