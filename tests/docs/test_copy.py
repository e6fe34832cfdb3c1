"""`cachelink manual`."""

import re
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import runs
from runs.cli import build_app

ROOT = Path(__file__).parents[2]


def test_the_copy_is_whole_and_the_wheel_carries_it(tmp_path):
    printed = (
        CliRunner().invoke(build_app(), ["manual", str(tmp_path / "new")], catch_exceptions=False).stdout
    )
    named = re.findall(r"\S+\.(?:md|ipynb)", printed)
    assert len(named) == 3 and all(Path(name).is_file() for name in named)
    for page in (tmp_path / "new").rglob("*.md"):
        targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
        assert [target for target in targets if not (page.parent / target).exists()] == []
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"]["build"]["targets"]
    carried = {path.name: f"cachelink-manual/{path.name}" for path in (tmp_path / "new").iterdir()}
    assert wheel["wheel"]["force-include"] == carried


def test_an_edited_copy_is_left_as_it_is(tmp_path):
    readme = runs.copy_manual(tmp_path)
    assert runs.copy_manual(tmp_path) == readme
    readme.unlink()
    (tmp_path / "examples/sweep.py").write_text("mine")
    with pytest.raises(runs.InputError, match=r"sweep\.py is there already"):
        runs.copy_manual(tmp_path)
    assert (tmp_path / "examples/sweep.py").read_text() == "mine" and not readme.exists()
    with pytest.raises(runs.InputError, match="is a file, not a folder"):
        runs.copy_manual(tmp_path / "LICENSE")
