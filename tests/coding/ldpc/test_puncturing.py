import numpy as np

from coding.ldpc.code import puncturing_order
from coding.ldpc.matrix import ParityCheck


def test_a_staircase_is_thinned_evenly():
    staircase = np.eye(64, 63, dtype=int) + np.eye(64, 63, -1, dtype=int)
    order = puncturing_order(ParityCheck.from_array(staircase), np.arange(63))
    assert sorted(order) == list(range(63))
    for step in (2, 4, 8):
        assert sorted(order[64 - 64 // step :]) == list(range(step - 1, 63, step))


def test_the_neighbours_of_punctured_columns_go_last():
    matrix = ParityCheck.from_array(np.eye(5, 4, dtype=int) + np.eye(5, 4, -1, dtype=int), punctured=[3])
    assert puncturing_order(matrix, np.arange(3)).tolist() == [1, 0, 2]
