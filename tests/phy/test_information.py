import numpy as np
import pytest
from commpy.modulation import PSKModem

from phy.constellation import Constellation
from phy.demapping import demap
from phy.information import (
    GRID_DB,
    INFORMATION,
    VARIANCE,
    binary_information,
    grid_position,
    information_table,
)


def information(constellation, snr):
    row = information_table(constellation)[-1, :, INFORMATION]
    return np.interp(grid_position(np.array(snr)), np.arange(len(row)), row)


def test_bpsk_reaches_one_half_at_the_published_limit():
    snr = 0.5 * 10 ** (0.187 / 10)  # Eb/N0 = 0.187 dB
    assert information(Constellation.named("bpsk"), snr) == pytest.approx(0.5, abs=5e-4)
    assert information(Constellation.named("qpsk"), 2 * snr) == pytest.approx(1, abs=1e-3)


def test_the_ends_are_zero_capacity_and_all_bits():
    assert information(Constellation.named("qpsk"), [0, 1e-3, 1e10]) == pytest.approx(
        [0, np.log2(1.001), 2], rel=0.01
    )
    assert information(Constellation.named("qam1024"), 1e10) == pytest.approx(10)


@pytest.mark.parametrize(
    ("constellation", "depth", "decibels"),
    [
        (Constellation.shaped(64, 0.8), 3, 11.25),
        (Constellation.shaped(256, 0), 2, 5),
        (Constellation.from_modem(PSKModem(8)), 2, 3),
    ],
)
def test_tables_match_the_demappers_own_llrs(constellation, depth, decibels):
    rng, count, gain = np.random.default_rng(2), 200_000, 10 ** (decibels / 20)
    bits = rng.integers(0, 2, (count, constellation.bits))
    output = gain * constellation.modulate(bits) + rng.normal(size=(count, 2)) @ [1, 1j] / 2**0.5
    hidden = np.arange(constellation.bits) % constellation.width < depth
    llrs = demap(constellation, output, gain, known={int(i): bits[:, i] for i in np.flatnonzero(~hidden)})
    density = (1 - np.logaddexp(0, llrs * (2 * bits - 1)) / np.log(2))[:, hidden].sum(axis=1)
    entry = information_table(constellation)[depth, np.searchsorted(GRID_DB, decibels)]
    assert entry[INFORMATION] == pytest.approx(density.mean(), abs=3.9 * density.std() / count**0.5)  # 99.99%
    assert entry[VARIANCE] == pytest.approx(density.var(), rel=0.03)


def test_binary_symmetric_channel_matches_its_closed_form():
    p = 0.11
    entry = binary_information(np.array([[1 - p, p], [p, 1 - p]]))
    assert entry[INFORMATION] == pytest.approx(1 + p * np.log2(p) + (1 - p) * np.log2(1 - p))
    assert entry[VARIANCE] == pytest.approx(p * (1 - p) * np.log2((1 - p) / p) ** 2)
