"""The link: the steps of a block, in their order.

`plan_blocks` is the public half: all terminals can work it out, and it reads no file. `carry` is the private
half, which moves real bits. A computed error needs the first half alone. Both work on many blocks at once.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Bits, Ints, Symbols
from caching.library import Store
from caching.messages import cached_messages, sent_messages, xor_of
from caching.queues import Requests, serve_all
from coding.frames import Decoded, Messages
from coding.packed import distances, pack
from coding.protocols import Code, Codebooks
from phy.transmit import channel_output
from runs.link.antennas.air import unit_gains
from runs.link.antennas.cancelling import MemoEncoder, cancel
from runs.link.phases import Trials
from runs.link.plan import Plan, assemble

# Applied to the messages, [F, G, M], given the column that is unknown: here `deliver` appends its CRC.
Framing = Callable[[Messages, int | None], Messages]


class Reception(NamedTuple):
    """What the receivers in one column of the groups saw, knew and decoded, and what was sent to them."""

    position: int
    output: Symbols
    side_information: Messages
    decoded: Decoded
    codebooks: Codebooks
    sent: Messages
    symbols: Symbols


def planned(trials: Trials) -> Iterator[tuple[Trials, Plan | None]]:
    """The trials with their plan. Long trials come stretch by stretch, which bounds the memory."""
    phase, taken = trials.phase, trials.taken
    if phase.stretch == len(phase.blocks):
        yield trials, plan_blocks(trials)
        return
    for first in range(0, len(phase.blocks), phase.stretch):
        stretch = trials.stretch(first, taken)
        yield stretch, (plan := plan_blocks(stretch))
        if plan:
            readers = plan.trial[:, None] * trials.demands.shape[1] + plan.requests.users
            taken = taken.after(readers, plan.requests.subfiles, plan.requests.lengths)[1]


def plan_blocks(trials: Trials) -> Plan | None:
    """State → served users → beams, power → bits per user → places in the queues. None if all is silent."""
    transmitter, draws, blocks = trials.phase.transmitter, trials.draws, len(trials.phase.blocks)
    allocation = transmitter.scheduler.schedule(transmitter, draws, blocks, trials.backlog())
    words = transmitter.codewords(draws, allocation, blocks)
    if words is None:
        return None
    offers = transmitter.sizes(words, whole_files=trials.sizes is not None)
    requests = serve_all(
        trials.demands, trials.sizes, words.first.groups, offers, words.first.blocks // blocks, trials.taken
    )
    return trials.before_deadline(assemble(transmitter.channel, draws, blocks, words, requests))


def carry(
    code: Code, plan: Plan, library: Store, caches: Sequence[Store], framing: Framing = lambda each, _: each
) -> Iterator[Reception]:
    """Messages → codewords → channel, and at each receiver: cache → cancelling → decoding → bits."""
    codebooks = code.codebooks(plan.frames)
    sent = framing(_Read(sent_messages(library, plan.requests), plan.requests.lengths), None)
    symbols = codebooks.encode(sent)
    for position, output in enumerate(listen(plan, symbols)):
        if plan.air:  # the block has other streams
            output = cancel(
                output, plan.air.known(), plan.requests, caches, MemoEncoder(codebooks, sent, symbols)
            )
        known, decoded = receive(codebooks, plan.requests, position, caches, output, framing)
        yield Reception(position, output, known, decoded, codebooks, sent, symbols)


def listen(plan: Plan, symbols: Symbols) -> Iterator[Symbols]:
    """The channel outputs of the receivers in each column of the groups."""
    keys, slots = plan.noise_keys(), np.diff(plan.frames.first_slot)
    channel = plan.true_slots
    if plan.air:  # it does the fading too, and leaves only the noise to add
        channel, symbols = unit_gains(channel), plan.air.superpose(symbols)
    for position in range(keys.shape[1]):
        columns = np.repeat(_active(plan.requests, position), slots)
        yield channel_output(channel, symbols, columns, keys[:, position].copy())


def receive(
    codebooks: Codebooks,
    requests: Requests,
    position: int,
    caches: Sequence[Store],
    output: Symbols,
    framing: Framing,
) -> tuple[Messages, Decoded]:
    """Decode at the receivers in one column, each from its own cache, its output and what is public."""
    known = framing(_Read(*cached_messages(caches, requests, requests.users[:, position])), position)
    return known, codebooks.decode(output, _active(requests, position), known)


def bit_errors(plan: Plan, reception: Reception) -> Ints:
    """The wrong bits of each message in one column, [F]. Sent and decoded bits meet only here."""
    sent, bits, position = reception.sent.parts, reception.decoded.bits, reception.position
    lengths = np.ascontiguousarray(plan.frames.bits[:, position])
    if bits.shape[0] != len(lengths) or bits.shape[1] < lengths.max():
        raise ValueError(f"a decoder returned the shape {bits.shape} for {len(lengths)} messages")
    frames = np.arange(len(lengths))
    return distances(sent, frames * sent.shape[1] + position, pack(bits), frames, lengths)


def _active(requests: Requests, position: int) -> Ints:
    return np.where(requests.lengths[:, position] > 0, position, -1)


class _Read(Messages):
    """Messages straight from a library or a cache. The XOR is formed if a code asks; `coset` never does."""

    def __init__(self, parts: Bits, lengths: Ints) -> None:
        vars(self).update(parts=parts, _lengths=lengths)

    @cached_property
    def xor(self) -> Bits:  # type: ignore[override]
        return xor_of(self.parts, vars(self)["_lengths"])
