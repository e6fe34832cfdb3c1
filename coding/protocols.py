"""What a code must offer to run in the link. Shapes are those of `coding.frames`."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Floats, Ints, Keys, Llrs, Symbols
from coding.csit import Csit
from coding.frames import Decoded, Frames, Messages
from phy.slots import Slots


class RateModel(Protocol):
    """A code's knowledge of its own error rate."""

    def supported_bits(self, outlook: Csit, target: float, *, equal: bool) -> Ints:
        """The message lengths, [F, G], at which decodes fail with probability `target` on average.

        With `equal`, all users of a frame get the same length. The result for a frame depends on that frame
        alone.
        """
        ...


class Codebooks(Protocol):
    """The codebooks of a batch, known to all. A frame's result does not depend on the rest of the batch."""

    def encode(self, messages: Messages) -> Symbols:
        """The symbols of all slots, end to end: complex64 at unit mean energy, or uint8 letters."""
        ...

    def decode(self, output: Symbols, position: Ints, side_information: Messages) -> Decoded:
        """One receiver's estimate of its own messages.

        `position`, [F], is the receiver's column in each frame, or -1 where it has nothing to decode;
        `output` has the layout of the symbols and means nothing in those frames.
        """
        ...

    def describe(self, frame: int) -> str:
        """One line on a frame's code and constellation."""
        ...


class Code(RateModel, Protocol):
    """A code whose decoder runs: `method` is `simulated`."""

    def codebooks(self, frames: Frames) -> Codebooks:
        """Fix each frame's codebook from the public state."""
        ...


@runtime_checkable
class Ensemble(RateModel, Protocol):
    """A code whose error is computed: `method` is `ensemble`."""

    def error_probability(self, frames: Frames, noise_keys: Keys, channel: Slots | None = None) -> Floats:
        """Each user's ML error probability given the states, [F, G]; 0 for an empty message.

        Either exact or an unbiased estimate in [0, 1] that draws on `noise_keys`, [F, G], alone.
        `channel` holds the true slots, where `frames.slots` are not. Receivers decode by `frames.estimates`.
        """
        ...


class BinaryCode(Protocol):
    """A family of binary linear codes with a member for every size, as the constructions need it.

    Frame f has `k[f]` information bits, is designed for `planned[f]` coded bits and sends `sent[f]`. A word
    is a prefix of every longer word of the same `k` and `planned`. `k[f]` = 0 skips the frame, whose row of
    the result is zero. `k` may exceed `sent`: decoding then fails, but it runs. N is the largest of `sent`.
    Where a payload is cut into segments, they take its bits in turn, so any prefix spreads over all of them.
    """

    def encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits:
        """[F, M] information bits to [F, N] coded bits, padded with zeros."""
        ...

    def sources(self, k: Ints, planned: Ints, sent: Ints) -> NDArray[np.int32]:
        """Which information bit each coded bit repeats, or -1 for a parity bit or padding, [F, N]."""
        ...

    def decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        """[F, N] LLRs to [F, max(k)] bits, given that bit i ≥ `unknown[f]` is `known[f, i]`.

        `known` may be None where `unknown` equals `k` throughout.
        """
        ...
