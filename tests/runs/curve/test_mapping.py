import numpy as np
import pytest
from scipy.stats import binomtest, fisher_exact, norm

from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.nr.standard import StandardCode
from phy.constellation import Constellation
from runs.campaign.error_curve import error_curve
from runs.curve.mapping import label_bits

LEVEL = 1e-3  # of every statistical test here
UNCODED = {"settings": DecoderSettings(iterations=0), "errors": 10**6, "workers": 1}
# One check on 60 bits, so that nearly every place of every label carries information.
PARITY = ParityCheck.from_array(np.ones((1, 60), int))


def standard_qam(bits):
    """The points of TS 38.211 clause 5.1 by label: b(0), b(2), ... make the real part."""
    labels = (np.arange(1 << bits)[:, None] >> np.arange(bits)[::-1]) & 1
    axes = np.zeros((1 << bits, 2))
    for level in reversed(range(bits // 2)):
        axes = (1 - 2 * labels[:, 2 * level : 2 * level + 2]) * (2 ** (bits // 2 - 1 - level) - axes)
    points = axes @ [1, 1j]
    return labels, points / np.sqrt(np.mean(np.abs(points) ** 2))


def test_5g_on_qam_agrees_with_the_standard_written_out():
    """Clauses 5.4.2.2 and 5.1 in plain NumPy. The test resolves 0.3 dB."""
    k, n, bits, esn0_db, frames, chance = 300, 600, 6, 11.0, 1500, np.random.default_rng(1)
    code, (labels, points) = StandardCode(k, n), standard_qam(bits)
    messages = chance.integers(0, 2, (frames, k))
    order = np.array([i * n // bits + j for j in range(n // bits) for i in range(bits)])
    points = points * 10 ** (esn0_db / 20)
    sent = points[code.encode(messages)[:, order].reshape(-1, bits) @ (1 << np.arange(bits)[::-1])]
    output = sent + chance.normal(0, 0.5**0.5, (len(sent), 2)) @ [1, 1j]
    weights = np.exp(-(np.abs(output[:, None] - points) ** 2)) + 1e-300
    llrs = np.empty((frames, n))
    llrs[:, order] = np.log(weights @ (1 - labels) / (weights @ labels)).reshape(frames, n)
    errors = int((code.decode(llrs).bits != messages).any(axis=1).sum())

    def p_value(esn0_db):
        (row,) = error_curve((k, n), esn0_db=esn0_db, constellation="64QAM", errors=500, workers=1)
        return fisher_exact(
            [[row["errors"], row["blocks"] - row["errors"]], [errors, frames - errors]]
        ).pvalue

    assert p_value(esn0_db) > LEVEL > max(p_value(esn0_db - 0.3), p_value(esn0_db + 0.3))


@pytest.mark.parametrize("name", ["qam16", "qam256", "psk8"])
def test_the_interleaver_gives_the_first_bits_the_safest_places(name):
    constellation = Constellation.named(name)
    rows = label_bits(240, constellation, interleaved=True) // (240 // constellation.bits)
    assert (rows == rows[0]).all()
    assert (rows[0] // constellation.axes).tolist() == list(range(constellation.width)) * constellation.axes


@pytest.mark.parametrize(
    ("constellation", "esn0_db", "ber"),
    [
        ("bpsk", 3, lambda snr: norm.sf(np.sqrt(2 * snr))),
        ([1j, -1j], 3, lambda snr: norm.sf(np.sqrt(2 * snr))),
        ("QPSK", 6, lambda snr: norm.sf(np.sqrt(snr))),
        ("8-PSK", 12, lambda snr: 2 / 3 * norm.sf(np.sqrt(2 * snr) * np.sin(np.pi / 8))),
        ("16QAM", 13, lambda snr: 3 / 4 * norm.sf(np.sqrt(snr / 5))),
        ("-3,-1,3,1", 10, lambda snr: 3 / 4 * norm.sf(np.sqrt(2 * snr / 5))),
    ],
)
def test_uncoded_bits_meet_the_closed_form(constellation, esn0_db, ber):
    (row,) = error_curve(PARITY, esn0_db=esn0_db, constellation=constellation, max_frames=3000, **UNCODED)
    assert binomtest(row["bit_errors"], 59 * row["blocks"], ber(10 ** (esn0_db / 10))).pvalue > LEVEL


def test_es_counts_the_symbols_that_are_sent():
    """128 bits take 43 symbols of 8-PSK; 12 punctured columns of 60 leave 12 symbols of 16-QAM."""
    (row,) = error_curve((64, 128), 9, constellation="psk8", max_frames=200)
    assert (row["errors"], row["esn0_db"]) == (0, pytest.approx(9 + 10 * np.log10(64 / 43)))
    assert error_curve((64, 128), esn0_db=row["esn0_db"], constellation="psk8", max_frames=200) == [row]
    with pytest.warns(UserWarning, match="fails without noise"):
        (row,) = error_curve(PARITY, 30, constellation="qam16", puncture="0:11", max_frames=2000, **UNCODED)
    assert row["esn0_db"] == pytest.approx(30 + 10 * np.log10(59 / 12))
    assert binomtest(row["bit_errors"], 12 * row["blocks"], 0.5).pvalue > LEVEL
