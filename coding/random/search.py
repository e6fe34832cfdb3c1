"""Maximum-likelihood search over a receiver's subcodebook.

Candidate c of a frame is the word with the key `derive(base, head ^ c)`, for c below 2^bits. Each has a cost
that only grows along the word, so a candidate is dropped once it is sure to lose, and the result is that of
the full search. The first pass also drops whatever exceeds the likely cost of the sent word, known from the
channel's statistics; if nothing is left, a second pass runs without that limit.

Equal costs go to the first candidate in an order drawn from the base key, which favours no message.
"""

import numpy as np
from numpy.typing import NDArray

from coding.frames import Frames
from coding.random.codewords import letter
from phy.arrays import Bits, Floats, Ints, Keys, Symbols
from phy.jit import kernel
from phy.noise import derive, random_word, stream, word_at, words_to_normal
from phy.slots import DiscreteSlots, GaussianSlots, offsets
from phy.transmit import letter_edges

_CANDIDATES = 512  # scored side by side
_TILE = 2048  # symbols made at a time: 16 kB, which stays in the first-level cache
_SPREADS = 3.0  # the first pass's limit, in standard deviations above the sent word's mean cost


def search(
    frames: Frames, output: Symbols, position: Ints, bases: Keys, heads: Ints, bits: Ints, *, shell: bool
) -> Ints:
    """The most likely candidate of each frame, [F]; 0 where the receiver's `bits`, [F], are 0."""
    slots, start = frames.slots, offsets(frames.slots.uses)
    column = np.repeat(position, np.diff(frames.first_slot))
    words = (bases, heads, bits, frames.first_slot, start)
    if isinstance(slots, GaussianSlots):
        gain = slots.fading[np.arange(len(column)), column] * np.sqrt(slots.power)
        return _search_gaussian(
            *words, gain.astype(complex), np.ascontiguousarray(output, np.complex64), shell
        )
    costs, mean, variance = _letter_costs(slots)
    mean, variance = (
        np.add.reduceat(slots.uses * moment[slots.kind, column], frames.first_slot[:-1])
        for moment in (mean, variance)
    )
    limits = mean + _SPREADS * np.sqrt(variance) + 1e-6
    # A letter beyond the alphabet would be read out of bounds.
    letters = np.minimum(output, costs.shape[3] - 1).astype(np.uint8)
    return _search_discrete(
        *words, slots.kind, position, letter_edges(slots.input_law), costs, limits, letters
    )


def _letter_costs(slots: DiscreteSlots) -> tuple[Floats, Floats, Floats]:
    """ln max p(y | ·) − ln p(y | x), [kinds, G, X, Y], and the sent letter's mean and variance, [kinds, G]."""
    possible = slots.transitions > 0
    best = slots.transitions.max(axis=2, keepdims=True)
    costs = np.log(np.divide(best, slots.transitions, out=np.ones(possible.shape), where=possible))
    joint = slots.input_law[:, None, :, None] * slots.transitions
    mean = (joint * costs).sum(axis=(2, 3))
    variance = (joint * (costs - mean[..., None, None]) ** 2).sum(axis=(2, 3))
    return np.ascontiguousarray(np.where(possible, costs, np.inf)), mean, variance


@kernel
def _search_gaussian(
    bases: Keys,
    heads: Ints,
    bits: Ints,
    first_slot: Ints,
    start: Ints,
    gain: NDArray[np.complex128],
    output: NDArray[np.complex64],
    shell: bool,
) -> Ints:
    """The cost is the squared distance ‖y − h √P x‖²."""
    found = np.empty(len(bases), np.int64)
    names, streams = np.empty(_CANDIDATES, np.int64), np.empty(_CANDIDATES, np.uint64)
    sums, tile = np.empty((3, _CANDIDATES)), np.empty(2 * _TILE, np.float32)
    for frame in range(len(bases)):
        first, last = first_slot[frame], first_slot[frame + 1]
        count, uses = 1 << bits[frame], start[last] - start[first]
        order = np.int64(random_word(bases[frame], 0)) & (count - 1)
        best, winner = uses + _SPREADS * np.sqrt(uses), -1 if bits[frame] else 0
        for _ in range(2):
            if winner >= 0:
                break
            for block in range(0, count, _CANDIDATES):
                alive = min(count, _CANDIDATES)
                for c in range(alive):
                    names[c] = (block + c) ^ order
                    streams[c] = stream(derive(bases[frame], heads[frame] ^ names[c]))
                    sums[0, c] = 0
                for slot in range(first, last):
                    y, index = output[start[slot] : start[slot + 1]], start[slot] - start[first]
                    alive = _score_slot(y, gain[slot], index, shell, best, alive, names, streams, sums, tile)
                for c in range(alive):
                    if sums[0, c] < best:
                        best, winner = sums[0, c], names[c]
            best = np.inf
        found[frame] = winner if winner >= 0 else order
    return found


@kernel
def _score_slot(
    y: NDArray[np.complex64],
    gain: complex,
    index: int,
    shell: bool,
    limit: float,
    alive: int,
    names: Ints,
    streams: Keys,
    sums: Floats,
    tile: NDArray[np.float32],
) -> int:
    """Add a slot's distance to `sums[0]`, keep the candidates below `limit` at the front and count them.

    The slot starts at symbol `index` of the word. A candidate's symbols are its normal samples g, scaled;
    `sums[1]` gathers Re⟨y, gain × g⟩ and `sums[2]` gathers ‖g‖².
    """
    distance, correlation, energy, words = sums[0], sums[1], sums[2], tile.view(np.uint64)
    uses, snr = len(y), gain.real**2 + gain.imag**2
    received = seen = 0.0
    for i in range(uses if alive else 0):
        received += np.float64(y[i].real) ** 2 + np.float64(y[i].imag) ** 2
    for c in range(alive):
        correlation[c], energy[c] = 0.0, 1e-60
    # A rival's distance grows by 1 + 2 snr a symbol, so few are dropped before this many.
    stride = 1 + int(min(uses, limit / (1 + 2 * snr)) / 4)
    done = 0
    while done < uses and alive:
        step = min(uses - done, stride, _TILE // alive)
        for i in range(step):
            row = words[i * alive :]
            for c in range(alive):
                row[c] = word_at(streams[c], index + done + i)
        words_to_normal(tile, step * alive)
        for i in range(step):
            symbol, samples = np.complex128(y[done + i]), tile[2 * i * alive :]
            matched = symbol * gain.conjugate()
            seen += symbol.real**2 + symbol.imag**2
            for c in range(alive):
                real, imag = np.float64(samples[2 * c]), np.float64(samples[2 * c + 1])
                correlation[c] += matched.real * real + matched.imag * imag
                energy[c] += real * real + imag * imag
        done += step
        kept = 0
        for c in range(alive):
            if shell:
                # At best the rest of the word lies along the rest of y, with the best share of the energy.
                match = correlation[c] / np.sqrt(energy[c])
                if done < uses:
                    match = np.sqrt(max(match, 0.0) ** 2 + snr * max(received - seen, 0.0))
                least = distance[c] + (received + snr * uses - 2 * np.sqrt(uses) * match)
            else:
                least = distance[c] + (seen + 0.5 * snr * energy[c] - 2**0.5 * correlation[c])
            names[kept], streams[kept] = names[c], streams[c]
            correlation[kept], energy[kept] = correlation[c], energy[c]
            distance[kept] = least if done == uses else distance[c]
            kept += least < limit
        alive = kept
    return alive


@kernel
def _search_discrete(
    bases: Keys,
    heads: Ints,
    bits: Ints,
    first_slot: Ints,
    start: Ints,
    kind: Ints,
    position: Ints,
    edges: Floats,
    costs: Floats,
    limits: Floats,
    output: Bits,
) -> Ints:
    found = np.empty(len(bases), np.int64)
    for frame in range(len(bases)):
        first, last = first_slot[frame], first_slot[frame + 1]
        count, column = 1 << bits[frame], max(position[frame], 0)
        order = np.int64(random_word(bases[frame], 0)) & (count - 1)
        best, winner = limits[frame], -1 if bits[frame] else 0
        for _ in range(2):
            if winner >= 0:
                break
            for c in range(count):
                key = derive(bases[frame], heads[frame] ^ c ^ order)
                cost, slot, i = 0.0, first, start[first]
                while cost < best and i < start[last]:
                    while i == start[slot + 1]:
                        slot += 1
                    cost += costs[
                        kind[slot], column, letter(key, i - start[first], edges, kind[slot]), output[i]
                    ]
                    i += 1
                if cost < best:
                    best, winner = cost, c ^ order
            best = np.inf
        found[frame] = winner if winner >= 0 else order
    return found
