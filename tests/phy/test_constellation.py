import numpy as np
import pytest
from commpy.modulation import Modem, PSKModem, QAMModem

from _cachelink.errors import InputError
from phy.constellation import NAMES, Constellation


@pytest.mark.parametrize("modem", [QAMModem(64), PSKModem(8), PSKModem(4), Modem([0, 1, 2j, 5])])
def test_any_modem_keeps_its_labels_at_unit_energy(modem):
    bits = np.random.default_rng(1).integers(0, 2, 50 * modem.num_bits_symbol)
    symbols = Constellation.from_modem(modem).modulate(bits)
    np.testing.assert_allclose(symbols, modem.modulate(bits) / np.sqrt(modem.Es), atol=1e-6)


@pytest.mark.parametrize("name", list(NAMES)[1:])
def test_unshaped_qam_is_commpys(name):
    named, shaped = Constellation.named(name), Constellation.shaped(NAMES[name], 0)
    assert (named.name, named.axes) == (shaped.name, 2)
    np.testing.assert_allclose(shaped.points, named.points, atol=1e-12)


def test_shaping_crowds_the_centre_and_keeps_energy_and_gray_labels():
    constellation = Constellation.shaped(256, 0.85)
    labels = np.argsort(constellation.values)
    assert np.mean(np.abs(constellation.points) ** 2) == pytest.approx(1)
    assert (np.bitwise_count(labels[1:] ^ labels[:-1]) == 1).all()
    assert (np.diff(np.sort(constellation.values)[7:], 2) > 0).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Constellation.named("qam32"), "qam32"),
        (lambda: Constellation.from_modem(16), "not 16"),
        (lambda: Constellation.from_modem(Modem([0, 0])), "energy"),
        (lambda: Constellation.from_modem(Modem([1], reorder_as_gray=False)), "not 1"),
        (lambda: Constellation.shaped(32, 0.5), "32"),
        (lambda: Constellation.named("qpsk").modulate([0, 1, 1]), "2 for each"),
        (lambda: Constellation.named("qpsk").modulate([0, 2]), "zeros and ones"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("size", [8, 16, 32, 64])
def test_psk_is_gray_labelled_on_the_unit_circle(size):
    points = Constellation.named(f"{size}-PSK").points
    labels = np.argsort(np.angle(points) % (2 * np.pi))
    np.testing.assert_allclose(points[labels], np.exp(2j * np.pi * np.arange(size) / size), atol=1e-12)
    assert (np.bitwise_count(labels ^ np.roll(labels, 1)) == 1).all()


@pytest.mark.parametrize(
    "points",
    [
        [2, 2j, -2j, -2],
        np.array([[1, 1j, -1j, -1]], np.complex64),
        [[1, 0], [0, 1], [0, -1], [-1, 0]],
        "1, 1j, -1j, -1",
        "[1 1i −1i -1]",
        "1 + 0i; 0 + 1i; 0 - 1i; -1",
    ],
)
def test_points_as_people_give_them(points):
    constellation = Constellation.of(points)
    assert constellation.points.tolist() == [1, 1j, -1j, -1]
    assert (
        constellation.name
        == Constellation.of([1, 1j, -1j, -1]).name
        != Constellation.of([1, 1j, -1, -1j]).name
    )
