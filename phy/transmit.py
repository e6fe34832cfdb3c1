"""The channel: from the symbols of some slots to one receiver's output."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import ArrayLike, Bits, Floats, Ints, Keys, Symbols
from _cachelink.checks import as_integers, as_keys, as_numbers
from _cachelink.errors import InputError
from _cachelink.jit import inline, kernel
from phy.noise import normal_pairs, random_word, stream, words_at
from phy.slots import DiscreteSlots, GaussianSlots, Slots, as_slots, offsets, users_of

LETTER_BITS = 62
_LANES = 32  # symbols


def transmit(slots: Slots, symbols: ArrayLike, position: ArrayLike, keys: ArrayLike) -> Symbols:
    """Send symbols through the channel to one receiver.

    Parameters
    ----------
    slots
        The channel in S slots.
    symbols
        Those of all slots, end to end: complex at unit mean energy, or letters from 0. Slots of one length
        may also have them in rows, [S, uses].
    position
        The receiver's column in each slot: one number, or [S]. -1 skips a slot, and leaves zeros there.
    keys
        A seed for each slot, [S]. A slot's noise depends on that alone.

    Returns
    -------
    ndarray
        In the shape of `symbols`: Y = h √P X + Z with Z ~ CN(0, 1) as complex64, or uint8 letters.

    Examples
    --------
    >>> slots = GaussianSlots(uses=np.array([2]), fading=np.array([[1j]]), power=np.array([1e6]))
    >>> output = transmit(slots, np.array([1, -1], np.complex64), position=np.array([0]), keys=np.array([7]))
    >>> np.round(output.imag / 1000)
    array([ 1., -1.], dtype=float32)
    """
    users = users_of(as_slots(slots, "slots"))
    position, keys = as_integers(position, "position", -1, users - 1), as_keys(keys, "keys").reshape(-1)
    if position.ndim == 0:
        position = np.full(len(slots.uses), position)
    if not position.shape == keys.shape == slots.uses.shape:
        raise InputError(f"position and keys need one entry for each of the {len(slots.uses)} slots")
    if isinstance(slots, GaussianSlots):
        sent = as_numbers(symbols, "symbols", "biufc")
    else:
        sent, inputs = as_numbers(symbols, "letters"), slots.transitions.shape[2]
        sent = sent if sent.dtype.kind in "bu" else as_integers(sent, "letters", 0)
        if sent.max(initial=0) >= inputs:
            raise InputError(f"letter {sent.max()} is not among the channel's {inputs} inputs")
    total, shape = slots.uses.sum(), sent.shape
    in_rows = len(shape) == 2 and shape[0] == len(slots.uses) and (slots.uses == shape[1]).all()
    if shape != (total,) and not in_rows:
        raise InputError(f"the slots hold {total} symbols in one flat array, not shape {shape}")
    return channel_output(slots, sent, position, keys)


def channel_output(slots: Slots, symbols: NDArray[Any], position: Ints, keys: Keys) -> Symbols:
    """`transmit` without its checks. `position` and `keys` are contiguous, with one entry a slot."""
    if isinstance(slots, GaussianSlots):
        return _fade(slots, symbols, position, keys)
    return _disturb(slots, symbols, position, keys)


def _fade(slots: GaussianSlots, symbols: NDArray[Any], position: Ints, keys: Keys) -> Symbols:
    start, output = offsets(slots.uses), np.empty(symbols.shape, np.complex64)
    gain = slots.fading[np.arange(len(position)), position] * np.sqrt(slots.power)
    if not _add_noise(_parts(symbols), start, _parts(gain), position, keys, _parts(output)):
        raise InputError("the symbols, and their products with the gains, must be finite")
    return output


def _disturb(slots: DiscreteSlots, symbols: NDArray[Any], position: Ints, keys: Keys) -> Symbols:
    start, output = offsets(slots.uses), np.zeros(symbols.shape, np.uint8)
    kinds, users, inputs, outputs = slots.transitions.shape
    first_row = inputs * np.arange(kinds * users).reshape(kinds, users)[slots.kind, position]
    edges = letter_edges(slots.transitions).reshape(-1, outputs)
    flat = np.ascontiguousarray(symbols, np.uint8).reshape(-1)
    _draw_outputs(flat, start, edges, first_row, position, keys, output.reshape(-1))
    return output


def energy(slots: Slots, symbols: Symbols) -> float:
    """Σ |x|² over all slots, at each slot's power, and over their pilots. Letters have none."""
    if not isinstance(slots, GaussianSlots):
        return 0.0
    energies = slot_energies(symbols, offsets(slots.uses))
    return float((energies * slots.power).sum()) + slots.pilot_energy()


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


def slot_energies(symbols: NDArray[Any], start: Ints) -> Floats:
    """Σ |x|² over each run `start[s]:start[s + 1]` of the symbols, [S]."""
    energies = np.empty(len(start) - 1)
    _sum_squares(_parts(symbols), start, energies)
    return energies


def _parts(symbols: NDArray[Any]) -> NDArray[np.float32]:
    """Real and imaginary parts in turn: a view, if the symbols are contiguous complex64."""
    return np.ascontiguousarray(symbols, np.complex64).reshape(-1).view(np.float32)


@kernel(_nrt=False)
def _add_noise(
    parts: NDArray[np.float32],
    start: Ints,
    gains: NDArray[np.float32],
    position: Ints,
    keys: Keys,
    output: NDArray[np.float32],
) -> bool:
    """Tells whether the symbols and gains were finite. A slot's noise is `fill_normal` of its key, scaled."""
    deviation, faults = np.float32(0.5**0.5), v.splat(0, np.float32, _LANES)
    for slot in range(len(keys)):
        first, count = 2 * start[slot], 2 * (start[slot + 1] - start[slot])
        x, y = v.window(parts, first, count), v.window(output, first, count)
        if position[slot] < 0:
            for i in range(count):
                y[i] = 0
            continue
        real, imag, origin = gains[2 * slot], gains[2 * slot + 1], stream(keys[slot])
        words = words_at(origin, v.iota(np.uint64, _LANES))
        for i in range(0, count, 2 * _LANES):
            noise = normal_pairs(words)
            # Hashing a step ahead gives the processor two chains of work.
            words = words_at(origin, v.iota(np.uint64, _LANES) + (i // 2 + _LANES))
            low = v.load_first(x, i, count - i, _LANES)
            high = v.load_first(x, i + _LANES, max(count - i - _LANES, 0), _LANES)
            a, b = v.evens(low, high), v.odds(low, high)
            signal = a * real - b * imag
            received = noise[0] * deviation + signal, noise[1] * deviation + (b * real + a * imag)
            v.store_first(y, i, count - i, v.interleave(received[0], received[1]))
            faults += signal - signal
    return v.reduce_add(faults) == 0


@kernel
def _draw_outputs(
    letters: Bits, start: Ints, edges: Ints, first_row: Ints, position: Ints, keys: Keys, output: Bits
) -> None:
    for slot in range(len(keys)):
        if position[slot] >= 0:
            for i in range(start[slot], start[slot + 1]):
                output[i] = draw_letter(keys[slot], i - start[slot], edges, first_row[slot] + letters[i])


@kernel(_nrt=False)
def _sum_squares(parts: NDArray[np.float32], start: Ints, energies: Floats) -> None:
    v.keep_loops_rolled()
    for slot in range(len(energies)):
        i, last, sums = 2 * start[slot], 2 * start[slot + 1], v.splat(0, np.float64, 16)
        while i + 16 <= last:
            x = v.convert(v.load(parts, i, 16), np.float64)
            i, sums = i + 16, sums + x * x
        energy = v.reduce_add(sums)
        for rest in range(np.uintp(i), np.uintp(last)):
            energy += np.float64(parts[rest]) * parts[rest]
        energies[slot] = energy
