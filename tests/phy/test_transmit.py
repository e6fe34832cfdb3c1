"""Statistical checks allow 4.5 standard deviations."""

import numpy as np
import pytest

from _cachelink.errors import InputError
from phy.noise import derive, fill_normal
from phy.slots import DiscreteSlots, GaussianSlots
from phy.transmit import energy, transmit

SLOTS = GaussianSlots(
    np.array([5, 40, 3]), np.array([[1, 2j], [0.5 - 1j, 3], [1j, 0]]), np.array([4, 9, 1.0])
)
SYMBOLS = (np.arange(48) / 10 * np.exp(1j * np.arange(48))).astype(np.complex64)
KEYS = derive(1, np.arange(3))


def test_the_output_is_the_faded_word_plus_the_noise_of_the_slots_key():
    expected = np.zeros(48, complex)
    for part, gain, key in ((slice(0, 5), 4j, KEYS[0]), (slice(5, 45), 1.5 - 3j, KEYS[1])):
        noise = np.empty(2 * (part.stop - part.start), np.float32)
        fill_normal(key, noise)
        expected[part] = gain * SYMBOLS[part] + noise.view(np.complex64) / np.sqrt(2)
    np.testing.assert_allclose(transmit(SLOTS, SYMBOLS, np.array([1, 0, -1]), KEYS), expected, rtol=1e-5)


def test_the_noise_is_circular_with_unit_power():
    size = 10**6
    slots = GaussianSlots(np.array([size]), np.zeros((1, 1), complex), np.ones(1))
    noise = transmit(slots, np.ones(size, np.complex64), np.array([0]), KEYS[:1]).astype(complex)
    for error in (noise.mean(), (noise**2).mean(), (abs(noise) ** 2).mean() - 1):
        assert abs(error) < 4.5 / np.sqrt(size)


def test_energy_applies_each_slots_power():
    assert energy(SLOTS, SYMBOLS) == pytest.approx(np.sum(abs(SYMBOLS) ** 2 * SLOTS.power.repeat(SLOTS.uses)))


def test_letters_follow_the_receivers_transition_matrix():
    transitions = np.random.default_rng(1).dirichlet(np.ones(4), (2, 2, 3))
    transitions[1, 0] = [[0, 0.3, 0.7, 0], [1, 0, 0, 0], [0, 0, 0, 1]]
    size, kind, position = 90_000, np.array([1, 0, 0]), np.array([0, 1, -1])
    slots = DiscreteSlots(np.full(3, size), kind, transitions, np.full((2, 3), 1 / 3))
    letters = (np.arange(3 * size) % 3).astype(np.uint8)
    output = transmit(slots, letters, position, KEYS).reshape(3, -1, 3)
    for slot in range(2):
        share = (output[slot, :, :, None] == np.arange(4)).mean(axis=0)
        expected = transitions[kind[slot], position[slot]]
        assert np.all(abs(share - expected) <= 4.5 * np.sqrt(expected * (1 - expected) * 3 / size))
    assert not output[2].any()
    alone = transmit(slots.take(np.array([1])), letters[:size], position[1:2], KEYS[1:2])
    assert np.array_equal(alone, output[1].ravel())
    with pytest.raises(InputError, match="letter 3"):
        transmit(slots, letters + 1, position, KEYS)


def test_mismatched_shapes_are_refused():
    with pytest.raises(InputError, match="48 symbols"):
        transmit(SLOTS, SYMBOLS[1:], np.zeros(3, int), KEYS)
    with pytest.raises(InputError, match="3 slots"):
        transmit(SLOTS, SYMBOLS, np.zeros(3, int), KEYS[1:])


def test_lists_floats_and_rows_are_taken():
    slots = GaussianSlots(np.array([4, 4]), np.array([[1, 2j], [3, 1]]), np.ones(2))
    symbols = np.arange(8.0)
    expected = transmit(slots, symbols.astype(np.complex64), np.array([1, 1]), np.array([5, 6], np.uint64))
    assert np.array_equal(
        transmit(slots, symbols.reshape(2, 4).tolist(), 1.0, [5.0, 6]), expected.reshape(2, 4)
    )
    for arguments in [
        (symbols, 2, [5, 6]),
        (symbols, 0.5, [5, 6]),
        (symbols + np.nan, 0, [5, 6]),
        ("ab", 0, [5, 6]),
    ]:
        with pytest.raises(InputError):
            transmit(slots, *arguments)
