import numpy as np
import pytest
from scipy import special, stats

from coding.random.saddlepoint import BALL, SPHERE, deviate
from coding.random.sampling import binomial, gamma
from coding.random.special import log_ball, log_cap, log_error, log_normal_tail, sphere_cumulants
from phy.noise import derive


def test_the_normal_tail():
    for z in (-40.0, -1.0, 0.0, 3.0, 24.9, 25.1, 1e4):
        assert log_normal_tail(z) == pytest.approx(special.log_ndtr(-z), abs=1e-7)


def poisson_mixture(n, centre, radius):
    """ln of the noncentral chi-square CDF as a double series."""
    k = np.arange(int(3 * (centre + radius)) + 200)
    return special.logsumexp(
        stats.poisson.logpmf(n + k, radius) + np.logaddexp.accumulate(stats.poisson.logpmf(k, centre))
    )


@pytest.mark.parametrize("n", [1, 3, 20, 49, 60, 1000])
def test_the_ball_matches_its_series_far_below_the_smallest_float(n):
    for centre in (1e-6, 0.5, 20.0, 26.0, 3000.0):
        for share in (1e-12, 0.01, 0.5, 0.99, 0.9999, 1.0, 1.0001, 1.1, 3):
            radius = share * (n + centre)
            assert log_ball(float(n), centre, radius) == pytest.approx(
                poisson_mixture(n, centre, radius), abs=2e-4
            )


@pytest.mark.parametrize("n", [1, 2, 16, 100, 101, 10**4, 10**6])
def test_the_cap_matches_students_t(n):
    for t in (-6.0, -0.5, 0.0, 1e-3, 1.0, 4.9, 5.2, 30.0):
        assert log_cap(float(n), t, 2.0 * n - 1) == pytest.approx(
            np.log(special.stdtr(2 * n - 1, -t)), abs=1e-6
        )


@pytest.mark.parametrize("n", [1, 2, 8, 20, 22, 300])
def test_the_sphere_matches_bessel_functions(n):
    for kappa in (n / 5, 5.0 * n, n + 17.9, n + 19.1, 1e4):
        value = special.gammaln(n) + (n - 1) * np.log(2 / kappa) + np.log(special.ive(n - 1, kappa))
        cosine = special.ive(n, kappa) / special.ive(n - 1, kappa)
        variance = 1 - cosine**2 - (2 * n - 1) * cosine / kappa
        assert sphere_cumulants(float(n), kappa) == (
            pytest.approx(value, abs=1e-6),
            pytest.approx(1 - cosine, rel=1e-4),
            pytest.approx(variance, rel=3e-3),
        )


@pytest.mark.parametrize("n", [2.0, 16.0, 1000.0])
def test_the_saddlepoint_is_within_1_over_8n_of_the_exact_tails(n):
    for share in (1e-9, 0.1, 0.9, 0.999, 1.0, 1.001, 1.5):
        ball = deviate(BALL, np.array([[n, 3.0, 2 * n]]), 5 * n * share, 0.0, 1.0)
        assert log_normal_tail(ball) == pytest.approx(
            log_ball(n, 2 * n / 3, 5 * n * share / 3), abs=1 / (8 * n) + 2e-4
        )
        sphere = deviate(SPHERE, np.array([[n, 7.0]]), 7 * share, 0.0, 1.0)
        assert log_normal_tail(sphere) == pytest.approx(
            log_cap(n, 1 - share, share * (2 - share)), abs=1 / (8 * n) + 2e-4
        )


@pytest.mark.parametrize("rivals", [1, 7, 1000])
@pytest.mark.parametrize(
    ("better", "tied"), [(0.1, 0), (0, 0.2), (0, 1), (1e-4, 3e-4), (0.6, 0.4), (1e-10, 1e-10)]
)
def test_ties_are_shared_evenly(rivals, better, tied):
    ties = np.arange(rivals + 1)
    none_better = (1 - better) ** rivals
    lost = stats.binom.pmf(ties, rivals, min(tied / (1 - better), 1)) @ (ties / (ties + 1))
    with np.errstate(divide="ignore"):
        error = np.exp(log_error(*np.log([rivals, better, better + tied])))
    assert error == pytest.approx(1 - none_better + none_better * lost, rel=1e-5)


KEYS = derive(1, np.arange(30_000))


@pytest.mark.parametrize("shape", [0.5, 1.0, 3.5, 1e6])
def test_gamma_variates(shape):
    assert stats.kstest([gamma(key, shape) for key in KEYS], "gamma", (shape,)).pvalue > 1e-4


@pytest.mark.parametrize(("n", "p"), [(1, 0.3), (19, 0.5), (21, 0.5), (200, 0.93), (1e6, 3e-6), (1e6, 0.2)])
def test_binomial_variates(n, p):
    draws = np.array([binomial(key, float(n), p) for key in KEYS])
    spread = stats.binom.cdf(draws, n, p) - stats.binom.pmf(draws, n, p) * np.random.default_rng(1).random(
        len(draws)
    )
    assert stats.kstest(spread, "uniform").pvalue > 1e-4
