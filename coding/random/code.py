"""Random codebooks with an explicit maximum-likelihood decoder."""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Bits, Ints, Symbols
from _cachelink.checks import as_integers, as_numbers, instance, whole_number
from _cachelink.errors import InputError
from coding.csit import Csit
from coding.frames import Decoded, Frames, Messages, as_frames
from coding.protocols import Codebooks
from coding.random.codewords import Codebook, codewords, is_shell, split_payloads
from coding.random.search import search
from coding.random.sizing import supported_bits
from phy.noise import derive
from phy.slots import GaussianSlots, Slots

MAX_SEARCH_BITS = 26


@dataclass(frozen=True)
class RandomCode:
    """A fresh random codebook for every frame, decoded by searching the receiver's subcodebook.

    Payloads have any length; a receiver searches the 2^m words that agree with its side information, for its
    own m up to 26.

    Parameters
    ----------
    codebook
        With `iid` the symbols are independent: CN(0, 1), or drawn from a discrete channel's input law. With
        `shell` each slot of a word is uniform on the sphere of unit mean energy.

    Examples
    --------
    >>> from phy.transmit import transmit
    >>> slots = GaussianSlots(uses=np.array([16]), fading=np.array([[1 + 0j]]), power=np.array([10.0]))
    >>> books = RandomCode().codebooks(Frames.single(slots, np.array([[4]]), derive(1, [0])))
    >>> message, first = np.array([[1, 0, 1, 1]], np.uint8), np.array([0])
    >>> output = transmit(slots, books.encode(Messages(message[:, None], message)), first, derive(2, [0]))
    >>> books.decode(output, first, Messages(0 * message[:, None], 0 * message)).bits
    array([[1, 0, 1, 1]], dtype=uint8)
    """

    codebook: Codebook = "iid"

    def __post_init__(self) -> None:
        is_shell(self.codebook)

    def supported_bits(self, outlook: Csit | Slots, target: float, *, equal: bool) -> Ints:
        """The message lengths in bits, [F, G], that fail with probability `target`; they may exceed 26.

        Parameters
        ----------
        outlook
            F slots of G served users, each for one codeword; or a `Csit`.
        target
            Errors per decode, between 0 and 1.
        equal
            Whether all users of a frame get the same length. Their mean error then meets the target.
        """
        return supported_bits(outlook, target, equal=equal, codebook=self.codebook)

    def codebooks(self, frames: Frames) -> Codebooks:
        """The codebook of each frame's key.

        Parameters
        ----------
        frames
            The slots, message lengths and keys of F codewords.
        """
        return RandomCodebooks(frames, is_shell(self.codebook, as_frames(frames).slots))


@dataclass(frozen=True)
class RandomCodebooks:
    """The codebooks of a batch; see `coding.protocols.Codebooks`."""

    frames: Frames
    shell: bool

    def encode(self, messages: Messages) -> Symbols:
        """The words that the XOR payloads select, end to end."""
        payloads = _payloads(messages, "messages")
        return codewords(self.frames, derive(*split_payloads(self.frames, payloads)), shell=self.shell)

    def decode(self, output: Symbols, position: Ints, side_information: Messages) -> Decoded:
        """The most likely message among those that agree with the side information."""
        frames, known = self.frames, _payloads(side_information, "side_information")
        position = as_integers(position, "position", -1, frames.bits.shape[1] - 1)
        position = position if position.ndim else np.full(len(frames.keys), position)
        if isinstance(frames.slots, GaussianSlots):
            output = as_numbers(output, "output", "biufc")
            if not np.isfinite(output).all():
                raise InputError("output must hold finite numbers")
        else:
            output = as_integers(output, "output", 0, frames.slots.transitions.shape[3] - 1).astype(np.uint8)
        output = output.reshape(-1)  # `transmit` also gives slots of one length in rows
        if output.shape != (frames.slots.uses.sum(),) or position.shape != frames.keys.shape:
            raise InputError(
                f"these frames need {frames.slots.uses.sum()} outputs and {len(frames.keys)} positions, "
                f"not shapes {output.shape} and {position.shape}"
            )
        bits = np.where(position < 0, 0, frames.bits[np.arange(len(position)), position])
        longest = bits.max(initial=0)
        if longest > MAX_SEARCH_BITS:
            raise InputError(
                f"a message of {longest:,} bits is beyond the search's limit of {MAX_SEARCH_BITS}: "
                "use the ensemble decoder, or shorter messages"
            )
        bases, heads = split_payloads(frames, known)
        found = search(frames, output, position, bases, heads, bits, shell=self.shell)
        estimate = np.zeros(known.shape, np.uint8)
        estimate[:, :longest] = (found[:, None] >> np.arange(longest)) & 1
        return Decoded(estimate, np.zeros(len(found), np.int64))

    def describe(self, frame: int) -> str:
        """One line on a frame's codebook."""
        frame = whole_number(frame, "frame", -len(self.frames.keys), len(self.frames.keys) - 1)
        gaussian = "Gaussian shell" if self.shell else "i.i.d. Gaussian"
        law = gaussian if isinstance(self.frames.slots, GaussianSlots) else "i.i.d."
        uses = np.diff(self.frames.first_symbol())[frame]
        return (
            f"random {law} codebook of 2^{self.frames.bits[frame].max()} words of {uses} symbols, ML search"
        )


def _payloads(messages: Messages, name: str) -> Bits:
    return instance(messages, Messages, name).xor
