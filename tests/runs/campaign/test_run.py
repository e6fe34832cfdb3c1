import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import runs
from _cachelink.errors import InputError
from runs import parts
from runs.campaign import coordinator, pool
from runs.campaign import run as running
from runs.experiment.experiment import load_experiment
from runs.link import link as link_module
from runs.link.link import Link, build_link

SWEEP = "channel.snr_db=[0,3,6]"
ENSEMBLE = {"code": {"family": "random", "decoder": "ensemble"}, "rate": {"fraction": 0.7}}


def column(results, name):
    return [row[name] for row in results.rows]


def test_counts_are_the_first_batches_that_reach_the_errors(run_here, tiny):
    link, errors, batch = build_link(load_experiment(tiny).points[0]), np.zeros(4), 0
    while errors[-1] < 60:
        errors += link.run(1, batch, trials=50).tally.errors
        batch += 1
    results = run_here(tiny, workers=4)
    assert batch > 2
    assert (column(results, "blocks"), column(results, "stop_reason")) == ([50 * batch], ["errors"])
    assert [row["errors"] for row in results.user_rows] == errors[:3].tolist()


def test_counts_depend_on_the_seed_but_not_on_workers_or_other_points(run_here, tiny):
    rows = run_here(tiny, SWEEP).rows
    assert run_here(tiny, SWEEP, workers=7).rows == rows
    assert run_here(tiny, "channel.snr_db=[6,-5]", workers=3).rows[0] == rows[2]
    assert run_here(tiny, SWEEP, "seed=2").rows != rows


@pytest.mark.parametrize("decoder", ["search", "ensemble"])
def test_raising_the_limits_gives_the_uninterrupted_run(run_here, tiny, tmp_path, decoder):
    keys, path = (SWEEP, f"code.decoder={decoder}", "output.trace=true", "stop.errors=300"), tmp_path / "a.h5"
    for blocks in (7, 30, 50, 120):
        assert (
            column(run_here(tiny, *keys, f"stop.max_blocks={blocks}", output=path), "blocks") == [blocks] * 3
        )
    run_here(tiny, *keys, "stop.errors=150", output=path)
    resumed, whole = run_here(tiny, *keys, output=path, workers=3), run_here(tiny, *keys)
    assert runs.load(path).user_rows == resumed.user_rows == whole.user_rows
    assert resumed.failures == whole.failures
    assert all(resumed.trace(row).tobytes() == whole.trace(row).tobytes() for row in range(3))


def test_a_cut_batch_that_met_the_errors_is_still_completed(run_here, tiny, tmp_path):
    path = tmp_path / "a.h5"
    assert column(run_here(tiny, "stop.errors=1", "stop.max_blocks=40", output=path), "stop_reason") == [
        "errors"
    ]
    assert run_here(tiny, "stop.errors=1", output=path).rows == run_here(tiny, "stop.errors=1").rows


def test_lowering_the_limits_loses_nothing_and_starts_no_work(run_here, tiny, tmp_path, monkeypatch):
    before = run_here(tiny, output=tmp_path / "a.h5")
    monkeypatch.setattr(running.LocalPool, "submit", None)
    assert run_here(tiny, "stop.errors=5", "stop.max_blocks=5", output=tmp_path / "a.h5").rows == before.rows


def test_new_sweep_values_extend_the_table(run_here, tiny, tmp_path):
    path = tmp_path / "a.h5"
    run_here(tiny, "channel.power=1", output=path)
    run_here(tiny, "channel.snr_db=[6]", output=path)
    assert run_here(tiny, "channel.snr_db=3", output=path).rows == run_here(tiny, SWEEP).rows


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("channel.power=8", "channel.power is 4.0 there and 8.0 here"),
        ("seed=5", "seed is 1 there and 5 here"),
        ("delivery.blocks=4", "delivery.blocks is not set there and 4 here"),
        ("rate.epsilon=1", "rate.bits is .3,2. there and not set here"),
    ],
)
def test_a_different_experiment_is_refused(run_here, tiny, tmp_path, change, message):
    path = tmp_path / "a.h5"
    run_here(tiny, output=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"a.h5 holds a different experiment: {message}"):
        run_here(tiny, change, output=path)
    assert path.read_bytes() == before


def test_counts_of_changed_code_are_kept_apart(run_here, tiny, tmp_path, monkeypatch):
    path = tmp_path / "a.h5"
    old = run_here(tiny, "stop.max_blocks=70", output=path)
    monkeypatch.setattr("runs.settings.fingerprint.LINK", "changed")
    with pytest.warns(UserWarning, match=r"link was version \w+ and is now changed.*kept apart"):
        results = run_here(tiny, "stop.max_blocks=60", output=path)
    assert results.axes == {"fingerprint": results.fingerprints}
    assert results.fingerprints[0] == old.fingerprints[0] != results.fingerprints[1]
    assert column(runs.load(path), "blocks") == [70, 60]


def test_an_archive_reruns_from_itself(run_here, tiny, tmp_path):
    path = tmp_path / "a.h5"
    run_here(tiny, "channel.snr_db=[0]", "stop.errors=100", output=path)
    results = run_here(tiny, "channel.snr_db=[3,6]", output=path)
    assert run_here(path, output=tmp_path / "b.h5").rows == results.rows
    assert run_here(path, output=path).rows == results.rows


def test_bad_input_that_only_the_link_sees_leaves_no_archive(run_here, tiny, tmp_path):
    with pytest.raises(InputError, match=r"^at channel.block_length = 500: code.decoder = search takes"):
        run_here(tiny, "rate.fraction=0.5", "channel.block_length=[2,500,3]", output=tmp_path / "a.h5")
    assert not (tmp_path / "a.h5").exists()


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"workers": 2, "scheduler": "x"}])
def test_bad_workers_are_refused(tiny, options):
    with pytest.raises(InputError, match="workers"):
        runs.run(tiny, **options)


def test_relative_width(run_here, tiny):
    (row,) = run_here(tiny | {"stop": {"relative_width": 0.1}}).rows
    assert row["stop_reason"] == "relative_width"
    assert 0.095 < (row["bler_high"] - row["bler_low"]) / 2 / row["bler"] <= 0.1


def test_a_time_budget_stops_and_the_run_can_go_on(run_here, tiny, tmp_path):
    with pytest.warns(UserWarning, match="stop.seconds ended the run before 3 points.*same command"):
        results = run_here(tiny, SWEEP, "stop.errors=300", "stop.seconds=1e-9", output=tmp_path / "a.h5")
    assert sorted(column(results, "stop_reason")) == ["not_run", "not_run", "seconds"]
    assert [column(results, name).count(None) for name in ("blocks", "errors", "bler", "rate")] == [2] * 4
    resumed = run_here(tiny, SWEEP, "stop.errors=300", output=tmp_path / "a.h5")
    assert resumed.rows == run_here(tiny, SWEEP, "stop.errors=300").rows


def test_points_beyond_the_floor_are_skipped_until_it_is_lowered(run_here, tiny, tmp_path):
    keys = ("channel.snr_db=[40,0,30,50]", "rate.bits=[[3,2],[1,1]]", "stop.max_blocks=1000")
    results = run_here(tiny, *keys, "stop.floor=0.02", output=tmp_path / "a.h5", workers=5)
    reasons = ["skipped", "errors", "floor", "skipped"]
    assert column(results, "stop_reason") == [reason for reason in reasons for _ in range(2)]
    assert results.rows[0]["bler"] is None
    assert results.rows[4]["bler_high"] <= 0.02
    assert run_here(tiny, *keys, output=tmp_path / "a.h5").rows == run_here(tiny, *keys).rows


def test_a_floor_skips_nothing_along_an_axis_that_the_rate_rule_undoes(run_here):
    with pytest.warns(UserWarning, match="skips no point"):
        results = run_here(ENSEMBLE, SWEEP, "rate.epsilon=2", "stop.floor=0.5")
    assert None not in column(results, "bler")


def test_a_tiny_computed_error_rate_finishes(run_here):
    keys = ("channel.model=static", "channel.gains=[3,2,1]", "channel.block_length=400")
    results = run_here(ENSEMBLE, *keys)
    (row,) = results.rows
    assert (row["method"], row["stop_reason"], row["theory_rate"]) == ("ensemble", "errors", None)
    assert 0 < row["bler_low"] <= row["bler_high"] < min(1e-9, 1.35 * row["bler_low"])
    assert "symmetric" in results.notes[0]


def test_whole_files_stop_on_file_errors_in_whole_deliveries(run_here):
    keys = ("delivery.blocks=30", "delivery.load=[0.3,1.5]", "stop.errors=40", "stop.max_blocks=2000")
    light, heavy = run_here(ENSEMBLE, *keys, "rate.epsilon=2").rows
    assert (light["blocks"], light["deliveries"], light["stop_reason"]) == (1980, 66, "max_blocks")
    assert (heavy["deliveries"], heavy["unfinished_rate"], heavy["stop_reason"]) == (50, 1, "file_errors")
    assert light["file_error_rate"] == pytest.approx(light["decoding_error_rate"] + light["unfinished_rate"])
    assert light["latency_factor"] < 0.3 < 0.45 < heavy["latency_factor"] < 0.55
    assert heavy["delay_per_bit"] == pytest.approx(heavy["latency_factor"] * 30 * 256)
    assert light["blocks_needed"] < heavy["blocks_needed"] <= 30


def test_a_script_needs_no_main_guard_and_the_coordinator_no_numba(start_python, tiny, tmp_path):
    lines = ["import runs, sys", f"results = runs.run({tiny}, workers=2)"]
    lines += ["print(results.rows[0]['stop_reason'], 'numba' in sys.modules)"]
    (tmp_path / "script.py").write_text("\n".join(lines))
    output, errors = start_python("script.py").communicate(timeout=300)
    assert output == "errors False\n"
    assert "1/1 points" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="CPU affinity")
def test_the_default_workers_follow_the_affinity(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {3, 5, 9})
    assert pool.usable_cores() == 3


def test_a_loaded_experiment_runs_like_its_source(run_here, tiny):
    loaded = load_experiment(tiny, [SWEEP])
    assert run_here(loaded, "seed=4").rows == run_here(tiny, SWEEP, "seed=4").rows


def test_an_archive_cut_to_nothing_is_not_taken_for_the_default_experiment(run_here, tmp_path):
    (path := tmp_path / "a.h5").touch()
    with pytest.raises(InputError, match="not a cachelink archive"):
        run_here(path, output=path)


@pytest.mark.parametrize("name", ["new/a.csv", "a.PNG"])
def test_an_output_that_is_named_as_a_table_or_figure_is_refused(run_here, tiny, tmp_path, name):
    with pytest.raises(InputError, match="is an HDF5 archive"):
        run_here(tiny, output=tmp_path / name)
    assert not any(tmp_path.iterdir())


def test_a_tilde_is_the_home_folder(run_here, tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    rows = run_here(tiny, output="~/a.h5").rows
    assert run_here("~/a.h5", output="~/a.h5").rows == runs.merge("~/a.h5", output="~/b.h5").rows == rows
    runs.load("~/b.h5").to_csv("~/b.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_a_refusal_leaves_no_progress_bar(run_here, tiny, capsys):
    with pytest.raises(InputError, match="search takes"):
        runs.run(tiny, overrides=["rate.fraction=0.5", "channel.block_length=500"], workers=1)
    assert capsys.readouterr().err == ""


def test_the_experiments_of_an_archive_share_the_time_budget(run_here, tiny, tmp_path, monkeypatch):
    path, budgets = tmp_path / "a.h5", []
    for overrides in ([SWEEP], [SWEEP, "stop.errors=70"], ["channel.snr_db=[1]"]):
        run_here(tiny, *overrides, output=path)
    clock = SimpleNamespace(monotonic=lambda: sum(budgets))
    clock.perf_counter = lambda: 0
    monkeypatch.setattr(coordinator, "time", clock)
    monkeypatch.setattr(coordinator.Coordinator, "work", lambda *given: budgets.append(given[-1]))
    with pytest.warns(UserWarning, match="before 4 points"):
        run_here(path, "stop.errors=1e9", "stop.seconds=100", output=path)
    assert budgets == [50, 50]


def test_only_the_points_that_use_a_changed_part_start_again(run_here, tiny, tmp_path, monkeypatch):
    path, keys = tmp_path / "a.h5", ("delivery.scheme=blockwise,state-adaptive", "stop.errors=1e9")
    assert list(run_here(tiny, *keys, "stop.max_blocks=70", output=path).axes) == ["delivery.scheme"]
    monkeypatch.setitem(
        parts.named("scheme"), "blockwise", replace(parts.named("scheme")["blockwise"], version="x")
    )
    with pytest.warns(UserWarning, match=r"scheme blockwise was version \w+ and is now x"):
        results = run_here(tiny, *keys, "stop.max_blocks=60", output=path)
    assert [(row["delivery.scheme"], row["blocks"]) for row in results.rows] == [
        *(("blockwise", 70), ("blockwise", 60), ("state-adaptive", 70))
    ]
    with pytest.raises(InputError, match=r"other code \(scheme blockwise was version"):
        runs.replay(path, row=1)
    assert all("FAILED" in str(runs.replay(path, row=row)) for row in (2, 3))


def test_after_an_edit_a_point_goes_on_unless_its_trials_come_out_otherwise(
    run_here, tiny, tmp_path, monkeypatch
):
    path = tmp_path / "a.h5"
    run_here(tiny, "stop.max_blocks=30", output=path)
    monkeypatch.setattr("runs.archive.sweep.source_digest", lambda: "edited")
    assert run_here(tiny, output=path).rows == run_here(tiny).rows

    before, run = path.read_bytes(), Link.run
    monkeypatch.setattr(
        Link, "run", lambda link, seed, *rest, **options: run(link, seed + 1, *rest, **options)
    )
    for more in ("stop.errors=100", "channel.power=4,8"):
        with pytest.raises(InputError, match="does not repeat the archive's first trials"):
            run_here(tiny, more, output=path)
    assert path.read_bytes() == before


def test_a_point_is_tuned_once_for_resumed_runs_merges_and_other_seeds(run_here, tiny, tmp_path, monkeypatch):
    tuned, built, build = [], [], link_module.build_link
    monkeypatch.setattr("runs.settings.point.Point.needs_tuning", True)
    monkeypatch.setattr(
        "runs.link.link.tune", lambda point, _report: tuned.append(point) or {"x": np.float32(0.5)}
    )
    monkeypatch.setattr(
        link_module, "build_link", lambda point, tuning: built.append(tuning) or build(point, {})
    )
    monkeypatch.setattr(link_module, "check", lambda _: None)
    first, second = tmp_path / "a.h5", tmp_path / "b.h5"
    run_here(tiny, "channel.snr_db=[0]", output=first, workers=4)
    run_here(tiny, "channel.snr_db=[3]", "seed=2", output=second, workers=4)
    runs.merge([first, second], output=first)
    results = run_here(tiny, "channel.snr_db=[0,3]", "stop.errors=200", output=first, workers=4)
    assert len(tuned) == 2
    assert runs.load(first).tunings == [{"x": 0.5}] * 2 == [results.current(row)[1] for row in (0, 1)]
    assert built == [{"x": 0.5}] * len(built)


def test_resuming_a_finished_run_leaves_its_trace_alone(run_here, tiny, tmp_path, monkeypatch):
    path = tmp_path / "a.h5"
    trace, before = run_here(tiny, "output.trace=true", output=path).trace(0), path.stat()
    for name in ("write_trace", "packed"):
        monkeypatch.setattr(f"runs.archive.writer.{name}", None)
    run_here(tiny, "output.trace=true", output=path)
    run_here(path, output=path)
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    # More counts without a trace: its chunks are copied as they are.
    assert run_here(tiny, "stop.errors=200", output=path).rows[0]["errors"] >= 200
    assert runs.load(path).trace(0).tobytes() == trace.tobytes()


def test_a_run_with_nothing_left_to_wait_for_ends(run_here, tiny, monkeypatch):
    """Batches that are shorter than they say never join up."""
    run = Link.run
    monkeypatch.setattr(Link, "run", lambda link, seed, batch, **_: run(link, seed, batch, trials=3))
    with pytest.raises(ChildProcessError, match="cannot go on"):
        run_here(tiny)
