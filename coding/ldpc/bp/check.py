"""One vector of check nodes: the step that both arrangements of the lanes share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coding.ldpc.bp import rules
from coding.ldpc.bp.rules import LANES, CheckRule
from coding.ldpc.bp.settings import DecoderSettings
from phy import vector as v
from phy.jit import inline


class State(NamedTuple):
    """A decoder's settings and memory. LLRs are in the rule's format."""

    rule: CheckRule
    flooding: bool
    iterations: int
    posteriors: NDArray[Any]
    updated: NDArray[Any]  # flooding only: the posteriors of the next iteration
    messages: NDArray[Any]  # from checks to bits
    inputs: NDArray[Any]  # [degree, LANES] from bits to the check in hand
    prefixes: NDArray[Any]  # [degree, LANES] the folded weights of the inputs before each


def aligned_zeros(size: int, dtype: Any) -> NDArray[Any]:
    """An array that starts on a cache line, so that no aligned vector straddles two."""
    raw = np.zeros(size * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start - 64].view(dtype)


def make_state(settings: DecoderSettings, posteriors: int, messages: int, degree: int) -> State:
    """A state with room for so many posteriors and messages, and for checks up to `degree`."""
    rule, dtype = rules.check_rule(settings)
    flooding = settings.schedule == "flooding"
    return State(
        rule,
        flooding,
        int(settings.iterations),
        aligned_zeros(posteriors, dtype),
        aligned_zeros(posteriors * flooding, dtype),
        aligned_zeros(messages, dtype),
        aligned_zeros(degree * LANES * 4, dtype),
        aligned_zeros(degree * LANES * 4, np.uint16 if dtype is np.int16 else dtype),
    )


@inline
def update_checks(
    state: State, degree: int, sources: Any, targets: Any, lane: int, period: int, at: int, keep: Any
) -> None:
    rule, last, width = state.rule, degree - 1, v.width(keep)
    llrs = _receive(state, sources, np.int64(0), lane, at, keep)
    signs = v.bitcast(llrs, np.int16)
    if degree == 1:  # such a check says that its bit is zero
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
    _send(state, targets, np.int64(0), lane, period, at, v.load(state.inputs, 0, keep), fold, signs)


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
    rule = state.rule
    change = rules.subtract(
        rule, v.load(state.posteriors, result, LANES), v.load(state.posteriors, bits, LANES)
    )
    v.store(state.updated, bits, rules.add(rule, v.load(state.updated, bits, LANES), change))


@inline
def unsatisfied(state: State, degree: int, sources: Any, lane: int) -> int:
    """One bit for each of LANES checks that fails. A bit whose posterior is zero satisfies none."""
    odd = undecided = v.splat(0, np.int16, LANES)
    for j in range(degree):
        llrs = v.load(state.posteriors, sources[np.uintp(j)] + lane, LANES)
        odd ^= -v.convert(llrs < 0, np.int16)
        undecided |= -v.convert(llrs == 0, np.int16)
    return v.mask_bits((odd | undecided) < 0)


@inline
def copy(target: Any, start: int, source: Any, origin: int, count: int) -> None:
    """Copy `count` elements, rounded up to whole vectors."""
    for i in range(0, count, LANES):
        v.store(target, start + i, v.load(source, origin + i, LANES))
