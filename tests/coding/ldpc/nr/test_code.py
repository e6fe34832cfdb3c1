import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coding.ldpc.bp.decoder import Decoder
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.nr import encoding
from coding.ldpc.nr.code import NrCode
from coding.ldpc.nr.decoding import NrBatch
from coding.ldpc.nr.graphs import INFORMATION_COLUMNS, LIFTING_SIZES, ROWS, base_matrix
from coding.ldpc.nr.layout import Layout, link_layout


def random_bits(*shape):
    return np.random.default_rng(shape).integers(0, 2, shape, dtype=np.uint8)


def sent_columns(layout):
    """The plain twin of bit selection: the column of the lifted matrix behind each bit of one frame."""
    k, sent, graph, lifting, segments, _, start, restart = (int(values[0]) for values in layout)
    width = segments * lifting
    buffer = [*range(k), *(INFORMATION_COLUMNS[graph] * width + np.arange(ROWS[graph] * width))]
    return np.array((buffer[start:] + buffer[restart:] * (sent // len(buffer[restart:]) + 1))[:sent])


def test_the_lifting_sizes_of_table_5_3_2_1():
    steps = [(2, 16, 1), (16, 32, 2), (32, 64, 4), (64, 128, 8), (128, 256, 16), (256, 385, 32)]
    assert LIFTING_SIZES.tolist() == [size for step in steps for size in range(*step)]


@pytest.mark.parametrize(("graph", "circulants"), [(1, 316), (2, 197)])
def test_words_satisfy_every_check_at_every_lifting_size(graph, circulants):
    for lifting in LIFTING_SIZES:
        shifts = base_matrix(graph, lifting)
        assert np.count_nonzero(shifts >= 0) == circulants
        matrix = ParityCheck.from_shifts(shifts, lifting)
        k = matrix.columns - matrix.rows
        layout = Layout(*np.array([[k, matrix.columns, graph, lifting, 1, ROWS[graph], 0, 0]]).T.copy())
        bits = random_bits(1, k)
        word = encoding.encode(layout, bits, np.zeros(1, np.int64))
        assert np.array_equal(word[:, :k], bits)
        assert not matrix.syndrome(word).any()


@pytest.mark.parametrize(("k", "planned"), [(3, 8), (333, 500), (4001, 20_000), (20_000, 24_000)])
def test_segments_take_the_bits_in_turn_and_are_5g_words(k, planned):
    sizes = np.array([[k], [planned], [20 * k + 500]])
    layout, bits = link_layout(*sizes), random_bits(1, k)
    matrix = ParityCheck.from_shifts(base_matrix(layout.graph[0], layout.lifting[0]), layout.lifting[0])
    columns, word = sent_columns(layout), NrCode().encode(bits, *sizes)[0]
    whole = np.zeros(matrix.columns * layout.segments[0], np.uint8)
    whole[:k] = bits[0]
    whole[columns[columns >= k]] = word[columns >= k]
    assert np.array_equal(whole[columns], word)
    assert not matrix.syndrome(whole.reshape(matrix.columns, -1).T).any()


@given(st.integers(40, 900), st.floats(0.08, 0.85), st.floats(0.1, 1))
def test_decoding_equals_that_of_the_whole_matrix_with_pinned_bits(k, rate, share):
    """Dropping rows and columns from the graph must not change the outcome where decoding is easy."""
    sent, unknown = int(k / rate), int(k * share)
    sizes = np.array([[k], [sent], [sent]])
    layout, bits, code = link_layout(*sizes), random_bits(1, k), NrCode()
    mean = 14 * rate
    noise = np.random.default_rng(k).normal(0, np.sqrt(2 * mean), sent)
    llrs = mean * (1 - 2.0 * code.encode(bits, *sizes)) + noise
    matrix = ParityCheck.from_shifts(base_matrix(layout.graph[0], layout.lifting[0]), layout.lifting[0])
    whole = np.bincount(sent_columns(layout), llrs[0], matrix.columns)
    whole[k : matrix.columns - matrix.rows] = np.inf
    whole[unknown:k] = np.where(bits[0, unknown:], -np.inf, np.inf)
    if np.array_equal(Decoder(matrix).decode(whole).bits[:k], bits[0]):
        assert np.array_equal(code.decode(llrs, *sizes, np.array([unknown]), bits).bits, bits)


def test_two_million_bits():
    code, k, n = NrCode(), np.array([2_000_003]), np.array([3_000_000])
    bits = random_bits(1, k[0])
    llrs = np.where(code.encode(bits, k, n, n), np.float32(-4), np.float32(4))
    llrs[:, 100_000:400_000] = 0  # a deep fade, which no segment could survive alone
    assert np.array_equal(code.decode(llrs, k, n, n, k, None).bits, bits)


def test_every_size_decodes_without_noise_at_rates_up_to_1():
    """With too few parity bits, belief propagation could never recover the punctured columns."""
    code, rates = NrCode(), np.array([1, 0.94, 0.92, 0.91, 0.83, 0.79, 0.78, 0.7])
    for size in [*range(1, 250), *range(250, 9000, 211)]:
        k, n, bits = np.full(len(rates), size), np.ceil(size / rates), random_bits(len(rates), size)
        llrs = 30 - 60.0 * code.encode(bits, k, n, n)
        assert np.array_equal(code.decode(llrs, k, n, n, k, None).bits, bits)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_a_mixed_batch_decodes_as_the_lifted_matrices_do(schedule):
    """Each Z has its own plan: a shuffle, a part of a vector, or several vectors."""
    settings = DecoderSettings(schedule=schedule, iterations=8)
    k = np.r_[np.arange(18, 200, 6), np.arange(200, 1500, 100)]
    sent = k * np.resize([2, 3, 2, 4], len(k))
    layout, mean = link_layout(k, sent, sent), 5.5 * (k / sent)[:, None]
    llrs = np.random.default_rng(1).normal(mean, np.sqrt(2 * mean), (len(k), sent.max()))
    decoded = NrCode(settings).decode(llrs, k, sent)
    assert 5 < np.count_nonzero(decoded.iterations < 8) < len(k) - 5
    for f in range(len(k)):
        one = Layout(*(sizes[[f]] for sizes in layout))
        graph, lifting, rows = one.graph[0], one.lifting[0], one.rows[0]
        information, used = INFORMATION_COLUMNS[graph], -(-k[f] // lifting)
        blocks = np.r_[:used, information : information + rows]
        whole = np.zeros((ROWS[graph] + information) * lifting, np.float32)
        np.add.at(whole, sent_columns(one), np.float32(llrs[f, : sent[f]]))
        whole[k[f] : information * lifting] = np.inf
        matrix = ParityCheck.from_shifts(base_matrix(graph, lifting)[:rows, blocks], lifting)
        expected = Decoder(matrix, settings).decode(whole.reshape(-1, lifting)[blocks].ravel())
        assert decoded.iterations[f] == expected.iterations
        assert np.array_equal(decoded.bits[f, : k[f]], expected.bits[: k[f]])


@pytest.mark.parametrize("k", [5, 17, 29, 41, 60, 95, 100])
def test_short_frames_side_by_side_decode_as_each_does_alone(k):
    """Up to 16 of them share a vector, and they stop after different numbers of iterations."""
    rng, settings, count = np.random.default_rng(k), DecoderSettings(iterations=8), 37
    sizes, sent = np.full(count, k), np.full(count, 2 * k + 8)
    words = NrCode().encode(rng.integers(0, 2, (count, k), dtype=np.uint8), sizes, sent)
    strength = np.geomspace(0.2, 40, count)[rng.permutation(count), None]
    llrs = rng.normal(strength * (1 - 2.0 * words), np.sqrt(2 * strength)).astype(np.float32)
    batch = NrBatch(link_layout(sizes, sent, sent), sizes, llrs)
    together = batch.propagate(settings, soft=True)
    assert len(set(together.iterations)) > 2
    assert 0 < together.solved.sum() < count
    width = batch.graphs().shapes[4:, 0].prod()
    for frame in range(count):
        alone = batch.take(np.array([frame])).propagate(settings, soft=True)
        assert (alone.iterations[0], alone.solved[0]) == (together.iterations[frame], together.solved[frame])
        assert np.array_equal(alone.bits[0], together.bits[frame])
        assert np.array_equal(alone.channel[0], together.channel[frame])
        assert np.array_equal(alone.posteriors[0, :width], together.posteriors[frame, :width])
