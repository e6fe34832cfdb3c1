"""A fitted model of the decoder: from what a word lets through to the message lengths that it supports.

The model gives three *knots*, the lengths at which a decode fails with probability 1e-1, 1e-2 and 1e-3.
Between and beyond them the length is linear in the normal quantile z = Q⁻¹(error probability). The knots are
those of a normal approximation whose four coefficients are corrected by a network with one hidden layer.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from phy.arrays import Floats
from phy.demapping import Singles
from phy.jit import kernel

FEATURES, HIDDEN, OUTPUTS = 7, 16, 4
WEIGHTS = (FEATURES + 1) * HIDDEN + (HIDDEN + 1) * OUTPUTS
_SEGMENT = 10_000  # bits of information behind the longest 5G code block


def quantile(error: float) -> float:
    """Q⁻¹(error)."""
    return -NormalDist().inv_cdf(error)


KNOTS = (quantile(1e-1), quantile(1e-2), quantile(1e-3))


@dataclass(frozen=True)
class Exposure:
    """What decodes have to work with. The fields broadcast."""

    sums: Floats  # [4, ...] those of `phy.information`, over the unknown bits of the whole word
    depth: Floats  # unknown bits a sample
    payload: Floats | None = None  # information bits of the code, where some of them are known
    length: Floats | None = None  # and its coded bits

    def features(self) -> Singles:
        """The network's inputs, [FEATURES, ...], each held to the range that calibration covers."""
        count, information, variance, squares = self.sums.astype(np.float32)
        count, information = np.maximum(count, 1), np.maximum(information, 1e-3)
        mean = np.clip(information / count, 1e-6, 0.998)
        erasure = mean * (1 - mean)  # the variance on an erasure channel of the same information
        features = np.zeros((FEATURES, *count.shape), dtype=np.float32)
        features[0] = (np.log(np.clip(information, 4, 5e4)) - 6) / 2
        features[1] = np.log(np.maximum(mean / (1 - mean), 0.01)) / 2
        features[2] = np.minimum(variance / (count * erasure), 5) - 2
        features[3] = 4 * np.clip((squares / count - mean**2) / erasure, 0, 1) - 1
        features[4] = np.minimum(self.depth, 5) / 2 - 1
        if self.payload is not None and self.length is not None:
            features[5] = np.log(np.clip(information / np.maximum(self.payload, 1), 0.01, 1.5)) + 1
            features[6] = 5 * np.minimum(self.payload / self.length, 1) - 2.5
        return features

    def scales(self) -> tuple[Floats, Floats]:
        """The information, and about its standard deviation, in bits."""
        _, information, variance, _ = self.sums
        # A long word is cut into segments: none gains from the others' length, and any one can fail.
        segments = np.maximum(information / _SEGMENT, 1)
        deviation = np.sqrt((variance + 0.1 * information + 1) * segments)
        return information, deviation * (1 + 0.1 * np.log(segments))


@dataclass(frozen=True)
class Knots:
    """The length at 1e-2, and the bits that a unit of z costs towards 1e-1 and towards 1e-3."""

    middle: Floats
    looser: Floats
    tighter: Floats

    @classmethod
    def from_outputs(cls, outputs: Floats, information: Floats, deviation: Floats) -> "Knots":
        """Outputs of zero give a code that reaches 88% of the information when it is long."""
        slope = deviation + 0.004 * information
        middle = information * (0.88 + 0.1 * outputs[0]) - deviation * (2.5 + outputs[1])
        return cls(middle, slope * np.exp(outputs[2]), slope * np.exp(outputs[3]))

    def length(self, z: float | Floats) -> Floats:
        """The message length at a quantile; negative where none will do."""
        return self.middle + (KNOTS[1] - z) * np.where(z < KNOTS[1], self.looser, self.tighter)

    def quantile(self, length: Floats) -> Floats:
        """The inverse of `length`."""
        return KNOTS[1] + (self.middle - length) / np.where(length > self.middle, self.looser, self.tighter)


def layers(weights: Floats) -> tuple[Floats, Floats]:
    """The two matrices, each with the biases as its last column."""
    cut = (FEATURES + 1) * HIDDEN
    return weights[:cut].reshape(HIDDEN, -1), weights[cut:].reshape(OUTPUTS, -1)


def predict(weights: Floats, exposure: Exposure) -> Knots:
    """The knots of each decode."""
    features = exposure.features()
    outputs = np.empty((OUTPUTS, *features.shape[1:]), dtype=np.float32)
    _forward(
        *layers(weights.astype(np.float32)), features.reshape(FEATURES, -1), outputs.reshape(OUTPUTS, -1)
    )
    return Knots.from_outputs(outputs, *exposure.scales())


@kernel
def _forward(first: Singles, second: Singles, features: Singles, outputs: Singles) -> None:
    # Not a matrix product, whose rounding could depend on a decode's place in the batch.
    hidden = np.empty(features.shape[1], dtype=np.float32)
    for output in range(OUTPUTS):
        for i in range(len(hidden)):
            outputs[output, i] = second[output, HIDDEN]
    for unit in range(HIDDEN):
        for i in range(len(hidden)):
            total = first[unit, FEATURES]
            for feature in range(FEATURES):
                total += first[unit, feature] * features[feature, i]
            hidden[i] = total / np.sqrt(np.float32(1) + total * total)
        for output in range(OUTPUTS):
            weight = second[output, unit]
            for i in range(len(hidden)):
                outputs[output, i] += weight * hidden[i]
