import numpy as np
from scipy import stats

from phy.fading import RayleighFading


def test_coefficients_are_independent_circular_gaussians():
    fading = RayleighFading([1.0, 0.1]).draw(np.random.default_rng(1), 50_000) / np.sqrt([1.0, 0.1])
    parts = np.hstack((fading.real, fading.imag)) * np.sqrt(2)
    # Each check is at a level of 1e-3 or below.
    assert min(stats.kstest(column, "norm").pvalue for column in parts.T) > 1e-3
    for values in (parts, parts**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(4)).max() < 4 / np.sqrt(50_000)
