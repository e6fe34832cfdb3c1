import itertools
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import coding
from coding.ldpc.bp import textbook
from coding.ldpc.bp.decoder import Decoder
from coding.ldpc.bp.frame import decode_frame, make_workspace
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.encoder import Encoder
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.nr.graphs import base_matrix
from phy.errors import InputError

RULES = {
    "default": {},
    "scale and offset": {"scale": 0.875, "offset": 0.25},
    "sum-product": {"rule": "sum-product"},
}
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
every_schedule = pytest.mark.parametrize("schedule", ["layered", "flooding"])


def lifted(lifting):
    return ParityCheck.from_shifts(base_matrix(2, 384)[:6, :16], lifting)


def both_arrangements(matrix, settings):
    return Decoder(matrix, settings), Decoder(replace(matrix, quasi_cyclic=None), settings)


def received(matrix, frames, mean, seed=1):
    """Random codewords and their LLRs on AWGN."""
    random, encoder = np.random.default_rng(seed), Encoder(matrix)
    words = encoder.encode(random.integers(0, 2, (frames, encoder.k), np.uint8))
    return words, np.float32(random.normal(mean * (1 - 2.0 * words), np.sqrt(2 * mean)))


def assert_same(a, b):
    for name in ("bits", "iterations", "solved"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), name)


@every_rule
@every_schedule
def test_the_vector_decoders_match_the_textbook(rule, schedule):
    matrix, settings = lifted(36), DecoderSettings(schedule=schedule, iterations=6, **rule)
    _, llrs = received(matrix, 50, 4.6)
    expected = textbook.decode(matrix, llrs, settings)
    assert 5 < expected.solved.sum() < 50
    for decoder in both_arrangements(matrix, settings):
        assert_same(decoder.decode(llrs), expected)


@every_schedule
def test_one_workspace_serves_every_lifting_size_and_number_of_layers(schedule):
    settings = DecoderSettings(schedule=schedule, iterations=8)
    base = base_matrix(2, 384)
    workspace = make_workspace(settings, columns=52, edges=197, degree=10, lifting=384)
    first = np.r_[0, (base >= 0).sum(axis=1).cumsum()].astype(np.int32)
    column = np.nonzero(base >= 0)[1].astype(np.int32)
    for lifting, rows in zip([384, *range(1, 51), 97], itertools.cycle([42, 4, 11])):
        matrix = ParityCheck.from_shifts(base[:rows, : 10 + rows], lifting)
        llrs = np.random.default_rng(lifting).normal(3, 2.5, matrix.columns)
        workspace.llrs[: matrix.columns] = llrs
        outcome = decode_frame(workspace, first, column, base[base >= 0] % lifting, rows, 10 + rows, lifting)
        expected = Decoder(replace(matrix, quasi_cyclic=None), settings).decode(llrs)
        assert outcome == (expected.iterations, expected.solved)
        np.testing.assert_array_equal(workspace.bits[: matrix.columns], expected.bits)


def test_sum_product_makes_the_bitwise_map_decisions_on_a_tree():
    rows = np.array([[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1, 0, 0], [0, 0, 0, 0, 0, 1, 1, 1]])
    words = np.array([word for word in itertools.product((0, 1), repeat=8) if not (rows @ word % 2).any()])
    llrs = np.random.default_rng(2).normal(0, 1, (2000, 8)) * np.logspace(-0.5, 1.2, 2000)[:, None]
    likelihoods = np.exp(-llrs @ words.T)
    # A ninth bit that nothing is known of keeps the decoder from stopping early.
    matrix = ParityCheck.from_array(np.block([[rows, np.zeros((3, 2))], [np.zeros(8), np.ones(2)]]))
    decisions = Decoder(matrix, DecoderSettings("sum-product", iterations=4)).decode(
        np.pad(llrs, [(0, 0), (0, 2)])
    )
    np.testing.assert_array_equal(decisions.bits[:, :8], likelihoods @ words > likelihoods @ (1 - words))


@every_rule
def test_a_frame_does_not_depend_on_its_batch(rule):
    matrix = lifted(24)
    _, llrs = received(matrix, 70, 4.0)
    for decoder in both_arrangements(matrix, DecoderSettings(iterations=20, **rule)):
        together = decoder.decode(llrs)
        assert len(set(together.iterations)) > 5
        alone = [decoder.decode(frame) for frame in llrs[::-1]][::-1]
        np.testing.assert_array_equal([frame.bits for frame in alone], together.bits)
        np.testing.assert_array_equal([frame.iterations for frame in alone], together.iterations)


@every_rule
@every_schedule
def test_zero_and_infinite_llrs(rule, schedule):
    matrix = lifted(24)
    words, _ = received(matrix, 20, 1)
    random = np.random.default_rng(3)
    erased = np.where(random.random(words.shape) < 0.15, 0, np.where(words, -np.inf, np.inf))
    contradictory = random.choice([-np.inf, np.inf], words.shape)
    for decoder in both_arrangements(matrix, DecoderSettings(schedule=schedule, **rule)):
        decisions = decoder.decode(erased)
        assert decisions.solved.all()
        np.testing.assert_array_equal(decisions.bits, words)
        assert_same(decoder.decode(np.where(erased == 0, np.nan, erased)), decisions)
        pinned = decoder.decode(contradictory)
        assert not pinned.solved.any()
        np.testing.assert_array_equal(pinned.bits, contradictory < 0)
        silent = decoder.decode(np.zeros(matrix.columns))
        assert (silent.solved, silent.iterations) == (False, 100)


@every_rule
def test_zero_iterations_keep_the_sign_of_llrs_far_below_one_step(rule):
    matrix = lifted(24)
    llrs = np.random.default_rng(4).choice([-1, 1], (3, matrix.columns)) * [[1e-2], [1e-3], [4e-5]]
    for decoder in both_arrangements(matrix, DecoderSettings(iterations=0, **rule)):
        decisions = decoder.decode(llrs)
        np.testing.assert_array_equal(decisions.bits, llrs < 0)
        assert not decisions.iterations.any()


@every_rule
def test_checks_of_no_one_and_two_bits(rule):
    matrix = ParityCheck.from_shifts([[-1, -1, -1], [3, -1, -1], [0, 5, -1]], 24)
    for decoder in both_arrangements(matrix, DecoderSettings(**rule)):
        decisions = decoder.decode(np.full(72, -3.0))
        assert decisions.solved
        np.testing.assert_array_equal(decisions.bits, np.arange(72) >= 48)


def test_llrs_of_another_length_are_refused():
    with pytest.raises(InputError, match=r"\[\.\.\., 384\], not \[2, 383\]"):
        Decoder(lifted(24)).decode(np.zeros((2, 383)))


@pytest.mark.parametrize(
    "keys",
    [
        {"rule": "minsum"},
        {"schedule": "serial"},
        {"iterations": -1},
        {"iterations": 2.5},
        {"scale": 0},
        {"offset": float("nan")},
        {"scale": 0.8, "rule": "sum-product"},
    ],
)
def test_bad_settings_are_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        DecoderSettings(**keys)


def test_a_generic_processor_makes_the_same_decisions():
    matrix = lifted(36)
    _, llrs = received(matrix, 40, 3.8)
    unstructured = replace(matrix, quasi_cyclic=None)
    cases = [(matrix, DecoderSettings())] + [
        (unstructured, DecoderSettings(**rule)) for rule in RULES.values()
    ]
    script = (
        "import pickle, sys; from coding import Decoder; cases, llrs = pickle.load(sys.stdin.buffer); "
        "pickle.dump([Decoder(*case).decode(llrs) for case in cases], sys.stdout.buffer)"
    )
    process = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps((cases, llrs)),
        stdout=subprocess.PIPE,
        check=True,
        cwd=Path(coding.__file__).parents[1],
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
    )
    for case, generic in zip(cases, pickle.loads(process.stdout), strict=True):
        assert 0 < generic.solved.sum() < 40
        assert_same(generic, Decoder(*case).decode(llrs))
