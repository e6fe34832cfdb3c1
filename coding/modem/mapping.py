"""Where the bits of codewords sit on the symbols of a batch.

A word fills a slot level by level: its first bits go to the strongest bit of every sample, the next to the
second strongest, and so on down to the word's *depth*. Words are XORed into labels that start as the frame's
scrambling sequence, so the symbols are uniform whatever the data.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Float32s, Ints, Keys, Llrs, Symbols
from _cachelink.checks import as_integers, as_numbers
from _cachelink.errors import InputError
from _cachelink.jit import inline, kernel
from coding.frames import Frames, slots_of
from coding.modem.constellations import ConstellationSet
from coding.packed import Packed, Words, bits_from, pack
from phy.demapping import (
    BIT,
    CONSTELLATION,
    DEPTH,
    LABEL,
    LIMIT,
    SPARE_LABELS,
    STRIDE,
    SYMBOL,
    SYMBOLS,
    Labels,
    demap_runs,
    run_table,
)
from phy.noise import stream, words_at
from phy.slots import GaussianSlots, offsets

_LANES = 32  # labels
_WORDS = _LANES // 4  # random words for them
_ADDED = 8  # packed words at a time


class BitMapping:
    """The S slots of F frames, each frame with its constellation `choice`, one of `choices`."""

    def __init__(self, frames: Frames, choices: ConstellationSet, choice: Ints, *, exact: bool):
        self.frames, self.choices, self.choice, self._exact = frames, choices, choice, exact
        self._values, self._widths, self._axes = choices.stacked
        first_slot, uses = np.asarray(frames.first_slot, np.int64), frames.slots.uses
        self._single = len(uses) == len(choice)  # each frame has one slot
        self.frame = np.repeat(np.arange(len(choice)), np.diff(first_slot))  # [S]
        self.axes = self._axes[choice[self.frame]]  # [S]
        bounds = offsets(uses)
        self.symbols, first = int(bounds[-1]), bounds[:-1]
        # Labels have room for two samples a symbol.
        self._runs = run_table(first, uses, 2 * first, choice[self.frame], 0, 0, uses * self.axes)
        self._keys, self._first_label = np.ascontiguousarray(frames.keys, np.uint64), 2 * bounds[first_slot]
        self._plane_words = self._widths.max() * (np.diff(self._first_label).max(initial=0) // 64 + 1)

    def extents(self, depths: Ints) -> tuple[Ints, Ints]:
        """Where each slot starts in each of W words, [S, W], and the words' lengths, [F, W]."""
        lengths = depths * self._runs[:, STRIDE, None]
        if self._single:
            return np.zeros_like(lengths), lengths
        before = np.concatenate([np.zeros((1, depths.shape[1]), dtype=np.int64), lengths.cumsum(axis=0)])
        bounds = before[self.frames.first_slot]
        return before[:-1] - bounds[self.frame], np.diff(bounds, axis=0)

    def runs(self, rows: Ints, depths: Ints, starts: Ints, width: int) -> tuple[Ints, Ints]:
        """The slots of the chosen words, and their runs in an array [rows, width].

        `depths` and `starts` are [S, W], and word w of frame f is row f W + w.
        """
        count = depths.shape[1]
        slots = frames = rows // count
        index, cells = np.arange(len(rows)), rows
        if not self._single:
            slots, index = (
                slots_of(self.frames, frames),
                index.repeat(np.diff(self.frames.first_slot)[frames]),
            )
            cells = slots * count + (rows % count)[index]
        runs = self._runs.take(slots, axis=0)
        runs[:, DEPTH], runs[:, BIT] = depths.take(cells), index * width + starts.take(cells)
        return slots, runs

    def labels(self, *words: tuple[Packed, Ints]) -> Labels:
        """The scrambler XOR the words. Each argument is an array of words, and its runs frame by frame."""
        labels = np.empty(2 * self.symbols + max(SPARE_LABELS, _LANES), dtype=np.uint16)
        frames = self._keys, self._first_label, self._widths[self.choice], self._axes[self.choice]
        planes = np.empty(self._plane_words, dtype=np.uint64)
        for index, (bits, runs) in enumerate(words or [(pack(np.empty(0, np.uint8)), self._runs[:0])]):
            _place(bits.words, runs, *frames, index == 0, planes, labels)
        return labels

    def modulate(self, labels: Labels) -> Symbols:
        """The symbols of all slots."""
        slots = self.frames.slots
        if not isinstance(slots, GaussianSlots):
            letters = np.empty(self.symbols, dtype=np.uint8)
            _letters(labels, self._runs, letters)
            return letters
        symbols = np.empty(self.symbols, dtype=np.complex64)
        _look_up(labels, self._runs, self._values.reshape(-1), self._axes, symbols.view(np.float32))
        return symbols

    def demap(
        self, output: Symbols, side: Labels, slots: Ints, columns: Ints, runs: Ints, llrs: Llrs
    ) -> None:
        """Fill in the LLRs of runs that lie in these slots, as the users in these columns receive them."""
        state, symbols = self.frames.at_receivers, as_numbers(output, "the output", "biufc").reshape(-1)
        if len(symbols) != self.symbols:
            raise InputError(f"the output must have the frames' {self.symbols} symbols, not {len(symbols)}")
        if isinstance(state, GaussianSlots):
            gains = state.fading[slots, columns] * np.sqrt(state.power[slots])
            demap_runs(symbols, gains, runs, *self.choices.stacked, side, self._exact, llrs)
            return
        _, users, _, outputs = state.transitions.shape
        if symbols.dtype != np.uint8 or symbols.max(initial=0) >= outputs:
            symbols = as_integers(symbols, "the output", 0, outputs - 1).astype(np.uint8)
        rows = state.kind[slots] * users + columns
        _demap_letters(np.ascontiguousarray(symbols), self._letter_llrs, rows, runs, side, llrs.reshape(-1))

    @cached_property
    def _letter_llrs(self) -> Float32s:
        """[kinds × G, Y]."""
        logs = np.log(np.maximum(self.frames.at_receivers.transitions, 1e-300))  # type: ignore[union-attr]
        return (
            (logs[:, :, 0] - logs[:, :, 1]).clip(-LIMIT, LIMIT).reshape(-1, logs.shape[3]).astype(np.float32)
        )


@kernel(_nrt=False)
def _place(
    words: Words,
    runs: Ints,
    keys: Keys,
    starts: Ints,
    widths: Ints,
    axes: Ints,
    fresh: bool,
    planes: Words,
    labels: Labels,
) -> None:
    """XOR the words into the labels, frame by frame. `fresh` labels start as the scrambling sequence.

    A frame's words are first summed in `planes`, which hold a bit of each label for each level, packed.
    """
    v.keep_loops_rolled()
    run, lane_bits = 0, 1 << v.iota(np.uint32, _LANES)
    for frame in range(len(keys)):
        origin, first, width, deepest = stream(keys[frame]), starts[frame], widths[frame], 0
        count = starts[frame + 1] - first
        size = count // 64 + 1  # of a plane
        for i in range(width * size):
            planes[i] = 0
        while run < len(runs) and runs[run, LABEL] + 2 * runs[run, SYMBOLS] <= first + count:
            depth, samples = runs[run, DEPTH], runs[run, SYMBOLS] * axes[frame]
            for level in range(depth):
                source, target = runs[run, BIT] + level * runs[run, STRIDE], runs[run, LABEL] - first
                _add(words, source, planes, 64 * level * size + target, samples)
            run, deepest = run + 1, depth if depth > deepest else deepest
        # The last vector may reach into the next frame's room, before that one is filled.
        for i in range(0, count, _LANES):
            if fresh:
                random = words_at(origin, v.iota(np.uint64, _WORDS) + i // 4)
                label = v.bitcast(random, np.uint16) & ((1 << width) - 1)
            else:
                label = v.load(labels, first + i, _LANES)
            for level in range(deepest):
                bits = planes[np.uintp(level * size + (i >> 6))] >> np.uint64(i & 63)
                ones = (v.splat(bits, np.uint32, _LANES) & lane_bits) != 0
                label = v.select(ones, label ^ (1 << (width - 1 - level)), label)
            v.store(labels, first + i, label)


@inline
def _add(source: Words, start: int, target: Words, at: int, count: int) -> None:
    """XOR `count` packed bits into the target."""
    v.keep_loops_rolled()
    while count > 0:
        skipped, done = at & 63, 64 * _ADDED
        if skipped or count < done:
            target[np.uintp(at >> 6)] ^= bits_from(source, start, count) << np.uint64(skipped)
            done = 64 - skipped
        else:
            low, high = v.load(source, start >> 6, _ADDED), v.load(source, (start >> 6) + 1, _ADDED)
            words = low >> (start & 63) | high << 1 << (63 - (start & 63))
            v.store(target, at >> 6, v.load(target, at >> 6, _ADDED) ^ words)
        start, at, count = start + done, at + done, count - done


@kernel(_nrt=False)
def _look_up(labels: Labels, runs: Ints, values: Float32s, axes: Ints, parts: Float32s) -> None:
    v.keep_loops_rolled()
    size = len(values) // len(axes)
    for run in range(len(runs)):
        chosen, count = runs[run, CONSTELLATION], runs[run, SYMBOLS]
        source, target = (
            v.window(labels, runs[run, LABEL], 2 * count),
            v.window(parts, 2 * runs[run, SYMBOL], 2 * count),
        )
        # With one axis, both parts of a symbol have one label, and the imaginary values follow the real ones.
        step, real = np.uintp(axes[chosen] - 1), v.window(values, chosen * size, size)
        imaginary = v.window(real, (2 - axes[chosen]) * size // 2, size // 2)
        for i in range(count):
            at = np.uintp(i) << step
            target[2 * i], target[2 * i + 1] = real[source[at]], imaginary[source[at + step]]


@kernel
def _letters(labels: Labels, runs: Ints, letters: Bits) -> None:
    for run in runs:
        source, target = labels[run[LABEL] :], letters[run[SYMBOL] :]
        for i in range(run[SYMBOLS]):
            target[i] = source[i]


@kernel
def _demap_letters(
    output: NDArray[np.uint8], table: Float32s, rows: Ints, runs: Ints, side: Labels, llrs: Llrs
) -> None:
    for index, run in enumerate(runs):
        letters, flips, target = output[run[SYMBOL] :], side[run[LABEL] :], llrs[run[BIT] :]
        for i in range(run[SYMBOLS] * run[DEPTH]):
            target[i] = table[rows[index], letters[i]] * np.float32(1 - 2 * np.int32(flips[i]))
