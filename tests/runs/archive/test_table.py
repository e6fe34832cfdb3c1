"""The table of results: in the archive, as CSV, in pandas and xarray, and with its caveats."""

import csv
import math
from dataclasses import replace

import h5py
import numpy as np
import pytest

import runs
from _cachelink.errors import InputError
from runs.analysis.results import select
from runs.archive.columns import described
from runs.archive.layout import write_table
from runs.archive.rows import Column
from runs.archive.writer import Writer, open_store
from runs.cli.table import print_results
from runs.link.overlays import error_reference
from runs.parts.schema import DEFAULTS
from runs.settings.point import POINT_SECTIONS


def stored(path):
    """results/ as rows, with None for what is missing."""
    with h5py.File(path) as file:
        columns = {
            name: [text or None for text in data.asstr()[:]]
            if data.dtype.kind == "S"
            else [None if math.isnan(value) else value for value in data[:]]
            for name, data in file["results"].items()
        }
        assert all(data.attrs["description"] and "units" in data.attrs for data in file["results"].values())
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def expected(results):
    return [{k: None if v == "" else v for k, v in row.items()} for row in results.table(settings=True)]


def test_every_save_holds_the_table_with_the_settings_of_an_extended_sweep(
    run_here, tiny, tmp_path, monkeypatch
):
    path, saves, save = tmp_path / "a.h5", [], Writer.save

    def checked(writer):
        save(writer)
        saves.append(stored(path))
        assert saves[-1] == expected(runs.load(path))

    monkeypatch.setattr(Writer, "save", checked)
    run_here(tiny, "channel.block_length=[4,2]", output=path)
    results = run_here(tiny, "channel.block_length=[3]", "network.users=[3,4]", output=path)
    assert (saves[0][0]["bler"], saves[0][0]["stop_reason"]) == (None, "not_run")
    assert stored(path) == expected(results)
    with h5py.File(path) as file:
        table = file["results"]
        assert list(table)[: len(results.rows[0])] == list(results.rows[0])
        assert table["channel.block_length"][:].tolist() == [2, 3, 3, 4]
        assert table["channel.power"][:].tolist() == [4] * 4
        assert table["rate.bits"].asstr()[0] == "[3,2]"
        assert table["bler"][:].tolist() == (table["errors"][:] / table["decodes"][:]).tolist()
        assert table["channel.block_length"].attrs["units"] == "channel uses"


def test_every_key_is_described():
    keys = [key for key in DEFAULTS if key.partition(".")[0] in POINT_SECTIONS]
    assert [key for key in keys if described(key).description == f"The setting {key}"] == []


def test_a_users_name_stays_one_name(tmp_path):
    names = ["code.a/b", "code.a%2Fb", "."]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        write_table(file, [dict.fromkeys(names, "é")], dict.fromkeys(names, Column("", "")))
        assert [data.asstr("utf-8")[0] for data in file["results"].values()] == ["é"] * 3


def test_pandas_and_xarray_carry_the_values_and_units(run_here, tiny):
    with pytest.warns(UserWarning, match="stop.seconds"):
        results = run_here(tiny, "channel.snr_db=[0,3]", "stop.seconds=1e-9")
    frame, data = results.to_pandas(settings=True), results.to_xarray()
    np.testing.assert_array_equal(frame["bler"], [results.rows[0]["bler"], np.nan])
    assert (frame["method"].tolist(), frame["network.t"].tolist()) == (["simulated", ""], [1, 1])
    assert frame.attrs["units"]["rate"] == data["rate"].attrs["units"] == "bits per channel use"
    assert data["channel.snr_db"].attrs["units"] == "dB"
    assert results.to_pandas(by_user=True, settings=True)["user"].tolist() == [1, 2, 3] * 2


def test_the_csv_can_have_the_settings_and_overlays(run_here, tiny, tmp_path):
    results = run_here(tiny, "channel.snr_db=[0,3]", output=tmp_path / "a.h5")
    results.to_csv(tmp_path / "new" / "a.csv", settings=True, overlays=["Normal"])
    with open(tmp_path / "new" / "a.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["channel.block_length"] for row in rows] == ["2", "2"]
    assert [float(row["normal_bler"]) for row in rows] == [
        error_reference(point, "normal") for point in results.points
    ]
    for options, message in (
        ({"overlays": "exact"}, "overlay"),
        ({"overlays": "normal", "by_user": True}, "user"),
    ):
        with pytest.raises(InputError, match=message):
            results.table(**options)
    with pytest.raises(InputError, match="must not replace"):
        results.to_csv(tmp_path / "a.h5")


def test_caveats_are_stored_and_become_footnotes(run_here, tiny, tmp_path, capsys):
    path = tmp_path / "a.h5"
    run_here(tiny, "channel.snr_db=[0,3,6]", output=path)
    with open_store(path) as store:
        streams = {key.point: stream for key, stream in store.contents.streams.items()}
        for point, caveats in zip(runs.load(path).point_keys, (["a <b>"], [], ["a <b>", "c"]), strict=True):
            link = streams[point].link
            link = replace(link, caveats=tuple(caveats))
            store.contents.streams[streams[point].key] = replace(streams[point], link=link)
        store.replace(store.contents, list)
    assert [row["caveat"] for row in stored(path)] == ["a <b>", None, "a <b>; c"]
    print_results(select(runs.load(path)))
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[-1] for line in lines[:4]] == ["caveat", "[1]", "errors", "[1,2]"]
    assert lines[-2:] == ["[1] a <b>", "[2] c"]
    assert "[1] a &lt;b&gt;" in runs.load(path)._repr_html_()
