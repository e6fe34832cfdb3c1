from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from coding import Calibration, LdpcCode, NrCode
from coding.csit import Csit, FutureSlots
from coding.modem.calibrate import fit, quantiles
from coding.modem.constellations import AUTO, ConstellationSet, bit_levels
from coding.modem.future import FutureInformation
from coding.modem.model import WEIGHTS, features, layers, predict, quantile, scales
from coding.modem.trials import Measurements
from phy.information import INFORMATION
from phy.slots import DiscreteSlots, GaussianSlots

WEIGHTS_OF_BLOCKS = Calibration.shipped().models["block"]


@pytest.fixture(scope="module")
def settings():
    """Sums and counts of 16-QAM words, with lengths around the shipped model's limit."""
    rng, count = np.random.default_rng(5), 2000
    slots = GaussianSlots(rng.integers(100, 2000, count), np.ones((count, 1)), rng.uniform(1, 10, count))
    sums = (
        slots.uses
        * bit_levels(ConstellationSet(AUTO[2:3]), slots).sums(np.full((count, 1, 1), 2))[:, :, 0, 0]
    )
    inputs = features(sums, np.full(count, 2))
    bits = predict(WEIGHTS_OF_BLOCKS, inputs, sums).length(rng.uniform(0, 3, count)).astype(np.int64)
    return sums, Measurements(inputs, *scales(sums), bits, 0 * bits, np.full(count, 100))


def test_the_kernel_matches_the_matrix_products_of_the_fit(settings):
    sums, counts = settings
    z = predict(WEIGHTS_OF_BLOCKS, counts.features, sums).quantile(counts.bits)
    np.testing.assert_allclose(z, quantiles(WEIGHTS_OF_BLOCKS, counts)[0], atol=1e-3)


def test_the_fit_finds_the_model_behind_the_counts(settings):
    truth, counts = WEIGHTS_OF_BLOCKS.copy(), settings[1]
    layers(truth)[1][:, -1] += [-0.2, 0.5, 0.2, -0.2]
    z = quantiles(truth, counts)[0]
    counts = replace(counts, errors=np.random.default_rng(6).binomial(100, stats.norm.sf(z)))
    fitted = fit(counts, WEIGHTS_OF_BLOCKS, stiffness=10, steps=15)
    assert fitted.shape == (WEIGHTS,)
    assert np.abs(quantiles(WEIGHTS_OF_BLOCKS, counts)[0] - z).mean() > 0.5
    assert np.abs(quantiles(fitted, counts)[0] - z).mean() < 0.05


@pytest.mark.parametrize(("blocks", "probability"), [(0, 1.0), (3, 0.2), (40, 0.3), (5000, 0.9)])
def test_later_information_has_the_binomial_quantiles(blocks, probability):
    """Half the slots are noiseless and the others useless."""
    channels = np.array([np.eye(2), np.full((2, 2), 0.5)])[:, None]
    law = DiscreteSlots(np.array([7, 7]), np.array([0, 1]), channels, np.full((2, 2), 0.5))
    later = FutureSlots(np.array([blocks]), np.array([probability]), (law,), np.array([[0]]))
    coming = FutureInformation(later, np.array([7]), ConstellationSet(AUTO), full=False).at(
        (quantile(0.1), quantile(0.001))
    )
    expected = stats.binom.ppf([0.1, 0.001], blocks, probability / 2)
    assert [sums[INFORMATION].item() / 7 for sums, _ in coming] == pytest.approx(expected, abs=0.02)


def test_equal_lengths_give_the_weakest_user_the_whole_error_budget():
    code = LdpcCode(NrCode(), construction="coset", constellation=AUTO[0])
    outlook = Csit(GaussianSlots(np.array([500]), np.array([[3.0, 2, 1]]), np.ones(1)))
    weakest = code.supported_bits(outlook, 0.03, equal=False)[0, 2]
    assert (code.supported_bits(outlook, 0.01, equal=True) == weakest).all()
