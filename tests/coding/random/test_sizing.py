from dataclasses import replace

import numpy as np
import pytest

from _cachelink.errors import InputError
from coding.csit import Csit, FutureSlots
from coding.random.code import RandomCode
from coding.random.ensemble import RandomEnsemble
from phy.slots import DiscreteSlots, offsets
from tests.coding.random import cases
from tests.coding.random.cases import computed, discrete, erasure, gaussian, symmetric


def assert_largest_size(frames, codebook, target):
    """The size meets the target, and one bit more would about reach it. Estimates are good to 10%."""
    bits = RandomEnsemble(codebook).supported_bits(frames.outlook.take(np.arange(1)), target, equal=False)
    at, beyond = (
        computed(replace(frames, bits=0 * frames.bits + m), codebook).mean() for m in (bits, bits + 1)
    )
    assert at < 1.25 * target
    assert beyond > 0.6 * target


@pytest.mark.parametrize("target", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize("uses", [16, 200, 100_000])
@pytest.mark.parametrize("codebook", ["iid", "shell"])
def test_gaussian_sizes_meet_the_target(codebook, uses, target):
    for snr_db in (-20, -5, 5, 20):
        assert_largest_size(gaussian(3000, uses, 10 ** (snr_db / 10), 1), codebook, target)


@pytest.mark.parametrize("target", [0.1, 1e-3])
@pytest.mark.parametrize("uses", [16, 128, 4096])
def test_discrete_sizes_meet_the_target(uses, target):
    for matrix in (
        symmetric(0),
        symmetric(1e-4),
        symmetric(0.11),
        erasure(0.4),
        cases.Z_CHANNEL,
        cases.TERNARY,
    ):
        assert_largest_size(discrete(1500, uses, [matrix], 1), "iid", target)


def measured(draw, codebook, target, *, blocks=0, probability=1.0, equal=False, count=6000):
    rng = np.random.default_rng(1)
    counts = 1 + rng.binomial(blocks, probability, count)
    slots = draw(rng, counts.sum())
    users = slots.information().shape[1]
    samples = tuple(draw(rng, 2000).pick(np.arange(2000), np.full(2000, user)) for user in range(users))
    later = FutureSlots(
        np.full(count, blocks), np.full(count, probability), samples, np.tile(np.arange(users), (count, 1))
    )
    outlook = Csit(slots.take(offsets(counts)[:-1]), later if blocks else None)
    bits = RandomCode(codebook).supported_bits(outlook, target, equal=equal)
    some = np.array([3, 1500, 1501])
    assert np.array_equal(
        RandomCode(codebook).supported_bits(outlook.take(some), target, equal=equal), bits[some]
    )
    assert np.ptp(bits, axis=1).any() == (users > 1 and not equal)
    return computed(cases.frames_of(slots, counts, bits), codebook)[bits > 0].mean() / target


@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize(("uses", "power"), [(16, 0.3), (16, 100), (1024, 4)])
def test_the_mean_error_under_fading_is_near_the_target(uses, power, equal):
    ratio = measured(lambda rng, size: cases.rayleigh(rng, size, uses, power, 3), "iid", 0.01, equal=equal)
    assert 0.5 < ratio < 1.1


@pytest.mark.parametrize(
    ("codebook", "uses", "blocks", "probability"),
    [("iid", 16, 1, 1 / 3), ("iid", 1024, 7, 1 / 3), ("iid", 64, 30, 1.0), ("shell", 4, 20, 0.5)],
)
def test_later_slots_count_with_their_spread(codebook, uses, blocks, probability):
    def draw(rng, size):
        return cases.rayleigh(rng, size, uses, 10)

    assert 0.5 < measured(draw, codebook, 0.03, blocks=blocks, probability=probability) < 1.4


def test_later_discrete_slots():
    transitions = np.array([[symmetric(0.01), erasure(0.9)], [symmetric(0.2), erasure(0.3)]])

    def draw(rng, size):
        return DiscreteSlots(np.full(size, 32), rng.integers(0, 2, size), transitions, np.full((2, 2), 0.5))

    assert 0.5 < measured(draw, "iid", 0.03, blocks=10, probability=0.5, equal=True, count=3000) < 1.4


def test_sizes_grow_with_the_gain_and_the_target():
    outlook = Csit(gaussian(1, 64, [0, *np.logspace(-14, 10, 200)], 1).slots)
    bits = np.hstack(
        [RandomEnsemble().supported_bits(outlook, p, equal=False) for p in (1e-30, 1e-3, 0.3, 0.99)]
    )
    assert not bits[0, :3].any()
    assert np.diff(bits, axis=0).min() == 0 == np.diff(bits, axis=1).min()
    assert bits[-1, 1] < 64 * np.log2(1e10) < bits[-1, 3]
    with pytest.raises(InputError, match="target"):
        RandomEnsemble().supported_bits(outlook, 0, equal=False)
