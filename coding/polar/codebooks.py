"""The paper's scheme on polar codes: one codeword of the XOR payload, whose known bits are frozen bits.

Each message gets its own CRC, and the payload is the XOR of these, padded with zeros. The real and imaginary
parts of the symbols are the *samples* of `encoder.py`. `family.py` gives each payload bit its place. A
scrambler makes all points equally likely, and `shaping.py` may then favour the small ones.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from _cachelink.arrays import Bits, Floats, Ints, Keys, Symbols
from _cachelink.checks import as_bits, as_integers, as_numbers, instance, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from coding.frames import Decoded, Frames, Messages
from coding.polar.crc import add_checks
from coding.polar.decoder import Received, list_decode, list_sizes
from coding.polar.demapping import Reals
from coding.polar.encoder import Places, add_words
from coding.polar.family import Family
from coding.polar.settings import MAX_CRC_BITS
from phy.noise import random_word
from phy.slots import GaussianSlots, Slots


@dataclass(frozen=True)
class Group:
    """The frames of a batch that have one length and one constellation."""

    family: Family
    frames: Ints  # [F] their indices in the batch
    uses: int
    bits: Ints  # [F, G] of each message that fit in the word; any others are never sent
    widths: Ints  # [F, G] of each message's CRC
    places: Places  # [F, M]
    trusted: Floats  # [F, G] the highest SNR that each receiver assumes

    def labels(self, rows: Ints, messages: Messages, keys: Keys) -> Bits:
        """The scrambled codeword of each chosen row's payload, [rows, n].

        The payload is the XOR of the messages, each followed by its CRC and then by zeros.
        """
        frames, bits, widths, shape = self.frames[rows], self.bits[rows], self.widths[rows], self.family.shape
        longest = bits.max()
        payloads = np.zeros((len(rows), longest + MAX_CRC_BITS), np.uint8)
        payloads[:, :longest] = messages.xor[frames, :longest]
        add_checks(messages.parts[frames, :, :longest], bits, widths, payloads)
        labels = np.empty((len(rows), len(shape.sent)), np.uint8)
        _scrambler(keys[frames], shape.levels, labels)
        add_words(shape, payloads, self.places[rows], (bits + widths).max(axis=1), labels)
        return labels


@dataclass(frozen=True)
class PolarCodebooks:
    """The codebooks of a batch; see `coding.protocols.Codebooks`."""

    frames: Frames
    groups: tuple[Group, ...]

    def encode(self, messages: Messages) -> Symbols:
        """The words of the XOR payloads, end to end."""
        messages, first = self._checked(messages, "messages"), self.frames.first_symbol()
        gaussian = isinstance(self.frames.slots, GaussianSlots)
        symbols = np.empty(first[-1], np.complex64 if gaussian else np.uint8)
        for group in self.groups:
            words: Any = group.labels(np.arange(len(group.frames)), messages, self.frames.keys)
            group.family.shaper.shape(words)
            if gaussian:
                words = group.family.points.take(words)
                words = words.view(np.complex64) if group.family.pam.axes == 2 else words
            _words_of(symbols, group.uses)[first[group.frames]] = words
        return symbols

    def decode(self, output: Symbols, position: Ints, side_information: Messages) -> Decoded:
        """One receiver's messages. The code is linear, so what it knows only relabels the points."""
        known, first = self._checked(side_information, "side information"), self.frames.first_symbol()
        gaussian, (count, users) = isinstance(self.frames.slots, GaussianSlots), self.frames.bits.shape
        output = as_numbers(output, "output", "iufc" if gaussian else "iuf").reshape(-1)
        position = as_integers(position, "position", -1, users - 1)
        position = position if position.ndim else np.full(count, position)
        if output.shape != (first[-1],) or position.shape != (count,):
            raise InputError(
                f"these frames need {first[-1]} outputs and {count} positions, "
                f"not shapes {list(output.shape)} and {list(position.shape)}"
            )
        bits = np.zeros(known.xor.shape, np.uint8)
        passes, solved = np.zeros(count, np.int64), np.zeros(count, np.bool_)
        own = self.frames.at_receivers.pick(np.arange(count), np.maximum(position, 0))
        for group in self.groups:
            columns, family = position[group.frames], group.family
            rows = np.flatnonzero((columns >= 0) & (group.bits[np.arange(len(columns)), columns] > 0))
            if len(rows) == 0:
                continue
            frames, columns = group.frames[rows], columns[rows]
            heard = _words_of(output, group.uses)[first[frames]]
            samples, gains = _matched_filter(
                own, frames, heard, family.pam.axes, group.trusted[rows, columns]
            )
            words = Received(
                samples=samples,
                gains=gains + family.decay,
                points=family.points,
                offsets=group.labels(rows, known, self.frames.keys),
                places=group.places[rows],
                bits=group.bits[rows, columns],
                widths=group.widths[rows, columns],
                shaping=family.shaper.places,
            )
            decoded = list_decode(family.shape, words, list_sizes(family.list_size), exact=True)
            bits[frames, : decoded.bits.shape[1]] = decoded.bits
            passes[frames], solved[frames] = decoded.iterations, decoded.solved
        return Decoded(bits, passes, solved=solved)

    def describe(self, frame: int) -> str:
        """One line on a frame's code and constellation."""
        count = len(self.frames.bits)
        frame = whole_number(frame, "frame", -count, count - 1) % count
        group = next(group for group in self.groups if frame in group.frames)
        row, family = np.searchsorted(group.frames, frame), group.family
        inputs = family.pam if isinstance(self.frames.slots, GaussianSlots) else "binary letters"
        return (
            f"polar code of {family.pam.levels} × {len(family.shape.sent)} bits on {inputs}, with CRCs of "
            f"{', '.join(map(str, group.widths[row]))} bits and a list of up to {family.list_size}"
        )

    def _checked(self, messages: Messages, name: str) -> Messages:
        instance(messages, Messages, name)
        parts, xor, bits = as_bits(messages.parts, name), as_bits(messages.xor, name), self.frames.bits
        if xor.ndim != 2 or parts.shape != (*bits.shape, xor.shape[1]) or len(xor) != len(bits):
            raise InputError(
                f"{name} must have parts of shape [{len(bits)}, {bits.shape[1]}, M] and an xor of shape "
                f"[{len(bits)}, M], not {list(parts.shape)} and {list(xor.shape)}"
            )
        if xor.shape[1] < bits.max(initial=0):
            raise InputError(f"{name} must have room for {bits.max()} bits, not {xor.shape[1]}")
        return Messages(parts, xor)


def _words_of(symbols: Symbols, uses: int) -> Any:
    """A view whose row i is the word that begins at symbol i."""
    return as_strided(symbols, (len(symbols) - uses + 1, uses), 2 * symbols.strides)


def _matched_filter(
    own: Slots, frames: Ints, heard: Symbols, axes: int, trusted: Floats
) -> tuple[Reals, Reals]:
    """The samples, [F, n], and gains, [F], of `Received`, from a receiver's own slots and outputs."""
    if isinstance(own, GaussianSlots):
        parts = np.ascontiguousarray(heard, np.complex64).view(np.float32)
        if not np.isfinite(parts).all():
            raise InputError("output must hold finite numbers")
        gains = np.empty(len(frames), np.float32)
        _turn_back(own.fading[frames, 0] * np.sqrt(own.power[frames]), trusted, parts, gains)
        return np.ascontiguousarray(parts[:, :: 3 - axes]), gains
    logs = np.log(np.maximum(own.transitions[:, 0], 1e-60))
    letters = as_integers(heard, "output", 0, logs.shape[2] - 1)
    llrs = (logs[:, 0] - logs[:, 1])[own.kind[frames, None], letters]
    return (llrs / 4).astype(np.float32), np.zeros(len(heard), np.float32)


@kernel
def _turn_back(amplitudes: Symbols, trusted: Floats, parts: Reals, gains: Reals) -> None:
    """Multiply each frame's outputs by its conjugate amplitude, and scale them down to the trusted SNR.

    This is real arithmetic, since NumPy's complex product rounds differently from processor to processor.
    """
    for frame in range(len(parts)):
        real, imag, row = amplitudes[frame].real, amplitudes[frame].imag, parts[frame]
        snr = real * real + imag * imag
        scale = trusted[frame] / max(snr, trusted[frame])
        real, imag, gains[frame] = scale * real, scale * imag, scale * snr
        for i in range(0, len(row), 2):
            row[i], row[i + 1] = real * row[i] + imag * row[i + 1], real * row[i + 1] - imag * row[i]


@kernel
def _scrambler(keys: Keys, levels: int, labels: Bits) -> None:
    """Random labels, which make all points equally likely whatever the data."""
    for frame in range(len(keys)):
        for i in range(labels.shape[1]):
            labels[frame, i] = random_word(keys[frame], i) >> np.uint64(64 - levels)
