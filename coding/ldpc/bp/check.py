"""One vector of check nodes: the step that both arrangements of the lanes share.

All of a decoder's LLRs lie in one array, `memory`, in the rule's format. Steps name them by position.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.jit import inline
from coding.ldpc.bp import rules
from coding.ldpc.bp.rules import CheckRule

LANES = 32 if v.AVX512 else 16  # one register of int16; no result depends on it
FLOATS = 16  # in a cache line
_ROOM = 2 * 10 * LANES  # for the inputs and the weights of a check that stays in registers


class Checks(NamedTuple):
    """LANES checks of one degree."""

    rule: CheckRule
    memory: NDArray[Any]
    sources: NDArray[np.int32]  # [degree] edge j reads its posteriors at `sources[j]`
    targets: NDArray[np.int32]  # [degree] and writes them at `targets[j] + lane`
    lane: int | np.int64
    shuffled: bool  # edge j reads at its target instead, through a shuffle whose indices lie at its source
    messages: int  # the checks' messages are the vectors from here on
    keep: Any  # a vector; the messages count as zero in the lanes where it is 0


def aligned_empty(size: int, dtype: Any) -> NDArray[Any]:
    """An array that starts on a cache line, so that no aligned vector straddles two."""
    raw = np.empty(size * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start - 64].view(dtype)


def _shuffle(rule: CheckRule, memory: Any, vector: int, indices: int) -> Any:
    return v.shuffle(v.load(memory, vector, LANES), v.load(memory, indices, LANES))


def _never(rule: CheckRule, memory: Any, vector: int, indices: int) -> Any:
    return v.load(memory, vector, LANES)


# (rule, memory, the positions of a vector and of indices) -> a vector; only in fixed point and with AVX-512
rotate = rules.by_format(_shuffle if v.AVX512 else _never, _never)
# (rule) -> the weights of known bits
_certain = rules.by_format(
    lambda rule: v.splat(rules.MAX_POSTERIOR, np.int16, LANES), lambda rule: v.splat(0, np.float32, LANES)
)
_is_cheap = rules.by_format(lambda rule: True, lambda rule: False)


@inline
def update_checks(checks: Checks, room: int) -> None:
    """Send new messages. From `room` on, the memory has space for two vectors an edge."""
    v.keep_loops_rolled()
    degree = len(checks.sources)
    if not (_is_cheap(checks.rule) and 3 <= degree <= 10):
        if degree:
            _fold(checks, degree, v.window(checks.memory, room, 2 * degree * LANES))
    elif degree == 3:
        _fold_in_registers(checks, np.int64(3))
    elif degree == 4:
        _fold_in_registers(checks, np.int64(4))
    elif degree == 5:
        _fold_in_registers(checks, np.int64(5))
    elif degree == 6:
        _fold_in_registers(checks, np.int64(6))
    elif degree == 7:
        _fold_in_registers(checks, np.int64(7))
    elif degree == 8:
        _fold_in_registers(checks, np.int64(8))
    elif degree == 9:
        _fold_in_registers(checks, np.int64(9))
    else:
        _fold_in_registers(checks, np.int64(10))


@inline
def _fold_in_registers(checks: Checks, degree: int) -> None:
    """For a constant degree, LLVM unrolls the loops, and the scratch array turns into registers."""
    v.keep_loops_rolled()
    _fold(checks, degree, v.scratch(checks.memory, _ROOM))


@inline
def _fold(checks: Checks, degree: int, room: Any) -> None:
    """A forward and a backward fold. `room` holds each edge's input, and the fold of those before it."""
    v.keep_loops_rolled()
    rule, memory, last = checks.rule, checks.memory, degree - 1
    fold = rules.begin(rule, _certain(rule))  # a check with one edge says that its bit is zero
    signs = v.bitcast(fold, np.int16) & 0
    for j in range(degree):
        source = checks.sources[np.uintp(j)]
        old = v.select(checks.keep != 0, v.load(memory, checks.messages + j * LANES, LANES), 0)
        posteriors = (
            rotate(rule, memory, checks.targets[np.uintp(j)], source)
            if checks.shuffled
            else v.load(memory, source, LANES)
        )
        llrs = rules.subtract(rule, posteriors, old)
        signs ^= v.bitcast(llrs, np.int16)
        v.store(room, 2 * j * LANES, llrs)
        v.store(room, (2 * j + 1) * LANES, fold)
        weight = rules.weigh(rule, llrs)
        fold = rules.combine(rule, fold, weight) if j else rules.begin(rule, weight)
    for i in range(degree):
        j = last - i
        llrs, others = v.load(room, 2 * j * LANES, LANES), v.load(room, (2 * j + 1) * LANES, LANES)
        if i:
            others = rules.combine(rule, others, fold) if j else fold
        new = rules.message(rule, others, signs ^ v.bitcast(llrs, np.int16))
        posteriors, target = rules.add(rule, llrs, new), checks.targets[np.uintp(j)] + checks.lane
        v.store(memory, checks.messages + j * LANES, new)
        v.store(memory, target, posteriors)
        weight = rules.weigh(rule, llrs)
        fold = rules.combine(rule, fold, weight) if i else rules.begin(rule, weight)


@inline
def defer(rule: CheckRule, memory: Any, bits: int, result: int, updated: int) -> None:
    """Flooding: add what a check has changed to the next posteriors, which lie `updated` further on."""
    change = rules.subtract(rule, v.load(memory, result, LANES), v.load(memory, bits, LANES))
    v.store(memory, updated + bits, rules.add(rule, v.load(memory, updated + bits, LANES), change))


@inline
def tally(rule: CheckRule, parity: Any, least: Any, posteriors: Any) -> Any:
    """Add one edge to the test of LANES checks. `parity` starts as int16 zeros and `least` as uint16 ones."""
    signs = rules.signum(rule, posteriors)
    return parity ^ signs, v.minimum(least, v.bitcast(signs, np.uint16))


@inline
def unsatisfied(parity: Any, least: Any) -> np.int64:
    """One bit for each check that fails. A bit whose posterior is zero satisfies none."""
    return np.int64(v.mask_bits((parity < 0) | (least == 0)))
