import pickle

import numpy as np
import pytest
import scipy.sparse

from _cachelink.errors import InputError
from coding.ldpc.matrix import ParityCheck

DENSE = np.array([[1, 0, 1, 1, 0], [0, 0, 0, 0, 0], [0, 1, 1, 0, 1]])


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asmatrix,
        np.asfortranarray,
        lambda dense: dense.astype(bool),
        lambda dense: dense.astype(float),
        scipy.sparse.csr_matrix,
        scipy.sparse.csc_array,
        scipy.sparse.coo_array,
        scipy.sparse.lil_matrix,
        scipy.sparse.dok_array,
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_every_form_gives_the_same_matrix(form):
    matrix = ParityCheck.from_array(form(DENSE))
    assert matrix.row_lists() == [[0, 2, 3], [], [1, 2, 4]]
    assert matrix.column_lists() == [[0], [2], [0, 2], [0], [2]]
    assert np.array_equal(matrix.to_sparse().toarray(), DENSE)


def test_stored_zeros_are_not_ones():
    stored = scipy.sparse.csr_array(([1, 0, 1], [2, 1, 0], [0, 3]), shape=(1, 3))
    assert ParityCheck.from_array(stored).row_lists() == [[0, 2]]
    assert stored.nnz == 3


def test_a_shift_moves_the_identity_to_the_right():
    eye, zero = np.eye(4, dtype=int), np.zeros((4, 4), int)
    expected = np.block([[np.roll(eye, 1, axis=1), zero, eye], [eye, np.roll(eye, 3, axis=1), zero]])
    assert np.array_equal(
        ParityCheck.from_shifts([[1, -1, 0], [4, 7, -1]], 4).to_sparse().toarray(), expected
    )


def test_syndrome_is_the_matrix_product():
    words = np.random.default_rng(0).integers(0, 2, (4, 6, 5))
    assert np.array_equal(ParityCheck.from_array(DENSE).syndrome(words), words @ DENSE.T % 2)


def test_equality_follows_the_contents():
    matrix = ParityCheck.from_array(DENSE, punctured=[3, 1])
    assert matrix.transmitted.tolist() == [0, 2, 4]
    assert {matrix} == {pickle.loads(pickle.dumps(matrix)), ParityCheck.from_array(DENSE, punctured=[1, 3])}
    assert matrix != ParityCheck.from_array(DENSE)
    assert matrix != ParityCheck.from_array(DENSE[::-1], punctured=[1, 3])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ParityCheck.from_array([[1, 2]]), r"not 2 at \[0, 1\]"),
        (lambda: ParityCheck.from_array([[1, np.nan]]), "not nan"),
        (lambda: ParityCheck.from_array([1, 0]), "two dimensions"),
        (lambda: ParityCheck.from_array([[1, 0], [1]]), "differ in length"),
        (lambda: ParityCheck.from_array("code.alist"), "must hold numbers"),
        (lambda: ParityCheck.from_array(np.zeros((0, 3))), "rows, not 0"),
        (lambda: ParityCheck.from_array(scipy.sparse.coo_array((10**9, 10**9))), "not 1,000,000,000"),
        (lambda: ParityCheck.from_array(scipy.sparse.coo_array(([1, 1], ([0, 0], [1, 1])))), "not 2"),
        (lambda: ParityCheck.from_array(DENSE, punctured=[5]), "column 5"),
        (lambda: ParityCheck.from_array(DENSE, punctured=[True, False]), "booleans"),
        (lambda: ParityCheck.from_array(DENSE, punctured=range(5)), "every column"),
        (lambda: ParityCheck.from_shifts([[0, -2]], 4), "not -2"),
        (lambda: ParityCheck.from_shifts([[0, 0.5]], 4), "not 0.5"),
        (lambda: ParityCheck.from_shifts([[0, 1]], 0), "lifting size"),
        (lambda: ParityCheck.from_shifts([[0, 1]], 10**12), "rows"),
        (lambda: ParityCheck.from_shifts(np.zeros((100, 100)), 10_000), "ones"),
        (lambda: ParityCheck.from_array(DENSE).syndrome([0, 1]), r"\[..., 5\]"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
