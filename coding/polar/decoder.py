"""CRC-aided list decoding of whole words: one list across all levels, which grows only on failure.

A pass *fails* if no path meets the CRC, or if a dropped path's score comes near that of the best path that
does. The second test matters for short CRCs, which a list of wrong paths often meets by chance. Exact scores
also tell where the right path was probably lost, so the next pass is long only there.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Ints
from _cachelink.jit import inline, kernel
from coding.frames import Decoded
from coding.polar.crc import checksum
from coding.polar.demapping import Reals, enter_level, fill_tables, rounded
from coding.polar.encoder import Places, Shape
from coding.polar.paths import LANES, LLRS, LOG_2, METRIC, NAT, ORIGIN, catch_up
from coding.polar.precoder import UNDO, precode, transform_word
from coding.polar.settings import MAX_LIST_SIZE
from coding.polar.tree import NO_SCORE, Limits, Work, allocate, begin, bits_row, decode_level, transform_rows

Flags = NDArray[np.bool_]

CONFIDENCE = 8 * NAT  # a pass fails unless its result is e^8 times likelier than any dropped path


class Received(NamedTuple):
    """What a receiver has of F words of one shape.

    Sample i of frame f is `gains[f]` × `points[label ^ offsets[f, i]]`, plus noise whose variance is half of
    the gain. A prior e^(−c × point²) is the same as a gain that is higher by c.
    """

    samples: Reals  # [F, n] outputs of the matched filter
    gains: Reals  # [F]
    points: Reals  # by label, repeated to fill 32 entries
    offsets: Bits  # [F, n] what the receiver knows: the scrambler, and the codeword of its side information
    places: Places  # [F, M] of the message and its CRC; one row may serve all frames
    bits: Ints  # [F] of the message
    widths: Ints  # [F] of its CRC
    shaping: Places = np.zeros(0, np.int32)  # [S] further unknown places, which hold no message


@inline
def _set_code(work: Work, places: Places, length: int, more: Places) -> int:
    """Mark the first `length` places and `more` as unknown. Returns a place before which all are frozen."""
    v.keep_loops_rolled()
    unknown, before, first = work.unknown, 0, 0
    for word in range(len(unknown)):
        unknown[word] = 0
    for i in range(length):
        unknown[np.uint64(places[i] >> 4)] |= 1 << (places[i] & 15)
    for place in more:
        unknown[np.uint64(place >> 4)] |= 1 << (place & 15)
    for word in range(len(unknown)):
        mask, first = unknown[word], first if before else 16 * word
        unknown[word], before = mask | before << 16, before + v.bit_count(np.uint64(mask))
    return first


@inline
def _undo_transforms(work: Work, shape: Shape, at: int) -> None:
    """Turn a chunk's code bits into the transforms' inputs."""
    v.keep_loops_rolled()
    memory, first = work.memory, at + bits_row(shape.stages, 0)
    for level in range(shape.levels):
        transform_rows(memory, first + (2 * level << shape.stages), shape.stages)
    for row in range(first, first + 2 * len(work.plain), LANES):
        v.store(memory, row, transform_word(v.load(memory, row, LANES), 4))


@inline
def _read(work: Work, shape: Shape, path: int, places: Places, length: int, width: int) -> bool:
    """Put a path's message and CRC, `length` bits in all, into the payload. Says whether the CRC holds."""
    v.keep_loops_rolled()
    first, state = (path >> 5) * work.span + bits_row(shape.stages, 0) + (path & LANES - 1), 0
    for i in range(len(work.plain) // 16):
        word = np.int64(work.memory[np.uint64(first + LANES * i)])
        if shape.precoded:
            word, state = precode(UNDO, word, state)
        v.store(work.plain, 16 * i, v.convert(word >> v.iota(np.uint16, 16) & 1, np.uint8))
    for i in range(length):
        work.payload[i] = work.plain[np.uint32(places[i])]
    return checksum(work.payload, length, width) == 0


@inline
def _next_best(work: Work, bank: int, count: int, after: int) -> Any:
    """The lowest rank above `after`. A rank is a path's metric times `MAX_LIST_SIZE`, plus its number."""
    v.keep_loops_rolled()
    lowest = v.splat(1 << 30, np.int32, LANES)
    for chunk in range(count + LANES - 1 >> 5):
        metric = v.convert(v.load(work.memory, chunk * work.span + bank + METRIC, LANES), np.int32)
        path = v.minimum(v.iota(np.int32, LANES) + chunk * LANES, count - 1)
        rank = metric * MAX_LIST_SIZE + path
        lowest = v.minimum(lowest, v.select(rank > after, rank, lowest))
    return np.int64(v.reduce_min(lowest))


@inline
def _one_pass(
    work: Work, shape: Shape, first: int, limits: Limits, places: Places, length: int, width: int
) -> tuple[int, int]:
    """Read the best path that meets the CRC, or else the best of all, into the payload.

    Returns its score, or `NO_SCORE` if it fails the CRC, and the best score of a dropped path.
    """
    v.keep_loops_rolled()
    stages, paths = shape.stages, begin(work, shape.stages, first)
    for level in range(first >> stages, shape.levels):
        enter_level(work, stages, level, paths.bank, paths.alive)
        paths = decode_level(work, shape, level, first, limits, paths)
        done = bits_row(stages, np.int64(0)), bits_row(stages, level << stages)
        catch_up(work.memory, work.span, paths.alive + LANES - 1 >> 5, paths.bank + ORIGIN, done[0], done[1])
    for chunk in range(paths.alive + LANES - 1 >> 5):
        _undo_transforms(work, shape, chunk * work.span)
    rank = np.int64(-1)
    for tried in range(paths.alive + 1):  # the last turn reads the best path again
        rank = _next_best(work, paths.bank, paths.alive, rank if tried < paths.alive else -1)
        if _read(work, shape, rank % MAX_LIST_SIZE, places, length, width):
            return paths.best - rank // MAX_LIST_SIZE + LOG_2 * width, paths.dropped
    return NO_SCORE, paths.dropped


@inline
def limits_of(sizes: Ints, turn: int, stages: int, exact: bool, found: int, dropped: int) -> Limits:
    """The limits of the pass with this number, after one that had these scores."""
    if not exact:  # min-sum overstates gaps, and more so in long words
        return Limits(sizes[turn], (8 + 2 * stages) * NAT, NO_SCORE)
    if turn == 0:
        return Limits(sizes[0], (12 if len(sizes) > 1 else 16) * NAT, NO_SCORE)
    # The floor lies a few nats below what was dropped, and more in long words, where many paths share the
    # doubt. Paths far below a word that is already found cannot beat it.
    floor = max(dropped - (2 * max(stages, 7) - 7) * NAT // 2, found - CONFIDENCE - 2 * NAT)
    return Limits(sizes[turn], 16 * NAT, floor)


@kernel(_nrt=False)
def _decode_frames(
    work: Work, shape: Shape, words: Received, sizes: Ints, messages: Bits, passes: Ints, solved: Flags
) -> None:
    for frame in range(len(messages)):
        places, bits, width = words.places[frame % len(words.places)], words.bits[frame], words.widths[frame]
        first, found, dropped = _set_code(work, places, bits + width, words.shaping), NO_SCORE, NO_SCORE
        samples, gain, offsets = words.samples[frame], words.gains[frame], words.offsets[frame]
        fill_tables(work, shape, first >> shape.stages, samples, gain, words.points, offsets)
        for turn in range(len(sizes)):
            limits = limits_of(sizes, turn, shape.stages, work.exact, found, dropped)
            found, dropped = _one_pass(work, shape, first, limits, places, bits + width, width)
            passes[frame], solved[frame] = turn + 1, found > NO_SCORE
            if found - dropped >= CONFIDENCE:
                break
        for i in range(bits):
            messages[frame, i] = work.payload[i]


def list_sizes(longest: int) -> list[int]:
    """The list of each pass.

    >>> list_sizes(8), list_sizes(256), list_sizes(4096)
    ([8], [32, 256], [32, 256, 1024, 4096])
    """
    between = [longest >> shift for shift in (6, 4, 2) if longest >> shift > 2 * LANES]
    return [LANES, *between, longest] if longest > LANES else [longest]


def list_decode(shape: Shape, words: Received, sizes: list[int], *, exact: bool) -> Decoded:
    """Decode with lists of these rising `sizes`, until a pass succeeds. `iterations` counts the passes."""
    count = len(words.bits)
    messages = np.zeros((count, words.bits.max(initial=0)), np.uint8)
    result = messages, np.zeros(count, np.int64), np.zeros(count, np.bool_)
    _decode_frames(allocate(shape, sizes[-1], exact), shape, words, np.array(sizes), *result)
    return Decoded(result[0], result[1], solved=result[2])


@kernel(_nrt=False)
def cancel_successively(
    work: Work, shape: Shape, llrs: Reals, places: Places, width: int, messages: Bits, solved: Flags
) -> None:
    """Decode frames of one binary code without a list, 32 at a time, and say which meet the CRC."""
    memory, top, bits = work.memory, LLRS + (LANES << shape.stages), messages.shape[1]
    zero, one = np.int64(0), np.int64(1)  # for a literal, numba would compile the steps again
    first = _set_code(work, places, bits + width, places[:0])
    for position in range(1 << shape.stages):  # punctured ones stay so
        v.store(memory, top + LANES * position, v.splat(0, np.int16, LANES))
    for start in range(0, len(llrs), LANES):
        frames, buffer = min(LANES, len(llrs) - start), work.tables
        for lane in range(frames):
            for i in range(llrs.shape[1]):
                llr = llrs[start + lane, i] * np.float32(NAT)
                buffer[np.uint64(lane * llrs.shape[1] + i)] = rounded(llr)
        for i in range(llrs.shape[1]):
            row = top + LANES * shape.sent[i]
            for lane in range(LANES):
                memory[np.uint64(row + lane)] = buffer[np.uint64(lane * llrs.shape[1] + i)]
        alone = Limits(one, one, zero)  # type: ignore[arg-type]
        decode_level(work, shape, zero, first, alone, begin(work, shape.stages, first))
        _undo_transforms(work, shape, zero)
        for lane in range(frames):
            solved[start + lane] = _read(work, shape, lane, places, bits + width, width)
            for i in range(bits):
                messages[start + lane, i] = work.payload[i]
