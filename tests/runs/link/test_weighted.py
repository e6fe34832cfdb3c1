"""Weighted rare states beside plain counting, and what happens where the link cannot weight."""

import numpy as np
import pytest
from scipy import stats

import runs
from _cachelink.errors import InputError
from runs.experiment.experiment import load_experiment
from runs.link.overlays import error_reference
from runs.link.rare.states import DeepFades

ENSEMBLE = "code.family=random code.decoder=ensemble"
FADING = "channel.power_control=constant channel.block_length=16 network.t=1"


@pytest.mark.parametrize("users", [1, 3, 9])
def test_the_tilted_law_has_the_density_that_it_states(users):
    rng, means = np.random.default_rng(users), 10 ** np.linspace(-1, 1, users)
    fades = DeepFades(lambda quantiles: -np.log1p(-quantiles) * means, users, users // 2 + 1)
    plain, tilted = rng.random((200_000, users)), fades.draw(rng.random((200_000, users + 1)))
    for combined, level in ((np.any, 1e-9), (np.all, 1e-2), (np.any, 0.05)):
        weights = (1 / (1 + fades.ratio(own)) for own in (plain, tilted))
        found = sum(
            combined(-np.log1p(-own) * means < level, axis=1) @ next(weights) for own in (plain, tilted)
        )
        exact = (
            np.prod(-np.expm1(-level / means)) if combined is np.all else -np.expm1(-(level / means).sum())
        )
        assert found / 200_000 == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize(
    "keys",
    [
        "rate.bits=16 channel.snr_db=12 code.construction=coset",
        "rate.bits=6 channel.snr_db=6 code.family=random code.decoder=search channel.mean_gains=2,1,1",
        "rate.bits=16 channel.snr_db=5 delivery.scheme=ergodic delivery.span=6",
        f"rate.bits=16 channel.snr_db=10 {ENSEMBLE} delivery.blocks=30 delivery.scheduling=queue-aware",
        f"rate.bits=16 channel.snr_db=8 {ENSEMBLE} delivery.blocks=30 delivery.scheme=ergodic "
        "delivery.span=5",
        f"rate.fraction=0.5 {ENSEMBLE} network.t= network.memory_per_file=0.5 channel.csit_error=0.01",
    ],
)
def test_weighted_and_plain_runs_agree(row, keys):
    plain, weighted = (
        row(FADING, keys, f"channel.sampling={each} stop.relative_width=0.1 stop.max_blocks=60000")
        for each in ("plain", "weighted")
    )
    assert weighted["method"] == ("ensemble" if ENSEMBLE in keys else "weighted")
    widths = [(each["bler_high"] - each["bler_low"]) / 4 for each in (plain, weighted)]
    assert abs(plain["bler"] - weighted["bler"]) < 3.3 * np.hypot(*widths) < 0.6 * plain["bler"]
    assert weighted["ber"] == pytest.approx(plain["ber"], rel=0.4)


def test_weighted_file_errors_agree_with_plain_ones(row):
    keys = f"{ENSEMBLE} {FADING} rate.bits=8 channel.snr_db=25 delivery.blocks=12 delivery.load=1"
    plain, weighted = (
        row(
            keys,
            "delivery.scheduling=non-opportunistic channel.block_length=18 stop.errors=1e9",
            f"channel.sampling={each}",
        )
        for each in ("plain", "weighted")
    )
    assert 0.05 < weighted["file_error_rate"] == pytest.approx(plain["file_error_rate"], rel=0.1)


def test_a_real_decoder_reaches_an_error_rate_that_counting_cannot(row):
    keys = (
        f"{FADING} network.users=1 network.t=0 channel.block_length=32 rate.bits=32 channel.sampling=weighted"
    )
    low, high = (row(keys, f"channel.snr_db={snr} stop.relative_width=0.15") for snr in (30, 80))
    # On Rayleigh fading the error rate at a high SNR is inversely proportional to it.
    assert high["bler"] == pytest.approx(low["bler"] * 1e-5, rel=0.3)
    assert 1e-8 < high["bler_low"] < high["bler_high"] < 3e-8
    assert "no error floor" in high["caveat"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [("delivery.blocks=10", "delivery.blocks"), ("channel.model=static", "channel.model = static")],
)
def test_what_cannot_be_weighted_is_refused(link, keys, message):
    with pytest.raises(InputError, match=f"channel.sampling = weighted .* {message}"):
        link(keys, "channel.sampling=weighted")


def test_a_channel_without_a_tilted_law_never_stops_as_precise(row):
    @runs.register("channel", "blocked")
    def blocked(rng, blocks, users):
        """A fade that is too rare to be drawn, above a smooth floor."""
        return 1.0 * (rng.random((blocks, users)) > 1e-6)

    keys = "channel.model=blocked channel.block_length=64 rate.bits=60 network.t=2 stop.max_blocks=3000"
    found = row(ENSEMBLE, FADING, keys)
    assert found["bler"] < 1e-9 < 1e-6 < found["bler_high"]
    assert found["blocks"] == 3000
    assert "bler is unresolved" in found["caveat"]


def point(*keys):
    return load_experiment({}, " ".join(keys).split()).points[0]


@pytest.mark.parametrize(("t", "snr_db"), [(0, 20), (2, 30)])
def test_overlays_see_the_rare_states(row, t, snr_db):
    keys = f"{ENSEMBLE} code.codebook=shell {FADING} channel.block_length=128 rate.bits=64"
    keys += f" network.t={t} channel.snr_db={snr_db}"
    achieved, outage = row(keys, "stop.relative_width=0.1"), (2**0.5 - 1) / 10 ** (snr_db / 10)
    converse, normal = (
        error_reference(point(keys), kind, trials=achieved["tally"].trials) for kind in ("converse", "normal")
    )
    assert 0.8 * outage ** (3 - t) < converse < achieved["bler"] == pytest.approx(normal, rel=0.1)


def test_an_unresolved_overlay_is_left_out():
    keys = f"{ENSEMBLE} {FADING} rate.bits=16 network.t=0 channel.snr_db=90"
    assert error_reference(point(keys), "normal", trials=4000) is None


def test_a_decoding_error_counts_only_where_the_queues_were_emptied(row):
    keys = "channel.block_length=1e6 channel.power_control=constant rate.bits_per_use=1 channel.snr_db=40"
    found = row(
        ENSEMBLE, keys, "network.users=2 network.t=0 delivery.blocks=20 delivery.load=0.99 stop.errors=4e3"
    )
    # Both queues empty only if each user gets ten blocks, and a block fails if both users fade.
    assert found["decoding_error_rate"] == pytest.approx(stats.binom.pmf(10, 20, 0.5) * 20e-8, rel=0.2)


def test_an_ergodic_point_that_sends_nothing_says_so(row):
    with pytest.warns(UserWarning, match="no bit is sent"):
        found = row(ENSEMBLE, "delivery.scheduling=threshold delivery.threshold=50 delivery.scheme=ergodic")
    assert found["decodes"] == 0
