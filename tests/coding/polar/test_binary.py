"""One binary code: published error rates, and what people pass to it."""

import numpy as np
import pytest
from scipy.stats import fisher_exact, norm

from _cachelink.errors import InputError
from coding.polar.binary import BinaryPolarCode
from coding.polar.design import log_means
from coding.polar.encoder import shape_of


def noisy(code, ebn0_db, frames):
    random, mean = np.random.default_rng(code.n), 4 * code.k / code.n * 10 ** (ebn0_db / 10)
    bits = random.integers(0, 2, (frames, code.k), dtype=np.uint8)
    noise = random.standard_normal((frames, code.n), np.float32)
    return bits, (1 - 2 * code.encode(bits).astype(np.float32)) * mean + noise * (2 * mean) ** 0.5


# From aff3ct/error_rate_references. A loss of 0.3 dB would multiply these error rates by 1.6 to 7.
@pytest.mark.parametrize(
    ("k", "n", "crc_bits", "list_size", "ebn0_db", "published", "frames"),
    [
        (96, 128, 0, 1, 3.0, (502, 3504), 4000),
        (96, 128, 0, 1, 4.25, (500, 50826), 40000),
        (1024, 2048, 32, 8, 1.4, (213, 3469), 1000),
        (1024, 2048, 32, 32, 1.2, (227, 3193), 1000),
    ],
)
def test_published_error_rates(k, n, crc_bits, list_size, ebn0_db, published, frames):
    code = BinaryPolarCode(k, n, list_size=list_size, crc_bits=crc_bits, design_ebn0_db=ebn0_db)
    bits, llrs = noisy(code, ebn0_db, frames)
    wrong = (code.decode(llrs).bits != bits).any(axis=1).sum()
    table = [[wrong, frames - wrong], [published[0], published[1] - published[0]]]
    assert fisher_exact(table).pvalue > 0.002


@pytest.mark.parametrize("n", [64, 45])
def test_the_gaussian_approximation_follows_exact_density_evolution(n):
    shape, mean = shape_of(n, 1, False), 3.0
    llrs = np.random.default_rng(1).normal(mean, (2 * mean) ** 0.5, (20000, 1, 64)) * np.isin(
        range(64), shape.sent
    )
    while llrs.shape[2] > 1:
        a, b = np.split(llrs, 2, axis=2)
        left = np.logaddexp(0, a + b) - np.logaddexp(a, b)
        llrs = np.stack((left, a + b), axis=2).reshape(20000, 2 * llrs.shape[1], -1)
    exact = np.tanh(llrs[:, shape.sent, 0] / 2).mean(axis=0)

    def distance(mean):
        means = np.exp(log_means(shape, np.array([mean]))[0, shape.sent])
        estimate = np.tanh(norm.ppf(np.arange(0.5, 2000)[:, None] / 2000, means, np.sqrt(2 * means)) / 2)
        return np.abs(estimate.mean(axis=0) - exact).max()

    assert distance(mean) < 0.03 < min(distance(mean * 10**0.03), distance(mean / 10**0.03))


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 2), (3, 3), (5, 17), (33, 33), (200, 513)])
@pytest.mark.parametrize("options", [{}, {"list_size": 1}, {"precoded": True, "list_size": 50}])
def test_any_size_decodes_without_noise(k, n, options):
    code = BinaryPolarCode(float(k), n, **options)
    bits = np.random.default_rng(n).integers(0, 2, (37, k))
    assert np.array_equal(code.decode(1 - 2.0 * code.encode(bits)).bits, bits)
    assert np.array_equal(code.decode(np.where(code.encode(bits[0]), -np.inf, np.inf)).bits, bits[0])
    assert code.decode(code.encode(bits[:0]) * 1.0).bits.shape == (0, k)


@pytest.mark.parametrize("list_size", [1, 32])
def test_a_frame_does_not_depend_on_its_batch(list_size):
    code = BinaryPolarCode(100, 200, list_size=list_size, crc_bits=16)
    bits, llrs = noisy(code, 1.5, 70)
    together = code.decode(llrs).bits
    assert 5 < (together != bits).any(axis=1).sum() < 65
    assert np.array_equal(together, [code.decode(row).bits for row in llrs])


def test_huge_tiny_and_known_llrs_are_still_corrected():
    code = BinaryPolarCode(64, 128)
    bits, llrs = noisy(code, 3.5, 200)
    known = np.where(np.arange(128) % 2, llrs, 1e30 * (1 - 2.0 * code.encode(bits)))
    for changed in (llrs, 1e30 * llrs, 300 * llrs, 1e-20 * llrs, known):
        assert (code.decode(changed).bits != bits).any(axis=1).sum() <= 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BinaryPolarCode(9, 8), "k must be a whole number from 1 to 8, not 9"),
        (lambda: BinaryPolarCode(60, 64, crc_bits=8), "do not fit in n = 64"),
        (lambda: BinaryPolarCode(4, 8, list_size=0), "list_size must be"),
        (lambda: BinaryPolarCode(4, 8, crc_bits=33), "crc_bits must be"),
        (lambda: BinaryPolarCode(4, 8, design_ebn0_db=np.nan), "design_ebn0_db must be"),
        (lambda: BinaryPolarCode(4, 1 << 20, list_size=1024), "MB"),
        (lambda: BinaryPolarCode(2, 8).encode([1, -1]), "not -1 at"),
        (lambda: BinaryPolarCode(2, 8).encode([1, 0, 1]), r"\[frames, 2\], not \[3\]"),
        (lambda: BinaryPolarCode(2, 8).decode(np.ones(8, np.uint8)), "signed"),
        (lambda: BinaryPolarCode(2, 8).decode([2.0] * 7 + [np.nan]), r"NaN at \[0, 7\]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_precoding_helps_a_short_code():
    def errors(precoded):
        code = BinaryPolarCode(64, 128, list_size=128, design_ebn0_db=2.2, precoded=precoded)
        bits, llrs = noisy(code, 2.2, 10000)
        return (code.decode(llrs).bits != bits).any(axis=1).sum()

    assert errors(True) < 0.85 * errors(False)


@pytest.mark.parametrize("list_size", [1, 32, 128])
def test_the_result_says_whether_the_crc_held(list_size):
    code = BinaryPolarCode(32, 128, list_size=list_size, crc_bits=24)
    bits, llrs = noisy(code, 3, 200)
    decoded = code.decode(llrs)
    assert 0 < decoded.solved.sum() < 200
    right = (decoded.bits == bits).all(axis=1)  # the CRC's own bits may still be wrong
    assert right[decoded.solved].all() and right[~decoded.solved].mean() < 0.2
    assert not code.decode(4 * np.random.default_rng(1).normal(size=128)).solved


@pytest.mark.parametrize("design_ebn0_db", [None, 1.5, 2.5, 4])
def test_without_a_crc_the_precoded_half_rate_code_has_the_reed_muller_rows(design_ebn0_db):
    code = BinaryPolarCode(64, 128, crc_bits=0, precoded=True, design_ebn0_db=design_ebn0_db)
    assert sorted(code.positions) == [i for i in range(128) if i.bit_count() >= 4]


@pytest.mark.parametrize(
    ("k", "n", "ebn0_db"), [(32, 64, 2.8), (96, 128, 3.5), (100, 200, 2), (64, 256, 1.3)]
)
def test_without_a_crc_the_design_halves_the_errors_of_the_most_reliable_inputs(k, n, ebn0_db):
    def errors(**design):
        code = BinaryPolarCode(k, n, crc_bits=0, precoded=True, **design)
        bits, llrs = noisy(code, ebn0_db, 4000)
        return (code.decode(llrs).bits != bits).any(axis=1).sum()

    reliable = BinaryPolarCode(k, n, list_size=1, design_ebn0_db=ebn0_db).frozen
    assert errors(design_ebn0_db=ebn0_db) < errors(frozen=reliable) / 2
