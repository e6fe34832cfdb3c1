"""Correlated and measured fading on the real link. Statistical checks allow 4 standard errors (99.99%)."""

import numpy as np
import pytest
from scipy import stats

import runs
from phy.fading import RayleighFading, RicianFading, coefficients
from phy.noise import derive
from runs.counts.intervals import bler_interval
from runs.experiment.experiment import load_experiment
from runs.experiment.notices import notices
from runs.link.channels.fading import GaussMarkov
from runs.link.draws import Draws
from runs.link.link import Link

ENSEMBLE = "code.family=random code.decoder=ensemble"


def course(process, trials, blocks):
    """h and |m|² of two users, [trials, blocks, 2] each."""
    states = process.states(Draws.of(derive(1, np.arange(trials)), np.array(blocks), 2))
    return coefficients(states.gains, states.turns).reshape(trials, -1, 2), states.reported.reshape(
        trials, -1, 2
    )


@pytest.mark.parametrize("correlation", [0.3, 0.9, 0.9999, 1])
def test_coefficients_have_the_gauss_markov_covariance(correlation):
    blocks, trials = np.array([0, 1, 2, 5, 31, 32, 33, 1000, 4097]), 8000
    fading = course(GaussMarkov(RayleighFading((1.0, 1.0)), correlation, 0.2), trials, blocks)[0]
    both = fading.transpose(0, 2, 1).reshape(trials, -1)
    exact = np.kron(np.eye(2), correlation ** abs(blocks[:, None] - blocks))
    assert abs(both.T @ both.conj() / trials - exact).max() < 4 / np.sqrt(trials)


def test_stretches_that_are_drawn_apart_join_up():
    process = GaussMarkov(RicianFading((1.0, 2.0), 1.5), 0.95, 0.1)
    whole = course(process, 3, range(300))
    for blocks in ([0], range(17, 130), range(1, 300, 3)):
        for part, full in zip(course(process, 3, blocks), whole, strict=True):
            assert part == pytest.approx(full[:, blocks])


def test_the_line_of_sight_stays_and_the_error_has_its_power():
    fading, reported = course(GaussMarkov(RicianFading((2.0, 2.0), 3), 0.5, 0.1), 40_000, [0, 1])
    assert fading.mean() == pytest.approx(np.sqrt(1.5), abs=0.01)
    assert (fading.var(), reported.mean()) == pytest.approx((0.5, 1.8), abs=0.02)


@pytest.mark.parametrize("k_factor", [1e-9, 0.3, 10, 1e6])
def test_rician_scatter_is_gaussian_though_the_gain_is_drawn_first(k_factor):
    fading = course(GaussMarkov(RicianFading((1.0, 1.0), k_factor), 0.5, 0), 20_000, [0])[0].ravel()
    scatter = fading * np.sqrt(1 + k_factor) - np.sqrt(k_factor)
    for values in (scatter.real * 2**0.5, scatter.imag * 2**0.5):
        assert stats.kstest(values, "norm").pvalue > 1e-4
    assert stats.kstest(abs(scatter) ** 2, "expon").pvalue > 1e-4


@pytest.mark.parametrize("key", ["channel.correlation=0.9", "channel.csit_error=0.01"])
def test_deep_rician_fades_are_found_where_a_trial_is_one_block(tally, key):
    """At a fixed rate and power neither key changes the outage, which is 7e-7."""
    channel = "channel.model=rician channel.k_factor=10 channel.snr_db=25 channel.block_length=1000000"
    found = tally(20_000, ENSEMBLE, channel, key, "channel.power_control=constant rate.bits_per_use=0.5")
    exact = stats.ncx2.cdf(22 * (2**0.5 - 1) / 10**2.5, 2, 20)
    assert found.errors[-1] / found.decodes[-1] == pytest.approx(exact, rel=0.15)


def test_intervals_cover_the_outage_of_correlated_spans(link):
    """Long blocks fail when the span's mean capacity is below the rate, which plain recursion can count."""
    rng, span, correlation, trials = np.random.default_rng(1), 20, 0.9, 200_000
    fading, capacity = rng.normal(size=(trials, 2)), np.zeros(trials)
    for _ in range(span):
        capacity += np.log2(1 + 2 * (fading**2).sum(axis=1)) / span
        fading = correlation * fading + np.sqrt(1 - correlation**2) * rng.normal(size=(trials, 2))
    exact = (capacity < 1.2).mean()

    keys = "channel.block_length=1e6 channel.power_control=constant rate.bits_per_use=1.2"
    keys += " delivery.scheme=ergodic"
    built = link(ENSEMBLE, keys, f"delivery.span={span} channel.correlation={correlation}")
    tallies = [built.run(seed, 0, trials=200).tally for seed in range(40)]
    intervals = [bler_interval(each, built.facts) for each in tallies]
    assert sum(each.low <= exact <= each.high for each in intervals) >= 34  # fails in 0.3% at 95% coverage
    assert np.mean([each.value for each in intervals]) == pytest.approx(
        exact, abs=4 * np.sqrt(exact / 24_000)
    )
    independent = (
        link(ENSEMBLE, keys, f"delivery.span={span} channel.correlation=0").run(1, 0, trials=200).tally
    )
    assert independent.errors[-1] / independent.decodes[-1] < exact / 20


def test_correlation_delays_whole_files(tally):
    keys = ENSEMBLE, "network.t=1 delivery.blocks=100 delivery.load=0.6 rate.epsilon=0.5"
    fast, slow = tally(200, *keys), tally(200, *keys, "channel.correlation=0.98")
    assert slow.unfinished[-1] > fast.unfinished[-1] + 60
    assert slow.blocks_needed > 1.1 * fast.blocks_needed


def test_a_run_says_where_correlation_changes_nothing():
    def says(*keys):
        return any("changes nothing" in line for line in notices(load_experiment({}, keys)))

    assert says("channel.correlation=0,0.9")
    assert not says("channel.correlation=0.9", "delivery.scheme=ergodic")


def measured(table, **channel):
    code, channel = (
        {"family": "random", "decoder": "ensemble"},
        {"model": "measured", "file": table, **channel},
    )
    return Link(load_experiment({"channel": channel, "code": code}).points[0])


def test_a_trial_reads_successive_rows_from_a_uniform_start():
    table = (np.arange(10.0)[:, None] + [2, 20]) * 1j
    channel = measured(table).phases[0].transmitter.channel
    gains = channel.states(Draws.of(derive(1, np.arange(4000)), np.arange(13), 2)).reshape(4000, 13, 2)
    rows = np.sqrt(gains).round().astype(int) - [2, 20]
    assert np.array_equal(rows, np.broadcast_to((rows[:, :1, :1] + np.arange(13)[:, None]) % 10, rows.shape))
    assert np.bincount(rows[:, 0, 0]) == pytest.approx([400] * 10, abs=4 * 19)


@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("knowledge", [{}, {"feedback_bits": 2, "pilots": 4}])
def test_a_file_of_rayleigh_fading_gives_the_results_of_that_law(tally, columns, knowledge):
    table = 1e-6 * RayleighFading([1.0] * columns).draw(1, 60_000)
    own = tally(20_000, measured(table, mean_gains=1, **knowledge))
    law = tally(20_000, ENSEMBLE, *(f"channel.{key}={value}" for key, value in knowledge.items()))
    assert own.arrived[-1] == pytest.approx(law.arrived[-1], rel=0.03)
    assert own.energy == pytest.approx(law.energy, rel=0.015)


@pytest.mark.parametrize(
    ("rows", "keys", "short"),
    [
        (200, "delivery.blocks=1000 rate.epsilon=0.3", True),
        (200, "delivery.scheme=ergodic delivery.span=50 rate.epsilon=0.3", True),
        (2000, "rate.bits=1 channel.snr_db=90 channel.power_control=constant stop.max_blocks=40000", True),
        (2000, "rate.epsilon=0.3", False),
    ],
)
def test_a_trace_that_is_too_short_for_the_question_says_so(row, tmp_path, rows, keys, short):
    np.save(path := tmp_path / "gains.npy", np.random.default_rng(0).exponential(size=(rows, 3)))
    common = "network.t=1 code.family=random code.decoder=ensemble stop.max_blocks=3000"
    assert (
        "the trace repeats" in row(common, f"channel.model=measured channel.file={path}", keys)["caveat"]
    ) == short


@pytest.mark.parametrize("kept", [True, False])
def test_a_channel_that_keeps_its_gains_through_a_trial_says_so(link, kept):
    @runs.register("channel", "placed")
    def placed(rng, blocks, users):
        gains = rng.uniform(0.1, 1, users if kept else (blocks, users)) ** -2
        return np.sqrt(gains * rng.exponential(size=(blocks, users)))

    facts = link("channel.model=placed delivery.trial_blocks=400 channel.power_control=constant").facts
    assert any("channel.drops" in caveat for caveat in facts.caveats) == kept == (facts.coherence > 100)
