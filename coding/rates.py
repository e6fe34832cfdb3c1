"""Rate rules: how many bits each served user gets, from the channel state alone."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from _cachelink.arrays import Floats, Ints
from coding.csit import Csit
from coding.protocols import RateModel


class RateRule(Protocol):
    """A choice of the message lengths m_{k,b}."""

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        """The lengths, [F, G]. With `equal`, all users of a codeword get what the weakest can take."""
        ...


@dataclass(frozen=True)
class Backoff:
    """The paper's μ = T_s (I(X; Y_k | S = s) − δ), rounded down. Its δ is ε (K − t)/(t + 1)."""

    bits_per_use: float

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        return whole_bits(_information(outlook) - self.bits_per_use * outlook.uses()[0][:, None], equal)


@dataclass(frozen=True)
class Fraction:
    """A share of the mutual information, rounded down."""

    share: float

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        return whole_bits(self.share * _information(outlook), equal)


@dataclass(frozen=True)
class FixedBits:
    """The same lengths in every state, for the strongest served user first.

    With `equal` all get the last, the weakest user's. A codeword over several blocks meets every rank, so
    it gets the mean of the lengths for each block that it can expect.
    """

    lengths: tuple[int, ...]

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        bits = np.zeros_like(outlook.present.information(), np.int64)
        if outlook.later is None:
            return bits + (self.lengths[-1] if equal else self.lengths)
        slots = outlook.uses()[0] / outlook.present.uses
        return whole_bits(np.broadcast_to(np.mean(self.lengths) * slots[:, None], bits.shape), equal)


@dataclass(frozen=True)
class FixedRate:
    """The same bits for each channel use that a codeword can expect, pilots included, rounded down."""

    bits_per_use: float

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        shape = outlook.present.information().shape
        uses = outlook.uses()[0] * (1 + getattr(outlook.present, "pilot_share", 0))
        return whole_bits(np.broadcast_to(self.bits_per_use * uses[:, None], shape), equal)


@dataclass(frozen=True)
class TargetBler:
    """The most that the code carries at an error rate of `target` on average."""

    code: RateModel
    target: float

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        return self.code.supported_bits(outlook, self.target, equal=equal)


@dataclass(frozen=True)
class Capped:
    """Another rule, with no message longer than `most` bits."""

    rule: RateRule
    most: int

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        return np.minimum(self.rule.bits(outlook, equal=equal), self.most)


def _information(outlook: Csit) -> Floats:
    return outlook.total(lambda slots: slots.information())[0]


def whole_bits(bits: Floats, equal: bool) -> Ints:
    # A whole number that rounding has left just short, as 8 log2(1 + 3) may be, stays whole.
    whole = np.maximum(bits * (1 + 1e-12) + 1e-9, 0).astype(np.int64)
    return whole.min(axis=1, keepdims=True).repeat(whole.shape[1], axis=1) if equal else whole
