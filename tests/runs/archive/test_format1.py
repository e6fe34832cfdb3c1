"""format1.h5 was written by version 0.1 and must open forever: never write it again.

It merges two seeds of a traced sweep that delivers whole files, with a user's matrix and with the ensemble.
"""

import shutil
import sys
from pathlib import Path

import h5py
import pytest

import runs

PATH = Path(__file__).with_name("format1.h5")


def test_it_opens_whole_without_the_schema(monkeypatch):
    for module in ("runs.settings.point", "runs.experiment.experiment"):
        monkeypatch.setitem(sys.modules, module, None)
    results = runs.load(PATH)
    assert (results.name, results.axes) == ("format1", {"code.family": ["ldpc", "random"]})
    expected = {"method": "simulated", "blocks": 80, "decodes": 140, "errors": 16, "ber": 0.04}
    expected |= {
        "rate": 1.089583,
        "theory_rate": 3.868978,
        "mean_power": 3.984830,
        "stop_reason": "max_blocks",
    }
    expected |= {"deliveries": 20, "file_error_rate": 0.65, "latency_factor": 0.5205545, "blocks_needed": 4}
    assert {name: results.rows[0][name] for name in expected} == pytest.approx(expected)
    assert [row["errors"] for row in results.user_rows] == pytest.approx([9, 7, 7.545819, 7.009576])
    assert results.settings[0]["code.iterations"] == 100
    assert results.failures[0][-1] == (2, 0, 9, 1)
    assert results.tallies[0].recovered.sum() == results.tallies[0].arrived[-1] > 0
    assert [results.trace(row)["error"].sum() for row in (0, 1)] == pytest.approx([16, 14.555395])
    assert results.to_xarray().method.values.tolist() == ["simulated", "ensemble"]


def test_it_carries_its_experiment_and_can_be_written_again(tmp_path):
    results = runs.merge([PATH], output=tmp_path / "copy.h5")
    assert results.points[0].code.matrix.data == b"4 2 3\n0 1 0 -1\n1 0 0 0\n"
    assert runs.load(tmp_path / "copy.h5").user_rows == runs.load(PATH).user_rows


def test_it_gains_the_table_and_keeps_its_counts_when_it_is_next_written(run_here, tmp_path):
    path, old = Path(shutil.copy(PATH, tmp_path)), runs.load(PATH)
    with pytest.warns(UserWarning, match="from another release.*kept apart"):
        run_here(path, "stop.max_blocks=4", output=path)
    new = runs.load(path)
    history = f"archive: {old.fingerprints[0]} (release 0.1), {new.fingerprints[1]}, {new.fingerprints[3]}."
    assert history in new._repr_html_()
    kept = [row for row, fingerprint in enumerate(new.fingerprints) if fingerprint == old.fingerprints[0]]
    assert [new.rows[row] for row in kept] == [row | {"fingerprint": old.fingerprints[0]} for row in old.rows]
    assert [new.trace(row).tobytes() for row in kept] == [old.trace(row).tobytes() for row in (0, 1)]
    with h5py.File(path) as file:
        assert file["results/blocks"][:].tolist() == [80, 8, 80, 8]
