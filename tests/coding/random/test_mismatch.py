"""The ensemble's error for a receiver that decodes with a wrong gain."""

from dataclasses import replace

import numpy as np
import pytest

from _cachelink.errors import InputError
from coding.random.ensemble import RandomEnsemble
from tests.coding.random.cases import assert_same_mean, computed, gaussian, searched


def mistaken(frames, factors):
    """The frames with each slot's estimate off by a factor."""
    factors = np.resize(factors, len(frames.slots.uses))[:, None]
    return replace(frames, estimates=replace(frames.slots, fading=frames.slots.fading * factors))


@pytest.mark.parametrize("codebook", ["iid", "shell"])
@pytest.mark.parametrize(
    ("uses", "snr", "bits", "factors"),
    [
        (8, 4, 7, 0.8 + 0.4j),
        (12, 1, 5, 2.5 + 1j),
        (1, 30, 2, 1 - 0.3j),
        (6, 3, 4, -0.1 + 1j),
        ([6, 5, 8], [2, 0.3, 1], 8, [0.7 + 0.3j, 2j, 1.2]),
    ],
)
def test_the_search_counts_the_computed_error(codebook, uses, snr, bits, factors):
    frames = mistaken(gaussian(40_000, uses, snr, bits), factors)
    errors = computed(frames, codebook)
    assert_same_mean(searched(frames, codebook), errors, slack=0.01 * (np.size(snr) > 1))
    assert errors.mean() > 1.2 * computed(replace(frames, estimates=None), codebook).mean()


@pytest.mark.parametrize("codebook", ["iid", "shell"])
@pytest.mark.parametrize(("uses", "snr", "bits"), [(1024, 4, 2040), (16, 100, 60), (10**6, 1e6, 19_925_000)])
def test_a_tiny_mistake_keeps_a_tiny_error_and_its_precision(codebook, uses, snr, bits):
    frames = gaussian(4000, uses, snr, bits)
    known, errors = computed(frames, codebook), computed(mistaken(frames, 1 + 1e-12j), codebook)
    assert 0 < known.mean() < 2e-3
    assert_same_mean(errors, known)
    assert errors.std() < 1.5 * known.std()


def test_the_true_channel_decides_and_not_what_the_transmitter_knows():
    frames, hoped = gaussian(100, 16, 2, 12), gaussian(100, 16, 50, 12)
    code, keys = RandomEnsemble(), frames.keys
    assert np.array_equal(
        code.error_probability(hoped, keys, frames.slots), code.error_probability(frames, keys)
    )
    with pytest.raises(InputError, match="the same uses and users"):
        code.error_probability(frames, keys, gaussian(100, 8, 2, 12).slots)
