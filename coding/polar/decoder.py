"""CRC-aided list decoding of whole words: one list across all levels, which grows only on failure.

A pass *fails* if no path meets the CRC, or if a dropped path may well have been better than the best that
does. The second test matters for short CRCs, which a list of wrong paths often meets by chance. It weighs the
dropped path's probability by 1/2 for each frozen or CRC bit that it had yet to fit.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints
from _cachelink.jit import inline, kernel
from coding.frames import Decoded
from coding.polar.crc import times_x
from coding.polar.demapping import Reals, enter_level, fill_tables, rounded
from coding.polar.encoder import Places, Shape
from coding.polar.paths import DOUBT, FULL_SCALE, LANES, LLRS, LOG_2, METRIC, NAT, ORIGIN, catch_up
from coding.polar.settings import MAX_LIST_SIZE
from coding.polar.tree import Work, allocate, begin, bits_row, decode_level, precoder_step, transform_word

GROWTH = 4  # of the list, from pass to pass
CONFIDENCE = 8 * NAT  # a pass fails unless its result is e^8 times likelier than any dropped path


class Received(NamedTuple):
    """What a receiver has of F words of one shape.

    Sample i of frame f is `gains[f]` × `points[label ^ offsets[f, i]]`, plus noise whose variance is half of
    the gain.
    """

    samples: Reals  # [F, n] outputs of the matched filter
    gains: Reals  # [F]
    points: Reals  # by label, repeated to fill 32 entries
    offsets: Bits  # [F, n] what the receiver knows: the scrambler, and the codeword of its side information
    places: Places  # [F, M] of the message and its CRC; one row may serve all frames
    bits: Ints  # [F] of the message
    widths: Ints  # [F] of its CRC


@inline
def _set_code(work: Work, places: Places, bits: int, width: int) -> None:
    """Mark the first `bits` + `width` places as unknown, and give each its part of the CRC's remainder."""
    for word in range(len(work.unknown)):
        work.unknown[word] = 0
    power = 1 << 32 - width & 0xFFFFFFFF
    for i in range(bits + width - 1, -1, -1):
        place = np.int64(places[i])
        work.unknown[np.uint64(place >> 4)] |= 1 << (place & 15)
        work.checks[np.uint64(place)], power = power, times_x(power, width)


@inline
def _undo_encoder(work: Work, shape: Shape, at: int) -> Any:
    """Turn a chunk's code bits into the bits at their places. Returns which lanes meet the CRC."""
    memory, first = work.memory, at + bits_row(shape.stages, 0)
    for stage in range(shape.stages - 4):
        half = 1 << stage
        for i in range(len(work.unknown) // 2):
            row = first + LANES * (i + (i & -half))
            v.store(memory, row, v.load(memory, row, LANES) ^ v.load(memory, row + LANES * half, LANES))
    state, remainder = v.splat(0, np.int16, LANES), v.splat(0, np.int32, LANES)
    for index in range(len(work.unknown)):
        word, unknown = transform_word(v.load(memory, first + LANES * index, LANES), 4), work.unknown[index]
        if shape.precoded:
            for i in range(16):
                word, state = word ^ state >> 15 & 1 << i, precoder_step(state, -(word >> i & 1))
        v.store(memory, first + LANES * index, word)
        if unknown:
            for i in range(16):
                check = work.checks[16 * index + i]
                remainder = v.select(word & (unknown & 1 << i) != 0, remainder ^ check, remainder)
    return remainder == 0


@inline
def _read(work: Work, stages: int, path: int, places: Places, message: Bits, bits: int) -> None:
    first = (path >> 5) * work.span + bits_row(stages, 0) + (path & LANES - 1)
    for i in range(bits):
        message[i] = work.memory[np.uint64(first + LANES * (places[i] >> 4))] >> (places[i] & 15) & 1


@inline
def _winner(work: Work, shape: Shape, bank: int, count: int) -> tuple[int, bool]:
    """The best path that meets the CRC, or else the best of all, and whether it meets the CRC."""
    best = 1 << 30  # bit 29 says that the CRC fails; below it are the metric and the path
    for chunk in range(count + LANES - 1 >> 5):
        metric = v.convert(v.load(work.memory, chunk * work.span + bank + METRIC, LANES), np.int32)
        rank = (metric << 13) + v.iota(np.int32, LANES) + chunk * LANES
        met = _undo_encoder(work, shape, chunk * work.span)
        best = min(best, v.reduce_min(v.select(met, rank, rank + (1 << 29))))
    return best & MAX_LIST_SIZE - 1, best < 1 << 29


@kernel(_nrt=False)
def _decode_frames(
    work: Work, shape: Shape, words: Received, frames: Ints, size: int, messages: Bits, doubts: Ints
) -> None:
    memory, span, stages = work.memory, work.span, shape.stages
    for frame in frames:
        places, width = words.places[frame % len(words.places)], words.widths[frame]
        _set_code(work, places, words.bits[frame], width)
        fill_tables(work, shape, words.samples[frame], words.gains[frame], words.points, words.offsets[frame])
        first, bank, count = begin(work, stages), np.int64(0), np.int64(1)
        for level in range(first >> stages, shape.levels):
            enter_level(work, stages, level, bank, count)
            bank, count = decode_level(work, shape, level, first, bank, count, size)
            done = bits_row(stages, np.int64(0)), bits_row(stages, level << stages)
            catch_up(memory, span, count + LANES - 1 >> 5, bank + ORIGIN, done[0], done[1])
        path, met = _winner(work, shape, bank, count)
        doubt = memory[(path >> 5) * span + bank + DOUBT + (path & LANES - 1)] - LOG_2 * width
        doubts[frame] = doubt if met else FULL_SCALE
        _read(work, stages, path, places, messages[frame], words.bits[frame])


def one_pass(shape: Shape, words: Received, frames: Ints, size: int, messages: Bits) -> NDArray[np.bool_]:
    """Decode the chosen frames into their rows of `messages`, with `size` paths. Says which have failed."""
    doubts = np.empty(len(messages), np.int64)
    _decode_frames(allocate(shape, size), shape, words, frames, size, messages, doubts)
    return doubts[frames] > -CONFIDENCE


def list_decode(shape: Shape, words: Received, list_size: int) -> Decoded:
    """Each frame's message, and as `iterations` the number of passes that it took."""
    frames = np.arange(len(words.bits))
    messages = np.zeros((len(frames), words.bits.max(initial=0)), np.uint8)
    passes, size = np.zeros_like(frames), min(list_size, LANES)
    while len(frames):
        passes[frames] += 1
        frames = frames[one_pass(shape, words, frames, size, messages) & (size < list_size)]
        size = min(GROWTH * size, list_size)
    return Decoded(messages, passes)


@kernel(_nrt=False)
def cancel_successively(
    work: Work,
    shape: Shape,
    llrs: Reals,
    places: Places,
    width: int,
    messages: Bits,
    checked: NDArray[np.bool_],
) -> None:
    """Decode frames of one binary code without a list, 32 at a time, and say which meet the CRC."""
    memory, top, bits = work.memory, LLRS + (LANES << shape.stages), messages.shape[1]
    zero, one = np.int64(0), np.int64(1)  # for a literal, numba would compile the steps again
    _set_code(work, places, bits, width)
    for first in range(0, len(llrs), LANES):
        frames, buffer = min(LANES, len(llrs) - first), work.tables
        for lane in range(frames):
            for i in range(llrs.shape[1]):
                llr = llrs[first + lane, i] * np.float32(NAT)
                buffer[np.uint64(lane * llrs.shape[1] + i)] = rounded(llr)
        for i in range(llrs.shape[1]):
            row = top + LANES * shape.sent[i]
            for lane in range(LANES):
                memory[np.uint64(row + lane)] = buffer[np.uint64(lane * llrs.shape[1] + i)]
        decode_level(work, shape, zero, begin(work, shape.stages), zero, one, one)
        met = v.mask_bits(_undo_encoder(work, shape, zero))
        for lane in range(frames):
            checked[first + lane] = met >> np.uint64(lane) & np.uint64(1)
            _read(work, shape.stages, lane, places, messages[first + lane], bits)
