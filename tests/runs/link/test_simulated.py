"""Real bits through the whole link."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from _cachelink.errors import InputError
from caching import payload
from caching.library import EndlessLibrary, Library
from coding import Messages
from runs.link import chain
from runs.link.chain import plan_blocks
from runs.link.replay import replay_block

SHORTENED, COSET = "code.construction=shortened", "code.construction=coset"
SEARCH, ENSEMBLE = "code.family=random code.decoder=search", "code.family=random code.decoder=ensemble"
CODES = pytest.mark.parametrize("code", [SHORTENED, COSET, SEARCH])
NOISELESS = "channel.model=static channel.snr_db=80 channel.block_length=40"


def listed(values):
    return "[" + ",".join(map(str, values)) + "]"


def agree(errors, decodes, probability):
    """A two-sided binomial test at the level 1e-3."""
    return stats.binomtest(int(errors), int(decodes), probability).pvalue > 1e-3


@CODES
@settings(max_examples=12)
@given(st.integers(1, 5), st.data())
def test_without_noise_every_user_recovers_its_bits(tally, code, users, data):
    t, files = data.draw(st.integers(0, users - 1)), data.draw(st.integers(1, 6))
    demands = data.draw(st.lists(st.integers(1, files), min_size=users, max_size=users))
    sizes = st.integers(0, 9 if code == SEARCH else 200)
    bits = data.draw(st.lists(sizes, min_size=t + 1, max_size=t + 1).filter(any))
    network = f"network.users={users} network.t={t} network.files={files} network.demands={listed(demands)}"
    counts = tally(30, code, NOISELESS, network, f"rate.bits={listed(bits)}")
    assert (counts.errors[-1], counts.bits[-1]) == (0, 30 * sum(bits))
    assert counts.decodes[-1] == 30 * np.count_nonzero(bits)


@CODES
@pytest.mark.parametrize("scheme", ["state-adaptive", "blockwise", "ergodic"])
@pytest.mark.parametrize("scheduling", ["opportunistic", "non-opportunistic", "threshold", "queue-aware"])
def test_without_noise_every_scheme_delivers_whole_files(tally, code, scheme, scheduling):
    delivery = (
        f"delivery.scheme={scheme} delivery.scheduling={scheduling} delivery.blocks=40 delivery.load=0.3"
    )
    threshold = "delivery.threshold=0.5" if scheduling == "threshold" else ""
    rate = f"rate.bits={(1 if scheme == 'ergodic' else 5) if code == SEARCH else 17}"
    counts = tally(4, code, NOISELESS, delivery, threshold, rate, "network.t=1 network.demands=1,2,1")
    assert counts.file_errors[-1] == 0
    assert counts.arrived[-1] == counts.missing_bits[-1] > 0


@CODES
def test_a_corrupted_cache_makes_that_user_fail(tally, monkeypatch, code):
    class Corrupted(EndlessLibrary):
        def read(self, requests, wanted, out):
            super().read(requests, wanted, out)
            if self.user == 1:
                out[np.arange(len(out)), wanted.argmax(axis=1), 0] ^= wanted.any(axis=1)

    monkeypatch.setattr("runs.link.phases.EndlessLibrary", Corrupted)
    errors = tally(50, code, NOISELESS, "rate.bits=10").errors
    assert errors[0] == errors[2] == 0
    assert errors[1] >= 48  # a search among the wrong words can still hit the right one


def test_a_file_error_comes_from_the_reassembled_file(tally, monkeypatch):
    cache = Library.cache

    def corrupted(library, user):
        held = cache(library, user)
        if user == 0:
            held.file(0)[0] ^= 128
        return held

    monkeypatch.setattr(Library, "cache", corrupted)
    # No message has the cached part of a user's own file in it, so every decode succeeds.
    counts = tally(1, SEARCH, NOISELESS, "rate.bits=4 delivery.blocks=10")
    assert (counts.errors[-1], counts.file_errors.tolist()) == (0, [1, 0, 0, 1])


def test_the_weak_user_sees_a_code_of_its_own_size(link, tally, monkeypatch):
    # 0.0671: 2^8 Gaussian words of length 8 at an SNR of 2, from an independent computation.
    channel = "channel.model=static channel.gains=1000,2 channel.power=1 channel.block_length=8"
    for strong in (8, 12):
        counts = tally(6000, SEARCH, channel, f"rate.bits={strong},8")
        assert agree(counts.errors[1], 6000, 0.0671)

    def weak_errors(strong, restricted):
        built = link(ENSEMBLE, channel, f"rate.bits={strong},8")
        trials = built.phases[0].trials(np.arange(3000, dtype=np.uint64), built.point.network.demands)
        plan, library = plan_blocks(trials), trials.library()
        code = link(SEARCH, channel, "rate.bits=8").code
        # Only the weak user decodes, since no search takes the strong one's message.
        books, sent = code.codebooks(plan.frames), Messages(*payload(library, plan.requests))
        _, output = chain.listen(plan, books.encode(sent))
        if restricted:
            caches = [library.cache(0), library.cache(1)]
            _, decoded = chain.receive(books, plan.requests, 1, caches, output, lambda each, _: each)
            return (decoded.bits[:, :8] != sent.parts[:, 1, :8]).any(axis=1).sum()
        # The whole codebook: the weak user must find the full XOR payload.
        whole = code.codebooks(replace(plan.frames, bits=np.full((3000, 2), strong)))
        nothing = Messages(0 * sent.parts, 0 * sent.xor)
        return (whole.decode(output, np.ones(3000, np.int64), nothing).bits != sent.xor).any(1).sum()

    assert agree(weak_errors(500, restricted=True), 3000, 0.0671)
    assert weak_errors(13, restricted=False) > 5 * 0.0671 * 3000


@pytest.mark.parametrize(
    "keys",
    [
        "channel.block_length=6 rate.fraction=0.6 rate.max_bits=9",
        "channel.block_length=6 rate.bits=8,5,2 code.codebook=shell channel.power_control=constant",
        "channel.block_length=2 channel.power=1 rate.fraction=0.7 rate.max_bits=9 delivery.scheme=ergodic "
        "delivery.span=4",
        "channel.block_length=20 channel.model=binary-symmetric rate.fraction=0.5 network.t=1",
    ],
)
def test_search_and_ensemble_agree_under_fading(tally, keys):
    searched, computed = tally(5000, SEARCH, keys), tally(10_000, ENSEMBLE, keys)
    means = [each.errors[-1] / each.trials for each in (searched, computed)]
    spread = sum(
        (each.errors_squared[-1] / each.trials - mean**2) / each.trials
        for each, mean in zip((searched, computed), means, strict=True)
    )
    assert abs(means[0] - means[1]) < 3.3 * np.sqrt(spread) < 0.25 * means[1]
    wrong_bits = [each.bit_errors[-1] / each.errors[-1] for each in (searched, computed)]
    assert wrong_bits[0] == pytest.approx(wrong_bits[1], rel=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        f"{SHORTENED} rate.fraction=0.5",
        f"{COSET} rate.fraction=0.5 delivery.scheme=blockwise",
        f"{SEARCH} rate.bits=2 network.t=1 delivery.scheduling=non-opportunistic channel.snr_db=-3",
        f"{SEARCH} rate.bits=2 network.t=1 delivery.scheduling=threshold channel.mean_gains=2,2,2",
        f"{SEARCH} rate.bits=2 network.t=0 channel.mean_gains=1,0.3,0.1",
        f"{SEARCH} rate.bits=2 channel.power_control=constant",
    ],
)
def test_the_measured_power_meets_the_constraint(link, tally, keys):
    built = link(keys, "channel.block_length=48")
    counts = tally(12_000, built)
    # A block's power has a standard deviation of at most P, so 3% is over three of the mean's.
    assert counts.energy / counts.channel_uses == pytest.approx(built.point.channel.power, rel=0.03)


@pytest.mark.parametrize("code", [SHORTENED, SEARCH, ENSEMBLE])
def test_thirty_users_with_half_the_library_cached(tally, code):
    counts = tally(20, code, "network.users=30 network.t=15 channel.block_length=32 rate.bits=6")
    assert counts.decodes[-1] == 20 * 16
    assert counts.errors[-1] < 1


@pytest.mark.parametrize("model", ["binary-symmetric", "erasure"])
@pytest.mark.parametrize("scheme", ["state-adaptive", "ergodic"])
def test_ldpc_on_binary_channels_works_below_capacity_and_not_above(tally, model, scheme):
    keys = COSET, f"channel.model={model} delivery.scheme={scheme} channel.block_length=1000 network.t=1"
    span = "delivery.span=1" if scheme == "ergodic" else ""
    below, above = (tally(40, *keys, span, f"rate.fraction={share}") for share in (0.55, 1.1))
    assert below.errors[-1] <= 2
    assert above.errors[-1] >= 0.5 * above.decodes[-1]


def test_ergodic_ldpc_carries_more_than_any_one_of_its_blocks_allows(tally):
    keys = COSET, "channel.block_length=128 rate.fraction=0.55"
    ergodic = tally(10, *keys, "delivery.scheme=ergodic delivery.span=100")
    blockwise = tally(1000, *keys, "delivery.scheme=blockwise")
    assert ergodic.errors[-1] == 0
    assert ergodic.credit[-1] > 1.4 * blockwise.credit[-1]


@pytest.mark.parametrize(
    "keys",
    [
        f"{SHORTENED} rate.fraction=0.7",
        f"{COSET} rate.fraction=0.75 network.t=1 delivery.blocks=12",
        f"{COSET} rate.fraction=0.75 network.memory_per_file=1 delivery.blocks=12",
        f"{SHORTENED} rate.fraction=0.8 network.t=1 delivery.scheme=ergodic delivery.span=5",
        f"{SEARCH} rate.bits=4 channel.snr_db=-10 network.t=1 delivery.scheduling=non-opportunistic",
    ],
)
def test_a_trial_is_the_same_alone_as_in_any_batch(link, keys):
    built = link(keys, "channel.block_length=48")
    whole, start = (built.run(3, 2, trials=trials, trace=True) for trials in (30, 11))
    assert np.array_equal(whole.trace[: len(start.trace)], start.trace)
    assert whole.trace["error"].sum() == whole.tally.errors[-1]
    assert len(whole.failures) > 2
    for trial, block in whole.failures:
        rows = whole.trace[(whole.trace["trial"] == trial) & (whole.trace["block"] == block)]
        words = replay_block(built, 3, 2, trial, block)
        replayed = np.concatenate([(word.bit_errors > 0)[word.plan.frames.bits[0] > 0] for word in words])
        assert replayed.any()
        assert np.array_equal(replayed, rows["error"])


@pytest.mark.parametrize(
    ("keys", "method"),
    [("rate.bits=8", "simulated"), ("rate.bits=30", "ensemble"), ("rate.epsilon=1", "ensemble")],
)
def test_auto_says_which_method_it_took(link, keys, method):
    assert link("code.family=random channel.block_length=16", keys).method == method


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (f"{SEARCH} rate.bits=40", "code.decoder = search takes messages of at most"),
        ("rate.bits=1e9", "bits in the messages of a codeword"),
        ("delivery.scheme=ergodic channel.block_length=1e6", "channel uses in a codeword"),
        ("delivery.blocks=1e4 channel.block_length=1e5", "bits in the library"),
        ("delivery.blocks=9 network.t=0 channel.model=static channel.gains=2,1,1", "without a bit"),
    ],
)
def test_what_cannot_run_is_refused(link, keys, message):
    with pytest.raises(InputError, match=message):
        link(keys)
