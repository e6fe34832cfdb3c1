"""The private half of the link: XOR payload -> codeword -> channel -> side information -> bits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from _cachelink.arrays import Bits, Ints, Symbols
from caching.library import Store
from caching.messages import cached_messages, sent_messages, xor_of
from caching.queues import Requests
from coding.frames import Decoded, Messages
from coding.packed import distances, pack
from coding.protocols import Code, Codebooks
from phy.transmit import transmit
from runs.link.plan import Plan

# Codewords move through the link in pieces of about this size, which bounds the memory.
_PIECE_USES, _PIECE_BITS = 1 << 18, 1 << 24

# Freeing one large block makes glibc keep such blocks from then on. Otherwise it returns each piece's arrays
# to the system, and mapping them again takes a tenth of the link's time.
np.empty(31 << 20, np.uint8)

# Applied to the messages, [F, G, M], on both sides: this is where `deliver` appends its CRC.
Framing = Callable[[Messages], Messages]


@dataclass(frozen=True)
class Transmission:
    """What the transmitter did. Receivers get `codebooks`, which is public, and nothing else of it."""

    codebooks: Codebooks
    messages: Messages
    symbols: Symbols


@dataclass(frozen=True)
class Reception:
    """What the receivers in one column of the groups saw, knew and decoded."""

    output: Symbols
    side_information: Messages
    decoded: Decoded


class _Read(Messages):
    """Messages straight from a library or a cache, which give only bits.

    Given their `lengths`, the XOR is formed when a code asks for it. `coset` never does.
    """

    def __init__(self, parts: Bits, xor: Bits | None = None, *, lengths: Ints | None = None) -> None:
        vars(self).update({"parts": parts} | ({"_lengths": lengths} if xor is None else {"xor": xor}))

    @cached_property
    def xor(self) -> Bits:  # type: ignore[override]
        return xor_of(self.parts, vars(self)["_lengths"])


def pieces(plan: Plan) -> Iterator[tuple[Ints, Plan]]:
    """The plan's codewords and their indices, a bounded number at a time.

    A piece's arrays are padded to its longest message, so messages of like lengths go together.
    """
    longest = np.ascontiguousarray(plan.frames.bits.T).max(axis=0)
    uses, bits = np.diff(plan.frames.first_symbol()).max(), longest.max() * plan.frames.bits.shape[1]
    most = max(min(_PIECE_USES // uses, _PIECE_BITS // bits), 1)
    # NumPy sorts 16-bit numbers in linear time.
    order = np.argsort(
        (longest >> max(int(longest.max()).bit_length() - 16, 0)).astype(np.uint16), kind="stable"
    )
    for frames in np.array_split(order, -(-len(plan) // most)):
        yield frames, plan.take(frames)


def send(
    code: Code, plan: Plan, library: Store, framing: Framing = lambda messages: messages
) -> Transmission:
    """Read the messages from the library, and encode them."""
    codebooks = code.codebooks(plan.frames)
    messages = framing(_Read(sent_messages(library, plan.requests), lengths=plan.requests.lengths))
    return Transmission(codebooks, messages, codebooks.encode(messages))


def listen(plan: Plan, symbols: Symbols) -> Iterator[Symbols]:
    """The channel outputs of the receivers in each column of the groups."""
    keys, slots = plan.noise_keys(), np.diff(plan.frames.first_slot)
    for position in range(keys.shape[1]):
        yield transmit(
            plan.true_slots, symbols, np.repeat(_active(plan.requests, position), slots), keys[:, position]
        )


def receive(
    codebooks: Codebooks,
    requests: Requests,
    position: int,
    caches: Sequence[Store],
    output: Symbols,
    framing: Framing = lambda messages: messages,
) -> Reception:
    """Decode at the receivers in one column, each from its own cache, its output and what is public."""
    parts, lengths = cached_messages(caches, requests, requests.users[:, position])
    known = framing(_Read(parts, lengths=lengths))
    return Reception(output, known, codebooks.decode(output, _active(requests, position), known))


def _active(requests: Requests, position: int) -> Ints:
    return np.where(requests.lengths[:, position] > 0, position, -1)


def bit_errors(sent: Messages, decoded: Decoded, plan: Plan, position: int) -> Ints:
    """The wrong bits of each message in one column, [F]. Sent and decoded bits meet only here."""
    lengths = np.ascontiguousarray(plan.frames.bits[:, position])
    if decoded.bits.shape[0] != len(lengths) or decoded.bits.shape[1] < lengths.max():
        raise ValueError(f"a decoder returned the shape {decoded.bits.shape} for {len(lengths)} messages")
    frames = np.arange(len(lengths))
    return distances(sent.parts, frames * sent.parts.shape[1] + position, pack(decoded.bits), frames, lengths)
