import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from _cachelink.errors import InputError
from coding.ldpc.peg import peg


def short_cycles(matrix):
    """The number of cycles of 4 edges and, if there are none, of 6."""
    dense = matrix.to_sparse().toarray().astype(float)
    shared = dense @ dense.T
    np.fill_diagonal(shared, 0)
    weights = dense.sum(axis=0)
    triangles = np.trace(shared @ shared @ shared) / 6
    return (shared * (shared - 1)).sum() / 4, triangles - (weights * (weights - 1) * (weights - 2) / 6).sum()


@pytest.mark.parametrize("seed", range(3))
def test_girth_8_at_the_size_of_hu_eleftheriou_and_arnold(seed):
    matrix = peg(1008, 504, 3, seed=seed)
    assert set(np.diff(matrix.first)) == {6}
    assert short_cycles(matrix) == (0, 0)


def test_an_irregular_code():
    matrix = peg(1000, 500, {2: 0.5, 10: 0.2, 3: 0.3})
    assert list(map(len, matrix.column_lists())) == [10] * 200 + [3] * 300 + [2] * 500
    assert short_cycles(matrix)[0] == 0


@given(st.integers(1, 8), st.lists(st.integers(1, 8), min_size=9, max_size=20), st.integers(0, 2**64 - 1))
def test_any_weights_are_met_with_level_rows(rows, weights, seed):
    weights = np.minimum(weights, rows)
    dense = peg(len(weights), rows, weights, seed=seed).to_sparse().toarray()
    assert dense.max() == 1
    assert np.array_equal(dense.sum(axis=0), weights)
    assert np.ptp(dense.sum(axis=1).astype(int)) <= 1


def test_the_seed_decides():
    assert peg(96, 48, 3, seed=1) == peg(96, 48, 3, seed=1) != peg(96, 48, 3, seed=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((48, 96, 3), "more columns than rows"),
        ((96.5, 48, 3), "columns must be a whole number"),
        ((10**9, 48, 3), "columns, not 1,000,000,000"),
        ((10**6, 48, 40), "ones"),
        ((96, 48, 0), "not 0"),
        ((96, 48, 49), "not 49"),
        ((96, 48, [2, 3]), "one number or 96"),
        ((96, 48, {2: 0.5, 3: 0.3}), "add up to 1"),
        ((96, 48, {2: float("nan")}), "add up to 1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        peg(*arguments)
