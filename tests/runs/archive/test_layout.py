import json
import random
import tomllib

import h5py
import pytest

import runs
from _cachelink.errors import InputError


@pytest.fixture
def path(run_here, tiny, tmp_path):
    keys = ("network.users=[2,3]", "stop.max_blocks=70", "output.trace=true")
    run_here(tiny, *keys, output=tmp_path / "a.h5")
    return tmp_path / "a.h5"


def test_plain_h5py_reads_the_documented_layout(path):
    results = runs.load(path)
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"cachelink", 2)
        experiment = file["experiments/0"]
        assert tomllib.loads(experiment["toml"].asstr()[0])["delivery"]["scheme"] == "state-adaptive"
        description = json.loads(experiment["description"][0])
        assert (description["seed"], description["versions"]["h5py"]) == (1, h5py.__version__)
        (small, settings), _ = json.loads(experiment["cells"][0])
        assert settings["network.users"] == 2
        row = list(file["counts/point"].asstr()[:]).index(small)
        by_user = [each["errors"] for each in results.user_rows[:2]]
        assert file["counts/errors"][row].tolist() == [sum(by_user), *by_user, 0]
        trace = file["trace"]
        assert (trace.compression, trace.chunks is None) == ("gzip", False)
        assert trace["error"][trace["stream"] == file["counts/stream"][row]].sum() == sum(by_user) > 0
        kinds = set()
        file.visititems(
            lambda _, item: kinds.add(item.dtype.kind) if isinstance(item, h5py.Dataset) else None
        )
        assert kinds <= set("ifuSV")


def test_files_that_are_not_ours_are_refused_and_left_alone(path, run_here, tiny, tmp_path):
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["counts"] = [1, 2]
    (tmp_path / "text.h5").write_text("seed = 1\n")
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:5000])
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    messages = {
        "foreign": "not a cachelink",
        "text": "not an HDF5",
        "cut": "damaged",
        "a": "newer format version 4",
    }
    for name, message in messages.items():
        file = tmp_path / f"{name}.h5"
        before = file.read_bytes()
        for use in (runs.load, lambda file: run_here(tiny, output=file), lambda file: runs.merge([file])):
            with pytest.raises(InputError, match=message):
                use(file)
        assert file.read_bytes() == before
    with pytest.raises(InputError, match=r"cannot read .*absent\.h5: No such file"):
        runs.load(tmp_path / "absent.h5")
    with pytest.raises(InputError, match="is not a file"):
        run_here(tiny, output=tmp_path)


def test_a_damaged_byte_is_noticed_or_harmless(path, tmp_path):
    def read(file):
        results = runs.load(file)
        return results.user_rows, results.trace(1).tobytes()

    data, clean, chance, noticed = path.read_bytes(), read(path), random.Random(1), 0
    for _ in range(60):
        damaged = bytearray(data)
        damaged[chance.randrange(len(data))] ^= chance.randrange(1, 256)
        (tmp_path / "b.h5").write_bytes(damaged)
        try:
            assert read(tmp_path / "b.h5") == clean
        except InputError:
            noticed += 1
    assert noticed > 5
