import itertools

import numpy as np
import pytest
from scipy import special, stats

from coding import Frames, InputError, RandomEnsemble
from coding.random.bounds import converse, normal_approximation
from phy import GaussianSlots
from tests.coding.random import cases
from tests.coding.random.cases import computed, discrete, erasure, gaussian, symmetric


@pytest.mark.parametrize(("uses", "closeness"), [(1, 0), (4, 0.3), (16, 0.75), (128, 0.95)])
def test_the_gaussian_converse_stays_just_below_the_exact_meta_converse(uses, closeness):
    # Theorem 41 of Polyanskiy, Poor and Verdú (2010), with one more symbol.
    n = 2 * (uses + 1)
    for snr, bits in itertools.product((0.01, 0.3, 1, 10, 1000), (1, 2, 5, 16, 60)):
        gain = snr * uses / (uses + 1)
        exact = stats.ncx2.sf((1 + gain) * stats.ncx2.ppf(0.5**bits, n, n + n / gain), n, n / gain)
        if exact > 1e-15:
            assert closeness * exact <= converse(gaussian(1, uses, snr, bits)).item() <= exact


def test_equal_slots_give_the_bound_of_one_slot_with_as_many_symbols():
    # Three slots of 63 gain three symbols, one slot of 191 gains one; the energy is the same.
    split, whole = converse(gaussian(1, 63, [2] * 3, 270)), converse(gaussian(1, 191, 2 * 189 / 191, 270))
    assert split == pytest.approx(whole, rel=0.01)
    assert 1e-3 < whole < 0.1


def test_antipodal_words_do_not_beat_the_converse():
    for uses, snr in itertools.product((1, 8, 100), (1e-3, 0.05, 1)):
        assert converse(gaussian(1, uses, snr, 1)) <= stats.norm.sf(np.sqrt(2 * uses * snr))


def test_perfect_codes_meet_the_converse():
    for uses, bits, radius in ((7, 4, 1), (23, 12, 3), (5, 1, 2)):  # Hamming, Golay, repetition
        bound = converse(discrete(1, uses, [symmetric(0.05)], bits)).item()
        assert bound == pytest.approx(stats.binom.sf(radius, uses, 0.05))


def test_the_erasure_converse_of_a_parity_check_code():
    # Each erasure beyond the first halves the chance of a right guess.
    erased = np.arange(1, 10)
    exact = stats.binom.pmf(erased, 9, 0.2) @ (1 - 0.5 ** (erased - 1))
    assert converse(discrete(1, 9, [erasure(0.2)], 8)).item() == pytest.approx(exact)


def test_the_converse_over_two_states_is_close_below_sphere_packing():
    uses, crossovers, bits = 150, [0.05, 0.2], 120
    flips = np.array(list(itertools.product(range(uses + 1), repeat=2)))
    flips = flips[np.argsort(flips @ -special.logit(crossovers))]
    sent, volume = (np.cumsum(stats.binom.pmf(flips, uses, p).prod(axis=1)) for p in (crossovers, 0.5))
    exact = 1 - np.interp(0.5**bits, volume, sent)
    bound = converse(discrete(1, uses, [symmetric(p) for p in crossovers], bits)).item()
    assert 0.97 * exact < bound <= exact * (1 + 1e-9)


@pytest.mark.parametrize(
    ("frames", "codebook"),
    [
        (gaussian(5000, 16, 2, 20), "shell"),
        (gaussian(5000, 1024, 4, 2270), "shell"),
        (gaussian(5000, 10**6, 1e10, 33_218_000), "shell"),
        (gaussian(5000, [64, 100, 64], [1, 4, 0], 280), "shell"),
        (discrete(5000, 200, [symmetric(0.05), symmetric(0.1), symmetric(0.2)], 270), "iid"),
        (discrete(5000, 100, [symmetric(0.1), erasure(0.4)], 100), "iid"),
    ],
)
def test_the_converse_lies_below_the_ensemble(frames, codebook):
    error = computed(frames, codebook).mean()
    assert error / 6 < converse(frames.take(np.arange(1))).item() < error


def test_the_converse_at_the_edges():
    np.testing.assert_allclose(converse(gaussian(1, 8, 0, [0, 3])), [[0, 7 / 8]])
    np.testing.assert_allclose(converse(gaussian(1, 8, 1e10, [1, 10**9])), [[0, 1]], atol=0.03)
    np.testing.assert_allclose(converse(discrete(1, 8, [symmetric(0)], [0, 8, 9])), [[0, 0, 0.5]], atol=1e-12)
    np.testing.assert_equal(converse(discrete(1, 8, [cases.Z_CHANNEL], [0, 3])), [[0, np.nan]])


def test_the_normal_approximation_of_a_binary_symmetric_channel():
    uses, p = 2000, 0.11
    capacity, dispersion = 1 - stats.entropy([p, 1 - p], base=2), p * (1 - p) * np.log2((1 - p) / p) ** 2
    expected = stats.norm.sf((uses * capacity + np.log2(uses) / 2 - 880) / np.sqrt(uses * dispersion))
    np.testing.assert_allclose(
        normal_approximation(discrete(1, uses, [symmetric(p)], [880, 0])), [[expected, 0]]
    )


@pytest.mark.parametrize(
    ("frames", "codebook"),
    [
        (gaussian(20_000, 5000, [0.5, 9], 19_250), "iid"),
        (gaussian(20_000, 5000, [0.5, 9], 19_300), "shell"),
        (discrete(20_000, 5000, [erasure(0.3), erasure(0.6)], 5420), "iid"),
        (discrete(20_000, 10_000, [cases.Z_CHANNEL], 4890, [0.6, 0.4]), "iid"),
    ],
)
def test_the_normal_approximation_follows_its_own_ensemble(frames, codebook):
    approximation = normal_approximation(frames.take(np.arange(1)), codebook).item()
    assert 0.01 < approximation < 0.1
    assert approximation == pytest.approx(computed(frames, codebook).mean(), rel=0.08)


def test_plain_numbers_give_the_exact_errors_of_the_ensemble():
    # The exact conditional error, averaged over 2^17 Sobol points; the first three agree with a search.
    uses, bits = [4, 8, 16, 16, 64, 64, 256, 1024], [4, 8, 8, 16, 48, 128, 540, 2270]
    numbers = {"snr": [4, 2, 1, 2, 1, 4, 4, 4], "uses": uses, "bits": bits}
    exact = np.array([0.0261, 0.0671, 0.0251, 0.0268, 0.0365, 0.0413, 0.0186, 0.0245])
    assert RandomEnsemble().error_probability(**numbers) == pytest.approx(exact, rel=0.02)
    assert (converse(**numbers) < exact).all()


@pytest.mark.parametrize("function", [normal_approximation, converse])
def test_plain_numbers_broadcast_and_agree_with_frames(function):
    grid = function(snr=[[3], [4]], uses=64, bits=[0, 110, 128])
    frames = Frames.single(GaussianSlots(64, [2], 1), [[128]], [0])
    assert grid.shape == (2, 3) and not grid[:, 0].any() and (grid[0, 1:] > grid[1, 1:]).all()
    assert isinstance(one := function(snr=4, uses=64, bits=128), float)
    assert one == grid[1, 2] == function(frames).item()
    for wrong, message in (
        ({"snr": -3, "uses": 8, "bits": 8}, "not in dB"),
        ({"snr": 4, "uses": 8}, "three numbers"),
        ({"frames": 4}, "three numbers"),
        ({"frames": frames, "snr": 4}, "not both"),
        ({"snr": [1, 2], "uses": [8, 8, 8], "bits": 8}, "do not broadcast"),
    ):
        with pytest.raises(InputError, match=message):
            function(**wrong)
