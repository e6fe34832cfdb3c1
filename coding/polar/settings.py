"""The limits and defaults of a polar code's list, CRC and constellation. This module needs no compiler."""

from typing import Any

import numpy as np

from _cachelink.arrays import Ints
from _cachelink.checks import shown, whole_number
from _cachelink.errors import InputError
from coding.polar.pam import BPSK, MAX_LEVELS, Pam
from phy.constellation import usual_name

MAX_LIST_SIZE = 8192  # the decoder counts a fork's candidates in int16
MAX_CRC_BITS = 32
SHAPING_LIST = 32  # of the transmitter; a receiver with a shorter one could not follow its choice
MAX_MEMORY = 420e6  # bytes of one decoder
_NAMED = {str(pam): pam for pam in (BPSK, *(Pam(levels + 1) for levels in range(MAX_LEVELS)))}


def checked_settings(list_size: Any, crc_bits: Any) -> tuple[int | None, int | None]:
    """Both as integers within their limits, or None for the default."""
    return (
        None if list_size is None else whole_number(list_size, "list_size", 1, MAX_LIST_SIZE),
        None if crc_bits is None else whole_number(crc_bits, "crc_bits", 0, MAX_CRC_BITS),
    )


def named_pam(constellation: Any) -> Pam | None:
    """The axis of a named square QAM, or None for `auto`."""
    if isinstance(constellation, Pam):
        return constellation
    name = (usual_name(constellation) or constellation) if isinstance(constellation, str) else None
    if name != "auto" and name not in _NAMED:
        raise InputError(
            f"polar codes take the constellations auto, {', '.join(_NAMED)}, not {shown(constellation)}"
        )
    return _NAMED.get(name or "")


def stages_of(samples: Any) -> Any:
    """log2 of the transform's length: the next power of two, and at least the decoder's word of 16."""
    return np.maximum(np.frexp(np.asarray(samples) - 1)[1].astype(np.int64), 4)


def memory_of(samples: int, list_size: int) -> int:
    """About the bytes of a decoder whose list is full."""
    return (1 << int(stages_of(samples))) * (132 * -(-list_size // 32) + 64)


def check_memory(samples: int, list_size: int, limit: float = MAX_MEMORY) -> None:
    """Refuse a decoder that would need too much memory."""
    if (needed := memory_of(samples, list_size)) > limit:
        raise InputError(
            f"a polar decoder with a list of {list_size:,} on {samples:,} samples would need "
            f"{needed / 1e6:,.0f} MB, and the limit is {limit / 1e6:.0f} MB; shorten the "
            + ("block" if memory_of(samples, 1) > limit else "list or block")
        )


def default_list_size(samples: Any) -> Any:
    """From 4096 down to 32, so that the longest list costs about the same for any word."""
    return np.clip((1 << 19) >> stages_of(samples), 32, 4096)


def default_crc_bits(bits: Ints, samples: int, list_size: int) -> Ints:
    """Each message's CRC. The log2 N + 1 best places, a first-order Reed–Muller code, need none."""
    stages = stages_of(samples)
    usual = min(stages + 1, 11) - max(10 - list_size.bit_length(), 0) // 2  # short lists need less
    return np.clip(bits - stages - 1, 0, usual if list_size > 1 else 0)
