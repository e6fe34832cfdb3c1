"""Cyclic redundancy checks of 0 to 32 bits. The register starts at zero, so a CRC is linear."""

import numpy as np

from _cachelink.arrays import Bits, Ints
from _cachelink.jit import inline, kernel
from coding.polar.settings import MAX_CRC_BITS

# By degree, without the leading term. Those of 6, 11, 16 and 24 bits are from TS 38.212, and the last is from
# IEEE 802.3. The others are primitive, with about half of their terms present.
POLYNOMIALS = np.array([
    0x0, 0x1, 0x3, 0x5, 0x9, 0x17, 0x21, 0x53, 0xA9, 0x14F, 0x279, 0x621, 0x9E7, 0x13C7, 0x27A3, 0x4F1F,
    0x1021, 0x13C9B, 0x2790F, 0x4F1E7, 0x9E39B, 0x13C6F1, 0x278E03, 0x4F1BBF, 0xB2B117, 0x13C6F0D, 0x278DE0B,
    0x4F1BBCF, 0x9E377BF, 0x13C6EF65, 0x278DDE7B, 0x4F1BBCED, 0x04C11DB7,
])  # fmt: skip


@inline
def times_x(register: int, width: int) -> int:
    """A remainder times x, modulo the polynomial of `width` bits. Both fill 32 bits from the top."""
    return (register << 1 & 0xFFFFFFFF) ^ (-(register >> 31) & POLYNOMIALS[width] << MAX_CRC_BITS - width)


@kernel
def add_checks(messages: Bits, bits: Ints, widths: Ints, payloads: Bits) -> None:
    """XOR the CRC of each message, [F, G, M], into its frame's payload, just after the message's end.

    The messages have `bits`, [F, G], and their CRCs have `widths`, [F, G].
    """
    for frame in range(len(messages)):
        for user in range(bits.shape[1]):
            length, width, register = bits[frame, user], widths[frame, user], 0
            for i in range(length):
                register = times_x(register ^ np.int64(messages[frame, user, i]) << 31, width)
            for i in range(width):
                payloads[frame, length + i] ^= register >> 31 - i & 1
