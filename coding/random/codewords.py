"""Codewords made on demand from (frame key, payload), so that no codebook is stored.

A payload splits into a head, its first 32 bits, and a tail of any length. The tail and the frame's key give
a base key, and the word's key is `derive(base, head)`. A receiver's unknown bits all lie in the head, so it
hashes the tail once. Symbol i of a word comes from entry i of its key's stream.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Ints, Keys, Symbols
from _cachelink.checks import instance, shown
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from coding.frames import Frames
from phy.noise import derive, fill_normal
from phy.slots import GaussianSlots, Slots, offsets, users_of
from phy.transmit import draw_letter, letter_edges

Codebook = Literal["iid", "shell"]
HEAD_BITS = 32


def is_shell(codebook: str, slots: Slots | None = None) -> bool:
    """Whether words have constant energy. Refuses an unknown codebook, or one that the slots cannot carry."""
    if not isinstance(codebook, str) or codebook not in get_args(Codebook):
        raise InputError(f"codebook must be 'iid' or 'shell', not {shown(codebook)}")
    if codebook == "shell" and not isinstance(slots, GaussianSlots | None):
        raise InputError("codebook 'shell' needs a Gaussian channel; a discrete channel takes 'iid'")
    return codebook == "shell"


def true_slots(frames: Frames, channel: Slots | None = None) -> Slots:
    """The `channel` that the frames go through, by default their own slots. Refuses one that does not fit."""
    slots = instance(frames, Frames, "frames").slots
    if channel is None:
        return slots
    users = users_of(instance(channel, type(slots), "channel"))
    if users != frames.bits.shape[1] or not np.array_equal(channel.uses, slots.uses):
        raise InputError("channel must have the slots of the frames, with the same uses and users")
    return channel


def split_payloads(frames: Frames, payloads: Bits) -> tuple[Keys, Ints]:
    """The base key and the head of each payload, [F] each. Bit i of the payload is bit i of the head."""
    lengths = frames.bits.max(axis=1, initial=0).astype(np.int64)
    if payloads.ndim != 2 or len(payloads) != len(lengths) or payloads.shape[1] < lengths.max(initial=0):
        needed = (len(lengths), int(lengths.max(initial=0)))
        raise InputError(f"these frames need payloads of shape {needed}, not {payloads.shape}")
    return _split(np.ascontiguousarray(frames.keys, np.uint64), np.ascontiguousarray(payloads), lengths)


def codewords(frames: Frames, keys: Keys, *, shell: bool) -> Symbols:
    """The word of each frame's key, [F], end to end."""
    slots, start = frames.slots, offsets(frames.slots.uses)
    if isinstance(slots, GaussianSlots):
        symbols = np.empty(start[-1], np.complex64)
        _gaussian_words(keys, frames.first_slot, start, shell, symbols.view(np.float32))
        return symbols
    letters = np.empty(start[-1], np.uint8)
    _discrete_words(keys, frames.first_slot, start, slots.kind, letter_edges(slots.input_law), letters)
    return letters


@kernel
def _split(keys: Keys, payloads: Bits, lengths: Ints) -> tuple[Keys, Ints]:
    bases, heads = np.empty(len(keys), np.uint64), np.empty(len(keys), np.int64)
    for frame in range(len(keys)):
        base = derive(keys[frame], 0)
        heads[frame] = 0
        for first in range(0, lengths[frame], HEAD_BITS):
            piece = np.int64(0)
            for i in range(min(HEAD_BITS, lengths[frame] - first)):
                piece |= np.int64(payloads[frame, first + i]) << i
            if first:
                base = derive(base, piece)
            else:
                heads[frame] = piece
        bases[frame] = base
    return bases, heads


@kernel
def _gaussian_words(keys: Keys, first_slot: Ints, start: Ints, shell: bool, out: NDArray[np.float32]) -> None:
    for frame in range(len(keys)):
        fill_normal(keys[frame], out[2 * start[first_slot[frame]] : 2 * start[first_slot[frame + 1]]])
        for slot in range(first_slot[frame], first_slot[frame + 1]):
            parts = out[2 * start[slot] : 2 * start[slot + 1]]
            scale = 0.5**0.5
            if shell:
                energy = 1e-60  # a symbol is exactly zero once in 2^25
                for i in range(len(parts)):
                    energy += np.float64(parts[i]) * parts[i]
                scale = np.sqrt(len(parts) / 2 / energy)
            for i in range(len(parts)):
                parts[i] *= scale


@kernel
def _discrete_words(keys: Keys, first_slot: Ints, start: Ints, kind: Ints, edges: Ints, out: Bits) -> None:
    for frame in range(len(keys)):
        origin = start[first_slot[frame]]
        for slot in range(first_slot[frame], first_slot[frame + 1]):
            for i in range(start[slot], start[slot + 1]):
                out[i] = draw_letter(keys[frame], i - origin, edges, kind[slot])
