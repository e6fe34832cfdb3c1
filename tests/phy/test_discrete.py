import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from _cachelink.errors import InputError
from phy import discrete
from phy.discrete import DiscreteChannel, binary_symmetric, erasure, mutual_information, optimal_input


def bsc(p):
    return [[1 - p, p, 0], [p, 1 - p, 0]]


def bec(e):
    return [[1 - e, 0, e], [0, 1 - e, e]]


def entropy(p):
    return -p * np.log2(p) - (1 - p) * np.log2(1 - p)


def mirrored(one, other):
    return DiscreteChannel([0.5, 0.5], [[one, other], [other, one]])


def test_ready_made_channels_have_the_closed_form_quality():
    channel = binary_symmetric(3, [0.1, 0.3], [0.25, 0.75])
    assert channel.transitions.shape == (8, 3, 2, 2)
    assert channel.probabilities[1] == pytest.approx(0.25 * 0.25 * 0.75)
    assert channel.quality[1] == pytest.approx(1 - entropy(np.array([0.1, 0.1, 0.3])))
    assert erasure(2, [0.2, 1.0]).quality[2] == pytest.approx([0, 0.8])
    assert np.array_equal(channel.matrices[channel.matrix_index], channel.transitions)


def test_equivalent_users_have_exactly_equal_quality():
    quality = binary_symmetric(2, [0.1, 0.9]).quality
    assert np.all(quality == quality[0, 0])


def test_a_bsc_is_degraded_from_a_bec_up_to_twice_its_crossover():
    assert mirrored(bec(0.2), bsc(0.1)).quality[0, 0] == pytest.approx(0.8)
    # Still more capable, but no longer degraded.
    with pytest.raises(InputError, match=r"not stochastically degraded: in state 1.*user 1.*user 2"):
        mirrored(bec(0.201), bsc(0.1))


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_the_test_for_two_inputs_agrees_with_the_linear_programme(seed, outputs):
    rng = np.random.default_rng(seed)
    strong = rng.dirichlet(np.full(outputs, 0.5), 2)
    weak = rng.dirichlet(np.full(outputs, 3.0), 2)
    assert discrete._degrades(strong, weak) == (discrete._simulation_error(strong, weak) < 1e-6)


def test_larger_alphabets():
    rng = np.random.default_rng(1)
    strong = rng.dirichlet(np.ones(5), 3)
    quality = mirrored(strong @ rng.dirichlet(np.ones(5), 5), strong).quality
    assert quality[0, 0] < quality[0, 1]
    with pytest.raises(InputError, match="not stochastically degraded"):
        mirrored([[1, 0], [1, 0], [0, 1]], [[1, 0], [0, 1], [0, 1]])


def test_symmetry_needs_every_permutation():
    a, b, c = bec(0.1), bec(0.2), bec(0.3)
    with pytest.raises(InputError, match=r"not symmetric: state 1 .* users 1 and 2 exchanged never occurs"):
        DiscreteChannel([1 / 3] * 3, [[a, b, c], [b, c, a], [c, a, b]])
    with pytest.raises(InputError, match=r"state 2 has probability 0.6.*users 1 and 2.*probability 0.4"):
        DiscreteChannel([0.4, 0.6], [[a, b], [b, a]])
    with pytest.raises(InputError, match="users 2 and 3"):
        DiscreteChannel([1], [[a, a, b]])
    assert DiscreteChannel([0.2, 0.5, 0.3], [[a, b], [b, a], [a, b]]).users == 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: DiscreteChannel([1], [[bec(0.1), [[1, 0, 0], [0.5, 0.4, 0]]]]),
            "user 2, row 2. sum to 0.9,",
        ),
        (lambda: DiscreteChannel([1], [[[[np.nan, 1]]]]), "column 1.: nan is not between"),
        (lambda: DiscreteChannel([0.5], [[bec(0.1)]]), "state probabilities sum to 0.5"),
        (lambda: DiscreteChannel([0.5, 0.5], [[bec(0.1)]]), "2 state probabilities for 1 states"),
        (lambda: DiscreteChannel([1], [[bec(0.1), [[1, 0], [0, 1]]]]), "equal lengths"),
        (lambda: DiscreteChannel([1], bec(0.1)), "need the shape"),
        (lambda: DiscreteChannel([], []), "need the shape"),
        (lambda: DiscreteChannel([1], [[[[0.0] * 64] * 32] * 64] * 60_000), "transition probabilities; the"),
        (lambda: DiscreteChannel([1], [[np.eye(33)]]), "33 input letters"),
        (lambda: erasure(64, [0.1, 0.2]), r"2\^64 states"),
        (lambda: erasure(10**9, [0.1]), "the limit is"),
        (lambda: erasure(0, [0.1]), "at least 1 user"),
        (lambda: erasure(2, []), "levels, not 0"),
        (lambda: erasure(2, [0.1, 1.5]), "level 2.: 1.5"),
        (lambda: binary_symmetric(2, [0.1, 0.2], [1]), "1 level probabilities for 2 levels"),
    ],
)
def test_bad_channels_are_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("p", [0.01, 0.5, 0.999])
def test_the_z_channel_reaches_its_capacity(p):
    group = np.array([[[1, 0], [0, 1]], [[1, 0], [p, 1 - p]]])
    law = optimal_input(group, weakest=True)
    capacity = np.log2(1 + (1 - p) * p ** (p / (1 - p)))
    assert mutual_information(group, law)[1] == pytest.approx(capacity, abs=2e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_law_for_the_sum_matches_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    strong = rng.dirichlet(np.ones(3), 5)
    group = np.array([strong, strong @ rng.dirichlet(np.full(3, 0.3), 3)])
    best = minimize(
        lambda law: -mutual_information(group, law / law.sum()).sum(), np.ones(5), bounds=[(1e-12, 5)] * 5
    )
    reached = mutual_information(group, optimal_input(group)).sum()
    assert -best.fun - 1e-7 <= reached <= -best.fun + 1e-4
