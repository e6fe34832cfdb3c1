import itertools
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import coding
from _cachelink import simd as v
from _cachelink.errors import InputError
from coding import MatrixCode, NrCode, peg, save_matrix
from coding.ldpc.bp import textbook
from coding.ldpc.bp.decoder import Decoder
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.encoder import Encoder
from coding.ldpc.matrix import ParityCheck, find_circulants
from coding.ldpc.nr.graphs import base_matrix
from coding.ldpc.nr.standard import StandardCode

RULES = {
    "default": {},
    "scale and offset": {"scale": 0.875, "offset": 0.25},
    "sum-product": {"rule": "sum-product"},
}
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
# Each of these is compiled apart. Flooding adds the same steps to every rule in fixed point.
every_decoder = pytest.mark.parametrize(
    ("rule", "schedule"),
    [(rule, "layered") for rule in RULES.values()]
    + [(RULES[name], "flooding") for name in ("default", "sum-product")],
)


def lifted(lifting):
    return ParityCheck.from_shifts(base_matrix(2, 384)[:6, :16], lifting)


def both_arrangements(matrix, settings):
    across_layers, across_frames = Decoder(matrix, settings), Decoder(matrix, settings)
    assert across_layers._code.graph is not None
    across_frames._code.graph = None
    return across_layers, across_frames


def received(matrix, frames, mean, seed=1):
    """Random codewords and their LLRs on AWGN."""
    random, encoder = np.random.default_rng(seed), Encoder(matrix)
    words = encoder.encode(random.integers(0, 2, (frames, encoder.k), np.uint8))
    return words, np.float32(random.normal(mean * (1 - 2.0 * words), np.sqrt(2 * mean)))


def assert_same(a, b):
    for name in ("bits", "iterations", "solved"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), name)


@every_decoder
def test_the_vector_decoders_match_the_textbook(rule, schedule):
    matrix, settings = lifted(52), DecoderSettings(schedule=schedule, iterations=6, **rule)
    _, llrs = received(matrix, 50, 4.6)
    expected = textbook.decode(matrix, llrs, settings)
    assert 5 < expected.solved.sum() < 50
    for decoder in both_arrangements(matrix, settings):
        decisions = decoder.decode(llrs, posteriors=True)
        assert_same(decisions, expected)
        precise = np.abs(expected.posteriors) < 25  # beyond that, the textbook's tanh rounds to 1
        np.testing.assert_allclose(decisions.posteriors[precise], expected.posteriors[precise], atol=0.01)
        assert decoder.decode(llrs).posteriors is None


@pytest.mark.parametrize("scale", [0.8, 0.9])
def test_a_scale_that_is_no_binary_fraction_matches_the_textbook(scale):
    matrix, settings = lifted(52), DecoderSettings(iterations=4, scale=scale, offset=0.1)
    _, llrs = received(matrix, 10, 3.0)
    decisions = Decoder(matrix, settings).decode(llrs, posteriors=True)
    np.testing.assert_array_equal(decisions.posteriors, textbook.decode(matrix, llrs, settings).posteriors)


@pytest.mark.parametrize("degree", [*range(2, 13), 19])
def test_checks_of_every_degree_match_the_textbook(degree):
    random, settings = np.random.default_rng(degree), DecoderSettings(iterations=2)
    matrix = ParityCheck.from_shifts(random.integers(0, 50, (2, degree)), 50)
    llrs = np.float32(random.normal(2, 3, (3, matrix.columns)))
    expected = textbook.decode(matrix, llrs, settings)
    for decoder in both_arrangements(matrix, settings):
        np.testing.assert_array_equal(decoder.decode(llrs, posteriors=True).posteriors, expected.posteriors)


def test_sum_product_makes_the_bitwise_map_decisions_on_a_tree():
    rows = np.array([[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1, 0, 0], [0, 0, 0, 0, 0, 1, 1, 1]])
    words = np.array([word for word in itertools.product((0, 1), repeat=8) if not (rows @ word % 2).any()])
    llrs = np.random.default_rng(2).normal(0, 1, (2000, 8)) * np.logspace(-0.5, 1.2, 2000)[:, None]
    likelihoods = np.exp(-llrs @ words.T)
    # A ninth bit that nothing is known of keeps the decoder from stopping early.
    matrix = ParityCheck.from_array(np.block([[rows, np.zeros((3, 2))], [np.zeros(8), np.ones(2)]]))
    decisions = Decoder(matrix, DecoderSettings("sum-product", iterations=4)).decode(
        np.pad(llrs, [(0, 0), (0, 2)]), posteriors=True
    )
    exact = np.log(likelihoods @ (1 - words)) - np.log(likelihoods @ words)
    np.testing.assert_allclose(decisions.posteriors[:1500, :8], exact[:1500], atol=0.002)
    np.testing.assert_array_equal(decisions.bits[:, :8], likelihoods @ words > likelihoods @ (1 - words))


@every_rule
def test_a_frame_does_not_depend_on_its_batch(rule):
    matrix = lifted(48)
    _, llrs = received(matrix, 70, 4.0)
    for decoder in both_arrangements(matrix, DecoderSettings(iterations=20, **rule)):
        together = decoder.decode(llrs)
        assert len(set(together.iterations)) > 5
        alone = [decoder.decode(frame) for frame in llrs[::-1]][::-1]
        np.testing.assert_array_equal([frame.bits for frame in alone], together.bits)
        np.testing.assert_array_equal([frame.iterations for frame in alone], together.iterations)


@every_decoder
def test_zero_and_infinite_llrs(rule, schedule):
    matrix = lifted(48)
    words, _ = received(matrix, 20, 1)
    random = np.random.default_rng(3)
    erased = np.where(random.random(words.shape) < 0.15, 0, np.where(words, -np.inf, np.inf))
    contradictory = random.choice([-np.inf, np.inf], words.shape)
    for decoder in both_arrangements(matrix, DecoderSettings(schedule=schedule, **rule)):
        decisions = decoder.decode(erased)
        assert decisions.solved.all()
        np.testing.assert_array_equal(decisions.bits, words)
        assert_same(decoder.decode(np.where(erased == 0, np.nan, erased)), decisions)
        pinned = decoder.decode(contradictory)
        assert not pinned.solved.any()
        np.testing.assert_array_equal(pinned.bits, contradictory < 0)
        silent = decoder.decode(np.zeros(matrix.columns))
        assert (silent.solved, silent.iterations) == (False, 100)


@every_rule
def test_zero_iterations_keep_the_sign_of_llrs_far_below_one_step(rule):
    matrix = lifted(48)
    llrs = np.random.default_rng(4).choice([-1, 1], (3, matrix.columns)) * [[1e-2], [1e-3], [4e-5]]
    for decoder in both_arrangements(matrix, DecoderSettings(iterations=0, **rule)):
        decisions = decoder.decode(llrs)
        np.testing.assert_array_equal(decisions.bits, llrs < 0)
        assert not decisions.iterations.any()


@every_rule
def test_checks_of_no_one_and_two_bits(rule):
    matrix = ParityCheck.from_shifts([[-1, -1, -1], [3, -1, -1], [0, 5, -1]], 48)
    for decoder in both_arrangements(matrix, DecoderSettings(**rule)):
        decisions = decoder.decode(np.full(144, -3.0))
        assert decisions.solved
        np.testing.assert_array_equal(decisions.bits, np.arange(144) >= 96)


def test_llrs_of_another_length_are_refused():
    with pytest.raises(InputError, match=r"\[\.\.\., 768\], not \[2, 383\]"):
        Decoder(lifted(48)).decode(np.zeros((2, 383)))


@pytest.mark.parametrize(
    "keys",
    [
        {"rule": "minsum"},
        {"schedule": "serial"},
        {"iterations": -1},
        {"iterations": 2.5},
        {"scale": 0},
        {"osd_order": -1},
        {"offset": float("nan")},
        {"scale": 0.8, "rule": "sum-product"},
    ],
)
def test_bad_settings_are_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        DecoderSettings(**keys)


def test_settings_take_whole_floats_and_keep_the_name_that_calibrations_store():
    assert DecoderSettings(iterations=100.0) == DecoderSettings()
    plain = "DecoderSettings(rule='min-sum', schedule='layered', iterations=100, scale=None, offset=None)"
    assert str(DecoderSettings(iterations=100.0)) == plain
    assert str(DecoderSettings(osd_order=2.0)) == plain[:-1] + ", osd_order=2)"


def every_way_to_decode(settings):
    """Functions from the LLRs of a zero word, [F, 504], to decisions."""
    matrix, standard = peg(504, 252, 3), StandardCode(200, 504, settings)
    families = NrCode(settings), MatrixCode(matrix, settings)
    ways = [Decoder(matrix, settings).decode, standard.decode]
    return ways + [lambda llrs, code=code: code.decode(llrs, 200) for code in families]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint64, bool, complex, str])
def test_llrs_without_a_sign_are_refused(dtype):
    for decode in every_way_to_decode(None):
        with pytest.raises(InputError, match="LLRs must"):
            decode(np.ones((2, 504)).astype(dtype))


def test_nan_is_an_erasure_everywhere():
    llrs = np.random.default_rng(5).normal(4, 2.8, (20, 504)) * (np.arange(504) % 7 > 0)
    for decode in every_way_to_decode(None):
        erased, missing = decode(llrs), decode(np.where(llrs == 0, np.nan, llrs))
        np.testing.assert_array_equal(missing.bits, erased.bits)
        np.testing.assert_array_equal(missing.iterations, erased.iterations)


@pytest.mark.parametrize("size", [3, 50, 100, 127, 1e5, 1e25])
def test_one_wrong_bit_is_corrected_at_any_size(size):
    for decode in every_way_to_decode(None):
        assert not decode(size * (1 - 2.0 * np.eye(504)[::9])).bits.any()


@pytest.mark.parametrize("gain", [1e-3, 100, 1000, 1e9])
def test_plain_min_sum_takes_samples_at_any_gain(gain):
    samples, decoder = (
        np.random.default_rng(1).normal(1, 0.65, (100, 504)),
        Decoder(peg(504, 252, 3), DecoderSettings(scale=1)),
    )
    decisions = decoder.decode(gain * samples, posteriors=True)
    assert not decisions.bits.any()
    assert decisions.solved.all()
    assert min(gain, 500) < np.median(decisions.posteriors) < max(30 * gain, 1)


def test_known_bits_as_large_numbers_leave_the_other_llrs_as_they_are():
    matrix = peg(504, 252, 3)
    llrs = np.random.default_rng(2).normal(0.2, 0.4**0.5, (50, 504))
    llrs[:, Encoder(matrix, message_first=False).information[:235]] = np.inf
    infinite, large = (Decoder(matrix).decode(np.minimum(llrs, top)) for top in (np.inf, 1e4))
    assert_same(large, infinite)


def test_threads_may_share_a_decoder():
    batches = np.random.default_rng(3).normal(3, 6**0.5, (8, 200, 504)).astype(np.float32)
    lifted_code = Decoder(ParityCheck.from_shifts(np.random.default_rng(1).integers(0, 84, (3, 6)), 84))
    for decode in [*every_way_to_decode(None), lifted_code.decode]:
        with ThreadPoolExecutor(2) as pool:
            together = list(pool.map(decode, batches))
        for batch, decided in zip(batches, together, strict=True):
            np.testing.assert_array_equal(decided.bits, decode(batch).bits)


def test_a_matrix_may_be_an_array_or_a_file_and_its_circulants_are_found(tmp_path):
    matrix = lifted(52)
    save_matrix(matrix, tmp_path / "h.alist")
    _, llrs = received(matrix, 10, 4)
    for given in (matrix.to_sparse(), matrix.to_sparse().toarray(), tmp_path / "h.alist"):
        decoder = Decoder(given)
        assert decoder._code.graph.lifting == 52
        assert_same(decoder.decode(llrs), Decoder(matrix).decode(llrs))
        assert MatrixCode(given).matrix == decoder.matrix


def test_only_whole_single_diagonals_are_circulants():
    dense = lifted(12).to_sparse().toarray()
    assert find_circulants(ParityCheck.from_array(dense)).lifting == 12
    two_diagonals = dense | np.roll(dense.reshape(72, 16, 12), 5, axis=2).reshape(dense.shape)
    for spoilt in (two_diagonals, dense[[1, 0, *range(2, 72)]], dense * (np.arange(72) >= 1)[:, None]):
        assert find_circulants(ParityCheck.from_array(spoilt)) is None


def test_published_alist_files_show_their_lifting_size(reference):
    for name, lifting in (("WIMAX_288_576", 24), ("WIFI_540_648", 27)):
        assert (
            find_circulants(coding.load_matrix(reference / "matrices" / f"{name}.alist")).lifting == lifting
        )


@pytest.mark.parametrize(("name", "features"), [("generic", ""), ("haswell", "+avx2")])
def test_other_processors_make_the_same_decisions(name, features):
    if features and not v.processor_has("avx2"):
        pytest.skip("this processor has no AVX2")
    matrix, k = lifted(52), np.arange(20, 420, 10)
    _, llrs = received(matrix, 40, 3.8)
    if features:  # 5G codes of small and large Z, with and without OSD
        noisy = np.random.default_rng(6).normal(2.3, 4.6**0.5, (40, 840))
        cases = [(NrCode(DecoderSettings(osd_order=order)), (noisy, k, 2 * k)) for order in (None, 2)]
    else:
        cases = [
            (both_arrangements(matrix, DecoderSettings(**RULES[rule]))[1], (llrs,))
            for rule in ("default", "sum-product")
        ]
    script = (
        "import pickle, sys; cases = pickle.load(sys.stdin.buffer); "
        "pickle.dump([code.decode(*arguments) for code, arguments in cases], sys.stdout.buffer)"
    )
    process = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(cases),
        stdout=subprocess.PIPE,
        check=True,
        cwd=Path(coding.__file__).parents[1],
        env=os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features},
    )
    for (code, arguments), other in zip(cases, pickle.loads(process.stdout), strict=True):
        own = code.decode(*arguments)
        assert 0 < np.count_nonzero(own.iterations == 100) < 40
        np.testing.assert_array_equal(other.bits, own.bits)
        np.testing.assert_array_equal(other.iterations, own.iterations)
