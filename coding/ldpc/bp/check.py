"""A layer of check nodes, a vector at a time: the step that both arrangements of the lanes share.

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
    """Checks of one degree that share no bit, in one or more vectors."""

    rule: CheckRule
    memory: NDArray[Any]
    sources: NDArray[np.int32]  # edge j of vector i reads its posteriors at `sources[i × spacing + j]`
    spacing: int | np.int64
    targets: NDArray[np.int32]  # [degree] and writes them at `targets[j] + i × LANES`
    lifting: (
        int | np.int64
    )  # Z checks, whose first vector is written again after them; 0 for one vector alone
    shuffled: bool  # edge j reads at its target instead, through a shuffle whose indices lie at its source
    messages: int  # the messages lie from here on, [vectors, degree, LANES]
    keep: Any  # a vector; the messages count as zero in the lanes where it is 0


class _Vector(NamedTuple):
    """Where one vector of the checks begins."""

    sources: int | np.int64
    lane: int
    messages: int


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
    degree = len(checks.targets)
    if not (_is_cheap(checks.rule) and 3 <= degree <= 10):
        if degree:
            _update(checks, degree, v.window(checks.memory, room, 2 * degree * LANES))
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
    _update(checks, degree, v.scratch(checks.memory, _ROOM))


@inline
def _update(checks: Checks, degree: int, room: Any) -> None:
    v.keep_loops_rolled()
    vector = np.int64(0)
    while True:
        _fold(checks, vector, degree, room)
        vector += 1
        if vector * LANES >= checks.lifting:
            break
    if checks.lifting:
        for j in range(degree):
            target = checks.targets[np.uintp(j)]
            v.store(checks.memory, target + checks.lifting, v.load(checks.memory, target, LANES))


@inline
def _fold(checks: Checks, vector: int, degree: int, room: Any) -> None:
    """A forward and a backward fold. They take their steps in turn, so the processor overlaps them.

    Until they meet, they leave in `room` each edge's input and their value before it. Then each has at every
    edge what the other left there, and sends the message.
    """
    v.keep_loops_rolled()
    rule, last = checks.rule, degree - 1
    at = _Vector(vector * checks.spacing, vector * LANES, checks.messages + vector * degree * LANES)
    forward = backward = rules.begin(rule, _certain(rule))  # a check with one edge says that its bit is zero
    signs = v.bitcast(forward, np.int16) & 0
    for j in range(degree - degree // 2):
        forward, signs = _receive(checks, at, j, forward, j, signs, room)
        if j < last - j:
            backward, signs = _receive(checks, at, last - j, backward, j, signs, room)
    for j in range(degree // 2, degree):
        llrs, before = _kept(room, last - j)
        _send(
            checks, at, last - j, llrs, rules.combine(rule, before, backward) if j < last else backward, signs
        )
        backward = _extend(rule, backward, j, llrs)
        if j > last - j:
            llrs, after = _kept(room, j)
            _send(checks, at, j, llrs, rules.combine(rule, forward, after) if j < last else forward, signs)
            forward = _extend(rule, forward, j, llrs)


@inline
def _receive(
    checks: Checks, at: _Vector, edge: int, fold: Any, count: int, signs: Any, room: Any
) -> tuple[Any, Any]:
    """Add an edge's input to a fold of `count` others, and to the signs."""
    rule, memory, source = checks.rule, checks.memory, checks.sources[np.uintp(at.sources + edge)]
    old = v.select(checks.keep != 0, v.load(memory, at.messages + edge * LANES, LANES), 0)
    if checks.shuffled:
        llrs = rules.subtract(rule, rotate(rule, memory, checks.targets[np.uintp(edge)], source), old)
    else:
        llrs = rules.subtract(rule, v.load(memory, source, LANES), old)
    v.store(room, 2 * edge * LANES, llrs)
    v.store(room, (2 * edge + 1) * LANES, fold)
    return _extend(rule, fold, count, llrs), signs ^ v.bitcast(llrs, np.int16)


@inline
def _kept(room: Any, edge: int) -> tuple[Any, Any]:
    return v.load(room, 2 * edge * LANES, LANES), v.load(room, (2 * edge + 1) * LANES, LANES)


@inline
def _extend(rule: CheckRule, fold: Any, count: int, llrs: Any) -> Any:
    weight = rules.weigh(rule, llrs)
    return rules.combine(rule, fold, weight) if count else rules.begin(rule, weight)


@inline
def _send(checks: Checks, at: _Vector, edge: int, llrs: Any, others: Any, signs: Any) -> None:
    """Send the message of the `others`' fold to an edge whose input was `llrs`."""
    new = rules.message(checks.rule, others, signs ^ v.bitcast(llrs, np.int16))
    target = checks.targets[np.uintp(edge)] + at.lane
    v.store(checks.memory, at.messages + edge * LANES, new)
    v.store(checks.memory, target, rules.add(checks.rule, llrs, new))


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
