"""Convolutional precoding: a 16-bit shift register that never forgets.

The register's top bit is XORed into each *plain* bit, and the transform gets the result. The register is
linear, so tables take it over many bits at once. Words hold the earliest bit lowest.
"""

from typing import Any

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import Ints
from _cachelink.jit import inline

# The feedback polynomial is primitive both while the register sends zeros (ZERO_TAPS) and while it runs
# freely through frozen bits (ZERO_TAPS ^ ONE_TAPS).
ZERO_TAPS, ONE_TAPS = 0x9E4F, 0x9E4F ^ 0x6A77
APPLY, UNDO = 0, 1
_LEFT_HALVES = np.array([0x5555, 0x3333, 0x0F0F, 0x00FF])  # of the nodes of stage 1 to 4 in a word


@inline
def transform_word(word: Any, stage: int) -> Any:
    """The polar transform, which is its own inverse, of the lowest 2^stage ≤ 16 bits."""
    for step in range(stage):
        word = word ^ word >> (1 << step) & _LEFT_HALVES[step]
    return word


def _run(direction: int, word: Any, state: Any, bits: int) -> tuple[Ints, Ints]:
    """The other side's word and the next state, after so many bits."""
    other = 0
    for i in range(bits):
        given, top = word >> i & 1, state >> 15
        sent = given ^ top if direction == APPLY else given
        other, state = other | (given ^ top) << i, (state << 1 & 0xFFFF) ^ top * ZERO_TAPS ^ sent * ONE_TAPS
    return np.asarray(other), np.asarray(state)


def _by_octet(direction: int) -> Ints:
    both = np.arange(256) << 8 * np.arange(4)[:, None]
    word, state = _run(direction, both & 0xFFFF, both >> 16, 16)
    return word | state << 16


def _by_nibble(stage: int) -> Ints:
    """What 4 bits add to a node's frozen code bits, and by the state and the code bits to the next state."""
    nibbles, shifts, bits = np.arange(32) % 16, 4 * np.arange(4)[:, None], 1 << stage
    states, words = nibbles << 12 - shifts, nibbles << shifts
    frozen = transform_word(_run(APPLY, 0, states, bits)[0], stage)
    by_state = _run(UNDO, 0, states, bits)[1] ^ states << bits
    return np.stack((frozen, by_state, _run(UNDO, transform_word(words, stage), 0, bits)[1]), axis=1)


_OCTETS = np.array([_by_octet(APPLY), _by_octet(UNDO)], np.uint32)
_NIBBLES = np.array([_by_nibble(stage) for stage in range(5)]).astype(np.int16)


@inline
def precode(direction: int, word: int, state: int) -> tuple[Any, Any]:
    """`APPLY` or `UNDO` the precoder on 16 bits. Returns them and the next state."""
    tables = _OCTETS[direction]
    both = tables[0, word & 255] ^ tables[1, word >> 8 & 255]
    both ^= tables[2, state & 255] ^ tables[3, state >> 8 & 255]
    return np.int64(both & 0xFFFF), np.int64(both >> 16)


@inline
def _looked_up(stage: int, nibble: int, table: int, indices: Any) -> Any:
    return v.shuffle(v.load(_NIBBLES, 32 * (12 * stage + 3 * nibble + table), 32), indices)


@inline
def frozen_word(states: Any, stage: int) -> Any:
    """For 32 states, the code bits of a node of 2^stage ≤ 16 frozen bits."""
    v.keep_loops_rolled()
    word = _looked_up(stage, 0, 0, states >> 12)
    for nibble in range(1, 1 << stage >> 2):
        word ^= _looked_up(stage, nibble, 0, states >> 12 - 4 * nibble)
    return word


@inline
def advanced(states: Any, word: Any, stage: int) -> Any:
    """The 32 states after a node of 2^stage ≤ 16 positions has sent these code bits."""
    v.keep_loops_rolled()
    after = states + states << (1 << stage) - 1
    for nibble in range(max(1 << stage >> 2, 1)):
        after ^= _looked_up(stage, nibble, 1, states >> 12 - 4 * nibble)
        after ^= _looked_up(stage, nibble, 2, word >> 4 * nibble)
    return after
