"""The channel: from the symbols of some slots to one receiver's output."""

import numpy as np
from numpy.typing import NDArray

from phy import vector as v
from phy.arrays import Bits, Floats, Ints, Keys, Symbols
from phy.errors import InputError
from phy.jit import inline, kernel
from phy.noise import fill_normal, random_word
from phy.slots import GaussianSlots, Slots, offsets

LETTER_BITS = 62


def transmit(slots: Slots, symbols: Symbols, position: Ints, keys: Keys) -> Symbols:
    """What one receiver observes, in the layout of `symbols`: the symbols of all S slots, end to end.

    Gaussian slots give Y = h √P X + Z with Z ~ CN(0, 1), as complex64. Discrete slots give uint8 letters.
    `position`, [S], is the receiver's column in each slot, or -1 to skip the slot and leave zeros there.
    A slot's noise depends only on its entry of `keys`, [S].

    >>> slots = GaussianSlots(uses=np.array([2]), fading=np.array([[1j]]), power=np.array([1e6]))
    >>> output = transmit(slots, np.array([1, -1], np.complex64), position=np.array([0]), keys=np.array([7]))
    >>> np.round(output.imag / 1000)
    array([ 1., -1.], dtype=float32)
    """
    start = _starts(slots, symbols)
    position, keys = np.ascontiguousarray(position, np.int64), np.ascontiguousarray(keys, np.uint64)
    if not position.shape == keys.shape == slots.uses.shape:
        raise InputError(f"position and keys need one entry for each of the {len(slots.uses)} slots")
    if isinstance(slots, GaussianSlots):
        gain = slots.fading[np.arange(len(position)), position] * np.sqrt(slots.power)
        parts = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
        output = np.empty(len(symbols), np.complex64)
        _add_noise(parts, start, gain.astype(np.complex64), position, keys, output.view(np.float32))
        return output
    kinds, users, inputs, outputs = slots.transitions.shape
    if symbols.max(initial=0) >= inputs:
        raise InputError(f"letter {symbols.max()} is not among the channel's {inputs} inputs")
    first_row = inputs * np.arange(kinds * users).reshape(kinds, users)[slots.kind, position]
    edges = letter_edges(slots.transitions).reshape(-1, outputs)
    letters = np.zeros(len(symbols), np.uint8)
    _draw_outputs(np.ascontiguousarray(symbols, np.uint8), start, edges, first_row, position, keys, letters)
    return letters


def energy(slots: Slots, symbols: Symbols) -> float:
    """Σ |x|² over all slots, with each slot's power applied. Letters of a discrete channel have none."""
    if not isinstance(slots, GaussianSlots):
        return 0.0
    energies = slot_energies(np.ascontiguousarray(symbols, np.complex64), _starts(slots, symbols))
    return float((energies * slots.power).sum())


def letter_edges(laws: Floats) -> Ints:
    """Cut the range of `LETTER_BITS` random bits in the proportions of each law, [..., letters].

    The last edge is the end of the range, so a letter of probability zero is never drawn.
    """
    edges = np.cumsum(laws, axis=-1, dtype=np.float64)
    return np.ascontiguousarray(edges / edges[..., -1:] * 2.0**LETTER_BITS, np.int64)


@inline
def draw_letter(key: np.uint64, index: int, edges: Ints, law: int) -> int:
    """The letter at `index` of a key's stream, under the law whose `letter_edges` are `edges[law]`."""
    draw = np.int64(random_word(key, index) >> np.uint64(64 - LETTER_BITS))
    letter = 0
    for edge in range(edges.shape[1] - 1):
        letter += draw >= edges[law, edge]
    return letter


def _starts(slots: Slots, symbols: Symbols) -> Ints:
    start = offsets(slots.uses)
    if symbols.shape != (start[-1],):
        raise InputError(f"the slots hold {start[-1]} symbols in one flat array, not shape {symbols.shape}")
    return start


@kernel
def _add_noise(
    parts: NDArray[np.float32],
    start: Ints,
    gain: NDArray[np.complex64],
    position: Ints,
    keys: Keys,
    output: NDArray[np.float32],
) -> None:
    deviation = np.float32(0.5**0.5)
    for slot in range(len(keys)):
        x, y = parts[2 * start[slot] : 2 * start[slot + 1]], output[2 * start[slot] : 2 * start[slot + 1]]
        if position[slot] < 0:
            for i in range(len(y)):
                y[i] = 0
            continue
        fill_normal(keys[slot], y)
        real, imag = gain[slot].real, gain[slot].imag
        for i in range(len(y) // 2):
            a, b = x[2 * i], x[2 * i + 1]
            y[2 * i] = deviation * y[2 * i] + (real * a - imag * b)
            y[2 * i + 1] = deviation * y[2 * i + 1] + (real * b + imag * a)


@kernel
def _draw_outputs(
    letters: Bits, start: Ints, edges: Ints, first_row: Ints, position: Ints, keys: Keys, output: Bits
) -> None:
    for slot in range(len(keys)):
        if position[slot] >= 0:
            for i in range(start[slot], start[slot + 1]):
                output[i] = draw_letter(keys[slot], i - start[slot], edges, first_row[slot] + letters[i])


@kernel
def slot_energies(symbols: NDArray[np.complex64], start: Ints) -> Floats:
    """Σ |x|² over each run `start[s]:start[s + 1]` of contiguous symbols, [S]."""
    parts, energies = symbols.view(np.float32), np.empty(len(start) - 1)
    for slot in range(len(energies)):
        i, last, sums = 2 * start[slot], 2 * start[slot + 1], v.splat(0, np.float64, 16)
        while i + 16 <= last:
            x = v.convert(v.load(parts, i, 16), np.float64)
            i, sums = i + 16, sums + x * x
        energies[slot] = v.reduce_add(sums)
        for rest in range(i, last):
            energies[slot] += np.float64(parts[rest]) * parts[rest]
    return energies
