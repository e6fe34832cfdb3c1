import csv
import io
import sys

import numpy as np
import pytest
from scipy.stats import binomtest, fisher_exact, norm

from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.files import save_matrix
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.nr.graphs import base_matrix
from runs.campaign.error_curve import error_curve
from runs.cli import main

LEVEL = 1e-3  # of every statistical test here
# Sionna 2.2, 5G (n = 1024, k = 512), Gray QPSK (two BPSKs), 20 flooding sum-product iterations.
SIONNA = {1.5: (206, 3100), 2.0: (139, 48100)}
MATRIX = ParityCheck.from_shifts(base_matrix(2, 8)[:10, :20], 8)


def against(row, errors, frames, alternative="two-sided"):
    table = [[row["errors"], row["blocks"] - row["errors"]], [errors, frames - errors]]
    return fisher_exact(table, alternative).pvalue


def test_sum_product_agrees_with_sionna():
    # 0.3 dB changes these error rates by a factor of 4 or more; the test resolves about 1.6.
    settings = DecoderSettings("sum-product", "flooding", 20)
    for ebn0_db, errors in ((1.5, 400), (2.0, 80)):
        (row,) = error_curve((512, 1024), ebn0_db, settings=settings, errors=errors, workers=1)
        assert against(row, *SIONNA[ebn0_db]) > LEVEL


def test_the_default_decoder_is_better_than_sionnas():
    for row in error_curve((512, 1024), SIONNA, max_frames=20_000, workers=1):
        assert against(row, *SIONNA[row["ebn0_db"]], "less") < LEVEL


@pytest.mark.parametrize(("code", "ebn0_db"), [((256, 1280), 0.6), ((512, 1024), 1.3), ((800, 900), 3.8)])
def test_the_default_decoder_is_within_a_tenth_of_a_db_of_sum_product(code, ebn0_db):
    (default,) = error_curve(code, ebn0_db + 0.1, errors=1000, workers=1)
    (exact,) = error_curve(code, ebn0_db, settings=DecoderSettings("sum-product"), errors=200, workers=1)
    assert against(default, exact["errors"], exact["blocks"], "less") < LEVEL


def test_zero_iterations_give_the_uncoded_ber():
    settings = DecoderSettings(iterations=0)
    for row in error_curve(MATRIX, [0, 6], settings=settings, errors=5000, max_frames=5000):
        expected = norm.sf(np.sqrt(10 ** (row["ebn0_db"] / 10)))  # 2 R Eb/N0 at rate 1/2
        assert binomtest(row["bit_errors"], 80 * row["blocks"], expected).pvalue > LEVEL


def test_punctured_columns_carry_no_energy_and_no_information():
    matrix = ParityCheck.from_shifts(MATRIX.quasi_cyclic.shifts, 8, punctured=range(16))
    with pytest.warns(UserWarning, match="fails without noise"):
        (row,) = error_curve(matrix, 3, settings=DecoderSettings(iterations=0), errors=5000)
    expected = 0.2 * 0.5 + 0.8 * norm.sf(np.sqrt(2 * 80 / 144 * 10**0.3))
    assert binomtest(row["bit_errors"], 80 * row["blocks"], expected).pvalue > LEVEL


def test_information_bits_may_lie_anywhere():
    matrix = ParityCheck.from_array([[1, 1, 0, 0], [0, 0, 1, 1]])
    (row,) = error_curve(matrix, 4, errors=2000)
    assert binomtest(row["bit_errors"], 2 * row["blocks"], norm.sf(np.sqrt(2 * 10**0.4))).pvalue > LEVEL


@pytest.mark.parametrize("code", [MATRIX, (64, 128)], ids=["matrix", "5G"])
def test_counts_depend_on_the_seed_but_not_on_workers_or_other_points(code):
    alone = error_curve(code, 3, workers=1)
    assert alone[0]["blocks"] > 4096  # several batches
    assert error_curve(code, [1, 3.0, 1], workers=3)[1:] == alone
    assert error_curve(code, 3, seed=2) != alone


@pytest.fixture
def command(monkeypatch, capsys):
    def run(line):
        monkeypatch.setattr(sys, "argv", ["cachelink", "curve", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_command_prints_the_functions_rows(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_matrix(MATRIX, "h.qc")
    status, out, _ = command(
        "--matrix h.qc --ebn0 -1,8 --rule Min_Sum --schedule flooding --iterations 9 --scale 0.8 "
        "--offset 0.1 --errors 30 --max-frames 1e3 --seed 5 --csv"
    )
    settings = DecoderSettings("min-sum", "flooding", 9, 0.8, 0.1)
    rows = error_curve(MATRIX, [-1, 8], settings=settings, errors=30, max_frames=1000, seed=5)
    assert status == 0
    assert list(csv.DictReader(io.StringIO(out))) == [{k: str(x) for k, x in row.items()} for row in rows]
    assert [(row["errors"], row["stop_reason"]) for row in rows] == [(30, "errors"), (0, "max_frames")]
    assert rows[1]["bler"] == 0 < rows[1]["bler_high"]


def test_osd_and_polar_flags(command):
    def row(line):
        status, out, _ = command(f"{line} --workers 1 --csv")
        assert status == 0
        (found,) = csv.DictReader(io.StringIO(out))
        return found | {name: int(found[name]) for name in ("errors", "blocks")}

    bp, osd = (row(f"--nr 64,128 --ebn0 1.5 {more}") for more in ("", "--osd 2"))
    assert against(osd, bp["errors"], bp["blocks"], "less") < LEVEL
    assert osd["caveat"] == ""
    with pytest.warns(UserWarning, match="too long for the OSD order"):
        assert "had BP alone" in row("--nr 2000,4000 --ebn0 0 --osd 4 --errors 3")["caveat"]
    # aff3ct/error_rate_references: successive cancellation, designed for each point's own noise.
    assert against(row("--polar 96,128 --list-size 1 --crc-bits 0 --ebn0 3 --errors 500"), 502, 3504) > LEVEL
    assert against(row("--polar 1024,2048 --list-size 8 --crc-bits 32 --ebn0 1.4"), 213, 3469) > LEVEL


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("--ebn0 1", "--matrix"),
        ("--ebn0 1 --nr 64,128 --matrix h.qc", "--nr"),
        ("--ebn0 1 --matrix absent.alist", "absent.alist"),
        ("--ebn0 1 --nr 64", "'64'"),
        ("--ebn0 1 --nr 128,64", "k = 128"),
        ("--ebn0 1,x --nr 64,128", "'x'"),
        ("--ebn0 1,nan --nr 64,128", "nan"),
        ("--ebn0 , --nr 64,128", "ebn0"),
        ("--ebn0 1 --nr 64,128 --rule spa", "'spa'"),
        ("--ebn0 1 --nr 64,128 --errors 0", "errors"),
        ("--ebn0 1 --nr 64,128 --max-frames inf", "max_frames"),
        ("--ebn0 1 --nr 64,128 --workers 0", "workers"),
        ("--ebn0 1 --nr 64,128 --seed -1", "seed"),
        ("--nr 64,128", "--esn0"),
        ("--ebn0 1 --esn0 1 --nr 64,128", "--esn0"),
        ("--ebn0 1 --nr 64,128 --constellation qam12", "qam12"),
        ("--ebn0 1 --nr 64,128 --constellation 1,2,3", "not 3"),
        ("--ebn0 1 --nr 64,128 --puncture 0:3", "puncture"),
        ("--ebn0 1 --nr 64,128 --list-size 8", "list_size"),
        ("--ebn0 1 --polar 64,128 --iterations 8", "iterations"),
        ("--ebn0 1 --nr 64,128 -o a.csv", "HDF5"),
    ],
)
def test_bad_input_gets_one_message(command, line, named):
    status, out, error = command(line)
    assert (status, out, error.strip().count("\n")) == (2, "", 0)
    assert named in error
