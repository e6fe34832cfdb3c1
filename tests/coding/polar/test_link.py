"""Polar codes with side information, alone and in the link."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import fisher_exact, norm

import runs
from _cachelink.errors import InputError
from coding.frames import Frames, Messages
from coding.polar.code import AUTO, PolarCode
from coding.polar.pam import QPSK, information
from phy.noise import derive
from phy.slots import GaussianSlots
from phy.transmit import transmit
from runs.link.link import Link


def frames_of(uses, gains, bits, count=None):
    count = count or len(bits)
    bits = np.broadcast_to(bits, (count, np.shape(bits)[-1])).copy()
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(bits.shape))
    slots = GaussianSlots(np.zeros(count, int) + uses, np.sqrt(gains) * phases, np.ones(count))
    return Frames.single(slots, bits, derive(1, np.arange(count)))


def messages_of(frames):
    parts = np.random.default_rng(2).integers(0, 2, (*frames.bits.shape, frames.bits.max()), dtype=np.uint8)
    parts *= np.arange(parts.shape[2]) < frames.bits[..., None]
    return Messages(parts, np.bitwise_xor.reduce(parts, axis=1))


def decoded(code, frames, user, messages, channel=None):
    books, position = code.codebooks(frames), np.full(len(frames.bits), user)
    output = transmit(channel or frames.slots, books.encode(messages), position, derive(frames.keys, 3))
    cached = messages.parts * (np.arange(frames.bits.shape[1]) != user)[:, None]
    return books.decode(output, position, Messages(cached, np.bitwise_xor.reduce(cached, axis=1))).bits


def wrong(code, frames, user, channel=None):
    messages = messages_of(frames)
    return (decoded(code, frames, user, messages, channel) != messages.parts[:, user]).any(axis=1)


def tally(trials, *keys):
    keys = ["code.family=polar", "code.list_size=32", *" ".join(keys).split()]
    return Link(runs.load_experiment({}, keys).points[0]).run(1, 0, trials=trials).tally


def test_the_weak_user_has_a_code_of_its_own_size_however_large_the_other_message():
    code, count = PolarCode(constellation="qam16", list_size=32), 2000
    alone = frames_of(48, [0.85], [30], count)
    own, errors = code.codebooks(alone).groups[0].places, wrong(code, alone, 0).sum()
    assert 100 < errors < 400  # a loss of 0.3 dB would add half as many again
    for other in (30, 100, 192, 1000):
        frames = frames_of(48, [100, 0.85], [other, 30], count)
        assert np.array_equal(code.codebooks(frames).groups[0].places[:, : own.shape[1]], own)
        shared = wrong(code, frames, 1).sum()
        assert fisher_exact([[errors, count - errors], [shared, count - shared]]).pvalue > 0.002


def test_one_bit_is_sent_as_well_as_by_repetition():
    errors = wrong(PolarCode(constellation="qpsk"), frames_of(25, [0.04], [1], 10000), 0).mean()
    assert errors == pytest.approx(norm.sf(np.sqrt(2 * 25 * 0.04)), abs=0.008)  # 3 standard deviations


def test_any_sizes_run_and_only_what_does_not_fit_fails():
    random = np.random.default_rng(5)
    uses = random.choice([1, 2, 7, 40], 200)
    bits = np.maximum(random.integers(-2, 12, (200, 3)) * uses[:, None] + random.integers(-1, 2, (200, 3)), 0)
    bits[:, 0] += 1
    frames = frames_of(uses, 1e12, bits)
    for user in range(3):
        failed, excess = wrong(PolarCode(constellation="qam1024"), frames, user), bits[:, user] - 10 * uses
        assert not failed[excess <= 0].any()
        assert failed[excess > 20].all() and (excess > 20).any()


def test_a_frame_does_not_depend_on_its_batch():
    random, code = np.random.default_rng(6), PolarCode(list_size=128)
    uses, gains = random.choice([20, 33], 40), 10 ** random.uniform(-1, 2.5, (40, 2))
    frames = frames_of(uses, gains, (0.97 * uses[:, None] * np.log2(1 + gains)).astype(int))
    messages = messages_of(frames)
    together = decoded(code, frames, 1, messages)
    assert 5 < (together != messages.parts[:, 1]).any(axis=1).sum() < 35
    for row in np.arange(40)[:, None]:
        alone = decoded(code, frames.take(row), 1, Messages(messages.parts[row], messages.xor[row]))
        assert np.array_equal(alone, together[row])


def test_the_transmitter_shapes_the_word_and_the_receiver_weighs_it():
    code, frames = PolarCode(list_size=32), frames_of(32, [20.0, 5.0], [70, 30], 50)
    true = replace(frames.slots, fading=frames.slots.fading * 1.2j)
    informed, messages = replace(frames, estimates=true), messages_of(frames)
    assert np.array_equal(code.codebooks(informed).encode(messages), code.codebooks(frames).encode(messages))
    assert not wrong(code, informed, 1, true).any()
    assert wrong(code, frames, 1, true).all()


def test_symbols_have_unit_energy_also_for_zero_messages():
    gains = 10 ** np.linspace(-0.5, 3, 400)[:, None]
    frames = frames_of(100, gains, (80 * np.log2(1 + gains)).astype(int))
    books, zeros = PolarCode().codebooks(frames), np.zeros((400, 1, 800), np.uint8)
    assert len(books.groups) > 3
    assert np.mean(np.abs(books.encode(Messages(zeros, zeros[:, 0]))) ** 2) == pytest.approx(1, abs=0.015)
    assert "polar code of 1 × 200 bits on qpsk" in books.describe(0)


def test_a_shaped_word_has_unit_energy_and_needs_less_snr():
    frames = frames_of(256, [100.0, 5.8], [640, 640], 600)
    zeros = np.zeros((600, 2, 640), np.uint8)
    books = PolarCode(list_size=32).codebooks(frames)
    energies = np.abs(books.encode(Messages(zeros, zeros[:, 0]))) ** 2
    assert "shaped qam64" in books.describe(0) and energies.mean() == pytest.approx(1, abs=0.007)
    spaced = PolarCode(list_size=32, constellation=AUTO[2])
    assert 2 * wrong(PolarCode(list_size=32), frames, 1).sum() < wrong(spaced, frames, 1).sum()
    assert not wrong(PolarCode(list_size=32), frames, 0).any()


def test_only_long_words_with_a_list_are_shaped():
    frames = frames_of(np.array([255, 256]), [10.0], [[700], [700]])
    for list_size, shaped in ((None, [False, True]), (8, [False, False])):
        books = PolarCode(list_size=list_size).codebooks(frames)
        assert ["shaped" in books.describe(frame) for frame in (0, 1)] == shaped


def test_shaping_takes_no_bits_from_unequal_users(monkeypatch):
    gains = np.random.default_rng(3).exponential([100, 3, 0.3], (500, 3))
    outlook = frames_of(300, gains, np.ones((500, 3), int)).outlook
    careful, greedy = (
        PolarCode(equal_users=equal).supported_bits(outlook, 0.01, equal=False) for equal in (False, True)
    )
    monkeypatch.setattr("coding.polar.code.SHAPED", ())
    unshaped = PolarCode().supported_bits(outlook, 0.01, equal=False)
    assert (careful >= unshaped).all() and greedy.sum() > careful.sum() > unshaped.sum()
    assert greedy[:, 2].sum() < 0.9 * unshaped[:, 2].sum()


@pytest.mark.parametrize(
    ("keys", "equal"),
    [
        ({}, True),
        ({"channel.mean_gains": [2, 2, 2]}, True),
        ({"channel.mean_gains": [2, 2, 1]}, False),
        ({"channel.model": "static", "channel.gains": [25, 25, 0.025]}, False),
        ({"channel.path_loss_exponent": 3}, False),
    ],
)
def test_the_link_tells_the_code_whether_users_are_equal(keys, equal):
    point = runs.load_experiment({"code.family": "polar", "network.users": 3} | keys).points[0]
    assert point.part("code").build(point).equal_users is equal


def test_the_levels_add_up_to_the_information_of_the_constellation():
    assert 2 * information(QPSK, np.array(1.0)).levels.sum() == pytest.approx(0.9719, abs=1e-4)
    noise = np.random.default_rng(1).standard_normal((20000, 1, 1)) * 0.5**0.5
    for pam in AUTO[1:4]:
        steps = 10**0.5 * (pam.points[:, None] - pam.points)
        density = pam.levels - np.log2(np.exp(noise**2 - (steps + noise) ** 2).sum(axis=2))
        known = information(pam, np.array(10.0))
        assert known.levels.sum() == pytest.approx(density.mean(), abs=0.015)
        assert known.variance == pytest.approx(density.var(), rel=0.06)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("delivery.scheme=ergodic", "code.family = polar does not go with delivery.scheme = ergodic"),
        ("code.list_size=8192 channel.block_length=100000", "code.list_size .* MB"),
        ("code.crc_bits=33", "code.crc_bits"),
    ],
)
def test_refusals_name_their_keys(keys, message):
    with pytest.raises(InputError, match=message):
        runs.load_experiment({}, ["code.family=polar", *keys.split()])


@pytest.mark.parametrize(("uses", "list_size"), [(1024, 8192), (65536, 128), (131072, 32)])
def test_what_would_not_fit_in_a_worker_still_loads_but_does_not_run(uses, list_size):
    def build(uses):
        keys = {"code.family": "polar", "code.list_size": list_size, "channel.block_length": uses}
        point = runs.load_experiment(keys).points[0]
        return lambda: point.part("code").build(point)

    fitting, too_long = build(uses), build(uses + 1)
    assert fitting().list_size == list_size
    with pytest.raises(InputError, match=f"channel.block_length = {uses + 1:,}: .* the limit is 80 MB"):
        too_long()


def test_bad_arrays_are_named():
    frames = frames_of(8, [1.0], [4], 2)
    books, messages = PolarCode().codebooks(frames), messages_of(frames)
    for call, message in [
        (lambda: PolarCode(constellation="8psk"), "not '8psk'"),
        (lambda: books.encode(Messages(messages.parts[:1], messages.xor[:1])), "shape"),
        (lambda: books.decode(np.zeros(15), [0, 0], messages), "16 outputs"),
        (lambda: books.decode(np.zeros(16), [0, 1], messages), "position"),
        (lambda: books.decode(np.full(16, np.nan), [0, 0], messages), "finite"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize(
    "keys",
    [
        "network.t=1",
        "delivery.scheme=blockwise code.constellation=qam16",
        "delivery.scheduling=non-opportunistic network.users=4 network.t=1 channel.block_length=200",
        "delivery.blocks=20",
        "channel.block_length=300 channel.pilots=20",
        "channel.pilots=8 channel.csit_error=0.02",
        "channel.model=erasure",
        "channel.model=binary-symmetric",
        "channel.model=static code.constellation=bpsk code.list_size=1",
    ],
)
def test_the_link_carries_a_modest_rate_and_not_an_excessive_one(keys):
    trials = 10 if "blocks" in keys else 100
    modest = tally(trials, "channel.block_length=100 rate.fraction=0.2", keys)
    excessive = tally(trials, "channel.block_length=100 rate.fraction=1", keys)
    assert modest.errors[-1] < 0.15 * modest.decodes[-1]
    assert excessive.errors[-1] > 0.2 * excessive.decodes[-1]  # blockwise, only the weakest of three fails


def test_real_files_arrive(tmp_path):
    content = np.random.default_rng(1).bytes(3000)
    (tmp_path / "a.bin").write_bytes(content)
    keys = ["code.family=polar", "code.list_size=32", "channel.block_length=100", "rate.fraction=0.85"]
    result = runs.deliver(
        [tmp_path / "a.bin"], output=tmp_path / "out", users=3, t=1, overrides=keys, baselines=False
    )
    assert 0 < result.rows[0]["retransmissions"] < result.rows[0]["messages"]
    assert [path.read_bytes() for path in tmp_path.glob("out/*/a.bin")] == [content] * 3


@pytest.mark.parametrize(("uses", "decibels"), [(20, -4), (20, 14), (100, 3), (100, 24)])
def test_the_rate_model_is_near_the_real_decoder(uses, decibels):
    code, gains = PolarCode(list_size=128), [10 ** (decibels / 10)]
    bits = code.supported_bits(frames_of(uses, gains, [1], 1).outlook, 0.1, equal=False)
    assert 0.04 < wrong(code, frames_of(uses, gains, bits[0], 400), 0).mean() < 0.2
    assert not code.supported_bits(frames_of(uses, [0.0], [1], 1).outlook, 0.4, equal=False).any()


def test_a_receiver_that_expects_too_little_noise_decodes_as_well():
    code, frames = PolarCode(list_size=256), frames_of(64, [3.0], [105], 1000)
    errors = wrong(code, frames, 0).sum()
    books, messages, first = code.codebooks(frames), messages_of(frames), np.zeros(1000, int)
    output = transmit(frames.slots, books.encode(messages), first, derive(frames.keys, 3))
    sure = replace(frames, estimates=replace(frames.slots, fading=3 * frames.slots.fading))
    decoded = code.codebooks(sure).decode(3 * output, first, Messages(0 * messages.parts, 0 * messages.xor))
    failed = (decoded.bits != messages.xor).any(axis=1)
    assert errors > 30 and failed.sum() < 1.15 * errors
    assert decoded.solved[~failed].mean() > 0.99 > decoded.solved[failed].mean()
