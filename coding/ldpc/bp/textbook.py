"""Belief propagation as in the textbooks, one check at a time: the plain twin of the vector decoders."""

from functools import reduce

import numpy as np

from _cachelink.arrays import Floats
from coding.ldpc.bp import rules
from coding.ldpc.bp.decoder import Decisions
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.matrix import ParityCheck


def decode(matrix: ParityCheck, llrs: Floats, settings: DecoderSettings) -> Decisions:
    """Decode [F, columns] LLRs. Min-sum counts in the kernels' steps; only posteriors do not saturate."""
    posteriors = np.array(llrs, np.float64).T
    if settings.rule == "min-sum":
        posteriors = np.trunc(posteriors * rules.UNIT + 0.999 * np.sign(posteriors))
    checks = [bits for bits in np.split(matrix.indices, matrix.first[1:-1]) if len(bits)]
    messages = [np.zeros_like(posteriors[bits]) for bits in checks]
    unit, final = rules.UNIT if settings.rule == "min-sum" else 1, np.zeros(llrs.shape, np.float32)
    result = Decisions(
        np.zeros(llrs.shape, np.uint8), np.zeros(len(llrs), np.int64), np.zeros(len(llrs), bool), final
    )
    for iteration in range(settings.iterations + 1):
        running = ~result.solved
        result.bits[running], result.iterations[running] = posteriors.T[running] < 0, iteration
        final[running] = posteriors.T[running] / unit
        result.solved[:] |= np.all([np.sign(posteriors[bits]).prod(axis=0) > 0 for bits in checks], axis=0)
        seen = posteriors.copy() if settings.schedule == "flooding" else posteriors
        for bits, old in zip(checks, messages, strict=True):
            inputs = seen[bits] - old
            new = np.array([_message(inputs[:j], inputs[j + 1 :], settings) for j in range(len(bits))])
            posteriors[bits] += new - old
            old[:] = new
    return result


def _message(before: Floats, after: Floats, settings: DecoderSettings) -> Floats:
    """A check's message on one edge, from the inputs on the edges before and after it, [edges, F] each."""
    others = np.concatenate((before, after))
    if settings.rule == "sum-product":
        return 2 * np.arctanh(np.tanh(others / 2).prod(axis=0) * (1 - 1e-15))
    if settings.scale is None and settings.offset is None:
        # The approximate box-plus is not quite associative: each side is folded from its far end.
        parts = [np.abs(side) for side in (before, after[::-1]) if len(side)]
        sides = [reduce(_box_plus, side[1:], np.minimum(side[0], rules.MAX_MESSAGE)) for side in parts]
        size = reduce(_box_plus, sides) if sides else np.inf
    else:
        least = np.abs(others).min(axis=0, initial=rules.MAX_POSTERIOR)
        scale = round((settings.scale or 1) * 2**16) / 2**16
        size = np.ceil(least * scale) - round((settings.offset or 0) * rules.UNIT)
    return np.where(others < 0, -1, 1).prod(axis=0) * np.clip(size, 0, rules.MAX_MESSAGE)


def _box_plus(a: Floats, b: Floats) -> Floats:
    least = np.minimum(a, b)
    return np.ceil((least + np.clip(np.ceil((a + b) / 2) - rules.HALF_REACH, 0, least)) / 2)
