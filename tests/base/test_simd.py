import numba
import numpy as np
import pytest

from _cachelink import simd as v


@numba.njit
def integer_operations(x, y, out):
    a, b = v.load(x, 0, 16), v.load(y, 0, 16)
    total = a
    total += b
    results = (
        total,
        3 - a * b,
        (a & b) | (~a ^ 5),
        (a >> 2) + (b << 1),
        -a,
        v.minimum(a, b),
        v.maximum(a, 7),
        v.add_saturated(a, b),
        v.subtract_saturated(a, b),
        v.multiply_high(a, b),
        v.average(a, b),
        v.select((a < b) & (a != 3), a, 1),
        v.iota(x.dtype, 16) + v.splat(2, x.dtype, 16),
        v.evens(a, b),
        v.odds(a, b),
    )
    for row in range(len(results)):
        v.store(out, 16 * row, results[row])
    return v.reduce_min(a), v.reduce_max(a), v.mask_bits(a >= b)


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, np.int32])
def test_integer_operations_match_numpy(dtype):
    limits = np.iinfo(dtype)
    a, b = np.random.default_rng(1).integers(limits.min, limits.max, (2, 16), dtype)
    wide = a.astype(np.int64)
    expected = [
        a + b,
        3 - a * b,
        (a & b) | (~a ^ 5),
        (a >> 2) + (b << 1),
        -a,
        np.minimum(a, b),
        np.maximum(a, 7),
        np.clip(wide + b, limits.min, limits.max),
        np.clip(wide - b, limits.min, limits.max),
        wide * b >> limits.bits,
        (wide + b + 1) >> 1,
        np.where((a < b) & (a != 3), a, 1),
        np.arange(2, 18),
        np.r_[a, b][::2],
        np.r_[a, b][1::2],
    ]
    out = np.zeros((len(expected), 16), dtype)
    assert integer_operations(a, b, out) == (a.min(), a.max(), (a >= b) @ 2 ** np.arange(16))
    np.testing.assert_array_equal(out, expected)


@numba.njit
def float_operations(x, y, out):
    a, b = v.load(x, 0, 8), v.load(y, 0, 8)
    results = (
        v.sqrt(v.absolute(a)) / b - 0.5 * -a,
        v.maximum(v.minimum(a, b), -1),
        v.convert(v.convert(a * 10, np.int16), np.float32),
        v.convert(a > 0, np.float32),
        v.bitcast(v.bitcast(a, np.uint32) ^ 0x80000000, np.float32),
    )
    for row in range(len(results)):
        v.store(out, 8 * row, results[row])
    v.store(out, 8 * len(results), v.interleave(a, b))
    return v.reduce_add(a)


def test_float_operations_match_numpy():
    a, b = np.random.default_rng(2).standard_normal((2, 8), np.float32)
    expected = [
        np.sqrt(np.abs(a)) / b - 0.5 * -a,
        np.maximum(np.minimum(a, b), -1),
        np.trunc(a * 10),
        a > 0,
        -a,
        *np.c_[a, b].reshape(2, 8),
    ]
    out = np.zeros((len(expected), 8), np.float32)
    assert float_operations(a, b, out) == pytest.approx(a.sum(), abs=1e-6)
    np.testing.assert_array_equal(out, expected)


def test_a_window_is_a_slice_and_a_vector_can_give_the_width():
    @numba.njit
    def sums(x):
        part = v.window(x, 3, 6)
        return part.sum(), v.width(v.load(part, 1, v.load(x, 0, 4))), v.reduce_add(v.load(part, 1, 4))

    assert sums(np.arange(10)) == (sum(range(3, 9)), 4, sum(range(4, 8)))


def test_a_store_of_other_lanes_does_not_compile():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: v.store(x, 0, v.splat(0, np.int16, 8)))(np.zeros(8, np.int8))


def test_a_partial_store_leaves_the_rest_alone():
    store = numba.njit(lambda out, count: v.store_first(out, 2, count, v.iota(np.int16, 8)))
    for count in range(11):
        out, written = np.full(14, -1, np.int16), min(count, 8)
        store(out, count)
        assert out.tolist() == [-1, -1, *range(written), *[-1] * (12 - written)]


def test_shuffles_counts_and_scratch_memory():
    @numba.njit
    def run(table, indices, out):
        spare = v.scratch(table, 64)
        v.store(spare, 32, v.shuffle(v.load(table, 0, 32), v.load(indices, 0, 32)))
        v.store(out, 0, v.load(spare, 32, 32))
        v.store(out, 32, v.count_ones(v.load(table, 0, 32)))
        return len(spare), v.bit_count(0x70100), v.lowest_bit(0x70100), v.lowest_bit(0)

    table, indices, *_ = np.random.default_rng(3).integers(-(2**15), 2**15, (2, 32), np.int16)
    out = np.zeros((2, 32), np.int16)
    assert run(table, indices, out) == (64, 4, 8, 64)
    np.testing.assert_array_equal(out, [table[indices % 32], [int(x).bit_count() for x in table.view("u2")]])
