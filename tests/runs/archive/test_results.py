import csv
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import runs
from runs.analysis.results import Results
from runs.archive.contents import Contents
from runs.archive.sweep import Sweep
from runs.link.link import build_link


def test_rows_follow_from_the_trace(run_here, tiny):
    results = run_here(tiny, "output.trace=true")
    trace, (row,) = results.trace(0), results.rows
    right = trace["bits"] * (1 - trace["error"])
    assert (row["decodes"], row["errors"], row["bler"]) == (
        len(trace),
        trace["error"].sum(),
        trace["error"].mean(),
    )
    # K/(K − t) × useful bits a user and channel use, at K = 3, t = 1 and T_s = 2.
    assert row["rate"] == pytest.approx(3 / 2 * right.sum() / 3 / (2 * row["blocks"]))
    assert row["mean_power"] == pytest.approx(4, rel=0.15)
    assert row["theory_rate"] == pytest.approx(
        runs.asymptotic_rate(3, 1, power=4, power_control="constant").rate
    )
    for own in results.user_rows:
        assert own["rate"] == pytest.approx(
            3 / 2 * right[trace["user"] == own["user"]].sum() / (2 * row["blocks"])
        )


def test_a_stored_failure_fails_again(run_here, tiny, tmp_path):
    run_here(tiny, output=tmp_path / "a.h5")
    results = runs.load(tmp_path / "a.h5")
    seed, batch, trial, _ = results.failures[0][-1]
    trace = build_link(results.points[0]).run(seed, batch, trials=trial + 1, trace=True).trace
    assert batch > 0
    assert trace["error"][trace["trial"] == trial].any()


def test_xarray_spans_the_axes_with_nan_where_nothing_ran(run_here, tiny, tmp_path):
    path = tmp_path / "a.h5"
    run_here(tiny, "channel.snr_db=[0,3]", "rate.bits=[[3,2]]", output=path)
    results = run_here(tiny, "channel.snr_db=[3]", "rate.bits=[[1,1]]", output=path)
    data = results.to_xarray()
    assert dict(data.sizes) == {"channel.snr_db": 2, "rate.bits": 2}
    for row in results.rows:
        cell = data.sel({key: row[key] for key in results.axes})
        assert (cell.bler.item(), cell.method.item()) == (row["bler"], "simulated")
    assert math.isnan(data.errors.sel({"channel.snr_db": 0, "rate.bits": "[1,1]"}))
    assert results.to_xarray(by_user=True).errors.sum("user", min_count=1).equals(data.errors)
    assert run_here(tiny).to_xarray().bler.shape == ()


def test_csv_holds_every_digit(run_here, tiny, tmp_path):
    results = run_here(tiny, "channel.snr_db=[-3,3]")
    results.to_csv(tmp_path / "a.csv", by_user=True)
    with open(tmp_path / "a.csv", newline="") as file:
        assert list(csv.DictReader(file)) == [
            {k: "" if v is None else str(v) for k, v in row.items()} for row in results.user_rows
        ]


def test_cells_that_share_a_point_are_listed_once_each(run_here, tiny, tmp_path):
    keys, path = ("delivery.scheme=['blockwise','ergodic']", "stop.max_blocks=20"), tmp_path / "a.h5"
    run_here(tiny, *keys, "delivery.span=2", output=path)
    results = run_here(tiny, *keys, "delivery.span=[2,4]", output=path)
    assert [tuple(row.values())[:2] for row in results.rows] == [
        (s, n) for s in ("blockwise", "ergodic") for n in (2, 4)
    ]
    assert results.tallies[0] is results.tallies[1]


def test_a_lost_side_file_loses_the_trace_but_no_counts(run_here, tiny, tmp_path, monkeypatch):
    with monkeypatch.context() as crashed:
        crashed.setattr("runs.archive.writer.Writer.replace", lambda *_: None)
        results = run_here(tiny, "output.trace=true", output=tmp_path / "a.h5")
    assert len(results.trace(0)) == results.rows[0]["decodes"]
    moved = Path(shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5"))
    with pytest.warns(UserWarning, match=r"b\.h5\.trace is missing"):
        assert run_here(tiny, output=moved).rows == results.rows


def test_points_belong_to_their_rows_whatever_the_order_and_the_hashes():
    experiment = runs.load_experiment({"channel": {"snr_db": [1, 2], "block_length": [3, 4]}})
    sweep = Sweep.of(experiment)
    cells = [cell._replace(point=f"{index:016x}") for index, cell in enumerate(reversed(sweep.cells))]
    results = Results(Contents([replace(sweep, cells=cells)]), list)
    assert [(p.channel.block_length, p.channel.power) for p in results.points] == [
        (settings["channel.block_length"], settings["channel.power"]) for settings in results.settings
    ]
