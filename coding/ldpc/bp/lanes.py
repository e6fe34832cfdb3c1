"""Decoding any sparse matrix, with one frame in each lane. A lane takes the next frame when its own stops."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coding.ldpc.bp import rules
from coding.ldpc.bp.check import (
    LANES,
    State,
    aligned_zeros,
    copy,
    defer,
    make_state,
    unsatisfied,
    update_checks,
)
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.matrix import ParityCheck
from phy import vector as v
from phy.arrays import Bits, Ints, Llrs
from phy.jit import inline, kernel


class Lanes(NamedTuple):
    """A matrix and the memory to decode it, for one thread. Posteriors are [columns + degree, LANES]."""

    state: State
    first: NDArray[np.int32]  # [rows + 1]
    sources: NDArray[np.int32]  # [ones] column × LANES
    spares: NDArray[np.int32]  # [degree] flooding only: where a check leaves its results
    llrs: Llrs  # one frame, padded to whole vectors
    quantized: NDArray[Any]
    frames: Ints  # [LANES] the frame in each lane
    keep: NDArray[np.int16]  # [LANES] 0 where the messages are those of an earlier frame


def make_lanes(matrix: ParityCheck, settings: DecoderSettings) -> Lanes:
    """The memory for one matrix."""
    degree = int(np.diff(matrix.first).max())
    state = make_state(settings, (matrix.columns + degree) * LANES, len(matrix.indices) * LANES, degree)
    return Lanes(
        state,
        np.array(matrix.first),
        matrix.indices * LANES,
        (matrix.columns + np.arange(degree, dtype=np.int32)) * LANES,
        aligned_zeros(matrix.columns + LANES, np.float32),
        aligned_zeros(matrix.columns + LANES, state.posteriors.dtype),
        np.zeros(LANES, np.int64),
        np.zeros(LANES, np.int16),
    )


@kernel(_nrt=False)
def decode_lanes(lanes: Lanes, llrs: Llrs, bits: Bits, iterations: Ints, solved: NDArray[np.bool_]) -> None:
    """Decode [F, columns] LLRs into `bits`, `iterations` and `solved`."""
    state, (count, columns) = lanes.state, llrs.shape
    waiting, busy = 0, 0  # the next frame; one bit for each lane that holds a frame
    while waiting < count or busy:
        for lane in range(LANES):
            while waiting < count and not busy >> lane & 1:
                _fill(lanes, lane, llrs[waiting])
                iterations[waiting], solved[waiting] = 0, not _failing(lanes, 1 << lane)
                if solved[waiting] or state.iterations == 0:
                    _decide(state, lane, bits[waiting])
                else:
                    lanes.frames[lane] = waiting
                    busy |= 1 << lane
                waiting += 1
        if not busy:
            break
        _iterate(lanes, columns)
        failing = _failing(lanes, busy)
        for lane in range(LANES):
            if busy >> lane & 1:
                frame = lanes.frames[lane]
                iterations[frame] += 1
                solved[frame] = not failing >> lane & 1
                if solved[frame] or iterations[frame] == state.iterations:
                    _decide(state, lane, bits[frame])
                    busy ^= 1 << lane


@inline
def _fill(lanes: Lanes, lane: int, llrs: Llrs) -> None:
    state = lanes.state
    for i in range(len(llrs)):
        lanes.llrs[i] = llrs[i]
    for i in range(0, len(llrs), LANES):
        v.store(lanes.quantized, i, rules.quantize(state.rule, v.load(lanes.llrs, i, LANES)))
    for i in range(len(llrs)):
        state.posteriors[np.uintp(i * LANES + lane)] = lanes.quantized[i]
    lanes.keep[lane] = 0


@inline
def _decide(state: State, lane: int, bits: Bits) -> None:
    for i in range(len(bits)):
        bits[i] = state.posteriors[np.uintp(i * LANES + lane)] < 0


@inline
def _failing(lanes: Lanes, wanted: int) -> int:
    """Those of the wanted lanes, one bit each, in which some check fails."""
    failing = 0
    for row in range(len(lanes.first) - 1):
        sources = v.window(lanes.sources, lanes.first[row], lanes.first[row + 1] - lanes.first[row])
        failing |= unsatisfied(lanes.state, sources, np.int64(0)) & wanted
        if failing == wanted:
            break
    return failing


@inline
def _iterate(lanes: Lanes, columns: int) -> None:
    state, keep, zero = lanes.state, v.load(lanes.keep, 0, LANES), np.int64(0)
    if state.flooding:
        copy(state.updated, zero, state.posteriors, zero, columns * LANES)
    for row in range(len(lanes.first) - 1):
        sources = v.window(lanes.sources, lanes.first[row], lanes.first[row + 1] - lanes.first[row])
        if len(sources) == 0:
            continue
        targets = lanes.spares if state.flooding else sources
        update_checks(state, sources, targets, zero, zero, lanes.first[row] * LANES, keep)
        if state.flooding:
            for j in range(len(sources)):
                defer(state, sources[j], targets[j])
    if state.flooding:
        copy(state.posteriors, zero, state.updated, zero, columns * LANES)
    v.store(lanes.keep, 0, v.splat(1, np.int16, LANES))
