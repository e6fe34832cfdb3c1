import pytest

import runs
from _cachelink.errors import InputError
from runs.archive.contents import Contents
from runs.archive.grid import combine
from runs.archive.sweep import Sweep
from runs.experiment.experiment import load_experiment


@pytest.fixture
def archive(run_here, tiny, tmp_path):
    def make(name, *overrides):
        run_here(
            tiny,
            "stop.errors=1e9",
            "stop.max_blocks=120",
            "output.trace=true",
            *overrides,
            output=tmp_path / name,
        )
        return tmp_path / name

    return make


def test_a_file_merged_with_itself_is_unchanged(archive):
    path = archive("a.h5", "channel.snr_db=[0,3]")
    rows, trace = runs.load(path).user_rows, runs.load(path).trace(1)
    runs.merge([path, path], output=path)
    assert runs.load(path).user_rows == rows
    assert runs.load(path).trace(1).tobytes() == trace.tobytes()


def test_seeds_add_up_and_shared_batches_count_once(archive, tmp_path):
    short, long, other = archive("a.h5"), archive("b.h5", "stop.max_blocks=130"), archive("c.h5", "seed=2")
    first = tmp_path / "first.h5"
    runs.merge([short, other], output=first)
    for order in ([first, long, other], [other, long, short]):
        merged = runs.merge(order)
        (row,) = merged.rows
        assert row["blocks"] == 250
        assert row["errors"] == sum(runs.load(path).rows[0]["errors"] for path in (long, other))
        assert (len(merged.trace(0)), merged.trace(0)["error"].sum()) == (row["decodes"], row["errors"])
        assert {failure.seed for failure in merged.failures[0]} == {1, 2}


def test_a_merged_archive_resumes_and_reruns(archive, run_here, tmp_path):
    merged = tmp_path / "merged.h5"
    runs.merge([archive("a.h5"), archive("b.h5", "seed=2")], output=merged)
    archive("merged.h5", "seed=2", "stop.max_blocks=200")
    expected = runs.merge([archive("a.h5"), archive("c.h5", "seed=2", "stop.max_blocks=200")]).rows
    assert runs.load(merged).rows == run_here(merged).rows == expected


def test_a_key_on_which_experiments_differ_becomes_an_axis(archive):
    parts = [archive(f"{snr}.h5", f"channel.snr_db={snr}") for snr in (6, 0, 3)]
    assert runs.merge(parts).rows == runs.load(archive("all.h5", "channel.snr_db=[0,3,6]")).rows


def test_an_output_with_other_counts_is_not_overwritten(archive):
    first, second = archive("a.h5"), archive("b.h5", "seed=2")
    before = second.read_bytes()
    with pytest.raises(InputError, match=r"b\.h5 holds counts that the merged archives lack"):
        runs.merge([first], output=second)
    assert second.read_bytes() == before


def test_a_matrix_is_known_by_its_contents(tmp_path):
    def sweep(name, shift):
        (tmp_path / name).write_text(f"4 2 3\n0 {shift} 0 -1\n1 0 0 0\n")
        return Sweep.of(load_experiment({"code": {"matrix": str(tmp_path / name)}}))

    contents = Contents([sweep("h.qc", 1)])
    contents.check_extension([sweep("renamed.qc", 1)])
    with pytest.raises(InputError, match=r"code\.matrix is the file with digest"):
        contents.check_extension([sweep("h.qc", 2)])
    with pytest.raises(InputError, match="same name in both, but other contents"):
        combine([sweep("h.qc", 1), sweep("h.qc", 2)])
