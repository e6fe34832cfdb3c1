"""`rate.target_bler` holds because it is tuned."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from coding import peg
from runs.archive.rows import Counted, measures
from runs.experiment.experiment import load_experiment
from runs.link.link import build_link, tune
from runs.link.target.search import Search


def search(error_rates, seed, *, steady, target=0.01):
    """The error rates over the target at the end of a search on binomial counts, with the tuner's budget."""
    rng, kinds = np.random.default_rng(seed), len(error_rates(np.zeros(1)))
    found, back_offs = Search(target, 1.0, [[] for _ in range(kinds)], steady, exact=False), np.zeros(kinds)
    for worth in (4, 4, 7, 7, 12, 22, 39, 65):
        decodes = int(worth / target / kinds)
        found.add(back_offs, rng.binomial(decodes, error_rates(back_offs)), np.full(kinds, decodes))
        last, back_offs = back_offs, found.next(back_offs)
    return error_rates(found.final(last)) / target


@pytest.mark.parametrize(("root", "slope"), [(0, 1), (-2, 0.4), (3, 2.5)])
def test_the_search_finds_a_smooth_root(root, slope):
    ratios = [
        search(lambda x: ndtr(ndtri(0.01) - slope * (x - root)), seed, steady=False)[0] for seed in range(8)
    ]
    assert 0.6 < min(ratios) <= max(ratios) < 1.4


@pytest.mark.parametrize("steady", [False, True])
def test_the_search_ends_on_the_safe_side_of_a_step(steady):
    for seed in range(8):
        assert search(lambda x: np.where(x < -1.37, 0.5, 0.001), seed, steady=steady) == [0.1]


def test_the_search_keeps_every_kind_of_user_below_twice_the_target():
    roots = np.array([0, 0.1, -0.1, 0, 1.5])
    ratios = np.array(
        [search(lambda x: ndtr(ndtri(0.01) - (x - roots)), seed, steady=False) for seed in range(8)]
    )
    assert ratios.max() < 2
    assert 0.6 < ratios.mean(axis=1).min() <= ratios.mean(axis=1).max() < 1.3


@pytest.mark.parametrize(
    "keys",
    [
        # Slots of one or two symbols, far outside what the model was fitted to.
        "network.users=12 network.t=2 channel.snr_db=20 delivery.scheduling=non-opportunistic "
        "rate.target_bler=0.003",
        "channel.model=static channel.gains=1,0.3,0.1 channel.snr_db=10 code.iterations=3",
        "channel.model=binary-symmetric delivery.scheme=blockwise code.iterations=3 channel.block_length=400",
        "channel.block_length=16 delivery.scheme=ergodic delivery.span=3 network.t=1 code.iterations=3",
    ],
)
def test_the_target_holds_where_the_model_is_wrong(row, keys):
    found = row("code.construction=coset rate.target_bler=0.03 stop.errors=300", keys)
    target = 0.003 if "target" in keys else 0.03
    assert 0.5 < found["bler"] / target < 1.5
    assert (found["tally"].errors / found["tally"].decodes).max() < 2 * target
    assert "target" not in found["caveat"]


def test_a_matrix_needs_no_calibration_and_a_miss_has_a_caveat():
    keys = {"code.matrix": peg(96, 48, 3), "channel.block_length": 128, "rate.target_bler": 0.02}
    point = load_experiment(keys).points[0]
    rows = []
    for link in (build_link(point), build_link(point, {})):
        rows.append(measures(Counted(link.run(1, 0, trials=3000).tally, link.facts, point.settings())))
    assert 0.01 < rows[0]["bler"] < 0.03 < rows[1]["bler"]
    assert rows[0]["caveat"] == ""
    assert "the target is missed" in rows[1]["caveat"]


def test_a_low_target_is_tuned_higher_and_says_so():
    keys = "network.users=1 channel.block_length=8 code.construction=coset rate.target_bler=1e-6"
    shares = []
    tuning = tune(load_experiment({}, keys.split()).points[0], shares.append)
    assert tuning["caveats"] == ["tuned at an error rate of 0.001, so the lower target may be missed"]
    assert shares == sorted(shares)
    assert shares[0] < 0.2 < 0.98 < shares[-1]


def test_a_computed_error_meets_any_target(row):
    found = row("code.family=random code.decoder=ensemble channel.block_length=64 rate.target_bler=1e-9")
    assert 0.7e-9 < found["bler"] < 1.3e-9
    assert found["caveat"] == ""


def test_a_large_back_off_says_that_the_model_fits_badly():
    keys = "channel.block_length=32 code.iterations=0 rate.target_bler=0.1"
    tuning = tune(load_experiment({}, keys.split()).points[0])
    assert f"a back-off of {tuning['back_off_db'][0]:.1f} dB" in tuning["caveats"][0]


def test_a_weak_user_is_not_harmed_by_the_strong_users_longer_messages(row):
    # The constellation is full, so the strong users' messages grow, and leave the weak ones no parity bits.
    keys = (
        "network.t=4 channel.block_length=66 channel.model=static channel.snr_db=25 code.constellation=qam16"
    )
    gains = "channel.gains=0.87,0.5,0.13,0.22,0.11,1.31,0.11,0.12 channel.power_control=constant"
    tally = row(keys, gains, "rate.target_bler=0.02 stop.max_blocks=3000")["tally"]
    assert (tally.errors <= 2 * 0.02 * tally.decodes).all()
    assert np.count_nonzero(tally.decodes[:-1]) == 5
