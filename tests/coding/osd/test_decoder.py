import itertools

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.stats import fisher_exact

from coding import Decoder, DecoderSettings, Encoder, MatrixCode, NrCode, ParityCheck, peg
from coding.ldpc.nr.standard import StandardCode
from coding.osd import decoder as osd
from coding.osd import textbook
from coding.tanner import Graphs


def generator(matrix):
    return Encoder(matrix, message_first=False).generator_matrix()


def all_messages(k):
    return np.array(list(itertools.product((0, 1), repeat=k)), np.uint8)


def through_awgn(words, mean, seed=1):
    return np.float32(np.random.default_rng(seed).normal(mean * (1 - 2.0 * words), np.sqrt(2 * mean)))


def random_bits(*shape):
    return np.random.default_rng(shape).integers(0, 2, shape, dtype=np.uint8)


def golay():
    """The extended Golay code is its own dual: the shifts of its generator polynomial, and a parity bit."""
    polynomial = np.r_[1, 0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1, np.zeros(11, int)]
    return ParityCheck.from_array(np.c_[toeplitz(np.r_[1, np.zeros(11, int)], polynomial), np.ones(12, int)])


@pytest.mark.parametrize(
    ("n", "rows", "order"),
    [(30, 12, 0), (70, 30, 1), (90, 50, 2), (60, 40, 3), (200, 182, 3), (30, 16, 4), (24, 12, 6)],
)
def test_the_kernel_matches_the_textbook(n, rows, order):
    """So the bound rules out no better word. The guide is noisy, and disagrees with the channel at times."""
    random = np.random.default_rng(n)
    checks = random.random((rows, n)) < 0.3
    matrix = ParityCheck.from_array(np.r_[checks, checks[:1] ^ checks[1:2]])
    llrs = through_awgn(random_bits(40, len(generator(matrix))) @ generator(matrix) % 2, 1.0)
    llrs *= random.choice(np.float32([0.1, 1, 1, 5]), llrs.shape)
    guide = llrs + random.normal(size=llrs.shape)
    guide = np.float32(np.sign(guide) * (1 + np.abs(guide).argsort().argsort()))
    shapes = np.repeat([[0], [0], [0], [matrix.rows], [n], [1]], len(llrs), axis=1)
    graphs = Graphs(np.array(matrix.first), np.array(matrix.indices), np.zeros_like(matrix.indices), shapes)
    bits, solved = np.zeros(llrs.shape, np.uint8), np.zeros(len(llrs), bool)
    assert not osd.decode(graphs, order, llrs, guide, bits, solved).any()
    assert solved.all()
    expected = [textbook.decode(generator(matrix), *frame, order) for frame in zip(llrs, guide, strict=True)]
    np.testing.assert_array_equal(bits, expected)


@pytest.mark.parametrize("iterations", [0, 100])
def test_the_full_order_is_exhaustive_maximum_likelihood(iterations):
    words = all_messages(12) @ generator(golay()) % 2
    assert np.bincount(words.sum(axis=1, dtype=int))[[0, 8, 12]].tolist() == [1, 759, 2576]
    llrs = through_awgn(words[::7], 2.0)
    decisions = Decoder(golay(), DecoderSettings(iterations=iterations, osd_order=12)).decode(llrs)
    np.testing.assert_array_equal(decisions.bits, words[np.argmin(llrs @ words.T, axis=1)])
    assert decisions.solved.all()
    assert not decisions.osd_skipped.any()


def test_the_full_order_is_maximum_likelihood_also_where_belief_propagation_soon_finds_another_word():
    code, bits = NrCode(DecoderSettings(osd_order=9)), random_bits(4000, 9)
    llrs = through_awgn(code.encode(bits, 9, 100), 0.5)
    best = np.argmin(llrs @ code.encode(all_messages(9), 9, 100).T, axis=1)
    np.testing.assert_array_equal(code.decode(llrs, 9).bits, all_messages(9)[best])


def test_a_known_bit_of_infinite_llr_does_not_shield_a_wrong_word_of_belief_propagation():
    matrix = peg(30, 24, 2)
    words = all_messages(len(generator(matrix))) @ generator(matrix) % 2
    known = words.any(axis=0).argmax()
    words = words[words[:, known] == 1]
    llrs = through_awgn(words[np.arange(4000) % len(words)], 0.8)
    best = words[np.argmin(llrs @ words.T, axis=1)]
    llrs[:, known] = -np.inf
    alone, both = (Decoder(matrix, DecoderSettings(osd_order=each)).decode(llrs) for each in (None, 6))
    assert (alone.solved & (alone.bits != best).any(axis=1)).sum() > 3
    np.testing.assert_array_equal(both.bits, best)


@pytest.mark.parametrize("family", [NrCode, lambda settings: MatrixCode(peg(96, 48, 3), settings)])
@pytest.mark.parametrize(
    ("k", "n", "unknown"), [(9, 30, 9), (40, 70, 8), (5, 400, 5), (2, 9, 2), (45, 40, 7)]
)
def test_the_search_is_within_the_subcodebook(family, k, n, unknown):
    code, bits = family(DecoderSettings(iterations=0, osd_order=9)), random_bits(60, k)
    llrs = through_awgn(code.encode(bits, k, n), 3 * unknown / n)
    decoded = code.decode(llrs, k, unknown=unknown, known=bits * (np.arange(k) >= unknown)).bits
    assert (decoded != bits).any()
    for frame, sent, found in zip(llrs, bits, decoded, strict=True):
        candidates = np.c_[all_messages(unknown), np.tile(sent[unknown:], (2**unknown, 1))]
        assert np.array_equal(found[unknown:], sent[unknown:])
        assert code.encode(found, k, n) @ frame == pytest.approx(
            min(code.encode(candidates, k, n) @ frame), abs=1e-4
        )


# The Kaiserslautern database of ML results, and the tutorial of Sionna 1.2.1 for OSD of order 4.
@pytest.mark.parametrize(
    ("name", "order", "ebn0_db", "errors", "frames"),
    [
        ("golay", 3, 2.0, 200, 4090),
        ("golay", 3, 3.0, 200, 17_958),
        ("5G", 4, 1.0, 1003, 8032),
        ("5G", 4, 1.5, 1000, 23_456),
    ],
)
def test_published_error_rates(name, order, ebn0_db, errors, frames):
    """At a level of 1% for all four. A loss of 0.3 dB raises each error rate by over 40%, and fails."""
    settings = DecoderSettings(iterations=0, osd_order=order)
    if name == "golay":
        sent = words = random_bits(30_000, 12) @ generator(golay()) % 2
        decode = Decoder(golay(), settings).decode
    else:
        code, sent = StandardCode(64, 128, settings), random_bits(4000, 64)
        words, decode = code.encode(sent), code.decode
    ours = np.count_nonzero((decode(through_awgn(words, 2 * 10 ** (ebn0_db / 10))).bits != sent).any(axis=1))
    assert fisher_exact([[ours, len(sent) - ours], [errors, frames - errors]]).pvalue > 0.0025


def test_osd_mends_many_failures_of_belief_propagation_and_gains_from_its_reliabilities():
    bits = random_bits(1500, 130)
    llrs = through_awgn(NrCode().encode(bits, 130, 260), 2 * 10**0.15)
    alone, plain, both = (
        (NrCode(settings).decode(llrs, 130).bits != bits).any(axis=1)
        for settings in (None, DecoderSettings(iterations=0, osd_order=2), DecoderSettings(osd_order=2))
    )
    assert both.sum() < 0.6 * alone.sum()
    assert both.sum() < 0.3 * plain.sum()


@pytest.mark.parametrize("family", [NrCode, lambda settings: MatrixCode(peg(504, 252, 3), settings)])
def test_a_word_that_is_too_long_gets_belief_propagation_alone_and_a_flag(family):
    k, unknown = np.array([168, 169, 200, 0, 9000]), np.array([168, 169, 100, 0, 9000])
    bits, code = random_bits(5, 9000), family(DecoderSettings(osd_order=4))
    llrs = through_awgn(code.encode(bits, k, 2 * k), 0.7)
    decoded, alone = (each.decode(llrs, k, 2 * k, 2 * k, unknown, bits) for each in (code, family(None)))
    assert decoded.osd_skipped.tolist() == [False, True, False, False, True]
    assert alone.osd_skipped is None
    assert (decoded.bits == alone.bits).all(axis=1).tolist() == [False, True, False, True, True]


@pytest.mark.parametrize("family", [NrCode, lambda settings: MatrixCode(peg(1000, 800, 3), settings)])
def test_many_parity_bits_make_a_word_too_long(family):
    """At order 3, 200 bits have 1,333,501 patterns. With 2^28, that allows 256 + 201 parity bits."""
    n = np.array([400, 657, 658, 1000])
    llrs = 4 - 8.0 * family(None).encode(random_bits(4, 200), 200, n)
    skipped = family(DecoderSettings(osd_order=3)).decode(llrs, 200, n).osd_skipped
    assert skipped.tolist() == [False, False, True, True]


def test_erasures_are_solved_and_contradictions_are_not():
    words, decoder = (
        random_bits(50, 12) @ generator(golay()) % 2,
        Decoder(golay(), DecoderSettings(osd_order=0)),
    )
    certain = np.where(words, -np.inf, np.inf)
    erased = np.random.default_rng(1).random(words.shape).argsort() < 7  # below the distance of 8
    np.testing.assert_array_equal(decoder.decode(np.where(erased, np.nan, certain)).bits, words)
    assert not decoder.decode(certain * np.r_[-1, np.ones(23)]).solved.any()


def test_a_frame_does_not_depend_on_its_batch():
    k, code = np.arange(10, 130, 4), NrCode(DecoderSettings(osd_order=2))
    llrs = through_awgn(code.encode(random_bits(len(k), 130), k, 2 * k), 1.5)
    together = code.decode(llrs, k, 2 * k).bits
    for frame, size, bits in zip(llrs, k, together, strict=True):
        np.testing.assert_array_equal(code.decode(frame[: 2 * size], size).bits, bits[:size])
