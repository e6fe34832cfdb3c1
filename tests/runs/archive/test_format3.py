"""An archive of format 3, which release 0.3 wrote: two cases, each a cell of three drops."""

from pathlib import Path

import pytest

import runs

ARCHIVE = Path(__file__).with_name("format3.h5")


def test_it_opens_whole():
    results = runs.load(ARCHIVE)
    found = [
        [row[key] for key in ("label", "drops", "blocks", "decodes", "subfiles")] for row in results.rows
    ]
    assert found == [["shared", 3, 900, 1799, 2], ["paper", 3, 900, 5386, 3]]
    assert [row["rate"] for row in results.rows] == pytest.approx([2.4866, 2.5774], rel=1e-4)
    assert len(results.table(by_drop=True)) == 6
    assert [point.key for point in results.points] == results.point_keys
