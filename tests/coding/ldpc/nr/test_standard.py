import numpy as np
import pytest
from scipy.stats import fisher_exact

from _cachelink.errors import InputError
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.nr.standard import StandardCode

SIONNA = DecoderSettings(rule="sum-product", schedule="flooding", iterations=20)


def frame_errors(code, ebn0_db, frames):
    """With BPSK, which gives the same LLRs as Gray QPSK."""
    random = np.random.default_rng(5)
    mean = 4 * code.k / code.n * 10 ** (ebn0_db / 10)
    bits = random.integers(0, 2, (frames, code.k), dtype=np.uint8)
    noise = random.standard_normal((frames, code.n), np.float32)
    llrs = np.where(code.encode(bits), np.float32(-mean), np.float32(mean)) + (2 * mean) ** 0.5 * noise
    return int((code.decode(llrs).bits != bits).any(axis=1).sum())


@pytest.mark.parametrize(
    ("k", "n"), [(64, 128), (200, 220), (257, 871), (562, 871), (948, 1024), (1487, 3554)]
)
def test_sionnas_generator_matrices(reference, k, n):
    row, column = np.load(reference / f"nr_generators/k{k}_n{n}_G.npy").astype(int) - 1
    generator = np.zeros((k, n), np.uint8)
    generator[row, column] = 1
    assert np.array_equal(StandardCode(k, n).encode(np.eye(k)), generator)


@pytest.mark.parametrize(
    ("ebn0_db", "frames", "their_errors", "their_frames"),
    [(1.5, 3000, 206, 3100), (2.0, 12_000, 139, 48_100)],
)
def test_sionnas_error_counts(ebn0_db, frames, their_errors, their_frames):
    """Sionna 2.2's counts, at the 0.1% level. A shift of 0.3 dB changes either rate about sixfold."""
    errors = frame_errors(StandardCode(512, 1024, SIONNA), ebn0_db, frames)
    assert (
        fisher_exact([[errors, frames - errors], [their_errors, their_frames - their_errors]]).pvalue > 1e-3
    )
    assert frame_errors(StandardCode(512, 1024), ebn0_db, frames) / frames < their_errors / their_frames


@pytest.mark.parametrize(
    ("k", "n", "graph", "lifting"),
    [
        (192, 200, 2, 32),
        (193, 400, 2, 26),
        (292, 310, 2, 40),
        (293, 310, 1, 14),
        (560, 1000, 2, 72),
        (561, 1000, 2, 64),
        (641, 1000, 2, 72),
        (670, 1000, 2, 72),
        (671, 1000, 1, 32),
        (3824, 8000, 2, 384),
        (3825, 8000, 1, 176),
        (3840, 15_360, 2, 384),
        (8448, 9000, 1, 384),
    ],
)
def test_the_choices_of_clauses_7_2_2_and_5_2_2(k, n, graph, lifting):
    code = StandardCode(k, n)
    assert (code.graph, code.lifting) == (graph, lifting)


def test_a_long_word_repeats_the_circular_buffer():
    code = StandardCode(100, 2000)
    bits = np.random.default_rng(0).integers(0, 2, (4, 100))
    words, period = code.encode(bits), 100 + (42 - 2) * code.lifting
    assert np.array_equal(words[:, : 100 - 2 * code.lifting], bits[:, 2 * code.lifting :])
    assert np.array_equal(words[:, period:], words[:, :-period])


@pytest.mark.parametrize(
    ("k", "n"), [(0, 10), (1024, 512), (8449, 10_000), (3841, 20_000), (5.5, 9), (9, 10**9)]
)
def test_impossible_sizes_are_refused(k, n):
    with pytest.raises(InputError, match=f"k = {k}"):
        StandardCode(k, n)


def test_wrong_shapes_are_refused():
    with pytest.raises(InputError, match=r"\[frames, 20\]"):
        StandardCode(20, 40).encode(np.zeros((2, 21)))
    with pytest.raises(InputError, match=r"\[frames, 40\]"):
        StandardCode(20, 40).decode(np.zeros(39))


def test_one_frame_needs_no_batch_and_bits_must_be_bits():
    code, bits = StandardCode(20.0, 40.0), np.arange(20) % 3 % 2
    np.testing.assert_array_equal(code.decode(4 - 8.0 * code.encode(bits)).bits, bits)
    with pytest.raises(InputError, match="not -1"):
        code.encode(bits - 1)
