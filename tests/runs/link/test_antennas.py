"""Several antennas. The reference values are from closed forms and an independent simulation of the model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

import runs
from caching.library import NotHeld, fill_caches
from phy.noise import derive
from runs import InputError
from runs.counts.intervals import bler_interval
from runs.counts.sustained import sustained_rate
from runs.link.chain import bit_errors, carry, listen, plan_blocks
from runs.link.link import Link, build_link
from runs.settings.fingerprint import versions
from runs.theory.limits import theory_rate

PLAIN = "delivery.scheduling=random channel.power_control=constant"
LONG = "code.family=random code.decoder=ensemble channel.block_length=1000000"
VECTOR = (
    "network.users=16 network.caches=4 network.t=2 channel.antennas=8 channel.snr_db=10 "
    "delivery.scheme=vector delivery.streams=4"
)
CODED = "code.construction=coset channel.block_length=64"


@pytest.fixture(autouse=True)
def _small_surveys(monkeypatch):
    monkeypatch.setattr("runs.link.antennas.scheduling._SURVEY_STREAMS", 1 << 13)
    monkeypatch.setattr("runs.link.schedulers._SURVEY_BLOCKS", 1 << 11)
    monkeypatch.setattr("runs.link.link._SAMPLE_DRAWS", 1 << 14)


def point(*keys, given=None):
    return runs.load_experiment(given or {}, " ".join(keys).split()).points[0]


def planned(built, blocks):
    trials = built.phases[0].trials(derive(7, np.arange(blocks)), built.point.network.demands)
    return trials, plan_blocks(trials)


def offered(built, blocks):
    """The file rate if no message were lost."""
    bits = planned(built, blocks)[1].frames.bits.sum() * built.phases[0].gain
    return bits / blocks / built.point.channel.block_length / built.point.network.users


def network(users, caches, t, antennas, streams, snr_db, scheme):
    keys = f"network.users={users} network.caches={caches} network.t={t} channel.antennas={antennas} "
    return (
        keys
        + f"channel.snr_db={snr_db} delivery.scheme={scheme}"
        + f" delivery.streams={streams}" * bool(streams)
    )


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        ((8, 4, 1, 2, 2, 10, "vector"), 1.008),
        ((16, 4, 2, 8, 4, 10, "vector"), 3.417),
        ((16, 4, 2, 8, 4, 10, "vector delivery.precoder=matched"), 2.385),
        ((16, 4, 2, 8, 4, 10, "unicast"), 1.815),
        ((4, 4, 2, 1, 1, 10, "vector"), 2.646),
        ((114, 6, 5, 32, 19, 20, "vector"), 22.12),
        ((114, 6, 5, 32, 24, 20, "unicast"), 6.555),
        ((2, 2, 1, 2, 0, 10, "state-adaptive"), 7.615),
        ((2, 2, 1, 2, 0, 10, "blockwise"), 6.805),
        ((3, 3, 2, 2, 0, 10, "state-adaptive"), 11.04),
        ((3, 3, 2, 2, 0, 10, "blockwise"), 9.128),
    ],
)
def test_long_block_rates_meet_the_reference(link, keys, rate):
    built = link(network(*keys), PLAIN, LONG, "rate.fraction=1")
    assert offered(built, 40 if keys[0] > 100 else 60_000 // keys[0] * (1 + (keys[3] < 3))) == pytest.approx(
        rate, rel=0.01
    )
    covered = keys[-1] in ("vector", "unicast")
    assert theory_rate(built.point) == (pytest.approx(rate, rel=5e-4) if covered else None)


@pytest.mark.parametrize(("error", "outage"), [(0, 0.03637), (0.02, 0.1577), (0.1, 0.6772)])
def test_imperfect_knowledge_makes_zero_forcing_leak(link, tally, error, outage):
    built = link(VECTOR, PLAIN, LONG, f"channel.snr_db=20 rate.bits_per_use=4 channel.csit_error={error}")
    found = bler_interval(tally(2500, built), built.facts)
    assert found.low < outage < found.high < 1.2 * outage
    assert any("as Gaussian noise" in caveat for caveat in built.facts.caveats)


def test_the_published_gain_follows_from_the_rates_and_the_pilots(link):
    """Zhao et al., arXiv 2202.07047: 3.1 at T_s = 12,000, with 10 pilots a stream whose noise is ignored."""
    rates = [
        theory_rate(point(network(114, 6, 5, 32, streams, 20, scheme), PLAIN)) * (1 - 10 * served / 12_000)
        for scheme, streams, served in (("vector", 19, 114), ("unicast", 24, 24))
    ]
    assert rates[0] / rates[1] == pytest.approx(3.12, abs=0.005)


@pytest.mark.parametrize(
    "keys",
    [
        "network.users=24 delivery.streams=3 channel.antennas=3 channel.snr_db=0",
        "delivery.scheme=unicast delivery.streams=2 channel.mean_gains=4 channel.power_control=constant",
        "delivery.scheme=unicast delivery.streams=1 channel.antennas=2 delivery.scheduling=fair",
    ],
)
def test_the_theory_covers_water_filling_and_scheduling_by_norm(link, keys):
    built = link(VECTOR, LONG, "rate.fraction=1", keys)
    assert offered(built, 4000) == pytest.approx(theory_rate(built.point), rel=0.01)


def test_a_zero_forced_stream_has_the_errors_of_its_nakagami_link(link, tally):
    """Each of the 12 streams has the power 1, and the mean gain 6 − 4 + 1."""
    common = CODED, "rate.bits=64 channel.power_control=constant"
    stream = link(VECTOR, PLAIN, *common, "channel.antennas=6 channel.snr_db=10.7918")
    alone = link("network.users=1 channel.model=nakagami channel.m=3 channel.power=3", *common)
    streams, single = (
        bler_interval(tally(n, each), each.facts) for n, each in ((1500, stream), (18_000, alone))
    )
    assert 0.1 < single.value < 0.3 and streams.value == pytest.approx(
        single.value, rel=0.06
    )  # 0.3 dB is 15%


class Corrupted:
    def __init__(self, cache):
        self.cache = cache

    def read(self, requests, wanted, out):
        self.cache.read(requests, wanted, out)
        out[wanted, :8] ^= 1


@pytest.mark.parametrize("code", [CODED, "code.family=polar channel.block_length=32 code.list_size=4"])
def test_a_corrupted_cache_fails_its_user_alone(link, code):
    built = link(VECTOR, PLAIN, code, "channel.antennas=16 channel.snr_db=25 rate.fraction=0.6")
    trials, plan = planned(built, 8)
    library, users = trials.library(), plan.requests.users[:, 0]
    caches = fill_caches(library)
    caches[5] = Corrupted(caches[5])
    (reception,) = carry(built.code, plan, library, caches)
    assert (users == 5).any() and np.array_equal(bit_errors(plan, reception) > 0, users == 5)
    caches[5] = caches[6]
    with pytest.raises(NotHeld):
        list(carry(built.code, plan, library, caches))


@pytest.mark.parametrize("pilots", [0, 12])
def test_all_streams_are_added_and_only_the_cached_ones_subtracted(link, pilots):
    built = link(
        VECTOR, CODED, f"rate.fraction=0.5 channel.csit_error=0.2 channel.snr_db=30 channel.pilots={pilots}"
    )
    trials, plan = planned(built, 60)
    library, air, users = trials.library(), plan.air, plan.requests.users[:, 0]
    (reception,) = carry(built.code, plan, library, fill_caches(library))
    words, heard, left = (
        each.reshape(len(plan), -1)
        for each in (reception.symbols, *listen(plan, reception.symbols), reception.output)
    )
    true = built.phases[0].transmitter.channel.fading.vectors(trials.draws).true[plan.trial, users]
    gains = true @ air.beams.swapaxes(1, 2).reshape(-1, 8)[air.places].T * (plan.trial[:, None] == plan.trial)
    noise = heard - gains @ words
    assert noise.var() == pytest.approx(1, rel=0.02)
    known = air.known()
    kept = (gains * (users[:, None] % 4 == users % 4)) @ words + noise
    errors = left * np.sqrt(known.noise.take(air.places))[:, None] - kept
    # Each of the 8 subtracted streams has a gain that is off by 1/pilots in power.
    assert errors.var() == pytest.approx(8 / pilots if pilots else 0, rel=0.1, abs=1e-6)
    # The receivers expect the noise level that they get.
    own = plan.frames.estimates.fading * np.sqrt(plan.frames.slots.power)[:, None]
    assert (left - own * words).var() == pytest.approx(1, rel=0.05)


def test_sizes_and_beams_use_only_what_the_transmitter_knows(link):
    for scheme in (VECTOR, "channel.antennas=3"):
        built = link(scheme, CODED, "rate.target_bler=0.05 channel.csit_error=0.1")
        trials, plan = planned(built, 20)
        other = replace(trials, draws=replace(trials.draws))
        fading = built.phases[0].transmitter.channel.fading
        other.draws.memo[fading] = (vectors := fading.vectors(trials.draws))._replace(
            true=vectors.true[::-1].copy()
        )
        twin = plan_blocks(other)
        assert np.array_equal(plan.frames.bits, twin.frames.bits)
        assert np.array_equal(plan.frames.slots.snr, twin.frames.slots.snr)
        assert not np.allclose(plan.realised.snr, twin.realised.snr)


@pytest.mark.parametrize(
    "keys",
    [
        f"{VECTOR} channel.csit_error=0.05 channel.snr_db=25",
        f"{VECTOR} channel.pilots=12 delivery.precoder=regularised",
        f"{VECTOR} channel.pilots=24 channel.csit_error=0.1 delivery.precoder=matched",
        "channel.antennas=4 channel.csit_error=0.1 channel.pilots=4",
    ],
)
def test_the_model_of_the_sinr_meets_a_target_without_tuning(link, tally, keys):
    counts = tally(1000, keys, "code.family=random channel.block_length=512 rate.target_bler=0.05")
    assert 0.03 < counts.errors[-1] / counts.decodes[-1] < 0.065


def test_the_upper_bound_allows_for_fades_that_were_not_drawn(link, tally):
    """A stream with m = 3 is in outage once in 10^5 blocks."""
    built = link(VECTOR, PLAIN, LONG, "channel.antennas=6 channel.snr_db=24.77 rate.bits_per_use=1")
    found = bler_interval(tally(300, built), built.facts)
    assert found.value < 1e-9 < special.gammainc(3, 1 / 25) < found.high


def test_fair_water_filling_gives_all_users_the_best_common_rate(link, tally):
    """All four are always served, on Rayleigh links, so each needs its own water level."""
    means = np.array([8, 2, 1, 0.25])
    built = link(
        network(4, 2, 1, 2, 2, 10, "vector"),
        LONG,
        "rate.fraction=0.98 delivery.scheduling=fair channel.mean_gains=[8,2,1,0.25]",
    )
    cut = optimize.brentq(lambda x: (np.exp(-x) / x - special.exp1(x)) * (1 / means).sum() - 10, 1e-3, 10)
    found = sustained_rate(tally(16_000, built), built.facts).value
    assert found == pytest.approx(0.98 * 2 * special.exp1(cut) / np.log(2), rel=0.04)


@pytest.mark.parametrize(("precoder", "uneven"), [("zero-forcing", False), ("matched", True)])
def test_fair_says_where_it_leaves_the_queues_unequal(link, precoder, uneven):
    """Under matched beams, the weak users' power drowns the strong ones, which the weights do not know."""
    keys = f"delivery.scheduling=fair delivery.precoder={precoder} channel.mean_gains=[100,10,1,0.01,0.1,30]"
    built = link(network(6, 2, 1, 4, 2, 15, "vector"), LONG, "rate.fraction=0.95", keys)
    assert any("queues unequal" in caveat for caveat in built.facts.caveats) == uneven


@pytest.mark.parametrize(
    ("keys", "persist"),
    [
        ("channel.k_factor=30 delivery.scheme=vector delivery.streams=2", True),
        ("channel.k_factor=30", True),
        ("channel.k_factor=30 delivery.scheme=vector", False),  # a matched beam needs no direction
        ("channel.k_factor=0.01 delivery.scheme=vector delivery.streams=2", False),
    ],
)
def test_a_line_of_sight_is_a_fade_that_lasts_a_trial(link, keys, persist):
    shared = "network.users=4 network.caches=2 network.t=1 channel.antennas=2 channel.model=rician"
    facts = link(shared, PLAIN, LONG, "rate.bits_per_use=1 delivery.trial_blocks=50", keys).facts
    assert any("directions persist" in caveat for caveat in facts.caveats) == persist
    assert facts.coherence > 25 if persist else facts.coherence == 1


def test_whole_files_arrive_and_a_failed_stream_is_replayed(run_here):
    keys = *f"{VECTOR} {CODED} stop.max_blocks=120".split(), "rate.fraction=0.4,0.8"
    results = run_here(
        {"delivery": {"blocks": 40, "load": 0.3}}, *keys, "channel.snr_db=20", "channel.correlation=0.5"
    )
    safe, risky = results.rows
    assert safe["file_error_rate"] == 0 == safe["bler"] and risky["file_error_rate"] > 0
    replayed = runs.replay(results)
    failed = sum(word.bit_errors.any() for word in replayed.codewords)
    assert 0 < failed == str(replayed).count("FAILED") <= len(replayed.codewords) <= 12


def test_a_file_rate_is_met_in_a_drop():
    keys = VECTOR, "code.family=random rate.file_rate=2 channel.shadowing_db=3 delivery.scheduling=random"
    built = build_link(point(*keys, "channel.power_control=constant network.t=3").in_drop(1, 1))
    plan = planned(built, 1000)[1]
    slowest = np.bincount(plan.requests.users[:, 0], plan.frames.bits[:, 0]).min() / 1000 / 256 * 4
    assert slowest == pytest.approx(2, rel=0.03)


def test_one_antenna_and_one_stream_are_the_released_points():
    plain = point("delivery.scheme=unicast")
    same = point(
        "delivery.scheme=unicast channel.antennas=1 delivery.streams=1 delivery.precoder=zero-forcing"
    )
    assert same.key == plain.key and versions(same) == versions(plain)
    assert not {"channel.antennas", "delivery.streams", "delivery.precoder"} & same.values.keys()


@pytest.mark.parametrize("k_factor", [0, 4])
def test_entries_have_the_law_and_the_memory_of_one_antenna(link, k_factor):
    built = link(
        f"channel.antennas=3 channel.model=rician channel.k_factor={k_factor} channel.mean_gains=[1,4]",
        "channel.correlation=0.8 channel.csit_error=0.1 delivery.trial_blocks=4 rate.bits=8",
    )
    true, known = built.phases[0].transmitter.channel.fading.vectors(planned(built, 3000)[0].draws)
    h, scatter = (true / [[1], [2]]).reshape(3000, 4, 6), 1 / (1 + k_factor)
    assert abs(h[:, 0].T @ h[:, 0].conj() / 3000 - np.eye(6)).max() < 0.06
    assert (abs(h) ** 2).var() == pytest.approx(1 - (1 - scatter) ** 2, rel=0.04)
    assert (h[:, 1] * h[:, 3].conj()).mean() == pytest.approx(1 - scatter + 0.64 * scatter, abs=0.02)
    assert (true - known).var(axis=(0, 2)) == pytest.approx([0.1, 0.4], rel=0.04)


def test_measured_and_own_channels_and_precoders_give_the_rayleigh_rate():
    def array(rng, blocks, users, antennas):
        return rng.normal(0, 0.5**0.5, (blocks, users, antennas, 2)) @ [1, 1j]

    def mmse(channels, power):
        return 1e-200 * np.linalg.solve(channels.conj().T @ channels + np.eye(8) / power, channels.conj().T)

    runs.register("channel", "array", array)
    runs.register("precoder", "mmse", mmse)
    keys = VECTOR, PLAIN, LONG, "rate.fraction=1"
    for columns in (16, 1):
        file = 3 * array(np.random.default_rng(1), 8000 // columns, columns, 8)
        given = {"channel": {"model": "measured", "file": file, "mean_gains": 1}}
        assert offered(Link(point(*keys, given=given)), 500) == pytest.approx(3.417, rel=0.01)
    own = Link(point(*keys, "channel.model=array"))
    assert offered(own, 500) == pytest.approx(3.417, rel=0.01)
    rates = [offered(Link(point(*keys, f"delivery.precoder={name}")), 50) for name in ("mmse", "regularised")]
    assert rates[0] == pytest.approx(rates[1], rel=1e-6) and rates[0] > 3.417


def test_an_own_channel_may_combine_its_antennas_itself():
    def combined(rng, blocks, users, antennas=2):
        return np.sqrt(rng.gamma(antennas, size=(blocks, users)))

    runs.register("channel", "combined", combined)
    keys = "channel.model=combined rate.bits=8 delivery.trial_blocks=1000 channel.feedback_bits=2"
    assert point(keys, "channel.antennas=1").values["channel.antennas"] == 1
    assert Link(point(keys)).phases[0].transmitter.channel.antennas == 1
    with pytest.raises(InputError, match=r"delivery\.streams = 2 exceeds channel\.antennas = 1"):
        Link(
            point(
                "channel.model=combined delivery.trial_blocks=1000 delivery.scheme=unicast delivery.streams=2"
            )
        )


@pytest.mark.parametrize(
    ("precoder", "message"),
    [
        (lambda channels: channels.conj(), r"the shape \(antennas, users\) = \(8, 4\)"),
        (lambda channels: 0 * channels.T, "a beam of zeros"),
        (lambda channels: np.nan * channels.T, "not finite"),
        (lambda channels: np.random.default_rng().normal(size=(8, 4)), "different results"),
    ],
)
def test_a_faulty_precoder_is_named(precoder, message):
    runs.register("precoder", "faulty", precoder)
    with pytest.raises(InputError, match=f"delivery.precoder = faulty: .*{message}"):
        Link(point(VECTOR, "delivery.precoder=faulty"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("channel.antennas=3", "delivery.streams = 4 exceeds channel.antennas = 3"),
        ("channel.antennas=129", "channel.antennas"),
        ("delivery.streams=5", "network.users = 16 share 4 contents"),
        ("channel.pilots=11", "channel.pilots = 11 is too few.*12 streams"),
        ("channel.feedback_bits=4", "channel.feedback_bits"),
        ("channel.model=static", "channel.model = static"),
        ("delivery.scheduling=non-opportunistic", "delivery.scheduling = non-opportunistic"),
        ("delivery.scheduling=queue-aware delivery.blocks=10", "delivery.scheduling = queue-aware"),
        ("rate.bits=[8,8,8]", "one size for all streams"),
        ("delivery.blocks=40000", "delivery.blocks = 40,000 is too many"),
        ("channel.sampling=weighted rate.bits=8", "channel.sampling = weighted.*channel.antennas = 8"),
        ("channel.block_length=1000000 rate.bits=8", "and the others of its block"),
    ],
)
def test_what_is_left_out_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        Link(point(VECTOR, keys))


def test_each_beam_of_a_shared_block_needs_a_pilot():
    keys = "channel.antennas=2 network.t=1 delivery.scheduling=non-opportunistic channel.pilots="
    assert point(keys + "3")
    with pytest.raises(InputError, match="each of a block's 3 groups has a beam"):
        point(keys + "2")
