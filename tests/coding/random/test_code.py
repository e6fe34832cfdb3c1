import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from _cachelink.errors import InputError
from benchmarks.search import compare
from coding.random.code import RandomCode
from phy.slots import GaussianSlots
from tests.coding.random import cases
from tests.coding.random.cases import assert_same_mean, discrete, gaussian, searched


@pytest.mark.parametrize(
    ("uses", "bits", "snr", "error", "count"),
    [(*row, count) for row, count in zip(cases.REFERENCE, (100_000, 30_000, 50_000, 1500), strict=False)],
)
def test_the_search_matches_the_reference(uses, bits, snr, error, count):
    assert_same_mean(searched(gaussian(count, uses, snr, bits)), error, slack=0.03)


def log_likelihoods(frames, symbols, output):
    slots = frames.slots
    if isinstance(slots, GaussianSlots):
        each = -(abs(output - (slots.fading[:, 0] * np.sqrt(slots.power)).repeat(slots.uses) * symbols) ** 2)
    else:
        each = np.log(slots.transitions[slots.kind.repeat(slots.uses), 0, symbols, output] + 1e-300)
    return np.add.reduceat(each, frames.first_symbol()[:-1])


@pytest.mark.parametrize(
    ("frames", "codebook"),
    [
        (gaussian(1500, [3, 10], [2, 0.3], [7, 45]), "iid"),
        (gaussian(1500, [9, 1, 14], [0.5, 3, 0.1], [7, 45]), "shell"),
        (gaussian(1500, 6, 1, [2, 0]), "shell"),
        (discrete(1500, [7, 9], [cases.symmetric(0.1), cases.erasure(0.6)], [7, 3]), "iid"),
        (discrete(1500, 20, [cases.TERNARY], [6, 70], [0.5, 0.2, 0.3]), "iid"),
    ],
)
def test_the_search_finds_the_most_likely_word_of_the_subcodebook(frames, codebook):
    books, parts, output = cases.send(frames, codebook)
    bits = frames.bits[0, 0]

    def score(message):
        trial = parts.copy()
        trial[:, 0, :bits] = message
        return log_likelihoods(frames, books.encode(cases.messages_of(trial)), output)

    best = np.max([score(index >> np.arange(bits) & 1) for index in range(2**bits)], axis=0)
    found = cases.decode(books, parts, output)
    np.testing.assert_allclose(score(found[:, :bits]), best, atol=1e-5)
    assert not found[:, bits:].any()
    assert 0.02 < (found != parts[:, 0]).any(axis=1).mean() < 0.8


def test_the_benchmarks_numpy_search_decides_alike():
    result = compare(frames=40, bits=10, uses=8, snr=1.0)
    assert result.agreements == 40
    assert result.errors > 5


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize("frames", [gaussian(20_000, 4, 0, 2), discrete(20_000, 4, [cases.erasure(1)], 2)])
def test_ties_favour_no_message(frames, value):
    assert_same_mean(searched(frames, parts=np.full((20_000, 1, 2), value, np.uint8)), 0.75)


@pytest.mark.parametrize("strong", [0, 3, 33, 500])
def test_the_weak_users_error_is_that_of_its_own_size(strong):
    assert_same_mean(searched(gaussian(10_000, 8, 2, [strong, 8]), user=1), 0.0671, slack=0.03)


@pytest.mark.parametrize("wrong_bit", [8, 31, 32, 99])
def test_one_wrong_bit_of_side_information_spoils_the_decode(wrong_bit):
    books, parts, output = cases.send(gaussian(200, 16, 1e10, [8, 100]))
    assert np.array_equal(cases.decode(books, parts, output), parts[:, 0])
    parts[:, 1, wrong_bit] ^= 1
    assert (cases.decode(books, parts, output) != parts[:, 0]).any(axis=1).mean() > 0.95


@pytest.mark.parametrize("codebook", ["iid", "shell"])
def test_a_word_depends_on_neither_later_slots_nor_the_batch(codebook):
    books, parts, _ = cases.send(gaussian(3, [5, 70, 4], [1, 2, 3], [40, 6]), codebook)
    whole = books.encode(cases.messages_of(parts)).reshape(3, -1)
    shorter = RandomCode(codebook).codebooks(gaussian(3, [5, 70], [1, 9], [40, 6]).take(np.array([2])))
    padded = np.pad(parts[2:], ((0, 0), (0, 0), (0, 50)))
    assert np.array_equal(shorter.encode(cases.messages_of(padded)), whole[2, :75])


def test_words_follow_their_law():
    def word(frames, codebook):
        books, parts, _ = cases.send(frames, codebook)
        return books.encode(cases.messages_of(parts))

    frames = gaussian(5000, [3, 7], [1, 1], 20)
    assert stats.kstest(abs(word(frames, "iid")) ** 2, "expon").pvalue > 1e-4
    energies = np.add.reduceat(abs(word(frames, "shell").reshape(-1, 10)) ** 2, [0, 3], axis=1)
    np.testing.assert_allclose(energies / [3, 7], 1, rtol=1e-5)
    letters = word(discrete(5000, 10, [cases.TERNARY], 20, [0.2, 0, 0.8]), "iid")
    assert set(letters) == {0, 2}
    assert_same_mean(letters == 0, 0.2)


def test_skipped_frames_and_empty_messages_decode_to_zeros():
    frames = replace(gaussian(3, 16, 1e4, [8, 60]), bits=np.array([[8, 60], [0, 60], [8, 60]]))
    books, parts, output = cases.send(frames)
    others = parts * np.array([0, 1], np.uint8)[:, None]
    found = books.decode(output, np.array([-1, 0, 0]), cases.messages_of(others)).bits
    assert not found[:2].any()
    assert np.array_equal(found[2], parts[2, 0])
    assert "2^60 words of 16 symbols" in books.describe(0)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="27 bits"):
        searched(gaussian(1, 16, 1, 27))
    with pytest.raises(InputError, match="'sphere'"):
        RandomCode("sphere")
    with pytest.raises(InputError, match="Gaussian channel"):
        searched(discrete(1, 4, [cases.Z_CHANNEL], 2), "shell")
    books, parts, output = cases.send(gaussian(2, 16, 1, 8))
    with pytest.raises(InputError, match="32 outputs"):
        cases.decode(books, parts, output[1:])
    with pytest.raises(InputError, match=r"shape \(2, 8\)"):
        books.encode(cases.messages_of(parts[..., 1:]))


def test_words_noise_and_decisions_are_the_same_without_avx2(tmp_path):
    script = (
        "import sys; from tests.coding.random import cases;"
        "sent = cases.send(cases.gaussian(500, 37, 0.2, 8));"
        "sys.stdout.buffer.write(sent[2].tobytes() + cases.decode(*sent).tobytes())"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    root = Path(__file__).parents[3]
    result = subprocess.run(
        [sys.executable, "-c", script], env=generic, cwd=root, capture_output=True, check=True
    )
    sent = cases.send(gaussian(500, 37, 0.2, 8))
    assert result.stdout == sent[2].tobytes() + cases.decode(*sent).tobytes()
