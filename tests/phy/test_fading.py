import numpy as np
import pytest
from scipy import stats

from _cachelink.errors import InputError
from phy.fading import NakagamiFading, RayleighFading, RicianFading


def test_coefficients_are_independent_circular_gaussians():
    fading = RayleighFading([1.0, 0.1]).draw(np.random.default_rng(1), 50_000) / np.sqrt([1.0, 0.1])
    parts = np.hstack((fading.real, fading.imag)) * np.sqrt(2)
    # Each check is at a level of 1e-3 or below.
    assert min(stats.kstest(column, "norm").pvalue for column in parts.T) > 1e-3
    for values in (parts, parts**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(4)).max() < 4 / np.sqrt(50_000)


QUANTILES = np.array([1e-20, 1e-12, 1e-5, 0.01, 0.5, 0.99, 1 - 1e-9])[:, None]


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (RicianFading([2.0], 0), stats.expon(scale=2)),
        (RicianFading([2.0], 3), stats.ncx2(2, 6, scale=1 / 4)),
        (RicianFading([2.0], 1000), stats.ncx2(2, 2000, scale=1 / 1001)),
        (NakagamiFading([2.0], 0.5), stats.chi2(1, scale=2)),
        (NakagamiFading([2.0], 1), stats.expon(scale=2)),
        (NakagamiFading([2.0], 40), stats.chi2(80, scale=1 / 40)),
    ],
)
def test_a_law_has_scipys_quantiles_far_into_the_tails(law, exact):
    gains = law.gains(QUANTILES)
    assert exact.mean() == pytest.approx(2)
    assert exact.cdf(gains) == pytest.approx(QUANTILES, rel=1e-3, abs=0)
    assert exact.sf(gains) == pytest.approx(1 - QUANTILES, rel=1e-3, abs=0)
    assert law.quantiles(gains) == pytest.approx(QUANTILES, rel=1e-6, abs=0)


def test_one_block_a_seed_and_whole_floats_are_taken():
    law = RayleighFading([1, 2])
    assert law.gains([0.5, 0.5]) == pytest.approx(np.log([2, 4]))
    assert np.array_equal(law.draw(7, 3.0), law.draw(np.random.default_rng(7), 3))
    with pytest.raises(InputError, match="a column for each of 2 users"):
        law.gains([0.1, 0.2, 0.3])
    with pytest.raises(InputError, match="mean_gains must hold numbers of 0 or more"):
        RayleighFading([1, -1])
