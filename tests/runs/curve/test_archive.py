"""A curve as a user of the campaign and the archive."""

import h5py
import numpy as np
import pytest

import runs
from _cachelink.errors import InputError
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.nr.graphs import base_matrix
from phy.noise import derive
from runs.analysis.results import select
from runs.campaign.error_curve import Interrupted, error_curve
from runs.cli.table import print_results
from runs.curve.chain import Chain

CODE = (64, 128)
BASE = base_matrix(2, 8)[:10, :20]


def column(rows, name):
    return [row[name] for row in rows]


def test_a_point_ends_exactly_at_its_last_error():
    (row,) = error_curve(CODE, 2, errors=70, workers=3)
    keys = derive(derive(1, np.float64(2).view(np.uint64)), np.arange(row["blocks"]))
    frames = Chain(CODE, DecoderSettings()).run(keys, 2.0)
    assert (np.count_nonzero(frames.bit_errors), frames.bit_errors[-1] > 0) == (70, True)
    assert (row["bit_errors"], row["iterations"]) == (frames.bit_errors.sum(), frames.iterations.mean())


def test_resuming_and_extending_give_the_uninterrupted_curve(tmp_path):
    path = tmp_path / "a.h5"
    error_curve(CODE, [1, 3], max_frames=37, output=path)
    error_curve(CODE, [1, 3], errors=20, output=path)
    rows = error_curve(CODE, "1:3", output=path, workers=2)
    assert rows == error_curve(CODE, [1, 2, 3]) == error_curve(CODE, [1, 2, 3], errors=5, output=path)
    with h5py.File(path) as file:
        assert file["results/channel.ebn0_db"][:].tolist() == [1, 2, 3]
        assert file["results/bler_high"][:].tolist() == column(rows, "bler_high")
        assert file["results/code.k"][:].tolist() == [64] * 3
    for other, message in (
        ({"settings": DecoderSettings(iterations=5)}, "code.iterations"),
        ({"seed": 2}, "seed"),
    ):
        with pytest.raises(InputError, match=f"different experiment: {message}"):
            error_curve(CODE, 1, output=path, **other)


@pytest.mark.parametrize(
    "options",
    [
        {"code": BASE, "lifting": 8, "puncture": "0:7,20", "seed": 2**64 - 1},
        {"code": ParityCheck.from_array([[1, 1, 0, 0], [0, 0, 1, 1]]), "constellation": [1, 0.3j, -1j, -0.7]},
        {"code": (32, 64), "family": "polar", "list_size": 4},
        {"code": (8, 16), "family": "polar", "frozen": [0, 1, 2, 3, 4, 8]},
    ],
    ids=["base matrix", "points", "polar", "frozen set"],
)
def test_an_archive_goes_on_from_itself(run_here, tmp_path, options):
    path = tmp_path / "a.h5"
    error_curve(esn0_db=[-2, -1], errors=10, output=path, **options)
    results = run_here(path, "stop.errors=40", output=path)
    assert column(results.rows, "blocks") == column(
        error_curve(esn0_db=[-2, -1], errors=40, **options), "blocks"
    )
    assert results.axes == {"channel.esn0_db": [-2, -1]}
    with pytest.raises(InputError, match=r"holds a curve.* not network\.t"):
        run_here(path, "network.t=1")


def test_merging_adds_seeds_and_sets_codes_side_by_side(tmp_path, capsys):
    paths = [tmp_path / f"{name}.h5" for name in "abc"]
    one, two = (error_curve(CODE, [1, 2], seed=seed, output=paths[seed - 1]) for seed in (1, 2))
    other = error_curve(CODE, [1, 2], settings=DecoderSettings(iterations=3), output=paths[2])
    results = runs.merge(paths, output=tmp_path / "all.h5")
    assert results.axes == {"channel.ebn0_db": [1, 2], "code.iterations": [3, 100]}
    assert column(results.rows[::2], "blocks") == column(other, "blocks")
    assert column(results.rows[1::2], "blocks") == [
        a["blocks"] + b["blocks"] for a, b in zip(one, two, strict=True)
    ]
    print_results(select(results))
    assert "frames" in capsys.readouterr().out
    runs.plot(tmp_path / "all.h5", output=tmp_path / "all.png")
    assert (tmp_path / "all.png").stat().st_size > 5000


def test_what_needs_the_caching_link_is_refused_by_name(run_here, tiny, tmp_path):
    curve, link = tmp_path / "curve.h5", tmp_path / "link.h5"
    error_curve(CODE, 1, output=curve)
    run_here(tiny, output=link)
    for use in (
        lambda: runs.merge([curve, link]),
        lambda: run_here(tiny, output=curve),
        lambda: error_curve(CODE, 1, output=link),
        lambda: runs.replay(curve),
        lambda: runs.load(curve).overlay("normal"),
    ):
        with pytest.raises(InputError, match="caching link"):
            use()


def test_a_code_that_fails_without_noise_says_so(tmp_path):
    # Both checks hold both punctured columns, so neither recovers one of them.
    matrix = ParityCheck.from_array([[1, 1, 1, 1, 0], [1, 1, 0, 1, 1]], punctured=[0, 1])
    with pytest.warns(UserWarning, match="fails without noise"):
        (row,) = error_curve(matrix, 20, output=tmp_path / "a.h5")
    assert "fails without noise" in row["caveat"] == runs.load(tmp_path / "a.h5").rows[0]["caveat"]
    assert error_curve(CODE, 0)[0]["caveat"] == ""


def test_progress_hears_of_one_point_after_the_other_and_ctrl_c_keeps_those_that_ended(tmp_path):
    heard = []
    rows = error_curve(CODE, [3, 0, 1], progress=heard.append, workers=2)
    assert [row for row in heard if row["stop_reason"]] == rows
    assert column(heard, "ebn0_db") == sorted(column(heard, "ebn0_db"), key=[3, 0, 1].index)
    assert len(heard) > 3

    def interrupt(row):
        if row["ebn0_db"] == 9:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        error_curve(CODE, [0, 9], progress=interrupt, max_frames=1e12, output=tmp_path / "a.h5")
    assert caught.value.rows == rows[1:2]
    assert column(runs.load(tmp_path / "a.h5").rows, "stop_reason") == ["errors", "unfinished"]
