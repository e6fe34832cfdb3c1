"""The promises of `BinaryCode`, for every code that makes them."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from _cachelink.errors import InputError
from coding import DecoderSettings, MatrixCode, NrCode, ParityCheck, peg
from coding.ldpc.nr.graphs import base_matrix

BUILDERS = {
    "5G": NrCode,
    "regular": lambda settings: MatrixCode(peg(96, 48, 3), settings),
    "rank-deficient": lambda settings: MatrixCode(
        ParityCheck.from_shifts(np.outer(range(3), range(7)), 7), settings
    ),
    "punctured": lambda settings: MatrixCode(
        ParityCheck.from_shifts(base_matrix(2, 32)[:8, :18], 32, punctured=range(64)), settings
    ),
}
every_code = pytest.mark.parametrize("name", BUILDERS)


@cache
def build(name):
    return BUILDERS[name](DecoderSettings())


@st.composite
def batches(draw):
    """Random bits, also beyond each payload, with k, planned and sent."""
    size = st.integers(0, 40) | st.integers(0, 10_000)
    sizes = np.array(draw(st.lists(st.tuples(size, size, size), min_size=1, max_size=4))).T
    return np.random.default_rng(sizes).integers(0, 2, (sizes.shape[1], 10_000), dtype=np.uint8), *sizes


def within(lengths, rows):
    return np.arange(rows.shape[1]) < lengths[:, None]


@every_code
@given(batches())
def test_a_word_is_a_padded_prefix_and_independent_of_the_batch(name, batch):
    bits, k, planned, sent = batch
    words = build(name).encode(bits, k, planned, sent)
    assert words.shape == (len(k), sent.max())
    assert not words[~within(sent * (k > 0), words)].any()
    for f in range(len(k)):
        longer = build(name).encode(bits[[f], : k[f]], k[[f]], planned[[f]], 2 * sent[[f]] + 1)
        assert np.array_equal(words[f, : sent[f]], longer[0, : sent[f]])


@every_code
@given(batches())
def test_words_are_linear_and_repeat_their_sources(name, batch):
    (bits, *sizes), code = batch, build(name)
    words, sources = code.encode(bits, *sizes), code.sources(*sizes)
    others = np.roll(bits, 1)
    assert np.array_equal(words ^ code.encode(others, *sizes), code.encode(bits ^ others, *sizes))
    frame, position = np.nonzero(sources >= 0)
    assert np.array_equal(words[frame, position], bits[frame, sources[frame, position]])
    assert (sources < sizes[0][:, None]).all() and (position < sizes[2][frame]).all()


@every_code
@given(batches(), st.floats(0, 1.5), st.sampled_from([9.0, np.inf]))
def test_clean_words_decode_whatever_is_known(name, batch, share, certainty):
    (bits, k, _, extra), code = batch, build(name)
    sent, unknown = 2 * k + extra, np.minimum(share * k, k).astype(int)
    llrs = np.where(code.encode(bits, k, sent, sent), -certainty, certainty)
    llrs[~within(sent, llrs)] = np.nan
    known = bits ^ within(unknown, bits)  # wrong wherever it must not be read
    decoded = code.decode(llrs, k, sent, sent, unknown, known).bits
    assert np.array_equal(decoded, (bits * within(k, bits))[:, : k.max()])


@every_code
@given(batches())
def test_any_llrs_on_any_sizes_decode_as_they_would_alone(name, batch):
    (_, k, planned, sent), code = batch, build(name)
    k = k // 8
    llrs = np.random.default_rng(k).choice([0, 0.5, -3, np.inf, -np.inf], (len(k), sent.max()))
    decoded = code.decode(llrs, k, planned, sent, k, None)
    alone = code.decode(llrs[-1:], k[-1:], planned[-1:], sent[-1:], k[-1:], None)
    assert np.array_equal(decoded.bits[-1, : k[-1]], alone.bits[0])
    assert decoded.iterations[-1] == alone.iterations[0]
    assert not decoded.bits[~within(k, decoded.bits)].any()


def wrong_bits(code, k, n, ebn0_db, unknown, frames=300):
    random, sizes = np.random.default_rng(k + n), np.repeat([[k], [n], [n]], frames, axis=1)
    bits, mean = random.integers(0, 2, (frames, k), dtype=np.uint8), 4 * k / n * 10 ** (ebn0_db / 10)
    llrs = mean * (1 - 2.0 * code.encode(bits, *sizes)) + random.normal(0, np.sqrt(2 * mean), (frames, n))
    return code.decode(llrs, *sizes, np.full(frames, unknown), bits).bits != bits


@every_code
@pytest.mark.parametrize("n", [420, 600, 6000])
def test_punctured_plain_and_repeated_words_have_a_coding_gain(name, n):
    """Without a code, 51% of these frames would fail."""
    assert wrong_bits(build(name), 300, n, 6.0, 300).any(axis=1).mean() < 0.03


@every_code
def test_known_bits_rescue_a_weak_receiver(name):
    without, helped = (
        wrong_bits(build(name), 300, 600, 0.5, unknown)[:, :60].any(axis=1).mean() for unknown in (300, 60)
    )
    assert without > 0.6
    assert helped < without / 3


@every_code
def test_an_empty_batch(name):
    none, rows = np.zeros(0, np.int64), np.zeros((0, 0))
    assert build(name).encode(rows, none, none, none).shape == (0, 0)
    assert build(name).sources(none, none, none).shape == (0, 0)
    assert build(name).decode(rows, none, none, none, none, None).bits.shape == (0, 0)


@every_code
def test_arrays_that_are_too_short_are_refused(name):
    code, k, n = build(name), np.array([10]), np.array([30])
    for call, message in [
        (lambda: code.encode(np.zeros((1, 9)), k, n, n), "bits must have shape"),
        (lambda: code.encode(np.zeros((1, 10)), -k, n, n), "-10 bits"),
        (lambda: code.sources(k, n, np.array([30, 30])), "one number for each frame"),
        (lambda: code.decode(np.zeros((1, 29)), k, n, n, k, None), "LLRs must have shape"),
        (lambda: code.decode(np.zeros((1, 30)), k, n, n, k - 1, None), "known bits must have shape"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_names_tell_codes_and_decoders_apart():
    settings = DecoderSettings(), DecoderSettings(), DecoderSettings(iterations=7)
    names = {str(builder(each)) for builder in BUILDERS.values() for each in settings}
    assert len(names) == 2 * len(BUILDERS)


@every_code
def test_one_frame_takes_plain_numbers_and_only_its_own_bits_are_checked(name):
    code, bits = build(name), np.r_[np.arange(20) % 3 % 2, -1, -1]
    word = code.encode(bits, 20.0, 60)
    assert np.array_equal(word, code.encode([bits[:20]], [20], [60], [60])[0])
    assert np.array_equal(code.sources(20, 60), code.sources([20], [60], [60])[0])
    assert np.array_equal(code.decode(4 - 8.0 * word, 20).bits, bits[:20])
    known = np.where(np.arange(20) < 5, -1, bits[:20])
    assert np.array_equal(code.decode(4 - 8.0 * word, 20, unknown=5, known=known).bits, bits[:20])
    with pytest.raises(InputError, match=r"not -1 at \[20\]"):
        code.encode(bits, 21, 60)
    with pytest.raises(InputError, match=r"known bits .* not -1 at \[4\]"):
        code.decode(4 - 8.0 * word, 20, unknown=4, known=known)
