"""A fitted model of the decoder: from what a word lets through to the message lengths that it supports.

The model gives the length at which a decode fails with probability 1e-2, and how that length falls with the
normal quantile z = Q⁻¹(error probability): along one slope in the waterfall, and another towards an error
floor. It is a normal approximation whose four coefficients are corrected by a network with one hidden layer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import Float32s, Floats, Ints
from _cachelink.jit import inline, kernel

FEATURES, HIDDEN, OUTPUTS = 8, 24, 4
WEIGHTS = (FEATURES + 1) * HIDDEN + (HIDDEN + 1) * OUTPUTS
_HIGHEST_EFFICIENCY = 0.96  # on a nearly noiseless channel, where the features no longer change
_CHUNK = 512  # decodes that go through the network together, within the processor's first cache
_SEGMENT = 4500  # bits of information behind the longest code block of 5G base graph 2


def quantile(error: float) -> float:
    """Q⁻¹(error)."""
    return -NormalDist().inv_cdf(error)


KNOTS = (quantile(1e-1), quantile(1e-2), quantile(1e-3))


def features(
    sums: Floats, depth: Floats | Ints, moved: Floats | float = 0, code: tuple[Ints, Ints] | None = None
) -> Float32s:
    """The network's inputs, [FEATURES, ...], each held to the range that calibration covers.

    `sums`, [4, ...], are those of `phy.information` over the unknown bits of a word, and `depth` is their
    number a sample. `moved` is the share of the payload that goes last. `code` is (k, n) where the receiver
    knows some of the k bits.
    """
    count, information, variance, squares = sums.astype(np.float32)
    count, information = np.maximum(count, 1), np.maximum(information, 1e-3)
    mean = np.clip(information / count, 1e-6, 0.998)
    erasure = mean * (1 - mean)  # the variance on an erasure channel of the same information
    result = _turned(np.zeros((FEATURES, *count.shape[::-1]), dtype=np.float32))
    result[0] = (np.log(np.clip(information, 4, 5e4)) - 6) / 2
    result[1] = np.log(np.maximum(mean / (1 - mean), 0.01)) / 2
    result[2] = np.minimum(variance / (count * erasure), 5) - 2
    result[3] = 4 * np.clip((squares / count - mean**2) / erasure, 0, 1) - 1
    result[4] = np.minimum(depth, 5) / 2 - 1
    result[5] = moved
    if code is not None:
        result[6] = np.log(np.clip(information / np.maximum(code[0], 1), 0.01, 1.5)) + 1
        result[7] = 5 * np.minimum(code[0] / code[1], 1) - 2.5
    return result


def scales(sums: Floats) -> tuple[Floats, Floats]:
    """The information, and about its standard deviation, in bits."""
    _, information, variance, _ = sums
    # A long word is cut into segments: none gains from the others' length, and any one can fail.
    segments = np.maximum(information / _SEGMENT, 1)
    deviation = np.sqrt((variance + 0.1 * information + 1) * segments)
    return information, deviation * (1 + 0.1 * np.log(segments))


@dataclass(frozen=True)
class LengthCurve:
    """The length at 1e-2, and the bits that a unit of z costs at higher and at lower error rates."""

    middle: Floats
    looser: Floats
    tighter: Floats
    bend: float = 0.8  # the width in z of the hyperbola that joins the two slopes

    @classmethod
    def from_outputs(
        cls, outputs: Floats | Float32s, information: Floats, deviation: Floats
    ) -> "LengthCurve":
        """Outputs of zero give a code that reaches 88% of the information when it is long."""
        slope = deviation + 0.004 * information
        middle = information * (0.88 + 0.1 * outputs[0]) - deviation * (2.5 + outputs[1])
        # Bounded, or a fit could explain a wrong `middle` away by a flat curve.
        looser, tighter = slope * np.exp(2.5 * outputs[2:] / np.sqrt(1 + outputs[2:] ** 2))
        return cls(middle, looser, tighter)

    def length(self, z: float | Floats) -> Floats:
        """The message length at a quantile; negative where none will do."""
        step = z - KNOTS[1]
        turn = np.hypot(step, self.bend) - self.bend
        return self.middle - (self.looser * (step - turn) + self.tighter * (step + turn)) / 2

    def quantile(self, length: Floats | Ints) -> Floats:
        """The inverse of `length`."""
        return quantile_at(self.middle - length, self.looser, self.tighter, self.bend)


@inline
def quantile_at(room: Any, looser: Any, tighter: Any, bend: float) -> Any:
    """`LengthCurve.quantile` of a length that is `room` below the middle, for arrays and in kernels."""
    skew, product = (tighter - looser) / 2, looser * tighter
    room = room + skew * bend
    return (
        KNOTS[1] + (room * (looser + skew) - skew * np.sqrt(room * room + product * (bend * bend))) / product
    )


def layers(weights: Floats) -> tuple[Floats, Floats]:
    """The two matrices, each with the biases as its last column."""
    cut = (FEATURES + 1) * HIDDEN
    return weights[:cut].reshape(HIDDEN, -1), weights[cut:].reshape(OUTPUTS, -1)


def corrections(weights: Floats, inputs: Float32s) -> Float32s:
    """The network's outputs, [OUTPUTS, ...]."""
    outputs = np.empty((OUTPUTS, *inputs.shape[:0:-1]), dtype=np.float32)
    flat = np.ascontiguousarray(_turned(inputs)).reshape(FEATURES, -1)
    _forward(*layers(weights.astype(np.float32)), flat, outputs.reshape(OUTPUTS, -1))
    return _turned(outputs)


def _turned(array: Float32s) -> Float32s:
    """All axes but the first in reverse: the order in memory of `BitLevels.sums`."""
    return array.transpose(0, *range(array.ndim - 1, 0, -1))


def plain_corrections(weights: Floats, inputs: Float32s) -> Floats:
    """The plain twin of `corrections`."""
    first, second = layers(weights)
    totals = np.einsum("hf,f...->...h", first[:, :-1], inputs) + first[:, -1]
    outputs = np.einsum("oh,...h->...o", second[:, :-1], totals / np.sqrt(1 + totals**2)) + second[:, -1]
    return np.moveaxis(outputs, -1, 0)


def predict(
    weights: Floats, inputs: Float32s, sums: Floats, network: Callable[..., Any] = corrections
) -> LengthCurve:
    """The curve of each decode."""
    information, deviation = scales(sums)
    curve = LengthCurve.from_outputs(network(weights, inputs), information, deviation)
    return replace(curve, middle=np.minimum(curve.middle, _HIGHEST_EFFICIENCY * information))


@kernel(_nrt=False)
def _forward(first: Float32s, second: Float32s, inputs: Float32s, outputs: Float32s) -> None:
    """Not a matrix product, whose rounding could depend on a decode's place in the batch."""
    count, hidden = inputs.shape[1], v.scratch(outputs[0], _CHUNK)
    for start in range(0, count, _CHUNK):
        chunk = range(np.uintp(start), np.uintp(min(start + _CHUNK, count)))
        for output in range(OUTPUTS):
            for i in chunk:
                outputs[output, i] = second[output, HIDDEN]
        for unit in range(HIDDEN):
            for i in chunk:
                total = first[unit, FEATURES]
                for feature in range(FEATURES):
                    total += first[unit, feature] * inputs[feature, i]
                hidden[i - np.uintp(start)] = total / np.sqrt(np.float32(1) + total * total)
            for output in range(OUTPUTS):
                weight = second[output, unit]
                for i in chunk:
                    outputs[output, i] += weight * hidden[i - np.uintp(start)]
