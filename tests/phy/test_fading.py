import numpy as np
from scipy import stats

from phy.fading import RayleighFading


def test_coefficients_are_independent_circular_gaussians():
    fading = RayleighFading([1.0, 0.1]).draw(np.random.default_rng(1), 50_000) / np.sqrt([1.0, 0.1])
    parts = np.hstack((fading.real, fading.imag)) * np.sqrt(2)
    # Each check is at a level of 1e-3 or below.
    assert min(stats.kstest(column, "norm").pvalue for column in parts.T) > 1e-3
    assert np.abs(np.corrcoef(np.hstack((parts, parts**2)).T) - np.eye(8)).max() < 0.02
