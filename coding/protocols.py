"""What a code must offer to run in the link. Shapes are those of `coding.frames`."""

from typing import Protocol, runtime_checkable

from _cachelink.arrays import Bits, Floats, Int32s, Ints, Keys, Llrs, Symbols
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
        """The symbols of all slots, end to end: complex64 at unit mean energy, or uint8 letters.

        Parameters
        ----------
        messages
            All messages, [F, G, M], and their XOR.
        """
        ...

    def decode(self, output: Symbols, position: Ints, side_information: Messages) -> Decoded:
        """One receiver's estimate of its own messages, [F, M].

        Parameters
        ----------
        output
            What `transmit` gave it, in the layout of the symbols. Frames that it skips may hold any finite
            values.
        position
            Its column in each frame, or -1 where it has nothing to decode: one number, or [F].
        side_information
            The others' messages from its cache, [F, G, M], with zeros in its own place.
        """
        ...

    def describe(self, frame: int) -> str:
        """One line on a frame's code and constellation.

        Parameters
        ----------
        frame
            Its index.
        """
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

    A word is a prefix of every longer word of the same `k` and `planned`. `k[f]` = 0 skips frame f, whose row
    of the result is zero. `k` may exceed `sent`: decoding then fails, but it runs. N is the largest of
    `sent`. Where a payload is cut into segments, they take its bits in turn, so any prefix spreads over all
    of them.
    """

    def encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits:
        """The coded bits, [F, N], padded with zeros.

        Parameters
        ----------
        bits
            The information bits, [F, max(k) or more].
        k, planned, sent
            Each frame's information bits, the coded bits that it is designed for, and those that it sends,
            [F] each.
        """
        ...

    def sources(self, k: Ints, planned: Ints, sent: Ints) -> Int32s:
        """Which information bit each coded bit repeats, or -1 for a parity bit or padding, [F, N].

        Parameters
        ----------
        k, planned, sent
            As for `encode`, [F] each.
        """
        ...

    def decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        """The information bits, [F, max(k)].

        Parameters
        ----------
        llrs
            ln P(0)/P(1) of the coded bits, [F, N].
        k, planned, sent
            As for `encode`, [F] each.
        unknown
            [F]. The receiver knows information bit i of frame f if i ≥ `unknown[f]`.
        known
            Those bits in their places, [F, max(k) or more]. It may be None where `unknown` equals `k`
            throughout.
        """
        ...
