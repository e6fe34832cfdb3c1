import numpy as np
import pytest
from commpy.modulation import PSKModem, QAMModem
from scipy.special import erfc, logsumexp

from _cachelink.errors import InputError
from phy.constellation import NAMES, Constellation
from phy.demapping import SPARE_LABELS, demap, demap_runs, run_table, stack


def send(constellation, gain, count, seed=0):
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (count, constellation.bits))
    noise = rng.normal(scale=0.5**0.5, size=(count, 2)) @ [1, 1j]
    return bits, gain * constellation.modulate(bits) + noise


def plain_demap(constellation, output, gain, known, exact):
    labels = (np.arange(2**constellation.bits)[:, None] >> np.arange(constellation.bits)[::-1]) & 1
    metric = -(np.abs(output[:, None] - gain * constellation.points) ** 2)
    for place, values in known.items():
        metric[values[:, None] != labels[:, place]] = -1e9
    combine = logsumexp if exact else np.max
    llrs = [combine(metric[:, bit == 0], axis=1) - combine(metric[:, bit == 1], axis=1) for bit in labels.T]
    return np.transpose(llrs)


@pytest.mark.parametrize("modem", [PSKModem(2), PSKModem(8), QAMModem(4), QAMModem(16), QAMModem(256)])
def test_exact_llrs_match_commpy(modem):
    constellation, gain = Constellation.from_modem(modem), 2 * np.exp(0.7j)
    _, output = send(constellation, gain, 12)
    scale = np.sqrt(modem.Es) / gain
    expected = -modem.demodulate(output * scale, "soft", abs(scale) ** 2)
    np.testing.assert_allclose(demap(constellation, output, gain).ravel(), expected, atol=1e-4)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("places", [(), (2, 5), (1, 2, 4, 5), (0, 3), (1,), (0, 4, 5), range(6)])
def test_known_bits_restrict_the_points(places, exact):
    constellation, gain = Constellation.shaped(64, 0.8), 5 - 2j
    bits, output = send(constellation, gain, 300)
    known = {place: bits[:, place] for place in places}
    expected = plain_demap(constellation, output, gain, known, exact)
    llrs = demap(constellation, output, gain, known=known, exact=exact)
    np.testing.assert_allclose(llrs.clip(-60, 60), expected.clip(-60, 60), atol=2e-4)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("name", NAMES)
def test_llrs_are_finite_from_zero_gain_to_100_db(name, exact):
    constellation = Constellation.named(name)
    gain = np.concatenate([[0, 1e-300], np.logspace(-10, 5, 500)]) * np.exp(1j)
    bits, output = send(constellation, gain, len(gain))
    llrs = demap(constellation, output, gain, exact=exact)
    assert np.isfinite(llrs).all()
    assert (llrs[0] == 0).all()
    assert ((llrs < 0) == bits)[abs(gain) > 300].all()


def gray_ber(name, snr, fading):
    """Proakis, Digital Communications: sums of Q(√(2 c snr)), or of its mean over Rayleigh fading."""
    terms = {
        "bpsk": [(1, 1)],
        "qpsk": [(1, 1 / 2)],
        "qam16": [(3 / 4, 1 / 10), (2 / 4, 9 / 10), (-1 / 4, 25 / 10)],
        "qam64": [(weight / 12, d**2 / 42) for weight, d in [(7, 1), (6, 3), (-1, 5), (1, 9), (-1, 13)]],
    }[name]
    weight, c = np.transpose(terms)
    return weight @ (1 - np.sqrt(c * snr / (1 + c * snr)) if fading else erfc(np.sqrt(c * snr))) / 2


@pytest.mark.parametrize("fading", [False, True])
@pytest.mark.parametrize(("name", "snr"), [("bpsk", 2), ("qpsk", 4), ("qam16", 20), ("qam64", 80)])
def test_uncoded_ber_matches_the_closed_form(name, snr, fading):
    constellation, count = Constellation.named(name), 400_000
    gain = np.sqrt(snr) * (
        np.random.default_rng(9).normal(size=(count, 2)) @ [1, 1j] / 2**0.5 if fading else 1
    )
    bits, output = send(constellation, gain, count)
    errors = ((demap(constellation, output, gain, exact=False) < 0) != bits).mean(axis=1)
    tolerance = 3.9 * errors.std() / np.sqrt(count)  # 99.99%
    assert abs(errors.mean() - gray_ber(name, snr, fading)) < tolerance
    assert abs(errors.mean() - gray_ber(name, snr * 10**0.03, fading)) > tolerance


@pytest.mark.parametrize(
    "arguments",
    [{"gain": [1, 2, 3]}, {"gain": np.nan}, {"gain": 1, "known": {2: 0}}, {"gain": 1, "known": {0: 2}}],
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(InputError):
        demap(Constellation.named("qpsk"), [1, 1j], **arguments)


@pytest.mark.parametrize("points", ["qam16", "8-PSK", [-3, -1, 3, 1]])
def test_a_batch_gives_its_frames_end_to_end(points):
    rng = np.random.default_rng(3)
    output, gain = rng.normal(size=(2, 4, 9, 2)) @ [1, 1j]
    known = rng.integers(0, 2, (4, 9))
    for gains in (gain, gain[:, :1], gain[0], gain.ravel()):
        each = np.broadcast_to(gains.reshape(4, 9) if gains.size == 36 else gains, (4, 9))
        frames = [demap(points, output[f], each[f], known={1: known[f]}) for f in range(4)]
        assert np.array_equal(demap(points, output, gains, known={1.0: known * 1.0}), np.concatenate(frames))
    with pytest.raises(InputError, match=r"shape \[4, 9\], not \[4\]"):
        demap(points, output, gain[:, 0])


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("name", ["qam64", "psk8"])
@pytest.mark.parametrize("count", [5, 128, 301])
def test_a_long_run_matches_the_plain_twin(name, count, exact):
    constellation, gain = Constellation.named(name), 3 - 1j
    _, output = send(constellation, gain, count)
    axes, width = constellation.axes, constellation.width
    runs, llrs = (
        run_table([0], count, 0, 0, width, 0, axes * count),
        np.full(count * axes * width + 1, 7, "f"),
    )
    side = np.zeros(2 * count + SPARE_LABELS, np.uint16)
    demap_runs(output, np.array([gain]), runs, *stack([constellation]), side, exact, llrs)
    found = llrs[:-1].reshape(width, count, axes).transpose(1, 2, 0).reshape(count, -1)
    np.testing.assert_allclose(found, plain_demap(constellation, output, gain, {}, exact), atol=1e-4)
    assert llrs[-1] == 7
