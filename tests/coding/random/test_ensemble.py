import itertools

import numpy as np
import pytest
from scipy import special, stats

from _cachelink.errors import InputError
from coding.random.ensemble import RandomEnsemble
from phy.slots import DiscreteSlots, GaussianSlots
from tests.coding.random import cases
from tests.coding.random.cases import (
    assert_same_mean,
    computed,
    discrete,
    erasure,
    gaussian,
    searched,
    symmetric,
)


@pytest.mark.parametrize(("uses", "bits", "snr", "error"), cases.REFERENCE)
def test_the_ensemble_matches_the_reference(uses, bits, snr, error):
    assert computed(gaussian(100_000, uses, snr, bits)).mean() == pytest.approx(error, rel=0.03)


@pytest.mark.parametrize("codebook", ["iid", "shell"])
@pytest.mark.parametrize(
    ("uses", "slots", "power", "bits"),
    [(1, 1, 30, 2), (8, 1, 4, 6), (1, 2, 10, 3), (2, 6, 1, 6), (8, 3, 0.2, 1)],
)
def test_search_and_ensemble_agree_under_fading(codebook, uses, slots, power, bits):
    count = 40_000
    fades = cases.rayleigh(np.random.default_rng(1), count * slots, uses, power)
    frames = cases.frames_of(fades, np.full(count, slots), bits)
    assert_same_mean(searched(frames, codebook), computed(frames, codebook))


@pytest.mark.parametrize(
    ("uses", "matrices", "bits", "law"),
    [
        (8, [symmetric(0.05), symmetric(0.2)], 4, None),
        (6, [symmetric(0.1), erasure(0.4)], 3, None),
        (12, [cases.Z_CHANNEL], 4, [0.6, 0.4]),
        (8, [cases.TERNARY], 3, None),
        (30, [cases.TERNARY], 7, [0.1, 0.2, 0.7]),
        (60, [symmetric(0.4), symmetric(0.35)], 4, None),
    ],
)
def test_search_and_ensemble_agree_on_discrete_channels(uses, matrices, bits, law):
    frames = discrete(30_000, uses, matrices, bits, law)
    assert_same_mean(searched(frames), computed(frames))


def given_rival(p, bits):
    return -np.expm1((2.0**bits - 1) * np.log1p(-p))


@pytest.mark.parametrize("codebook", ["iid", "shell"])
def test_importance_sampling_agrees_with_plain_sampling(codebook):
    uses, snr, bits, count = 32, 4.0, 54, 300_000
    rng = np.random.default_rng(2)
    energy = snr * (rng.gamma(uses, size=count) if codebook == "iid" else uses)
    along, across = rng.normal(size=count) / np.sqrt(2), rng.gamma(uses - 0.5, size=count)
    received = np.sqrt(energy) + along
    if codebook == "iid":
        p = special.chndtr(2 * (along**2 + across) / snr, 2 * uses, 2 * (received**2 + across) / snr)
    else:
        p = special.stdtr(2 * uses - 1, -received / np.sqrt(across / (2 * uses - 1)))
    plain = given_rival(p, bits)
    assert plain.std() / np.sqrt(count) < 0.05 * plain.mean()
    assert_same_mean(computed(gaussian(20_000, uses, snr, bits), codebook), plain)


@pytest.mark.parametrize(("uses", "snr", "bits"), [(16, 100, 67), (256, 4, 468), (64, 1, 3)])
def test_errors_near_1e_9_match_quadrature(uses, snr, bits):
    # The angle between a shell word and its output follows a noncentral t law.
    edges = np.linspace(0, 3 * np.sqrt(2 * uses * snr), 3001)
    mass = np.diff(np.nan_to_num(stats.nct.cdf(edges, 2 * uses - 1, np.sqrt(2 * uses * snr))))
    exact = mass @ given_rival(special.stdtr(2 * uses - 1, -(edges[1:] + edges[:-1]) / 2), bits)
    estimates = computed(gaussian(20_000, uses, snr, bits), "shell")
    assert 1e-14 < exact < 1e-8
    assert_same_mean(estimates, exact, slack=0.005)
    assert estimates.std() < 4 * exact


def test_two_iid_words_match_the_closed_form_far_into_the_tail():
    # Their difference fades like L-branch maximum-ratio combining (Proakis, Digital Communications).
    uses, snr = 12, 50.0
    low = (1 - np.sqrt(snr / (2 + snr))) / 2
    exact = stats.nbinom.cdf(uses - 1, uses, low)
    assert exact < 1e-17
    assert_same_mean(computed(gaussian(20_000, uses, snr, 1)), exact)


@pytest.mark.parametrize("bits", [130, 70])
def test_the_saddlepoint_over_equal_slots_matches_one_long_slot(bits):
    split = computed(gaussian(30_000, 4, [4] * 16, bits))
    assert_same_mean(split, computed(gaussian(30_000, 64, 4, bits)))


def exact_binary_symmetric(uses, crossovers, bits):
    """Sums over the flips in each slot, for the sent word and for a rival."""
    flips = np.array(list(itertools.product(range(uses + 1), repeat=len(crossovers))))
    _, index = np.unique((flips @ -special.logit(crossovers)).round(9), return_inverse=True)
    sent = np.bincount(index, stats.binom.pmf(flips, uses, crossovers).prod(axis=1))
    tied = np.bincount(index, stats.binom.pmf(flips, uses, 0.5).prod(axis=1))
    # Breaking ties at random gives the sent word a uniform place among those of its cost.
    nodes, weights = special.roots_sh_legendre(200)
    ahead = np.cumsum(tied)[:, None] - tied[:, None] * nodes
    return sent @ given_rival(np.minimum(ahead, 1 - 1e-16), bits) @ weights


@pytest.mark.parametrize(
    ("uses", "crossovers", "bits"),
    [
        (16, [0.1], 4),
        (500, [0.11], 190),
        (500, [0.11], 120),
        (900, [0.3], 70),
        (900, [0.45], 2),
        (400, [0.001], 380),
        (150, [0.002, 0.02], 240),
        (150, [0.11, 0.3], 60),
        (30, [0.02, 0.1, 0.2], 30),
    ],
)
def test_binary_symmetric_channels_match_exact_sums(uses, crossovers, bits):
    estimates = computed(discrete(15_000, uses, [symmetric(p) for p in crossovers], bits))
    assert_same_mean(estimates, exact_binary_symmetric(uses, crossovers, bits), slack=0.01)


@pytest.mark.parametrize(("uses", "bits"), [(8, 4), (200, 85), (1000, 400)])
def test_the_erasure_channel_matches_its_exact_sum(uses, bits):
    kept = np.arange(uses + 1)
    nodes, weights = special.roots_sh_legendre(200)
    exact = stats.binom.pmf(kept, uses, 0.5) @ given_rival(np.outer(0.5**kept, nodes), bits) @ weights
    assert_same_mean(computed(discrete(20_000, uses, [erasure(0.5)], bits)), exact)


@pytest.mark.parametrize(("codebook", "dispersion"), [("iid", 2 * 4 / 5), ("shell", 1 - 1 / 25)])
def test_the_longest_words_have_their_ensembles_dispersion(codebook, dispersion):
    uses = 10**6
    bits = int((uses * np.log(5) - 3 * np.sqrt(uses * dispersion) + np.log(uses) / 2) / np.log(2))
    assert_same_mean(computed(gaussian(50_000, uses, 4, bits), codebook), stats.norm.sf(3), slack=0.01)


def extreme_frames(rng, count, make_slots):
    counts = rng.integers(1, 4, count)
    uses = (10 ** rng.uniform(0, rng.choice([1, 6], count).repeat(counts))).astype(int)
    slots = make_slots(uses)
    capacity = np.add.reduceat(uses[:, None] * slots.information(), np.cumsum(counts) - counts)
    near = capacity + 3 * rng.normal(size=capacity.shape) * np.sqrt(capacity + 1)
    bits = np.where(rng.random(capacity.shape) < 0.6, near, 10 ** rng.uniform(-1, 9, capacity.shape))
    return cases.frames_of(slots, counts, bits.clip(0).astype(int)), capacity


@pytest.mark.parametrize("case", ["iid", "shell", "discrete"])
def test_extreme_frames_give_probabilities_that_do_not_depend_on_the_batch(case):
    rng = np.random.default_rng(3)

    def make_slots(uses):
        size = (len(uses), 2)
        if case != "discrete":
            gain = 10 ** rng.uniform(-10, 5, size) * (rng.random(size) > 0.05)
            return GaussianSlots(uses, gain.astype(complex), np.ones(len(uses)))
        levels = [make(p) for make in (symmetric, erasure) for p in (0, 1e-9, 0.01, 0.4999, 0.5, 1)]
        transitions = rng.permutation(np.r_[levels, rng.dirichlet([0.3] * 3, (12, 2))]).reshape(12, 2, 2, 3)
        laws = np.r_[[[1, 0]], [[0.5, 0.5]] * 6, rng.dirichlet([1, 1], 5)]
        return DiscreteSlots(uses, rng.integers(0, 12, len(uses)), transitions, laws)

    frames, capacity = extreme_frames(rng, 10_000, make_slots)
    ensemble, keys = (
        RandomEnsemble("shell" if case == "shell" else "iid"),
        frames.keys[:, None] ^ np.uint64([1, 2]),
    )
    errors = ensemble.error_probability(frames, keys)
    assert np.all((errors >= 0) & (errors <= 1))
    assert not errors[frames.bits == 0].any()
    assert errors[frames.bits > 2 * capacity + 100].min() > 0.999
    some = np.arange(5, 10_000, 997)
    assert np.array_equal(ensemble.error_probability(frames.take(some), keys[some]), errors[some])


@pytest.mark.parametrize("frames", [gaussian(1, 16, 0, [1, 3]), discrete(1, 16, [symmetric(0.5)], [1, 3])])
def test_a_useless_channel_leaves_a_guess(frames):
    np.testing.assert_allclose(computed(frames), [[1 / 2, 7 / 8]])
    with pytest.raises(InputError, match="noise_keys"):
        RandomEnsemble().error_probability(frames, frames.keys)
