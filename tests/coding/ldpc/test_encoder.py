import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from _cachelink.errors import InputError
from coding.ldpc import elimination
from coding.ldpc.encoder import Encoder
from coding.ldpc.files import load_matrix
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.peg import peg

pytestmark = pytest.mark.filterwarnings("ignore:the message is not the first")


def check_words(encoder, frames):
    messages = np.random.default_rng(frames).integers(0, 2, (frames, encoder.k), dtype=np.uint8)
    words = encoder.encode(messages)
    assert words.max() <= 1
    assert not (encoder.matrix.to_sparse() @ words.T % 2).any()
    assert np.array_equal(words[:, encoder.information], messages)


def all_words(length):
    return np.array(list(itertools.product((0, 1), repeat=length)))


@settings(max_examples=150)
@given(arrays(bool, st.tuples(st.integers(1, 9), st.integers(1, 9)), fill=st.nothing()))
def test_the_encoder_spans_exactly_the_null_space(dense):
    words = all_words(dense.shape[1])
    code = words[~(words @ dense.T % 2).any(axis=1)]
    if len(code) == 1:
        with pytest.raises(InputError, match="no information"):
            Encoder(ParityCheck.from_array(dense))
    else:
        encoder = Encoder(ParityCheck.from_array(dense))
        assert sorted(encoder.encode(all_words(encoder.k)).tolist()) == code.tolist()
        assert sorted((all_words(encoder.k) @ encoder.generator_matrix() % 2).tolist()) == code.tolist()
        possible = len(np.unique(code[:, : encoder.k], axis=0)) == len(code)
        assert (encoder.information[-1] == encoder.k - 1) == possible


@pytest.mark.parametrize("frames", [1, 7, 64, 65, 200])
def test_any_number_of_frames(frames):
    check_words(Encoder(peg(600, 300, 3)), frames)


def test_the_rank_of_an_array_code():
    """An array code with j block rows of prime size p has rank jp - j + 1 (Fan, 2000)."""
    encoder = Encoder(ParityCheck.from_shifts(np.outer(range(5), range(47)), 47))
    assert encoder.k == 47 * 47 - (5 * 47 - 5 + 1)
    check_words(encoder, 9)


def test_a_matrix_that_is_systematic_at_neither_end():
    encoder = Encoder(ParityCheck.from_array([[1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1]]))
    assert (encoder.information // 2).tolist() == [0, 1, 2]
    check_words(encoder, 20)


def test_a_dense_gap_of_several_words():
    dense = np.random.default_rng(1).integers(0, 2, (200, 500))
    encoder = Encoder(ParityCheck.from_array(np.vstack((dense, dense[:30] ^ dense[30:60]))))
    assert encoder.k == 300
    check_words(encoder, 10)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_code_of_the_size_of_dvb_s2(shuffled):
    """Rate 1/2: 12,960 columns of weight 8, 19,440 of weight 3 and a staircase."""
    random, half = np.random.default_rng(2), 32_400
    column = np.repeat(np.arange(2 * half), np.repeat([8, 3, 2], [12_960, 19_440, half]))[:-1]
    row = np.concatenate((random.integers(0, half, 162_000), np.arange(1, 2 * half) // 2))
    if shuffled:
        row, column = random.permutation(half)[row], random.permutation(2 * half)[column]
    matrix = ParityCheck.from_ones((half, 2 * half), *divmod(np.unique(row * 2 * half + column), 2 * half))
    encoder = Encoder(matrix, message_first=not shuffled)
    assert encoder.k == half
    assert encoder.elimination.inverse.size == 0  # nothing is dense
    check_words(encoder, 3)


@pytest.mark.parametrize(
    ("name", "k", "message_first"),
    [
        ("10GBPS-ETHERNET_1723_2048.alist", 1723, False),
        ("AR4JA_4096_8192.qc", 4096, True),
        ("CCSDS_64_128.alist", 64, True),
        ("DEBUG_6_3.alist", 3, False),
        ("MACKAY_504_1008.alist", 504, False),
        ("WIFI_540_648.alist", 540, True),
        ("WIMAX_1152_2304.qc", 1152, True),
        ("WIMAX_288_576.alist", 288, True),
    ],
)
def test_published_matrices(reference, name, k, message_first):
    encoder = Encoder(load_matrix(reference / "matrices" / name))
    assert encoder.k == k
    assert (encoder.information[-1] == k - 1) == message_first
    check_words(encoder, 70)


def test_too_large_a_gap_is_refused(monkeypatch):
    monkeypatch.setattr(elimination, "MAX_GAP", 5)
    with pytest.raises(InputError, match="remain after sparse elimination; the limit is 5"):
        Encoder(peg(600, 300, 3))


@pytest.mark.parametrize("bits", [[1], [0, 2], [0, 256], [0.5, 1], np.array([0, 2], np.uint8)])
def test_bad_messages_are_refused(bits):
    with pytest.raises(InputError, match="messages"):
        Encoder(ParityCheck.from_array([[1, 1, 1]])).encode(bits)


def test_a_large_gap_still_puts_the_message_first():
    shifts = [
        [-1, 676, 532, 953, -1, 212, 622, 645],
        [253, -1, 499, 759, 299, -1, 669, 223],
        [397, 849, -1, 673, 4, 699, -1, 839],
        [935, 438, 979, -1, 333, 899, 393, -1],
    ]
    encoder = Encoder(ParityCheck.from_shifts(shifts, 1024))
    assert len(encoder.elimination.gap_rows) > 512
    assert encoder.information.tolist() == list(range(4096))
    check_words(encoder, 3)


def test_a_message_that_cannot_come_first_warns_unless_that_is_accepted():
    matrix = [[1, 1, 0, 0], [0, 0, 1, 1]]
    with pytest.warns(UserWarning, match="not the first 2 bits .* last 2 columns are linearly dependent"):
        Encoder(matrix)
    with warnings.catch_warnings(action="error"):
        check_words(Encoder(matrix, message_first=False), 4)


def test_too_large_a_generator_matrix_is_refused(monkeypatch):
    monkeypatch.setattr("coding.ldpc.encoder.MAX_GENERATOR_BYTES", 5)
    with pytest.raises(InputError, match="2 × 3 entries"):
        Encoder([[1, 1, 1]]).generator_matrix()
