"""Users' parts on real workers, in archives and on the command line."""

import shutil
import warnings
from pathlib import Path

import h5py
import nbclient
import nbformat
import pytest
import tomli_w
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import runs
from runs import InputError, parts
from runs.cli import build_app
from runs.link import link
from runs.link.link import build_link
from runs.parts import schema

PARTS = """
from gains import SCALE

with open(__file__ + ".loads", "a") as log:
    log.write("x")


@runs.register("channel", "drift")
def drift(rng, blocks, users, step=0.1):
    return SCALE * (1 + step * rng.standard_normal((blocks, users)).cumsum(axis=0))


@runs.register("scheduler", "oldest")
class Oldest:
    def __init__(self, settings):
        self.ages = np.zeros(settings["network.users"])

    def __call__(self, gains, size):
        self.ages += gains
        served = np.argsort(self.ages)[-size:]
        self.ages[served] = 0
        return served


@runs.register("rate", "steps")
def steps(snr, uses, sizes=(8, 16)):
    return np.where(snr > 4, sizes[1], sizes[0])


@runs.register("code", "repeat")
class Repeat:
    def encode(self, bits, length):
        return np.resize(bits, length)

    def decode(self, llrs, dimension):
        return np.bincount(np.arange(len(llrs)) % dimension, llrs) < 0
"""
EXPERIMENT = {
    "network": {"t": 1},
    "channel": {"model": "drift", "step": [0.1, 0.2], "block_length": 16, "power_control": "constant"},
    "delivery": {"scheduling": "oldest", "trial_blocks": 50},
    "code": {"family": "repeat", "constellation": "qpsk"},
    "rate": {"rule": "steps"},
    "stop": {"errors": 10_000, "max_blocks": 200},
}


def counts(results):
    return [(row["decodes"], row["errors"], row["ber"]) for row in results.rows]


def forget():
    """Leave this process as one that never saw the plug-in."""
    for table in map(parts.named, parts.SELECTORS):
        for name in [name for name, part in table.items() if part.own]:
            del table[name]
    schema.collect_keys()


@pytest.fixture
def mine(plugin, tmp_path, monkeypatch):
    """The plug-in above, loaded, and the experiment as e.toml in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gains.py").write_text("SCALE = 1.0\n")
    (tmp_path / "e.toml").write_text(tomli_w.dumps(EXPERIMENT))
    return plugin(PARTS)


@pytest.fixture
def cachelink(run_here):
    def invoke(*arguments):
        forget()
        result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    return invoke


def test_a_script_without_a_main_guard_and_dask_count_as_this_process(
    mine, run_here, start_python, monkeypatch
):
    monkeypatch.setattr(link, "build_link", build_link)  # with its real batches
    expected = run_here(EXPERIMENT)
    assert all(errors for _, errors, _ in counts(expected))
    script = Path("script.py")
    script.write_text(mine.read_text() + "runs.run('e.toml', output='e.h5', workers=1, progress=False)")
    process = start_python(script)
    process.communicate()
    assert (process.returncode, Path("script.py.loads").read_text()) == (0, "x")
    local = runs.load("e.h5")
    assert (counts(local), local.fingerprints) == (counts(expected), expected.fingerprints)

    edited = mine.read_text().replace("snr > 4", "snr > 400")
    mine.unlink()
    Path("gains.py").unlink()
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **place) as cluster, Client(cluster) as client:
        assert counts(runs.run(EXPERIMENT, scheduler=client, progress=False)) == counts(expected)
        assert Path("mine.py.loads").read_text() == "x"
        mine.write_text(edited)
        runs.load_plugin(mine)  # the worker lives on, with the old parts in its caches
        found = counts(runs.run(EXPERIMENT, scheduler=client, progress=False))
    assert found == counts(run_here(EXPERIMENT)) != counts(expected)


def test_an_archive_goes_on_and_replays_until_a_part_changes(mine, cachelink):
    cachelink("run", "e.toml", "--plugin", mine)
    first = runs.load("e.h5")
    assert "FAILED" in cachelink("replay", "e.h5", "--row", 2, "--failure", 3, "--plugin", mine)
    with pytest.raises(InputError, match="needs --plugin"):
        cachelink("replay", "e.h5")

    mine.write_text("# moved down\n" + mine.read_text())
    cachelink("run", "e.h5", "--plugin", mine, "--set", "stop.max_blocks=300")
    longer = runs.load("e.h5")
    assert (longer.fingerprints, longer.rows[0]["blocks"]) == (first.fingerprints, 300)

    mine.write_text(mine.read_text().replace("self.ages += gains", "self.ages += 1"))
    with pytest.raises(InputError, match=r"scheduler oldest was version.*the file of your own part"):
        cachelink("replay", "e.h5", "--plugin", mine)
    with pytest.warns(UserWarning, match="scheduler oldest was version .* kept apart"):
        cachelink("run", "e.toml", "--plugin", mine)
    assert sorted(row["blocks"] for row in runs.load("e.h5").rows) == [200, 200, 300, 300]


def test_reading_an_archive_needs_no_plugin(mine, cachelink):
    table = cachelink("run", "e.toml", "--plugin", mine, "--set", "rate.sizes=[[8,16],[4,8]]")
    cachelink("run", "e.h5", "--plugin", mine, "--set", "seed=2", "-o", "other.h5")
    assert cachelink("show", "e.h5") == table
    assert "rate.sizes" in cachelink("show", "e.h5", "--csv")
    cachelink("merge", "e.h5", "other.h5", "-o", "both.h5")
    cachelink("plot", "both.h5", "-o", "both.png")
    assert [row["blocks"] for row in runs.load("both.h5").rows] == [400] * 4
    with h5py.File("both.h5") as file:
        assert file["results/channel.step"][:].tolist() == [0.1, 0.1, 0.2, 0.2]
    assert Path("mine.py.loads").read_text() == "xxx"


def test_no_experiment_or_archive_makes_code_run(mine, cachelink, tmp_path, monkeypatch):
    """The archive holds nothing of the plug-in, and no name is taken for a module or a file."""
    cachelink("run", "e.toml", "--plugin", mine)
    stored = Path("e.h5").read_bytes()
    assert not any(text in stored for text in (b"mine.py", b"cloudpickle", b"standard_normal"))
    for name in ("drift", "oldest", "steps", "repeat"):
        shutil.copy(mine, f"{name}.py")
    monkeypatch.syspath_prepend(str(tmp_path))
    attempts = [("run", "e.toml"), ("run", "e.h5"), ("replay", "e.h5"), ("run", "mine.py")]
    for key in (
        *parts.SELECTORS.values(),
        "plugin",
        "plugins",
        "code.plugin",
        "code.matrix",
        "code.calibration",
    ):
        for number, name in enumerate(["drift", "drift.py", str(mine), "drift:drift", "drift.drift"]):
            Path(f"{key}{number}.toml").write_text(f"{key} = {name!r}")
            attempts.append(("run", f"{key}{number}.toml"))
    for attempt in attempts:
        with pytest.raises(InputError):
            cachelink(*attempt)
    cachelink("show", "e.h5")
    assert [(path.name, path.read_text()) for path in tmp_path.glob("*.loads")] == [("mine.py.loads", "xx")]


def test_deliver_and_calibrate_take_a_plugin(mine, cachelink):
    for name in "ab":
        Path(name).write_bytes(name.encode() * 300)
    keys = ("channel.model=drift", "channel.step=0.001", "channel.snr_db=12", "code.family=repeat")
    flags = [
        f"--set={key}" for key in (*keys, "channel.block_length=128", "rate.rule=steps", "rate.sizes=64,96")
    ]
    cachelink("deliver", "a", "b", "-o", "out", "--no-baselines", "--plugin", mine, *flags)
    assert Path("out/user2/b").read_bytes() == b"b" * 300

    small = ("--effort", 2e-5, "--block-lengths", 32, 40)
    cachelink("calibrate", "--plugin", mine, "--code", "repeat", *small)
    assert 'code = "repeat"' in Path("calibration.toml").read_text()
    assert runs.load_experiment(EXPERIMENT, ["code.calibration=calibration.toml"]).points
    for flags, message in [
        ((), "--code"),
        (("--code", "ldpc"), "is built in"),
        (("--code", "repeat", "--iterations", 3), "does not go with"),
        (("--code", "repeat", "--set", "network.t=1"), "network.t is no option"),
    ]:
        with pytest.raises(InputError, match=message):
            cachelink("calibrate", "--plugin", mine, *flags, *small)


def test_a_real_notebook(tmp_path):
    run = "runs.run(keys, output='n.h5', workers=1, progress=False)"
    cells = [
        "import runs\nkeys = {'rate.rule': 'mine', 'code.family': 'random', 'code.decoder': 'ensemble',"
        " 'stop.max_blocks': 50}",
        "@runs.register('rate', 'mine')\ndef mine(snr, uses):\n    return helper(uses)",
        "def helper(uses):\n    return uses // SHARE",
        f"SHARE = 4\nprint({run}.rows[0]['mean_bits'])",
        f"SHARE = 0\ntry:\n    {run}\nexcept runs.InputError as error:\n    print(error)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    with warnings.catch_warnings(action="ignore"):
        nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    sizes, fault = (
        "".join(output.text for output in cell.outputs if output.name == "stdout")
        for cell in notebook.cells[-2:]
    )
    assert sizes == "64.0\n"
    assert "rate.rule = mine: Cell In[3], line 2: ZeroDivisionError" in fault


READER = """
@runs.register("channel", "read")
def read(rng, blocks, users):
    with open("gain.txt") as file:
        return float(file.read()) * (1 + rng.random((blocks, users)))
"""


@pytest.fixture
def reading(plugin, run_here, tiny, tmp_path, monkeypatch):
    """Run a channel that reads its gain from a file, which its version cannot know."""
    monkeypatch.chdir(tmp_path)
    plugin(READER)

    def reading(gain, trials, powers="[4]", output="a.h5"):
        Path("gain.txt").write_text(str(gain))
        keys = (
            "channel.model=read",
            "stop.errors=1e9",
            f"stop.max_blocks={32 * trials}",
            f"channel.power={powers}",
        )
        return run_here(tiny, *keys, "delivery.trial_blocks=32", output=output)

    return reading


@pytest.mark.parametrize("gain", [0.5, 100], ids=["with errors", "without errors"])
def test_an_edit_that_the_version_misses_is_kept_apart_and_can_be_undone(reading, gain):
    first = reading(gain, 70)
    with pytest.warns(UserWarning, match="no longer repeats the first trials.*kept apart"):
        assert counts(reading(2 * gain, 70)) == counts(first) + counts(reading(2 * gain, 70, output=None))
    grown = reading(2 * gain, 120, "[4,8]")
    assert [tally.trials for tally in grown.tallies] == [70, 120, 120]
    assert grown.fingerprints[0] != grown.fingerprints[1] == grown.fingerprints[2]
    with pytest.raises(InputError, match="no longer repeats"):
        grown.current(0)
    assert grown.current(1)
    assert counts(reading(gain, 200)) == counts(reading(gain, 200, output=None)) + counts(grown)[1:]


def test_counts_under_a_released_version_go_on_where_they_repeat(reading, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr("runs.parts.own.version.Version.__str__", lambda _: "0123456789ab")
        for name in ("a.h5", "b.h5"):
            reading(0.5, 70, output=name)
    assert runs.load("a.h5").current(0)
    assert reading(0.5, 120, "[4,8]").rows == reading(0.5, 120, "[4,8]", output=None).rows
    with pytest.warns(UserWarning, match="kept apart"):
        assert [tally.trials for tally in reading(0.6, 120, output="b.h5").tallies] == [70, 120]
