"""One vector of check nodes: the step that both arrangements of the lanes share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coding.ldpc.bp import rules
from coding.ldpc.bp.rules import CheckRule
from coding.ldpc.bp.settings import DecoderSettings
from phy import vector as v
from phy.jit import inline

LANES = 16  # one AVX2 register of int16
WIDE = 2 * LANES  # halves the loops' overhead and hides the latency of a fold


class State(NamedTuple):
    """A decoder's settings and memory. LLRs are in the rule's format."""

    rule: CheckRule
    flooding: bool
    iterations: int
    posteriors: NDArray[Any]
    updated: NDArray[Any]  # flooding only: the posteriors of the next iteration
    messages: NDArray[Any]  # from checks to bits
    inputs: NDArray[Any]  # [degree, lanes] from bits to the checks in hand
    prefixes: NDArray[Any]  # [degree, lanes] the folded weights of the inputs before each


def aligned_zeros(size: int, dtype: Any) -> NDArray[Any]:
    """An array that starts on a cache line, so that no aligned vector straddles two."""
    raw = np.zeros(size * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start - 64].view(dtype)


def make_state(settings: DecoderSettings, posteriors: int, messages: int, degree: int) -> State:
    """A state with room for so many posteriors and messages, and for checks up to `degree`."""
    rule, dtype = rules.check_rule(settings, WIDE)
    flooding = settings.schedule == "flooding"
    return State(
        rule,
        flooding,
        int(settings.iterations),
        aligned_zeros(posteriors, dtype),
        aligned_zeros(posteriors * flooding, dtype),
        aligned_zeros(messages, dtype),
        aligned_zeros(degree * WIDE, dtype),
        aligned_zeros(degree * WIDE, np.uint16 if dtype is np.int16 else dtype),
    )


@inline
def update_checks(
    state: State, sources: Any, targets: Any, lane: int, period: int, at: int, keep: Any
) -> None:
    """Send new messages from one check in each lane of `keep`, by a forward and a backward fold.

    Edge j reads its posteriors at `sources[j] + lane`. It writes them at `targets[j] + lane`, and again
    `period` further on unless that is 0. Its messages are vector j from `at` on, and count as zero in the
    lanes where `keep` is 0. There is at least one edge.
    """
    rule, first, last, width = state.rule, np.int64(0), len(sources) - 1, v.width(keep)
    llrs = _receive(state, sources, first, lane, at, keep)
    signs = v.bitcast(llrs, np.int16)
    if last == first:  # such a check says that its bit is zero
        fold = rules.weigh(rule, rules.quantize(rule, v.convert(keep, np.float32) + np.inf))
    else:
        fold = rules.weigh(rule, llrs)
        for j in range(1, last):
            llrs = _receive(state, sources, j, lane, at, keep)
            signs ^= v.bitcast(llrs, np.int16)
            v.store(state.prefixes, j * width, fold)
            fold = rules.combine(rule, fold, rules.weigh(rule, llrs))
        llrs = _receive(state, sources, last, lane, at, keep)
        signs ^= v.bitcast(llrs, np.int16)
        _send(state, targets, last, lane, period, at, llrs, fold, signs)
        fold = rules.weigh(rule, llrs)
        for j in range(last - 1, 0, -1):
            llrs = v.load(state.inputs, j * width, keep)
            others = rules.combine(rule, v.load(state.prefixes, j * width, keep), fold)
            _send(state, targets, j, lane, period, at, llrs, others, signs)
            fold = rules.combine(rule, fold, rules.weigh(rule, llrs))
    _send(state, targets, first, lane, period, at, v.load(state.inputs, 0, keep), fold, signs)


@inline
def _receive(state: State, sources: Any, j: int, lane: int, at: int, keep: Any) -> Any:
    old = v.select(keep != 0, v.load(state.messages, at + j * v.width(keep), keep), 0)
    llrs = rules.subtract(state.rule, v.load(state.posteriors, sources[np.uintp(j)] + lane, keep), old)
    v.store(state.inputs, j * v.width(keep), llrs)
    return llrs


@inline
def _send(
    state: State, targets: Any, j: int, lane: int, period: int, at: int, llrs: Any, others: Any, signs: Any
) -> None:
    new = rules.message(state.rule, others, signs ^ v.bitcast(llrs, np.int16))
    posteriors = rules.add(state.rule, llrs, new)
    target = targets[np.uintp(j)] + lane
    v.store(state.messages, at + j * v.width(llrs), new)
    v.store(state.posteriors, target, posteriors)
    if period:
        v.store(state.posteriors, target + period, posteriors)


@inline
def defer(state: State, bits: int, result: int) -> None:
    """Flooding: keep for the next iteration what a check has changed, given its `result` for those bits."""
    rule, posteriors = state.rule, state.posteriors
    change = rules.subtract(rule, v.load(posteriors, result, LANES), v.load(posteriors, bits, LANES))
    v.store(state.updated, bits, rules.add(rule, v.load(state.updated, bits, LANES), change))


@inline
def unsatisfied(state: State, sources: Any, lane: int) -> np.int64:
    """One bit for each of LANES checks that fails. A bit whose posterior is zero satisfies none."""
    parity, least = v.splat(0, np.int16, LANES), v.splat(1, np.uint16, LANES)
    for j in range(len(sources)):
        signs = rules.signum(state.rule, v.load(state.posteriors, sources[j] + lane, LANES))
        parity ^= signs
        least = v.minimum(least, v.bitcast(signs, np.uint16))
    return np.int64(v.mask_bits((parity < 0) | (least == 0)))


@inline
def copy(target: Any, start: int, source: Any, origin: int, count: int) -> None:
    """Copy `count` elements, rounded up to whole vectors."""
    for i in range(0, count, LANES):
        v.store(target, start + i, v.load(source, origin + i, LANES))
