"""A batch of codewords: its public state, its messages and what a receiver makes of it.

Shapes: F frames (one codeword each, to one group), G = t + 1 served users, M the longest message.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from _cachelink.arrays import ArrayLike, Bits, Ints, Keys, Mask
from _cachelink.checks import as_bits, as_indices, as_integers, as_keys, instance, unchecked
from _cachelink.errors import InputError
from coding.csit import Csit
from phy.slots import Slots, as_slots, offsets, select, users_of


@dataclass(frozen=True)
class Frames:
    """All that is public about F codewords, each to a group of G users.

    Every frame has at least one slot and one message bit. The symbols of a slot may depend on the outlook and
    on the slots up to that one, but not on later slots or on their number. `Frames.single` makes the usual
    kind.

    Parameters
    ----------
    slots
        The channels as the transmitter knows them, so they alone may shape a codebook.
    first_slot
        [F + 1]. Frame f takes the slots `first_slot[f]:first_slot[f + 1]`, in the order of time.
    outlook
        What the transmitter knows when each frame begins.
    bits
        The length m of each user's message, [F, G]; 0 sends that user nothing.
    keys
        The seed of each frame's codebook or scrambler, [F].
    estimates
        The slots with each column as that receiver knows it, at unit noise. By default it knows `slots`.
    """

    slots: Slots
    first_slot: Ints
    outlook: Csit
    bits: Ints
    keys: Keys
    estimates: Slots | None = None

    def __post_init__(self) -> None:
        for name in ("slots", "estimates")[: 1 + (self.estimates is not None)]:
            as_slots(getattr(self, name), name)
        instance(self.outlook, Csit, "outlook")
        first, bits = (
            as_integers(self.first_slot, "first_slot"),
            np.atleast_2d(as_integers(self.bits, "bits", 0)),
        )
        keys = np.atleast_1d(as_keys(self.keys, "keys"))
        if bits.ndim != 2 or keys.shape != bits.shape[:1] or first.shape != (len(bits) + 1,):
            raise InputError(
                "F frames need bits [F, G], keys [F] and first_slot [F + 1], not "
                f"{list(bits.shape)}, {list(keys.shape)} and {list(first.shape)}"
            )
        if first[0] < 0 or first[-1] > len(self.slots.uses):
            raise InputError(
                f"the frames take slots {first[0]} to {first[-1]}, but there are {len(self.slots.uses)}"
            )
        vars(self).update(first_slot=first, bits=bits, keys=keys)

    @property
    def at_receivers(self) -> Slots:
        """The slots as the receivers know them. A receiver may read its own column alone."""
        return self.slots if self.estimates is None else self.estimates

    @classmethod
    def single(cls, slots: Slots, bits: ArrayLike, keys: ArrayLike) -> Self:
        """One codeword a slot.

        Parameters
        ----------
        slots
            F slots of G served users.
        bits
            The length of each user's message, [F, G].
        keys
            The seed of each frame's codebook or scrambler, [F].
        """
        sizes = np.atleast_2d(as_integers(bits, "bits"))
        as_slots(slots, "slots")
        return cls(slots, np.arange(len(sizes) + 1), Csit(slots), sizes, as_keys(keys, "keys"))

    def first_symbol(self) -> Ints:
        """Where each frame starts in the flat array of symbols, then that array's length, [F + 1]."""
        return offsets(self.slots.uses)[self.first_slot]

    def slots_of(self, frames: ArrayLike) -> Ints:
        """The indices of the chosen frames' slots.

        Parameters
        ----------
        frames
            Indices, a mask [F] or a slice.
        """
        return slots_of(self, as_indices(frames, "frames", len(self.bits)))

    def take(self, frames: ArrayLike) -> "Frames":
        """The chosen frames.

        Parameters
        ----------
        frames
            Indices, a mask [F] or a slice.
        """
        return select_frames(self, as_indices(frames, "frames", len(self.bits)))


def slots_of(frames: Frames, rows: Ints) -> Ints:
    """`Frames.slots_of` for a vector of indices that needs no check."""
    if len(frames.slots.uses) == len(frames.bits):
        return rows
    counts = np.diff(frames.first_slot)[rows]
    return np.repeat(frames.first_slot[rows] - offsets(counts)[:-1], counts) + np.arange(counts.sum())


def select_frames(frames: Frames, rows: Ints) -> Frames:
    """`Frames.take` for a vector of indices that needs no check."""
    slots = slots_of(frames, rows)
    return unchecked(
        type(frames),
        slots=select(frames.slots, slots),
        first_slot=offsets(np.diff(frames.first_slot)[rows]),
        outlook=frames.outlook.take(rows),
        bits=frames.bits.take(rows, axis=0),
        keys=frames.keys[rows],
        estimates=frames.estimates and select(frames.estimates, slots),
    )


def as_frames(frames: Frames) -> Frames:
    """A user's frames, which must have a message for each user of their slots: kernels rely on that."""
    instance(frames, Frames, "frames")
    for slots, count in ((frames.outlook.present, len(frames.bits)), (frames.slots, frames.first_slot[-1])):
        if len(slots.uses) != count or frames.bits.shape[1] != users_of(slots):
            raise InputError(f"the frames' bits, {list(frames.bits.shape)}, do not fit their slots and keys")
    return frames


@dataclass(frozen=True)
class Messages:
    """Messages, each padded at its end with zeros, and their XOR.

    The transmitter holds all of them, and `xor` is the payload. A receiver holds the others' messages, with
    zeros in its own place, and `xor` is its side information W_XOR(k).

    Parameters
    ----------
    parts
        The bits of G messages in each of F frames, [F, G, M]. For one frame, leave out the axis F.
    xor
        Their XOR, [F, M].
    """

    parts: Bits
    xor: Bits

    def __post_init__(self) -> None:
        parts, xor = as_bits(self.parts, "parts"), as_bits(self.xor, "xor")
        if xor.ndim == 1:  # one frame
            parts, xor = parts[None], xor[None]
        if parts.ndim != 3 or parts.shape[::2] != xor.shape:
            raise InputError(
                f"messages are [F, G, M] and their XOR [F, M], not {list(parts.shape)} and {list(xor.shape)}"
            )
        vars(self).update(parts=parts, xor=xor)


@dataclass(frozen=True)
class Decoded:
    """What a decoder makes of F frames.

    Parameters
    ----------
    bits
        The estimated messages, padded with zeros, [F, M].
    iterations
        Of BP (the most over segments), or the passes of a growing list, [F]; 0 for a search.
    osd_skipped
        With OSD: whether a word was too long for its order, and had BP alone, [F].
    solved
        Of a polar code: whether the bits meet their CRC, [F].
    """

    bits: Bits
    iterations: Ints
    osd_skipped: Mask | None = None
    solved: Mask | None = None
