import numpy as np
import pytest

from phy import beams


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def test_precoders_are_the_pseudo_inverse_and_its_two_neighbours():
    h = gaussian(1, 20, 3, 5) * [[1e-4], [1], [1e4]]
    inverse = beams.unit_norm(np.linalg.pinv(h))
    assert beams.unit_norm(beams.zero_forcing(h, 1.0)) == pytest.approx(inverse, abs=1e-6)
    h = gaussian(2, 20, 3, 5)
    adjoint = h.conj().swapaxes(1, 2)
    assert beams.regularised(h, 4.0) == pytest.approx(np.linalg.solve(adjoint @ h + np.eye(5) / 4, adjoint))
    own = np.diagonal(h @ beams.unit_norm(beams.matched(h, 1.0)), axis1=1, axis2=2)
    assert own == pytest.approx(np.linalg.norm(h, axis=2))


@pytest.mark.parametrize("precoder", [beams.zero_forcing, beams.matched, beams.regularised])
def test_equal_and_unknown_channels_still_get_beams(precoder):
    h = np.array([[[1, 1j], [1, 1j]], [[0, 0], [1, 0]], [[0, 0], [0, 0]]])
    assert np.linalg.norm(beams.unit_norm(precoder(h, 1e10)), axis=1) == pytest.approx(1)


@pytest.mark.parametrize("weakest", [False, True])
@pytest.mark.parametrize(("users", "antennas", "power"), [(2, 3, 10), (4, 2, 0.3), (6, 3, 100), (12, 2, 10)])
def test_the_common_beam_is_as_good_as_the_best_of_many(users, antennas, power, weakest):
    h, weights = gaussian(3, 40, users, antennas), np.random.default_rng(4).uniform(0.2, 1, (40, users))
    weights[::5, 0] = 0

    def rates(candidates):
        each = np.log1p(power * abs(h @ candidates) ** 2)
        if weakest:
            return np.where(weights[..., None] > 0, each, np.inf).min(axis=1).max(axis=1)
        return (weights[..., None] * each).sum(axis=1).max(axis=1)

    found = beams.common_beam(h, power, weights, weakest=weakest)
    assert np.linalg.norm(found, axis=1) == pytest.approx(1)
    assert (
        rates(found[..., None]).mean() > 0.99 * rates(beams.unit_norm(gaussian(5, 1, antennas, 4096))).mean()
    )
