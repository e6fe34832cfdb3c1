"""Which rows make a curve, and which version of the code."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import runs
from runs.analysis.curves import curves_of
from runs.analysis.results import select
from runs.archive.writer import open_store
from runs.settings import fingerprint

ENSEMBLE = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 20}}
STATIC = ENSEMBLE | {"channel.model": "static", "rate.bits": 8}


def curves(results, x, **options):
    table = select(results, **options)
    return {
        tuple(value for _, value in each.identity): each.x for each in curves_of(table, table.find_key(x))
    }


def test_keys_that_change_together_make_one_curve(run_here, tmp_path):
    paths = [tmp_path / f"{t}.h5" for t in (1, 2, 3)]
    for t, path in enumerate(paths, 1):
        run_here(STATIC, f"network.users={2 * t}", f"network.t={t}", "channel.snr_db=0,5", output=path)
    merged = runs.merge(paths)
    assert curves(merged, "users") == {(0,): [2, 4, 6], (5,): [2, 4, 6]}
    assert curves(merged, "snr") == {(2, 1): [0, 5], (4, 2): [0, 5], (6, 3): [0, 5]}


def test_cases_make_curves_along_what_they_set_but_never_join_two_schemes(run_here):
    cases = [
        {"label": f"{scheme} {t}", "delivery.scheme": scheme, "network.users": 2 * t, "network.t": t}
        for scheme, ts in {"blockwise": (1, 2), "unicast": (3, 4)}.items()
        for t in ts
    ]
    results = run_here(STATIC | {"case": cases})
    assert curves(results, "users") == {("blockwise",): [2, 4], ("unicast",): [6, 8]}
    assert curves(results, "users", where="users=2,6") == {("blockwise 1",): [2], ("unicast 3",): [6]}


def test_a_measured_column_follows_the_key_that_moves_it(run_here):
    results = run_here(STATIC, "channel.snr_db=0,5,10", "channel.block_length=16,32", "delivery.blocks=10")
    delays = [row["delay_per_bit"] for row in results.rows]
    assert curves(results, "delay_per_bit") == {(5 * i,): delays[2 * i : 2 * i + 2] for i in range(3)}
    assert select(results).find_key("latency") == "latency_factor"
    assert select(results).find_key("rate") == "rate"
    with pytest.raises(runs.InputError, match="delay_per_bit is a measured column"):
        runs.crossings(results, 0.01, x="delay_per_bit")


@pytest.mark.filterwarnings("ignore:the archive has counts")
def test_latest_keeps_the_newest_code_whatever_the_order_of_a_merge(run_here, tmp_path, monkeypatch):
    schemes, old, new = "delivery.scheme=blockwise,unicast", tmp_path / "old.h5", tmp_path / "new.h5"
    latest = run_here(STATIC, schemes, "channel.snr_db=0,5", output=new)
    assert latest.table(where="fingerprint=latest") == latest.rows
    monkeypatch.setattr(fingerprint, "LINK", "1")
    run_here(STATIC, schemes, "channel.snr_db=0,5,10", output=old)
    for merged in (runs.merge([old, new]), runs.merge([new, old])):
        with pytest.warns(UserWarning, match=r"2 point\(s\) have counts of older code only"):
            assert curves(merged, "snr", where="fingerprint=latest") == {
                ("blockwise",): [0, 5],
                ("unicast",): [0, 5],
            }
        rows = merged.table(where=["fingerprint=latest", "snr=0"], baseline="scheme=unicast")
        assert [row["fingerprint"] for row in rows] == latest.fingerprints[:2]
        assert not any("another version" in row["caveat"] for row in merged.table(baseline="scheme=unicast"))


@pytest.mark.filterwarnings("ignore:the archive has counts")
def test_latest_leaves_out_release_0_1(run_here, tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "archive/format1.h5", tmp_path)
    assert len(runs.load(path).table(where="fingerprint=latest")) == 2
    rows = run_here(path, "stop.max_blocks=4", output=path).table(where="fingerprint=latest")
    assert [row["blocks"] for row in rows] == [8, 8]


def test_latest_keeps_one_row_of_a_point_after_an_edit_that_no_version_shows(run_here, tmp_path):
    run_here(STATIC, output=tmp_path / "a.h5")
    with open_store(tmp_path / "a.h5") as store:
        ((key, stream),) = store.contents.streams.items()
        key, versions = key._replace(fingerprint="0"), stream.versions | {fingerprint.EDIT: "abc"}
        store.contents.streams[key] = replace(stream, key=key, versions=versions)
        store.finish()
    assert [row["fingerprint"] for row in runs.load(tmp_path / "a.h5").table(where="fingerprint=latest")] == [
        "0"
    ]
