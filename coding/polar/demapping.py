"""From samples to the LLRs of each level, which depend on a path's own earlier levels."""

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits
from _cachelink.jit import inline
from coding.polar.encoder import Shape
from coding.polar.paths import LANES, LLRS, NAT, ORIGIN, surprise
from coding.polar.tree import Work, bits_row

Reals = NDArray[np.float32]

MAX_LLR = 8191  # of the channel, in units of 1/NAT; sums of them saturate four times higher


@inline
def rounded(llr: np.float32) -> np.int16:
    return np.int16(np.rint(min(max(llr, np.float32(-MAX_LLR)), np.float32(MAX_LLR))))


@inline
def fill_tables(
    work: Work, shape: Shape, lowest: int, samples: Reals, gain: float, points: Reals, offsets: Bits
) -> None:
    """The LLRs of the levels from `lowest` on, after any earlier bits.

    The log-likelihood of a point p is 2 × sample × p − gain × p².
    """
    v.keep_apart()
    lanes, labels = v.iota(np.int16, LANES), v.load(points, 0, LANES)
    energies, slopes = labels * labels * (gain * NAT), labels * (2 * NAT)
    if shape.levels == 1:
        for i in range(len(samples)):
            llr = samples[i] * (points[0] - points[1]) * np.float32(2 * NAT - 4 * NAT * (offsets[i] & 1))
            v.store(work.tables, LANES * shape.sent[i], v.splat(rounded(llr), np.int16, LANES))
        return
    for i in range(len(samples)):
        exact = energies - slopes * samples[i]
        costs = v.convert(v.minimum(exact - v.reduce_min(exact) + 0.5, MAX_LLR), np.int16)
        v.store(work.tables, LANES * shape.sent[i], v.shuffle(costs, lanes ^ offsets[i]))
    # From the last level down, the costs of a row's first 2h lanes give way to h summed costs and h LLRs.
    for level in range(shape.levels - 1, lowest - 1, -1):
        half = 1 << level
        for position in shape.sent:
            row = v.load(work.tables, LANES * position, LANES)
            zero, one = v.shuffle(row, lanes & half - 1), v.shuffle(row, lanes & half - 1 | half)
            summed = v.minimum(zero, one) - surprise(one - zero)
            row = v.select(lanes < 2 * half, one - zero, row)
            v.store(work.tables, LANES * position, v.select(lanes < half, summed, row))


@inline
def enter_level(work: Work, stages: int, level: int, bank: int, count: int) -> None:
    """Give each path the LLRs that follow from its own earlier levels."""
    v.keep_apart()
    memory, top = work.memory, LLRS + (LANES << stages)
    for chunk in range(count + LANES - 1 >> 5):
        at = chunk * work.span
        v.store(memory, at + bank + ORIGIN, v.iota(np.int16, LANES) + chunk * LANES)
        for start in range(0, 1 << stages, 16):
            for first in range(start, start + 4):
                below = v.splat(0, np.int16, LANES)  # a nibble of earlier bits for every fourth position
                for earlier in range(level):
                    word = v.load(memory, at + bits_row(stages, (earlier << stages) + start), LANES)
                    below |= (word >> (first & 3) & 0x1111) << earlier
                for nibble in range(4):
                    row, lane = LANES * (first + 4 * nibble), below >> 4 * nibble & 15 | 1 << level
                    v.store(memory, at + top + row, v.shuffle(v.load(work.tables, row, LANES), lane))
