import numpy as np
import pytest

from coding import Encoder, MatrixCode, ParityCheck, peg
from coding.ldpc import code as module
from coding.ldpc.nr.graphs import base_matrix


@pytest.mark.parametrize(
    "matrix", [peg(96, 48, 3), ParityCheck.from_shifts(base_matrix(2, 8)[:8, :18], 8, punctured=range(16))]
)
def test_at_its_own_size_it_sends_the_matrix_s_transmitted_columns(matrix):
    """Both generators have the same columns, up to the order of the message bits and of the coded bits."""
    encoder, code = Encoder(matrix), MatrixCode(matrix)
    eye = np.eye(encoder.k, dtype=np.uint8)
    sizes = np.repeat([[encoder.k], [len(matrix.transmitted)], [len(matrix.transmitted)]], encoder.k, axis=1)
    weights = np.bincount(matrix.indices)[encoder.information]
    expected = encoder.encode(eye[np.argsort(-weights, kind="stable")])[:, matrix.transmitted]
    assert sorted(code.encode(eye, *sizes).T.tolist()) == sorted(expected.T.tolist())


def test_segments_take_the_bits_in_turn():
    code = MatrixCode(peg(96, 48, 3))
    bits = np.random.default_rng(0).integers(0, 2, (40, 3), dtype=np.uint8)
    whole = code.encode(bits.reshape(1, -1), *np.array([[120], [240], [600]]))
    parts = code.encode(bits.T, *np.repeat([[40], [80], [200]], 3, axis=1))
    assert np.array_equal(whole.reshape(200, 3).T, parts)


def test_chunks_do_not_change_the_result(monkeypatch):
    code, random = MatrixCode(peg(96, 48, 3)), np.random.default_rng(0)
    k, n = random.integers(0, 200, (2, 30))
    bits, llrs = random.integers(0, 2, (30, 200)), random.normal(size=(30, 200))

    def results():
        decoded = code.decode(llrs, k, n, n, k // 2, bits)
        return code.encode(bits, k, n, n).tolist(), decoded.bits.tolist(), decoded.iterations.tolist()

    expected = results()
    monkeypatch.setattr(module, "_CHUNK_BITS", 300)
    assert results() == expected
