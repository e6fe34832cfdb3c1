"""Statistical checks allow 4.5 standard deviations, or a p-value of 1e-5."""

import numba
import numpy as np
import pytest
from scipy import stats

from _cachelink import simd as v
from phy.noise import derive, fill_normal, normal_pairs, random_bits, random_word


def normals(key, size):
    out = np.empty(size, np.float32)
    fill_normal(np.uint64(key), out)
    return out


def box_muller(words):
    low, high = words & 0xFFFFFFFF, words >> 32
    u = ((high & 0x7FFFFFFF) * 256 + (low >> 23 & 0xFF) + 0.5) / 2**39
    radius, angle = np.sqrt(-2 * np.log(u)), (low & 0x7FFFFF) / 2**23 * np.pi / 2
    signs = 1 - 2.0 * np.array([low >> 31, high >> 31])
    return (signs * radius * [np.cos(angle), np.sin(angle)]).T.ravel()


def words_of(key, count):
    with np.errstate(over="ignore"):
        return random_word(key, np.arange(count))


def test_samples_are_box_muller_of_the_stream():
    expected = box_muller(words_of(5, 50_000))
    # Near u = 1 a float32 resolves the radius only coarsely.
    radius = np.hypot(expected[::2], expected[1::2]).repeat(2)
    assert np.all(abs(normals(5, 100_000) - expected) < 2e-6 * radius + 1e-7 / radius)


def test_the_tails_are_true_to_seven_sigma():
    @numba.njit
    def transform(words, out):
        for i in range(0, len(words), 4):
            real, imag = normal_pairs(v.load(words, i, 4))
            v.store(out, 2 * i, v.interleave(real, imag))

    # Every radius beyond 6.1, at one angle.
    rank = np.arange(4096, dtype=np.uint64)
    words, out = (rank >> 8 << 32) | (rank & 0xFF) << 23 | 12345, np.empty(8192, np.float32)
    transform(words, out)
    np.testing.assert_allclose(
        np.hypot(out[::2], out[1::2]), stats.rayleigh.isf((rank + 0.5) / 2**39), rtol=3e-6
    )
    assert out[0] > 7.4


def test_moments_and_distribution():
    x = normals(1, 4_000_000).astype(float)
    power = np.ones_like(x)
    for order in range(1, 7):
        power *= x
        mean, variance = (
            stats.norm.moment(order),
            stats.norm.moment(2 * order) - stats.norm.moment(order) ** 2,
        )
        assert abs(power.mean() - mean) < 4.5 * np.sqrt(variance / len(x))
    assert stats.chisquare(np.histogram(stats.norm.cdf(x), 1000, (0, 1))[0]).pvalue > 1e-5


def test_counts_beyond_five_sigma():
    block, far = np.empty(2**16, np.float32), []
    for key in range(2**14):
        fill_normal(np.uint64(key), block)
        far.append(block[abs(block) > 4])
    far = np.concatenate(far)
    for level in (4, 4.5, 5, 5.5):
        expected = 2**30 * stats.norm.sf(level)
        for count in ((far > level).sum(), (far < -level).sum()):
            assert abs(count - expected) < 4.5 * np.sqrt(expected)


@pytest.mark.parametrize(
    "keys",
    [np.arange(64), 1 << np.arange(64, dtype=np.uint64), derive(0, np.arange(64)), derive(np.arange(64), 0)],
    ids=["consecutive", "one bit", "one parent", "one counter"],
)
def test_streams_are_independent(keys):
    size = 2**15
    x = np.array([normals(key, size + 2) for key in keys], float)
    for values in (x, (x**2 - 1) / np.sqrt(2)):
        for lag in (0, 1, 2):
            z = values[:, :size] @ values[:, lag : size + lag].T / np.sqrt(size)
            z = z[np.triu_indices(64, 1)] if lag == 0 else z.ravel()
            assert abs(z).max() < 5.5  # among 4096
            assert abs(z.var() - 1) < 4.5 * np.sqrt(2 / len(z))


def test_the_first_samples_of_consecutive_keys_are_normal():
    first = np.array([normals(key, 2) for key in range(20_000)])
    assert stats.kstest(first.ravel(), "norm").pvalue > 1e-5
    assert abs(np.mean(first[1:] * first[:-1])) < 4.5 / np.sqrt(first.size)


@pytest.mark.parametrize("size", [0, 1, 63, 64, 65, 131])
def test_a_short_stream_is_a_prefix_and_writes_no_further(size):
    out = np.full(size + 70, 9, np.float32)
    fill_normal(np.uint64(3), out[:size])
    assert np.array_equal(out, np.r_[normals(3, 256)[:size], np.full(70, 9)])
    assert np.array_equal(random_bits(3, size), random_bits(3, 256)[:size])


def test_bits_are_fair_and_uncorrelated():
    bits = random_bits(np.arange(20_000), 100)
    assert np.array_equal(np.unique(bits), [0, 1])
    signs = np.c_[np.ones(len(bits)), 1 - 2.0 * bits]
    assert abs(np.triu(signs.T @ signs, 1)).max() < 5.5 * np.sqrt(len(bits))


def test_derived_keys_are_distinct_and_the_same_in_kernels():
    keys = derive(np.arange(500)[:, None], np.arange(500))
    assert len(np.unique(np.r_[keys.ravel(), derive(keys[0], 0), words_of(0, 500)])) == 500 * 502
    assert numba.njit(lambda key, counter: derive(key, counter))(7, 9) == keys[7, 9] == derive(7, 9)
    assert derive([1, 2**64 - 1], 0)[1] == derive(np.uint64(2**64 - 1), 0)
