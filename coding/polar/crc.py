"""Cyclic redundancy checks of 0 to 32 bits. The register starts at zero, so a CRC is linear."""

from typing import Any

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints
from _cachelink.jit import inline, kernel

# By degree, without the leading term. Those of 6, 11, 16 and 24 bits are from TS 38.212, and the last is from
# IEEE 802.3. The others are primitive, with about half of their terms present.
POLYNOMIALS = np.array([
    0x0, 0x1, 0x3, 0x5, 0x9, 0x17, 0x21, 0x53, 0xA9, 0x14F, 0x279, 0x621, 0x9E7, 0x13C7, 0x27A3, 0x4F1F,
    0x1021, 0x13C9B, 0x2790F, 0x4F1E7, 0x9E39B, 0x13C6F1, 0x278E03, 0x4F1BBF, 0xB2B117, 0x13C6F0D, 0x278DE0B,
    0x4F1BBCF, 0x9E377BF, 0x13C6EF65, 0x278DDE7B, 0x4F1BBCED, 0x04C11DB7,
])  # fmt: skip


def _octet_steps() -> Ints:
    """For each width, what the register's lowest octet turns into while eight bits pass, [33, 256]."""
    mirrored = np.array([int(f"{each:0{width}b}"[::-1], 2) for width, each in enumerate(POLYNOMIALS)])
    registers = np.arange(256)
    for _ in range(8):
        registers = registers >> 1 ^ (registers & 1) * mirrored[:, None]
    return registers


_STEPS = _octet_steps().astype(np.uint32)


@inline
def checksum(bits: Bits, length: int, width: int) -> int:
    """The CRC of the first `length` bits, with its first bit lowest. Bits that end in their CRC give 0."""
    register: Any = 0
    steps = _STEPS[width]
    for i in range(length & 7):  # as if zeros stood before them, to fill an octet
        register = register >> 1 | bits[i] << 7
    register = np.int64(steps[register])
    for i in range(length & 7, length, 8):
        octet = np.int64(v.mask_bits(v.load(bits, i, 8) != 0))
        register = register >> 8 ^ steps[(register ^ octet) & 255]
    return register


@kernel
def add_checks(messages: Bits, bits: Ints, widths: Ints, payloads: Bits) -> None:
    """XOR the CRC of each message, [F, G, M], into its frame's payload, just after the message's end.

    The messages have `bits`, [F, G], and their CRCs have `widths`, [F, G].
    """
    for frame in range(len(messages)):
        for user in range(bits.shape[1]):
            length, width = bits[frame, user], widths[frame, user]
            check = checksum(messages[frame, user], length, width)
            for i in range(width):
                payloads[frame, length + i] ^= check >> i & 1
