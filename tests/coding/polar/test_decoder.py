"""The kernels against their plain twin, and against a search over all codewords."""

import binascii
import functools
import zlib

import numpy as np
import pytest

from coding.polar import textbook
from coding.polar.crc import add_checks
from coding.polar.decoder import Received, list_decode, list_sizes
from coding.polar.demapping import MAX_LLR
from coding.polar.encoder import add_words, shape_of
from coding.polar.family import Family
from coding.polar.pam import Pam
from coding.polar.paths import NAT


def with_checks(messages, width):
    count, bits = messages.shape
    payloads = np.pad(messages, ((0, 0), (0, width)))
    add_checks(messages[:, None], np.full((count, 1), bits), np.full((count, 1), width), payloads)
    return payloads


def labels_of(shape, payloads, places):
    labels = np.zeros((len(payloads), len(shape.sent)), np.uint8)
    add_words(shape, payloads, places, np.full(len(payloads), places.size), labels)
    return labels


def link(pam, samples, bits, width, decibels, frames, precoded=True):
    """Random messages through the channel: the shape, the messages and what is received."""
    random, snr = np.random.default_rng(samples), 10 ** (decibels / 10)
    family = Family(pam, samples, 512, precoded)
    places = family.places(np.array([[bits]]), np.array([[width]]))
    messages = random.integers(0, 2, (frames, bits), dtype=np.uint8)
    offsets = random.integers(0, 1 << pam.levels, (frames, samples), dtype=np.uint8)
    sent = pam.points[labels_of(family.shape, with_checks(messages, width), places) ^ offsets]
    heard = (snr * sent + np.sqrt(snr / 2) * random.standard_normal(sent.shape)).astype(np.float32)
    points, gains = np.resize(pam.points.astype(np.float32), 32), np.full(frames, snr, np.float32)
    sizes = np.full(frames, bits), np.full(frames, width)
    return family.shape, messages, Received(heard, gains, points, offsets, places, *sizes)


def costs_of(words, levels):
    """[F, n, labels], in nats."""
    points = words.points[np.arange(1 << levels) ^ words.offsets[..., None]].astype(float)
    costs = words.gains[:, None, None] * points**2 - 2 * words.samples[..., None] * points
    return costs - costs.min(axis=2, keepdims=True)


def one_pass(shape, words, size, exact=True):
    return list_decode(shape, words, [size], exact=exact).bits


def test_crcs_are_the_standard_ones():
    text = b"123456789"
    bits = np.unpackbits(np.frombuffer(text, np.uint8))[None]
    assert int.from_bytes(np.packbits(with_checks(bits, 16)[0, 72:])) == binascii.crc_hqx(text, 0)
    # zlib sends each byte's lowest bit first, and inverts its register at both ends.
    bits = np.unpackbits(np.frombuffer(text, np.uint8), bitorder="little")[None]
    check = np.packbits(with_checks(bits, 32)[0, 72:], bitorder="little")
    assert int.from_bytes(check, "little") == zlib.crc32(text, 0xFFFFFFFF) ^ 0xFFFFFFFF
    for width in range(33):
        assert with_checks(bits, width)[0, 72:].tolist() == textbook.crc(bits[0].tolist(), width)


def test_the_transform_is_the_kronecker_power():
    generator = functools.reduce(np.kron, [np.array([[1, 0], [1, 1]])] * 7)
    places = np.arange(128, dtype=np.int32)[None]
    assert np.array_equal(labels_of(shape_of(128, 1, False), np.eye(128, dtype=np.uint8), places), generator)


@pytest.mark.parametrize(("samples", "levels"), [(1, 1), (2, 5), (17, 2), (64, 3), (100, 2)])
def test_the_encoder_equals_its_twin_and_loses_nothing_to_puncturing(samples, levels):
    family = Family(Pam(levels), samples, 32)
    places = family.order(3.0)[None]
    payloads = np.random.default_rng(1).integers(0, 2, (4, places.size), dtype=np.uint8)
    labels = labels_of(family.shape, payloads, places)
    for payload, word in zip(payloads, labels, strict=True):
        assert np.array_equal(word, textbook.encode(family.shape, payload.tolist(), places[0]))
    points = np.resize(Pam(levels).points.astype(np.float32), 32)
    clean = 1e5 * points[labels], np.full(4, 1e5, np.float32), points, 0 * labels
    words = Received(*clean, places, np.full(4, places.size), np.zeros(4, int))
    assert np.array_equal(one_pass(family.shape, words, 32), payloads)


@pytest.mark.parametrize(
    ("pam", "samples", "bits", "width", "decibels", "sizes", "precoded", "exact"),
    [
        (Pam(1), 128, 60, 4, -1, [4], False, False),
        (Pam(1), 40, 14, 0, -4, [32], True, False),
        (Pam(1), 32, 16, 5, -1, [32, 70], False, False),
        (Pam(1), 512, 250, 3, -1, [2], True, True),
        (Pam(2), 37, 30, 3, 1, [7], True, True),
        (Pam(2), 64, 60, 0, 4, [1], True, True),
        (Pam(3, 0.9), 13, 19, 6, 6, [32, 100], True, True),
        (Pam(5), 9, 25, 2, 15, [3], False, True),
    ],
)
def test_the_decoder_equals_its_twin_also_where_it_is_wrong(
    pam, samples, bits, width, decibels, sizes, precoded, exact
):
    shape, messages, words = link(pam, samples, bits, width, decibels, 6, precoded)
    decoded = list_decode(shape, words, sizes, exact=exact).bits
    assert (decoded != messages).any()
    costs = np.minimum(np.rint(NAT * costs_of(words, pam.levels)), MAX_LLR).astype(int)
    for frame, estimate in enumerate(decoded):
        assert estimate.tolist() == textbook.decode(shape, costs[frame], words.places[0], width, sizes, exact)


@pytest.mark.parametrize(("pam", "samples", "decibels"), [(Pam(1), 70, -7), (Pam(3, 0.9), 12, 2)])
def test_a_full_list_is_maximum_likelihood(pam, samples, decibels):
    shape, messages, words = link(pam, samples, 8, 3, decibels, 300)
    every = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    book = labels_of(shape, with_checks(every, 3), words.places)
    distances = costs_of(words, pam.levels)[:, np.arange(samples), book].sum(axis=2)
    assert 20 < (every[distances.argmin(axis=1)] != messages).any(axis=1).sum() < 200
    found = distances[
        np.arange(300),
        np.packbits(list_decode(shape, words, list_sizes(2048), exact=True).bits, axis=1)[:, 0],
    ]
    assert (found - distances.min(axis=1)).max() < 0.1  # nats: the decoder rounds each sample to 1/64


@pytest.mark.parametrize(
    ("pam", "bits", "width", "decibels", "exact"),
    [
        (Pam(2), 120, 0, 6, True),
        (Pam(2), 120, 4, 6, True),
        (Pam(2), 120, 12, 6, True),
        (Pam(1), 64, 4, 1.5, False),
    ],
)
def test_a_growing_list_decides_as_the_longest_one_but_seldom_grows(pam, bits, width, decibels, exact):
    shape, messages, words = link(pam, 128, bits, width, decibels, 2000)
    grown = list_decode(shape, words, list_sizes(512), exact=exact)
    longest = one_pass(shape, words, 512, exact)
    assert (one_pass(shape, words, 32, exact) != longest).any(axis=1).sum() >= 8
    assert (grown.bits != longest).any(axis=1).sum() <= 1
    assert np.mean(grown.iterations == 3) < 0.4
    assert (grown.bits != messages).any(axis=1).mean() < 0.3
