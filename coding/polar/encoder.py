"""From payload bits to labels: the precoder, Arıkan's transform and puncturing.

A word has n samples and one or more levels. Each level is a polar transform of N ≥ n positions, and gives one
bit of every sample's label. *Place* level × N + i is the synthetic channel at position i of that level.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints
from _cachelink.jit import kernel
from coding.polar.precoder import APPLY, precode
from coding.polar.settings import stages_of

Places = NDArray[np.int32]


class Shape(NamedTuple):
    """All about a code but its information set."""

    levels: int
    stages: int  # log2 N
    sent: Ints  # [n] the position of each sample, rising
    precoded: bool


@lru_cache(maxsize=64)
def shape_of(samples: int, levels: int, precoded: bool) -> Shape:
    """Words of any length: the N − n positions with the smallest bit-reversed index are not sent.

    The transform's inputs at the same positions then carry no information, so they are always frozen.

    >>> shape_of(13, 1, False).sent
    array([ 1,  2,  3,  5,  6,  7,  9, 10, 11, 12, 13, 14, 15])
    """
    stages = int(stages_of(samples))
    reversed_index = np.arange(1 << stages).reshape((2,) * stages).T.ravel()
    return Shape(levels, stages, np.flatnonzero(reversed_index >= (1 << stages) - samples), precoded)


@kernel
def add_words(shape: Shape, payloads: Bits, places: Places, sizes: Ints, labels: Bits) -> None:
    """XOR each frame's codeword into its `labels`, [F, n], with the first level in the lowest bit.

    Payload bit i < `sizes[f]` goes to `places[f, i]`. One row of places may serve all frames.
    """
    length, sent, lanes = 1 << shape.stages, shape.sent, v.iota(np.uint16, 16)
    plain, inputs = np.empty(shape.levels * length, np.uint8), np.empty(length, np.uint8)
    octets = inputs.view(np.uint64)
    for frame in range(len(payloads)):
        for i in range(0, len(plain), 16):
            v.store(plain, i, v.splat(0, np.uint8, 16))
        payload, own, state = payloads[frame], places[frame % len(places)], 0
        for i in range(sizes[frame]):
            plain[np.uint32(own[i])] = payload[i]
        # Each level takes one bit of the inputs' bytes, so that one transform serves them all.
        for level in range(shape.levels):
            for i in range(0, length, 16):
                bits = v.load(plain, level * length + i, 16)
                if shape.precoded:
                    word, state = precode(APPLY, np.int64(v.mask_bits(bits != 0)), state)
                    bits = v.convert(word >> lanes & 1, np.uint8)
                v.store(inputs, i, v.load(inputs, i, 16) | bits << level if level else bits)
        for i in range(len(octets)):  # the first three stages lie within eight bytes
            x = octets[i]
            x ^= x >> np.uint64(8) & np.uint64(0x00FF00FF00FF00FF)
            x ^= x >> np.uint64(16) & np.uint64(0x0000FFFF0000FFFF)
            octets[i] = x ^ x >> np.uint64(32)
        for stage in range(shape.stages - 3):
            half = 1 << stage
            for i in range(len(octets) // 2):
                left = i + (i & -half)
                octets[np.uint64(left)] ^= octets[np.uint64(left + half)]
        for i in range(len(sent)):
            labels[frame, i] ^= inputs[np.uint64(sent[i])]
