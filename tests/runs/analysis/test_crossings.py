import csv
import io
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import runs
from benchmarks.crossings import CASES, readings
from runs.analysis.interpolation import roots
from runs.cli import build_app

# Runs this short have caveats, which most tests here are not about.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning", "ignore:caveat")

ENSEMBLE = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 500, "errors": 1e9}}
SNR = "channel.snr_db"
WATERFALL = "channel.model=static", "rate.bits=48", "channel.snr_db=-2,0,2,4", "channel.block_length=48,64,96"


@pytest.fixture
def waterfalls(run_once):
    return run_once(ENSEMBLE, *WATERFALL)


def test_a_real_search_meets_the_closed_form(run_here):
    """Two Gaussian words of one symbol err as BPSK does on Rayleigh fading at half the SNR."""
    keys = "code.decoder=search", "channel.block_length=1", "rate.bits=1", "stop.max_blocks=8000"
    results = run_here(ENSEMBLE, "channel.model=static", "channel.snr_db=0,4,8,12", *keys)
    for row in runs.crossings(results, [0.1, 0.15]):
        square = (1 - 2 * row["bler"]) ** 2
        truth = 10 * math.log10(2 * square / (1 - square))
        assert row[f"{SNR}_low"] < truth < row[f"{SNR}_high"] < row[f"{SNR}_low"] + 1
        assert row[SNR] == pytest.approx(truth, abs=0.3)
        assert row["rate"] == pytest.approx(3 * (1 - row["bler"]))
        assert (row["method"], row["caveat"]) == ("simulated", "")


@pytest.mark.parametrize(("name", "errors"), [("Rician 10", 400), ("ML search", 30)])
def test_crossings_on_the_real_link_cover_on_fine_and_coarse_grids(name, errors):
    """Outage curves turn between two points of a coarse grid, so a third point misjudges their bend."""
    found = [
        row for seed in (1, 2) for row in readings(CASES[name], range(-4, 24, 2), (2, 6, 10), errors, seed)
    ]
    assert len(found) > 30 and np.mean([row["covers"] for row in found]) >= 0.95
    fine = [row for row in found if row["step"] == 2]
    assert np.nanmedian([row["width"] for row in fine]) < (0.6 if errors > 30 else 2)
    assert np.mean([row["coarse"] for row in fine]) <= 0.25


def test_a_grid_of_10_db_covers_and_says_that_it_is_too_coarse():
    value = np.log([0.542, 7.55e-4, 7.59e-6, 5.49e-7])  # a Rician outage at K = 10, from 0 to 30 dB
    for level, truth in ((0.1, 3.00), (0.01, 6.18)):  # by Marcum's Q
        (root,) = roots(10 * np.arange(4.0), *[value - math.log(level)] * 3, level)
        assert root.low < truth < root.high and not root.resolved


def test_a_curve_that_does_not_cross_has_no_value_and_says_why(waterfalls):
    short, middle, long = runs.crossings(waterfalls, 0.05)
    assert short[SNR] > middle[SNR] > -2 and middle["method"] == "ensemble"
    assert [long[name] for name in (SNR, f"{SNR}_low", f"{SNR}_high", "rate")] == [None] * 4
    assert long["caveat"] == "bler stays below 0.05 from snr_db = -2 to 4"


def test_the_block_length_is_read_off_between_its_neighbours(waterfalls):
    (row,) = runs.crossings(waterfalls, 1e-3, x="t_s", where={"snr": 0})
    _, above, below = (each["bler"] for each in waterfalls.rows if each[SNR] == 0)
    assert row["channel.block_length"] == pytest.approx(
        64 + 32 * math.log(above / 1e-3) / math.log(above / below)
    )


def test_the_rate_at_a_crossing_agrees_with_a_run_at_that_rate(run_here):
    fixed = "channel.model=static", "channel.snr_db=0", "channel.block_length=128"
    results = run_here(ENSEMBLE, *fixed, "rate.bits=[[80], [90], [100], [110]]")
    (row,) = runs.crossings(results, 1e-2, x="rate")
    assert runs.crossings(results, 1e-2)[0]["rate.bits"] == pytest.approx(128 * row["offered_rate"])
    (check,) = run_here(ENSEMBLE, *fixed, f"rate.bits={round(128 * row['offered_rate'])}").rows
    assert check["bler"] == pytest.approx(1e-2, rel=0.2)
    assert row["rate_low"] < row["rate"] < row["rate_high"] < row["theory_rate"] == pytest.approx(3)
    assert row["rate"] == pytest.approx(check["rate"], rel=0.01)
    ax = runs.plot_crossings(results, 1e-2, x="rate").axes[0]
    assert [line.get_ydata()[0] for line in ax.get_lines()[::3]] == [row["rate"], row["theory_rate"]]


@pytest.mark.parametrize("x", ["snr", "t_s"])
def test_the_rate_at_a_crossing_is_that_of_its_messages_less_the_errors(waterfalls, x):
    rows = [row for row in runs.crossings(waterfalls, 1e-3, x=x) if row["rate"]]
    assert len(rows) >= 2
    for row in rows:
        truth = 3 * 48 / row["channel.block_length"] * (1 - 1e-3)
        assert row["rate_low"] <= truth <= row["rate_high"]
        assert row["rate"] == pytest.approx(truth, rel=1e-6 if x == "snr" else 0.01)


def test_caveats_of_the_two_neighbours_travel_with_a_crossing(waterfalls):
    for row in waterfalls.rows:
        row["caveat"] = f"doubt at {row[SNR]:g}"
    (row,) = runs.crossings(waterfalls, 1e-2, where={"t_s": 64})
    assert row["caveat"] == "doubt at 0; doubt at 2"


def test_a_point_without_errors_leaves_an_interval_and_no_value(waterfalls):
    for row in waterfalls.rows:
        row |= {"caveat": ""} | ({"bler": 0, "bler_low": 0, "bler_high": 1e-4} if row[SNR] >= 2 else {})
    (row,) = runs.crossings(waterfalls, 1e-2, where={"t_s": 64})
    assert [row[f"{SNR}{end}"] for end in ("", "_low", "_high")] == [None, 0, 2]
    assert row["caveat"] == "too few errors were seen at snr_db = 2 to place the crossing"
    assert runs.crossings(waterfalls, 1e-5, where={"t_s": 64})[0]["caveat"].endswith(
        "whether the curve crosses"
    )


def test_a_stronger_user_crosses_earlier(run_here):
    results = run_here(ENSEMBLE, *WATERFALL[:3], "channel.block_length=48", "channel.gains=[1, 2, 2]")
    weak, strong, _ = runs.crossings(results, 0.02, by_user=True)
    assert (weak["user"], weak[SNR] - strong[SNR]) == (1, pytest.approx(3.01, abs=0.2))


def test_the_figure_shows_the_table(waterfalls):
    rows = runs.crossings(waterfalls, 0.05)
    with pytest.warns(UserWarning, match="no crossing is drawn at block_length = 96: bler stays below"):
        (ax,) = runs.plot_crossings(waterfalls, 0.05).axes
    expected = [[row["channel.block_length"], row[SNR] or np.nan] for row in rows]
    np.testing.assert_array_equal(ax.get_lines()[0].get_xydata(), expected)
    bar = ax.collections[0].get_segments()[0]
    assert list(bar[:, 1]) == [rows[0][f"{SNR}_low"], rows[0][f"{SNR}_high"]]
    with pytest.raises(runs.InputError, match="no curve crosses"):
        runs.plot_crossings(waterfalls, 1e-200)


def test_a_gap_is_not_ringed_beside_crossings_with_other_caveats(run_here):
    results = run_here(ENSEMBLE, *WATERFALL[:2], "channel.snr_db=-2,2", WATERFALL[3])
    missing = [row for row in runs.crossings(results, [0.05, 0.9]) if row[SNR] is None]
    with pytest.warns(UserWarning, match="no crossing is drawn"):
        (ax,) = runs.plot_crossings(results, [0.05, 0.9]).axes
    rings = [y for line in ax.get_lines() if line.get_label() == "_caveat" for y in line.get_ydata()]
    assert missing and len(rings) == 6 - len(missing) and min(rings) > ax.get_ylim()[0]


def test_the_command_prints_and_draws(run_here, tmp_path):
    waterfalls = run_here(ENSEMBLE, *WATERFALL, output=tmp_path / "a.h5")

    def cachelink(*words):
        words = ["crossings", str(tmp_path / "a.h5"), *map(str, words)]
        return CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout

    rows = csv.DictReader(io.StringIO(cachelink("--at", "1e-2,1e-3", "--csv", "-o", tmp_path / "b/c.svg")))
    assert [float(row[SNR]) for row in rows] == [row[SNR] for row in runs.crossings(waterfalls, [1e-2, 1e-3])]
    assert (tmp_path / "b/c.svg").exists()
    table = cachelink("--at", "0.05")
    assert "computed" in table and "] bler stays below 0.05" in table


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error_rate": 1}, "between 0 and 1"),
        ({"error_rate": []}, "between 0 and 1"),
        ({"error_rate": "low"}, "error_rate must"),
        ({"y": "rate"}, "y must be one of bler, ber, file-error"),
        ({"y": "file-error"}, "no values of file_error_rate"),
        ({"x": "scheme"}, "needs a sweep over numbers"),
        ({"x": "snr", "where": {"snr": 0}}, "these rows sweep channel.block_length"),
    ],
)
def test_bad_options_are_named(waterfalls, options, message):
    with pytest.raises(runs.InputError, match=message):
        runs.crossings(waterfalls, **{"error_rate": 0.01} | options)
