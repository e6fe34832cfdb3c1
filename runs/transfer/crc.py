"""The CRC-32 at the end of each message."""

import zlib

import numpy as np

from _cachelink.arrays import Bits, Ints
from coding.frames import Messages

CRC_BITS = 32


def append(messages: Messages, unknown: int | None, lengths: Ints) -> Messages:
    """Put its CRC after each message of these `lengths`, [F, G], unless it is empty or `unknown`."""
    lengths = lengths * (np.arange(lengths.shape[1]) != unknown)
    parts = np.pad(messages.parts, ((0, 0), (0, 0), (0, CRC_BITS)))
    for frame, column in np.argwhere(lengths).tolist():
        row, length = parts[frame, column], lengths[frame, column]
        row[length : length + CRC_BITS] = _crc(row[:length])
    return Messages(parts, np.bitwise_xor.reduce(parts, axis=1))


def holds(decoded: Bits, lengths: Ints) -> np.ndarray:
    """Whether each message of `decoded`, [F, M], is followed by its CRC. An empty one is not."""
    return np.array(
        [
            length > 0 and _crc(row[:length]).tobytes() == row[length : length + CRC_BITS].tobytes()
            for row, length in zip(decoded, lengths.tolist(), strict=True)
        ]
    )


def _crc(bits: Bits) -> Bits:
    return np.unpackbits(np.frombuffer(zlib.crc32(np.packbits(bits).data).to_bytes(4, "big"), np.uint8))
