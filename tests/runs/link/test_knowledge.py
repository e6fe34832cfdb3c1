"""Imperfect channel knowledge on the real link. Statistical checks allow 4 standard errors (99.99%)."""

import gc
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from _cachelink.errors import InputError
from caching.library import EndlessLibrary, fill_caches
from phy.noise import derive
from phy.transmit import transmit
from runs.link import chain
from runs.link.chain import plan_blocks
from runs.link.channels.fading import States
from runs.link.methods import simulated

ENSEMBLE = "code.family=random code.decoder=ensemble"
SEARCH = "code.family=random code.decoder=search"
CONSTANT = "channel.power_control=constant"
ALL_THREE = "channel.csit_error=0.05 channel.feedback_bits=3 channel.pilots=3"


def planned(built, count, phase=None):
    phase = phase or built.phases[0]
    return plan_blocks(phase.trials(derive(5, np.arange(count)), built.point.network.demands))


def bler(tally):
    """The error rate, and its standard error from the scatter of the trials."""
    value, decodes = tally.errors[-1] / tally.decodes[-1], tally.decodes[-1]
    spread = tally.errors_squared - 2 * value * tally.errors_by_decodes + value**2 * tally.decodes_squared
    return value, np.sqrt(spread[-1]) / decodes


def assert_same_bler(first, second):
    (a, error_a), (b, error_b) = bler(first), bler(second)
    assert abs(a - b) < 4 * np.hypot(error_a, error_b) < 0.15 * a


@dataclass(frozen=True, eq=False)
class OtherTruth:
    """A fading process with the same reports, and other true coefficients."""

    fading: object

    def __getattr__(self, name):
        return getattr(self.fading, name)

    def states(self, draws):
        states = self.fading.states(draws)
        return States(states.gains[::-1], states.turns[::-1], states.reported)


def public(plan):
    slots, first = plan.frames.slots, plan.frames.outlook.present
    return [plan.frames.bits, plan.frames.keys, plan.requests.users, slots.fading, slots.power, first.fading]


@pytest.mark.parametrize(
    "keys",
    [
        "rate.target_bler=0.01",
        "rate.fraction=0.5 delivery.scheme=blockwise delivery.scheduling=threshold delivery.threshold=0.4",
        "rate.target_bler=0.01 delivery.scheme=ergodic delivery.span=5",
        "rate.target_bler=0.1 delivery.scheduling=queue-aware delivery.blocks=20 channel.pilots=2",
    ],
)
def test_the_plan_does_not_change_with_the_unknown_part_of_h(link, keys):
    built = link(ENSEMBLE, "network.t=1 channel.csit_error=0.2", keys)
    phase = built.phases[0]
    channel = replace(phase.transmitter.channel, fading=OtherTruth(phase.transmitter.channel.fading))
    other = replace(phase, transmitter=replace(phase.transmitter, channel=channel))
    first, second = planned(built, 50), planned(built, 50, other)
    assert all(map(np.array_equal, public(first), public(second)))
    assert not np.isclose(first.true_slots.snr, second.true_slots.snr).all()


def test_the_plan_does_not_change_within_the_bins(link):
    built = link(ENSEMBLE, "network.t=1 channel.feedback_bits=2 rate.target_bler=0.01")
    trials = built.phases[0].trials(derive(5, np.arange(200)), (1, 2, 3))
    moved = (np.floor(4 * trials.draws.quantiles) + trials.draws.ties[::-1]) / 4
    first, second = (
        plan_blocks(trials),
        plan_blocks(replace(trials, draws=replace(trials.draws, quantiles=moved))),
    )
    assert all(map(np.array_equal, public(first), public(second)))
    assert not np.isclose(first.true_slots.snr, second.true_slots.snr).any()


def complex_arrays(*roots):
    """Every complex array that the fields and containers of some objects lead to."""
    seen, waiting = set(), list(roots)
    while waiting:
        each = waiting.pop()
        if isinstance(each, np.ndarray) and each.dtype.kind == "c":
            yield each
        elif id(each) not in seen and not callable(each):
            seen.add(id(each))
            waiting += gc.get_referents(each)


@pytest.mark.parametrize("code", [SEARCH, "code.family=ldpc"])
def test_a_receiver_with_pilots_never_sees_h(link, monkeypatch, code):
    built = link(code, "channel.pilots=2 channel.block_length=16 rate.bits=6", CONSTANT)
    handed, sent, receive, listen = [], [], chain.receive, chain.listen
    monkeypatch.setattr(chain, "receive", lambda *given: handed.append(given) or receive(*given))
    monkeypatch.setattr(chain, "listen", lambda plan, *rest: sent.append(plan) or listen(plan, *rest))
    built.run(1, 0, trials=20)
    phases = np.concatenate([np.angle(each).ravel() for each in complex_arrays(*handed)])

    def seen(slots):
        return np.isclose(np.angle(slots.fading).reshape(-1, 1), phases, rtol=0, atol=1e-9).any(axis=1)

    assert seen(sent[0].frames.at_receivers).all()
    assert not seen(sent[0].true_slots).any()


@pytest.mark.parametrize("code", [SEARCH, "code.constellation=qam16"])
def test_a_receiver_with_pilots_makes_no_use_of_the_gain_that_the_transmitter_knows(link, code):
    built = link(code, "channel.pilots=2 channel.block_length=10 rate.bits=8", CONSTANT)
    plan, library = planned(built, 300), EndlessLibrary(built.phases[0].transmitter.placement)

    def errors(**changes):
        changed = replace(plan, frames=replace(plan.frames, **changes))
        return simulated(built.code, changed, library, fill_caches(library)).bit_errors

    assert np.array_equal(errors(slots=plan.frames.slots.scaled(9)), errors())
    assert errors(estimates=plan.frames.estimates.scaled(9)).sum() > 1.2 * errors().sum()


@pytest.mark.parametrize(("pilots", "power"), [(1, 4), (5, 1)])
def test_uncoded_qpsk_with_pilots_meets_its_closed_form(link, pilots, power):
    keys = f"channel.pilots={pilots} channel.power={power} channel.block_length={pilots + 1} rate.bits=1"
    plan = planned(link(ENSEMBLE, "network.users=1", CONSTANT, keys), 100_000)
    signs = np.random.default_rng(1).choice([-1, 1], (len(plan), 2))
    symbols = (signs / np.sqrt(2)).view(complex).ravel()
    output = transmit(plan.true_slots, symbols, np.zeros(len(plan), int), plan.noise_keys()[:, 0])
    matched = output * plan.frames.at_receivers.fading[:, 0].conj()
    wrong = (np.sign(matched.view(float).reshape(-1, 2)) != signs).mean(axis=1)
    # QPSK on Rayleigh fading, where μ is the correlation of the output and the estimate.
    mu = np.sqrt(power / (1 + power) * pilots * power / (1 + pilots * power))
    assert wrong.mean() == pytest.approx((1 - mu / np.sqrt(2 - mu**2)) / 2, abs=4 * stats.sem(wrong))
    error = plan.frames.at_receivers.fading - plan.true_slots.fading
    assert np.mean(abs(error) ** 2) == pytest.approx(1 / (1 + pilots * power), rel=4 / np.sqrt(len(plan)))


@pytest.mark.parametrize(
    "keys",
    [
        "channel.pilots=2 rate.bits=6",
        f"{ALL_THREE} rate.fraction=0.4 rate.max_bits=7 code.codebook=shell delivery.scheme=blockwise",
        "channel.pilots=1 channel.block_length=4 rate.bits=3 delivery.scheme=ergodic delivery.span=2",
    ],
)
def test_with_pilots_the_search_and_the_ensemble_agree(tally, keys):
    keys = keys if "block_length" in keys else f"channel.block_length=8 {keys}"
    assert_same_bler(tally(20_000, SEARCH, keys), tally(20_000, ENSEMBLE, keys))


@pytest.mark.parametrize("decoder", [SEARCH, ENSEMBLE])
@pytest.mark.parametrize("scheduling", ["opportunistic", "non-opportunistic"])
def test_pilots_cost_time_and_energy(tally, decoder, scheduling):
    keys = (
        f"network.t=1 channel.block_length=16 channel.pilots=7 delivery.scheduling={scheduling} rate.bits=2"
    )
    filled = tally(8000, decoder, keys, "channel.csit_error=0.3")
    assert filled.energy / filled.channel_uses == pytest.approx(4, rel=0.02)
    steady = tally(10, ENSEMBLE, keys.replace("bits=2", "fraction=1"), "channel.model=static channel.power=3")
    assert steady.bits[-1] == 10 * 9 * 2 * 2


@pytest.mark.parametrize(
    "neutral",
    [
        "channel.csit_error=0 channel.correlation=0 channel.pilots=0",
        "channel.csit_error=1e-9",
        "channel.feedback_bits=16",
        "channel.model=rician channel.k_factor=0",
        "channel.model=nakagami channel.m=1 channel.csit_error=0",
    ],
)
def test_neutral_values_give_the_papers_channel(tally, neutral):
    keys = ENSEMBLE, "network.t=1 channel.block_length=64 rate.target_bler=0.01"
    plain, same = tally(20_000, *keys), tally(20_000, *keys, neutral)
    assert_same_bler(plain, same)
    assert same.bits[-1] == pytest.approx(plain.bits[-1], rel=0.018)


# Rows of the reference file outage.csv, by quadrature and good to 0.3%. `python -m benchmarks.channels`
# runs them all.
@pytest.mark.parametrize(
    ("users", "t", "power", "error", "target", "rate"),
    [(3, 2, 4, 0.1, 0.01, 2.4471), (8, 3, 10, 0.01, 0.1, 2.6332)],
)
def test_long_blocks_reach_the_outage_rate(tally, users, t, power, error, target, rate):
    keys = f"network.users={users} network.t={t} channel.power={power} channel.csit_error={error}"
    found = tally(
        80_000 // t, ENSEMBLE, CONSTANT, keys, f"channel.block_length=1e6 rate.target_bler={target}"
    )
    assert found.arrived[-1] / found.channel_uses / (users - t) == pytest.approx(rate, rel=0.01)
    assert bler(found)[0] == pytest.approx(target, abs=4 * bler(found)[1])


@pytest.mark.parametrize(
    "keys",
    [
        "channel.feedback_bits=3",
        "channel.pilots=2",
        f"{ALL_THREE} channel.mean_gains=[0.3,1,3]",
        "channel.model=rician channel.k_factor=2 channel.csit_error=0.05 delivery.scheme=blockwise",
    ],
)
def test_the_target_holds_in_weak_and_in_strong_states_without_a_back_off(link, keys):
    built = link(ENSEMBLE, "channel.block_length=512 rate.target_bler=0.05", keys)
    plan = planned(built, 12_000)
    errors = built.code.error_probability(plan.frames, plan.noise_keys(), plan.realised)
    sent = plan.frames.bits > 0
    for part in np.array_split(np.argsort(plan.frames.bits[sent], kind="stable"), 3):
        assert errors[sent][part].mean() == pytest.approx(0.05, rel=0.25)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            "channel.model=nakagami channel.m=2 channel.csit_error=0.1",
            "csit_error = 0.1 does not go with .*naka",
        ),
        ("channel.model=static channel.correlation=0.5", "correlation = 0.5 does not go with .*static"),
        ("channel.model=rician channel.k_factor=3 channel.csit_error=0.3", "exceeds the scattered share"),
        ("channel.model=rician", "needs channel.k_factor"),
        ("channel.model=nakagami", "needs channel.m"),
        ("channel.pilots=256", "leaves nothing of channel.block_length"),
        ("channel.model=erasure channel.pilots=2", "channel.pilots"),
        ("channel.feedback_bits=1 delivery.scheduling=threshold", "needs delivery.threshold"),
    ],
)
def test_what_has_no_model_is_refused_by_name(link, keys, message):
    with pytest.raises(InputError, match=message):
        link(keys)
