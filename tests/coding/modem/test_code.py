from dataclasses import replace

import numpy as np
import pytest
from commpy.modulation import PSKModem
from hypothesis import given
from hypothesis import strategies as st

from _cachelink.errors import InputError
from coding import DecoderSettings, Frames, LdpcCode, Messages, NrCode
from coding.csit import Csit, FutureSlots
from coding.frames import Decoded
from coding.modem.constellations import AUTO
from coding.modem.trials import failures
from phy.constellation import Constellation
from phy.demapping import demap
from phy.slots import DiscreteSlots, GaussianSlots, offsets
from phy.transmit import transmit

NR = NrCode()
both = pytest.mark.parametrize("construction", ["shortened", "coset"])


def gaussian(uses, snr):
    snr = np.array(snr, dtype=float)
    phase = np.exp(1j * np.arange(snr.size).reshape(snr.shape))
    return GaussianSlots(np.full(len(snr), uses), np.sqrt(snr / 2) * phase, np.full(len(snr), 2.0))


def keys(count):
    return np.arange(count, dtype=np.uint64)


def single(uses, snr, bits, count=1):
    return Frames.single(gaussian(uses, [snr] * count), np.array([bits] * count), keys(count))


def spread(slots, lengths, bits, *, blocks, probability, law):
    first, count = offsets(np.array(lengths)), len(lengths)
    later = FutureSlots(np.full(count, blocks), np.full(count, probability), (law,), np.zeros_like(bits))
    return Frames(slots, first, Csit(slots.take(first[:-1]), later), np.array(bits), keys(count))


def messages(frames, seed=0):
    parts = np.random.default_rng(seed).integers(
        0, 2, (*frames.bits.shape, frames.bits.max()), dtype=np.uint8
    )
    parts &= np.arange(frames.bits.max()) < frames.bits[..., None]
    return Messages(parts, np.bitwise_xor.reduce(parts, axis=1))


def errors(code, frames):
    return failures(code.codebooks(frames), frames, np.random.default_rng(0))


@both
@given(
    uses=st.integers(1, 90),
    shares=st.lists(st.lists(st.floats(0, 0.9), min_size=3, max_size=3), min_size=1, max_size=4),
    constellation=st.sampled_from(["auto", "bpsk", "qpsk", "qam64", "qam1024", PSKModem(8)]),
    demapper=st.sampled_from(["exact", "max-log"]),
)
def test_every_user_decodes_at_100_db(construction, uses, shares, constellation, demapper):
    code = LdpcCode(NR, construction=construction, constellation=constellation, demapper=demapper)
    bits = (np.array(shares) * uses * code.choices.constellations[-1].bits).astype(np.int64)
    bits[:, 0] += ~bits.any(axis=1)
    assert not errors(
        code, Frames.single(gaussian(uses, np.full(bits.shape, 1e10)), bits, keys(len(bits)))
    ).any()


@both
@pytest.mark.parametrize("uses", [1, 2, 50])
def test_hopeless_messages_fail_without_harm(construction, uses):
    frames = single(uses, [10, 0, 1e-30, 10], [5000, 40, 40, 0], count=3)
    assert (errors(LdpcCode(NR, construction=construction), frames) == [True, True, True, False]).all()


@both
def test_a_weak_user_needs_its_cache(construction):
    frames = single(256, [30, 0.8], [700, 60], count=20)
    codebooks, sent = LdpcCode(NR, construction=construction).codebooks(frames), messages(frames)
    weak = np.ones(20, dtype=np.int64)
    weak[0] = -1
    output = transmit(frames.slots, codebooks.encode(sent), weak, keys(20) + 100)

    def correct(others):
        cached = others.parts * np.uint8([[1], [0]])
        return (codebooks.decode(output, weak, Messages(cached, cached[:, 0])).bits == sent.parts[:, 1]).all(
            axis=1
        )

    assert correct(sent).tolist() == [False] + [True] * 19
    assert not correct(messages(frames, seed=1)).any()


def test_a_shortened_codeword_depends_on_the_xor_alone():
    frames = single(64, [20, 5, 1], [150, 80, 20])
    codebooks, sent = LdpcCode(NR, construction="shortened").codebooks(frames), messages(frames)
    assert np.array_equal(codebooks.encode(sent), codebooks.encode(replace(sent, parts=0 * sent.parts)))


class Spy(NrCode):
    def decode(self, llrs, *arguments):
        self.llrs = llrs.copy()
        return super().decode(llrs, *arguments)


def test_shortened_words_meet_the_plain_mapping_and_demapping():
    uses, sizes, qam, spy = 50, [170, 90, 25], Constellation.named("qam64"), Spy()
    frames = single(uses, [30, 8, 2], sizes)
    codebooks, sent = (
        LdpcCode(spy, construction="shortened", constellation=qam).codebooks(frames),
        messages(frames),
    )

    def label_bits(symbols):
        labels = np.abs(symbols[:, None] - qam.points).argmin(axis=1)
        return (labels[:, None] >> np.arange(6)[::-1]) & 1

    def on_labels(stream):
        return stream.reshape(3, uses, 2).transpose(1, 2, 0).reshape(uses, 6)

    k, n = np.array([170]), np.array([6 * uses])
    sources = NR.sources(k, n, n)[0]
    order = on_labels(np.argsort((sources[:, None] >= sizes).sum(axis=1), kind="stable"))
    symbols = codebooks.encode(sent)
    scrambler = label_bits(codebooks.encode(Messages(0 * sent.parts, 0 * sent.xor)))
    assert np.array_equal(label_bits(symbols), NR.encode(sent.xor, k, n, n)[0, order] ^ scrambler)

    position = np.array([2])
    output = transmit(frames.slots, symbols, position, keys(1))
    codebooks.decode(output, position, Messages(sent.parts, sent.xor ^ sent.parts[:, 2]))
    known, gain = sources[order] >= 25, frames.slots.fading[0, 2] * 2**0.5
    for i in np.flatnonzero((known[:, :3] == known[:, 3:]).all(axis=1)):
        bits = {int(place): label_bits(symbols)[i, place] for place in np.flatnonzero(known[i])}
        expected = demap(qam, output[i], gain, known=bits)[0] * (1 - 2 * scrambler[i]) * ~known[i]
        np.testing.assert_allclose(spy.llrs[0, order[i]], expected, atol=1e-5)


@both
@pytest.mark.parametrize("constellation", ["auto", "qam256"])
def test_mean_energy_is_one_for_constant_data(construction, constellation):
    frames = single(500, [100, 10, 1], [1800, 3, 1], count=100)
    codebooks = LdpcCode(NR, construction=construction, constellation=constellation).codebooks(frames)
    zeros = np.zeros((100, 3, 1800), dtype=np.uint8)
    energies = np.abs(codebooks.encode(Messages(zeros, zeros[:, 0])), dtype=float) ** 2
    assert energies.mean() == pytest.approx(1, abs=3.9 * energies.std() / energies.size**0.5)  # 99.99%


@both
@pytest.mark.parametrize("equal", [False, True])
def test_a_frame_does_not_depend_on_its_batch(construction, equal):
    code = LdpcCode(NR, construction=construction)
    slots = gaussian(100, 1 + 20 * np.random.default_rng(3).exponential(size=(37, 3)))
    bits = code.supported_bits(Csit(slots), 0.01, equal=equal)
    frames = Frames.single(slots, bits, keys(37))
    sent = messages(frames)
    symbols = code.codebooks(frames).encode(sent).reshape(37, -1)
    for f in np.array([[0], [17], [36]]):
        alone = frames.take(f)
        assert np.array_equal(code.supported_bits(alone.outlook, 0.01, equal=equal), bits[f])
        assert np.array_equal(
            code.codebooks(alone).encode(Messages(sent.parts[f], sent.xor[f])), symbols[f[0]]
        )


@both
def test_long_words_are_causal_and_survive_lost_blocks(construction):
    code = LdpcCode(NR, construction=construction)
    snr = np.random.default_rng(4).exponential(10, (12, 2))
    snr[:2] = 1e-4  # where a word without an interleaver has all its information bits
    slots, law = gaussian(40, snr), gaussian(40, snr[:, :1])
    whole, cut = (
        spread(slots.take(np.arange(n)), [n], [[400, 400]], blocks=11, probability=1.0, law=law)
        for n in (12, 3)
    )
    sent = messages(whole)
    assert np.array_equal(code.codebooks(whole).encode(sent)[:120], code.codebooks(cut).encode(sent))
    assert not errors(code, whole).any()
    assert errors(code, cut).all()


@both
def test_binary_channels_may_be_asymmetric(construction):
    z_channels = np.array([[[[1, 0], [0.1, 0.9]], [[1, 0], [0.5, 0.5]]]])
    slots = DiscreteSlots(np.full(30, 600), np.zeros(30, dtype=np.int64), z_channels, np.array([[0.5, 0.5]]))
    code, bits = LdpcCode(NR, construction=construction), np.tile([330, 50], (30, 1))
    assert not errors(code, Frames.single(slots, bits, keys(30))).any()
    assert errors(code, Frames.single(slots, bits + 250, keys(30))).all()


def test_larger_alphabets_are_refused():
    slots = DiscreteSlots(np.array([9]), np.array([0]), np.eye(3)[None, None], np.full((1, 3), 1 / 3))
    with pytest.raises(InputError, match="2 inputs, not 3"):
        LdpcCode(NR, construction="coset").supported_bits(Csit(slots), 0.1, equal=False)


@pytest.mark.parametrize(
    "option",
    [{"construction": "cosets"}, {"demapper": "log"}, {"constellation": "qam8"}, {"calibration": "a.toml"}],
)
def test_a_bad_option_is_quoted(option):
    with pytest.raises(InputError, match=next(iter(option.values()))):
        LdpcCode(NR, **{"construction": "coset", **option})


@pytest.mark.filterwarnings("error")
def test_use_outside_the_calibration_warns():
    def check(target=0.01, uses=1024, binary=NR, **options):
        LdpcCode(binary, construction="coset", **options).check_target(target, uses)

    check(0.1, 32)
    check(0.001, 16384, constellation="qam16")
    for options, words in [
        ({"target": 1e-4}, "not 0.0001"),
        ({"uses": 31}, "not 31"),
        ({"binary": NrCode(DecoderSettings(iterations=7))}, "iterations=7"),
        ({"demapper": "max-log"}, "not max-log"),
        ({"constellation": PSKModem(8)}, "not PSKModem"),
    ]:
        with pytest.warns(UserWarning, match=words):
            check(**options)


def receive(codebooks, frames, symbols, parts, user):
    """One user's decode, with the others' messages from `parts`."""
    cached = parts * (np.arange(parts.shape[1]) != user)[:, None].astype(np.uint8)
    output = transmit(frames.slots, symbols, user, keys(len(frames.slots.uses)) + 100 * user)
    return codebooks.decode(output, user, Messages(cached, np.bitwise_xor.reduce(cached, axis=1)))


@both
@pytest.mark.parametrize("slots_a_frame", [1, 3])
def test_a_decode_does_not_depend_on_what_the_codebooks_did_before(construction, slots_a_frame):
    code, bits = LdpcCode(NR, construction=construction), [[150, 0, 70, 64], [90, 100, 3, 0]] * 2
    slots = gaussian(96 // slots_a_frame, np.full((4 * slots_a_frame, 4), 30))
    if slots_a_frame == 1:
        frames = Frames.single(slots, np.array(bits), keys(4))
    else:
        frames = spread(slots, [3] * 4, bits, blocks=2, probability=1.0, law=gaussian(32, [[30]]))
    used, sent = code.codebooks(frames), messages(frames)
    symbols, right = used.encode(sent), sent.parts.copy()
    sent.parts[0, 0, 149] ^= 1  # in the caller's array, after the codebooks saw it
    sent.parts[1, 2, 0] ^= 1
    for parts in (sent.parts, right):
        for user in range(4):
            found, expected = (
                receive(each, frames, symbols, parts, user) for each in (used, code.codebooks(frames))
            )
            assert np.array_equal(found.bits, expected.bits)
            assert np.array_equal(found.iterations, expected.iterations)
            assert parts is not right or np.array_equal(found.bits, right[:, user])
    assert np.array_equal(used.encode(sent), code.codebooks(frames).encode(sent))


class Repetition:
    """A user's code: NumPy's default types, rows that are too long, and no `sources`."""

    def encode(self, bits, k, planned, sent):
        return [np.resize(row[:size], sent.max() + 3).astype(int) for row, size in zip(bits, k, strict=True)]

    def decode(self, llrs, k, planned, sent, unknown, known):
        bits = np.zeros((len(k), k.max() + 2))
        for f, size in enumerate(k):
            bits[f, :size] = np.bincount(np.arange(sent[f]) % size, llrs[f, : sent[f]], size) < 0
        return Decoded(bits, 0, osd_skipped=k > 20)


@both
@pytest.mark.parametrize(
    "constellation", ["auto", "8-PSK", [-3, -1, 3, 1], np.array([0, 1, 1j, 1 + 1j]), ["qpsk", [1j, -1j]]]
)
def test_a_users_code_on_any_points(construction, constellation):
    frames = single(60, [300, 100, 100], [30, 10, 0], count=3)
    code = LdpcCode(Repetition(), construction=construction, constellation=constellation)
    assert code.supported_bits(frames.slots, 0.01, equal=False).min() > 0
    codebooks, sent = code.codebooks(frames), messages(frames)
    symbols = codebooks.encode(sent)
    decoded = [receive(codebooks, frames, symbols, sent.parts, user) for user in range(3)]
    assert np.array_equal(np.stack([each.bits for each in decoded], axis=1), sent.parts)
    assert [each.osd_skipped[0] for each in decoded[:2]] == [True, construction == "shortened"]
    assert decoded[2].osd_skipped is None


@pytest.mark.parametrize(
    ("method", "result", "words"),
    [
        ("encode", np.zeros((1, 5)), r"Repetition.encode must have shape \[1, 120\]"),
        ("encode", -np.ones((1, 120)), "Repetition.encode must hold only zeros and ones"),
        ("sources", np.full((1, 120), 30), "Repetition.sources must hold whole numbers"),
        ("decode", np.zeros((1, 30)), "Repetition.decode must be a Decoded"),
        ("decode", Decoded(np.zeros((1, 9)), 0), "Repetition.decode must have shape"),
    ],
)
def test_a_wrong_result_of_a_users_code_is_named(method, result, words):
    binary = Repetition()
    setattr(binary, method, lambda *_: result)
    with pytest.raises(InputError, match=words):
        errors(
            LdpcCode(binary, construction="shortened", constellation=AUTO[0]), single(60, [9, 9], [30, 10])
        )


@both
def test_one_frame_of_floats_and_bad_shapes(construction):
    frames = single(64, [30, 10], [60, 20])
    codebooks, sent = LdpcCode(NR, construction=construction).codebooks(frames), messages(frames)
    symbols = codebooks.encode(Messages(sent.parts[0] * 1.0, sent.xor[0].tolist()))
    assert np.array_equal(symbols, codebooks.encode(sent))
    output, cached = transmit(frames.slots, symbols, 1.0, 5), sent.parts[0] * [[1], [0]]
    side = Messages(cached, cached[0])
    assert np.array_equal(codebooks.decode(list(output), 1.0, side).bits, sent.parts[:, 1])
    for arguments, words in [
        ((output[1:], 1, side), "64 symbols, not 63"),
        ((output, 2, side), "position"),
        ((output, [1, 1], side), "position"),
        ((output, 1, cached), "must be a Messages"),
        ((output, 1, Messages(cached[:, :59], cached[0, :59])), "60 or more"),
        ((output, 1, Messages(cached[:1], cached[0])), r"shape \[1, 2, 60"),
    ]:
        with pytest.raises(InputError, match=words):
            codebooks.decode(*arguments)
