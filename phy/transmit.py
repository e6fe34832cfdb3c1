"""The channel: from the symbols of some slots to one receiver's output."""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Ints, Keys, Symbols
from phy.errors import InputError
from phy.jit import kernel
from phy.noise import fill_normal, uniform
from phy.slots import GaussianSlots, Slots, offsets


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
        output = np.empty(len(symbols), np.complex64)
        _add_noise(_parts(symbols), start, gain.astype(np.complex64), position, keys, output.view(np.float32))
        return output
    kinds, users, inputs, _ = slots.transitions.shape
    if symbols.max(initial=0) >= inputs:
        raise InputError(f"letter {symbols.max()} is not among the channel's {inputs} inputs")
    matrix = np.arange(kinds * users).reshape(kinds, users)[slots.kind, position]
    edges = letter_edges(slots.transitions).reshape(kinds * users, inputs, -1)
    letters = np.zeros(len(symbols), np.uint8)
    _draw_outputs(np.ascontiguousarray(symbols, np.uint8), start, edges, matrix, position, keys, letters)
    return letters


def energy(slots: Slots, symbols: Symbols) -> float:
    """Σ |x|² over all slots, with each slot's power applied. Letters of a discrete channel have none."""
    if not isinstance(slots, GaussianSlots):
        return 0.0
    return float((_slot_energies(_parts(symbols), _starts(slots, symbols)) * slots.power).sum())


def letter_edges(laws: Floats) -> Floats:
    """Cut [0, 1] by each law, [..., letters]: a uniform number's letter is the count of edges below it.

    The last edge is exactly 1, so a letter of probability zero is never drawn.
    """
    edges = np.cumsum(laws, axis=-1, dtype=np.float64)
    return np.ascontiguousarray(edges / edges[..., -1:])


def _starts(slots: Slots, symbols: Symbols) -> Ints:
    start = offsets(slots.uses)
    if symbols.shape != (start[-1],):
        raise InputError(f"the slots hold {start[-1]} symbols in one flat array, not shape {symbols.shape}")
    return start


def _parts(symbols: Symbols) -> NDArray[np.float32]:
    return np.ascontiguousarray(symbols, np.complex64).view(np.float32)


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
    letters: Bits, start: Ints, edges: Floats, matrix: Ints, position: Ints, keys: Keys, output: Bits
) -> None:
    for slot in range(len(keys)):
        if position[slot] >= 0:
            for i in range(start[slot], start[slot + 1]):
                draw = uniform(keys[slot], i - start[slot])
                letter = 0
                for edge in range(edges.shape[2] - 1):
                    letter += edges[matrix[slot], letters[i], edge] < draw
                output[i] = letter


@kernel
def _slot_energies(parts: NDArray[np.float32], start: Ints) -> Floats:
    energies = np.empty(len(start) - 1)
    for slot in range(len(energies)):
        x = parts[2 * start[slot] : 2 * start[slot + 1]]
        # Four sums in a fixed order: they run side by side, and round alike on every CPU.
        a = b = c = d = 0.0
        for i in range(len(x) // 4):
            a += x[4 * i] * x[4 * i]
            b += x[4 * i + 1] * x[4 * i + 1]
            c += x[4 * i + 2] * x[4 * i + 2]
            d += x[4 * i + 3] * x[4 * i + 3]
        if len(x) % 4:
            a += x[-2] * x[-2] + x[-1] * x[-1]
        energies[slot] = a + b + c + d
    return energies
