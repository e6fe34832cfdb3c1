import csv
import io

import pytest
import tomli_w
from typer.testing import CliRunner

import runs
from runs.cli import build_app


@pytest.fixture
def cachelink(run_here, tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.toml").write_text(tomli_w.dumps(tiny))

    def invoke(*arguments):
        result = CliRunner().invoke(build_app(), arguments, env={"COLUMNS": "80"}, catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    return invoke


def test_run_show_and_merge(cachelink):
    table = cachelink("run", "tiny.toml", "--set", "channel.block_length=[2,3]")
    assert table == cachelink("show", "tiny.h5") == cachelink("merge", "tiny.h5", "tiny.h5", "-o", "b.h5")
    assert "*" not in table
    rows = list(csv.DictReader(io.StringIO(cachelink("show", "b.h5", "--csv", "--by-user"))))
    assert list(rows[0])[:10] == [
        *("channel.block_length", "user", "method", "blocks", "decodes", "errors"),
        *("bler", "bler_low", "bler_high", "ber"),
    ]
    assert [row["user"] for row in rows] == ["1", "2", "3"] * 2
    assert [int(row["errors"]) for row in rows] == [row["errors"] for row in runs.load("b.h5").user_rows]


def test_the_table_fits_80_columns_and_marks_computed_rows(cachelink):
    keys = ("code.decoder=['search','ensemble']", "delivery.scheme=['state-adaptive','blockwise']")
    keys += ("channel.block_length=[2,3]", "delivery.blocks=9", "stop.max_blocks=90")
    lines = cachelink("run", "tiny.toml", *(f"--set={key}" for key in keys)).splitlines()
    assert max(map(len, lines)) <= 80
    marked = {int(line.split()[0]): "*" in line for line in lines if "max_blocks" in line.split()[-2:]}
    assert marked == {n: row["method"] == "ensemble" for n, row in enumerate(runs.load("tiny.h5").rows, 1)}
    assert sum(marked.values()) == 4
    assert any(line.startswith("* computed") for line in lines)


@pytest.mark.parametrize("options", [(), ("--by-user",)])
def test_the_table_numbers_its_rows_as_replay_does(cachelink, options, monkeypatch):
    monkeypatch.setattr("runs.cli.table.terminal_width", lambda: 120)  # so that the keys are columns
    cachelink("run", "tiny.toml", "--set=channel.block_length=2,3", "--set=channel.power=1,2,4")
    header, *lines = [line.split() for line in cachelink("show", "tiny.h5", *options).splitlines()]
    shown = {int(line[0]): float(line[header.index("power")]) for line in lines if line[0].isdigit()}
    assert list(shown) == [1, 3, 5, 2, 4, 6]
    assert shown == {n: row["channel.power"] for n, row in enumerate(runs.load("tiny.h5").rows, 1)}


def test_the_table_says_how_well_the_rates_are_known(cachelink):
    table = cachelink("run", "tiny.toml", "--set=channel.block_length=2,3")
    widest = max((row["rate_high"] - row["rate_low"]) / 2 for row in runs.load("tiny.h5").rows)
    assert f"±{widest:.2g};" in table
