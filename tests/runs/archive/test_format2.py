"""The archives format2*.h5 must open forever: never write them again.

format2.h5 is a traced sweep over two keys with a tuning. format2-curve.h5 has a punctured matrix and given
points. Commit e75f5ee wrote format2-features.h5, and its rows as format2-features.csv. It merges runs with
unequal gains, imperfect knowledge at a target, correlation, whole files, queue-aware scheduling, a measured
channel, and the rate rule of format2_part.py. It also wrote format2-measured.h5, from two measured files that
it read rightly, one whose decibels it took for gains, and one whose decimal commas it took for two users.
"""

import contextlib
import csv
import sys
from pathlib import Path

import pytest

import runs
from runs.errors import InputError
from runs.settings.fingerprint import QUEUES, WATER, revisions

LINK, CURVE = (Path(__file__).with_name(name) for name in ("format2.h5", "format2-curve.h5"))
FEATURES = LINK.with_name("format2-features.h5")


def test_they_open_whole_without_the_schema(monkeypatch):
    for module in ("runs.settings.point", "runs.experiment.experiment"):
        monkeypatch.setitem(sys.modules, module, None)
    link, curve = runs.load(LINK), runs.load(CURVE)
    assert link.axes == {"channel.snr_db": [3, 6], "channel.block_length": [16, 32]}
    expected = {"blocks": 40, "decodes": 62, "errors": 8, "rate": 1.19375, "throughput": 0.596875}
    expected |= {"offered_rate": 0.653125, "mean_iterations": 13.854839, "memory_per_file": 0.596875}
    assert {name: link.rows[0][name] for name in expected} == pytest.approx(expected)
    assert [link.trace(row)["error"].sum() for row in range(4)] == [8, 7, 7, 4]
    assert link.tunings[0]["back_off_db"] == [-0.367, -0.367]
    assert link.failures[0][0] == (1, 0, 1, 0)
    assert (curve.kind, curve.axes) == ("curve", {"channel.esn0_db": [0, 3]})
    assert [(row["blocks"], row["bit_errors"]) for row in curve.rows] == [(27, 14), (290, 16)]


def test_they_carry_their_experiments_and_can_be_written_again(run_here, tmp_path):
    for path in (LINK, CURVE, FEATURES):
        runs.merge([path], output=tmp_path / path.name)
        assert runs.load(tmp_path / path.name).user_rows == runs.load(path).user_rows
    assert [point.channel.block_length for point in runs.load(LINK).points] == [16, 32, 16, 32]
    assert run_here(CURVE).settings == runs.load(CURVE).settings


def test_released_rows_keep_their_values():
    """A later release may add columns and caveats. A value that was wrong changes, and a caveat says so."""
    with open(FEATURES.with_suffix(".csv"), newline="") as file:
        released = list(csv.DictReader(file))
    for old, row in zip(released, runs.load(FEATURES).rows, strict=True):
        assert bool(row["caveat"]) >= bool(old.pop("caveat"))
        if "left out" in row["caveat"]:
            assert row["theory_rate"] is None and float(old.pop("theory_rate")) and old["rate.target_bler"]
        if "in one fade" in row["caveat"]:
            assert row["bler_high"] > float(old.pop("bler_high")) and old["channel.correlation"]
        for name, text in old.items():
            if isinstance(row[name], float):
                assert row[name] == pytest.approx(float(text), rel=1e-9), name
            else:
                assert ("" if row[name] is None else str(row[name])) == text, name


def test_released_experiments_name_the_same_points_today(start_python):
    script = (
        "import runs, sys; runs.load_plugin(sys.argv[1]); results = runs.load(sys.argv[2]);"
        "assert [point.key for point in results.points] == results.point_keys"
    )
    process = start_python("-c", script, LINK.with_name("format2_part.py"), FEATURES)
    assert (process.communicate()[1], process.returncode) == ("", 0)


def test_a_measured_file_keeps_the_reading_that_it_was_counted_with(run_here, tmp_path):
    def misread(results):
        return {row["channel.file"] for row in results.rows if "may be misread" in row["caveat"]}

    old = runs.merge([LINK.with_name("format2-measured.h5")], output=(path := tmp_path / "a.h5"))
    assert misread(old) == {"one_column_unit.csv", "decimal_comma.csv"}
    assert [point.key for point in old.points] == old.point_keys
    means = [point.part("channel").law(point).mean_gains for point in old.points]
    assert means == [(40, 70), (1.5, 1.625), (15, 15), (0.5, 50)]
    resumed = run_here(path, output=path)
    assert set(resumed.point_keys) == set(old.point_keys) and misread(resumed) == misread(old)
    assert misread(run_here(path)) == misread(old)

    (file := tmp_path / "one_column_unit.csv").write_text("SNR (dB)\n" + "10\n20\n" * 6)
    channel = {"model": "measured", "block_length": 32, "file": file.name}
    today = {"network": {"users": 2}, "channel": channel, "code": {"family": "random", "decoder": "ensemble"}}
    with contextlib.chdir(tmp_path):
        assert not misread(run_here(today, "stop.max_blocks=20"))
        with pytest.raises(InputError, match=r"an earlier release read one_column_unit\.csv otherwise"):
            run_here(today, output=path)


def test_only_the_points_that_a_correction_touches_start_again():
    released = runs.load(FEATURES)
    for row, settings in zip(released.rows, released.settings, strict=True):
        revised = revisions(settings, distinct=False)
        assert (WATER in revised) == ("filled the water" in row["caveat"])
        assert (QUEUES in revised) == ("queue-aware" in row["caveat"])
        assert bool(revised) == ("channel.mean_gains" in settings or "rate.target_bler" in settings)
