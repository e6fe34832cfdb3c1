"""Cells: the drops' geometry, the rows that they make, and how they resume and merge."""

import h5py
import numpy as np
import pytest
from scipy.special import exp1
from typer.testing import CliRunner

import runs
from runs import InputError
from runs.cli import build_app
from runs.counts.drops import error_rate_over_drops, mean_over_drops, paired_ratio, quantile_over_drops
from runs.settings.drops import Drop

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CELL = ("channel.path_loss_exponent=2", "channel.drops=3", "stop.max_blocks=120")
ALIKE = ("rate.bits=2", "channel.min_distance=0.9")  # so that three drops bound a gain
LONG_BLOCKS = {
    "channel": {"block_length": 10**6, "power_control": "constant", "sampling": "plain"},
    "delivery": {"scheduling": "non-opportunistic"},
    "code": {"family": "random", "decoder": "ensemble"},
    "rate": {"fraction": 0.99},
    "stop": {"max_blocks": 2000},
}
# K, t, the exponent, the SNR in dB, the mean rate and its 5% point, by quadrature (reference/unequal.csv).
REFERENCE = [(4, 1, 3.5, 0, 0.7753, 0.5822), (8, 2, 3.5, 10, 1.582, 1.46), (3, 2, 2, 0, 3.244, 2.611)]


def drawn(count, **keys):
    (point,) = runs.load_experiment(keys).points
    return [Drop.draw(point.values, point.part("channel"), 1, number) for number in range(1, count + 1)]


def long_block_rate(users, t, snr_db, weakest_db):
    """All groups share each block, so the weakest user's Rayleigh capacity sets the rate."""
    noise = 10 ** (-(snr_db + np.asarray(weakest_db)) / 10)
    return (t + 1) / (users - t) * np.exp(noise) * exp1(noise) / np.log(2)


def exact(values):
    return np.tile(values, (3, 1))


@pytest.mark.parametrize(("users", "t", "exponent", "snr_db", "mean", "p5"), REFERENCE)
def test_the_drops_give_the_reference_and_the_intervals_cover_it(users, t, exponent, snr_db, mean, p5):
    """100 runs of 40 drops. At the level 95%, more than 11 misses have the chance 0.4%."""
    drops = drawn(4000, network={"users": users}, channel={"path_loss_exponent": exponent})
    rates = long_block_rate(users, t, snr_db, [min(drop.gains_db) for drop in drops])
    assert (rates.mean(), np.quantile(rates, 0.05)) == pytest.approx((mean, p5), rel=0.012)
    means = np.array([mean_over_drops(exact(each), np.ones(40)) for each in rates.reshape(-1, 40)])
    assert np.count_nonzero((means[:, 1] > mean) | (means[:, 2] < mean)) <= 11
    assert np.median(means[:, 2] - means[:, 1]) < 1.5 * 3.92 * rates.std() / 40**0.5
    points = np.array([quantile_over_drops(exact(each), 0.05) for each in rates.reshape(-1, 100)])
    assert np.count_nonzero((points[:, 1] > p5) | (points[:, 2] < p5)) <= 6
    assert points[:, 0].mean() == pytest.approx(p5, rel=0.01)


def test_the_link_gives_each_drop_the_rate_of_its_weakest_user():
    keys = {"network.t": 2, "channel.snr_db": 0, "channel.path_loss_exponent": 2, "channel.drops": 8}
    results = runs.run(LONG_BLOCKS, overrides=keys, workers=1, progress=False)
    (row,), drops = results.rows, results.table(by_drop=True)
    rates = [drop["rate"] for drop in drops]
    wanted = 0.99 * long_block_rate(3, 2, 0, [drop["mean_gain_db"] for drop in drops])
    assert rates == pytest.approx(wanted, rel=0.06)
    assert (row["rate"], row["drops"]) == (pytest.approx(np.mean(rates)), 8)
    assert row["rate"] == pytest.approx(wanted.mean(), rel=0.02)
    assert row["rate_low"] < 3.244 < row["rate_high"]
    assert "fewer than 20 drops" in row["caveat"]


def test_shadowing_is_normal_in_db_and_apart_from_the_distance():
    drops = drawn(1000, channel={"path_loss_exponent": 3, "shadowing_db": 8, "min_distance": 0.5})
    distances, gains = (
        np.ravel([getattr(drop, name) for drop in drops]) for name in ("distances", "gains_db")
    )
    shadows = gains + 30 * np.log10(distances)
    assert (shadows.mean(), shadows.std()) == pytest.approx((0, 8), abs=0.35)
    assert abs(np.corrcoef(shadows, distances)[0, 1]) < 0.05
    assert np.quantile(distances**2, [0, 0.5, 1]) == pytest.approx([0.25, 0.625, 1], abs=0.02)


@pytest.mark.parametrize(
    "law",
    [lambda z: 1e-3 * np.exp(1.8 * z - 1.62), lambda z: 0.1 * (z > 2.3263)],
    ids=["a heavy tail", "one drop in a hundred"],
)
def test_the_interval_of_an_error_rate_covers_where_few_drops_err(law):
    rates = law(np.random.default_rng(1).standard_normal((400, 100)))
    found = np.array([error_rate_over_drops(exact(each), np.ones(100)) for each in rates])
    assert np.count_nonzero((found[:, 1] > 1e-3) | (found[:, 2] < 1e-3)) <= 30


def test_a_gain_over_shared_drops_covers_and_is_far_narrower_than_the_rates():
    common, own = np.exp(np.random.default_rng(2).normal(0, [[[0.5]], [[0.05]]], (2, 400, 30)))
    found = np.array([paired_ratio(a, b) for a, b in zip(2 * common * own, common, strict=True)])
    gain = 2 * np.exp(0.05**2 / 2)
    assert np.count_nonzero((found[:, 1] > gain) | (found[:, 2] < gain)) <= 30
    assert np.median(found[:, 2] - found[:, 1]) < 0.06 * gain


def test_drops_resume_extend_and_merge(run_here, tiny, tmp_path):
    first, second = tmp_path / "a.h5", tmp_path / "b.h5"
    run_here(tiny, *CELL, "channel.drops=2", "stop.max_blocks=70", output=first)
    grown, whole = run_here(tiny, *CELL, output=first, workers=3), run_here(tiny, *CELL)
    assert runs.load(first).rows == grown.rows == whole.rows
    assert run_here(tiny, *CELL, "channel.drops=1", output=first).rows == whole.rows
    swept = run_here(tiny, *CELL, "channel.drops=2,3").rows
    assert [row["drops"] for row in swept] == [2, 3] and swept[1]["rate"] == whole.rows[0]["rate"]

    other = run_here(tiny, *CELL, "channel.drops=2", "seed=2", output=second)
    merged = runs.merge([first, second, first])
    rates = [row["rate"] for each in (whole, other) for row in each.table(by_drop=True)]
    assert [(row["drop"], row["rate"]) for row in merged.table(by_drop=True)] == list(enumerate(rates, 1))
    assert (merged.rows[0]["rate"], merged.seeds) == (pytest.approx(np.mean(rates)), [[1, 2]])
    assert len({row["distance"] for row in merged.table(by_drop=True)}) == 5
    assert "FAILED" in str(runs.replay(merged, failure=len(merged.failures[0])))
    with h5py.File(first) as file:
        assert (file.attrs["format_version"], sorted(file["counts/drop"])) == (3, [1, 2, 3])


def test_each_drop_counts_alike_however_long_it_ran(run_here, tiny):
    results = run_here(tiny, *CELL, "channel.shadowing_db=10", "stop.errors=20", "stop.max_blocks=3000")
    (row,), drops = results.rows, results.table(by_drop=True)
    blocks, errors, decodes = (
        np.array([drop[name] for drop in drops]) for name in ("blocks", "errors", "decodes")
    )
    assert (row["blocks"], row["errors"]) == (blocks.sum(), errors.sum()) and len(set(blocks)) > 1
    assert row["bler"] == pytest.approx((errors / blocks).sum() / (decodes / blocks).sum())


def test_points_share_their_drops_in_tables_and_figures(run_here, tiny, tmp_path):
    path = tmp_path / "a.h5"
    results = run_here(tiny, *CELL, "delivery.scheme=blockwise,unicast", *ALIKE, output=path)
    places = np.reshape([row["distance"] for row in results.table(by_drop=True, by_user=True)], (2, 3, 3))
    assert (places[0] == places[1]).all() and len(set(places.ravel())) == 9
    rates = np.reshape([row["rate"] for row in results.table(by_drop=True)], (2, 3))
    assert results.to_xarray(by_drop=True)["rate"].values.tolist() == rates.tolist()
    row = results.table(baseline="scheme=unicast")[0]
    assert (row["gain"], row["gain_low"], row["gain_high"]) == pytest.approx(paired_ratio(*rates))

    (ax,) = runs.plot(results, by_drop=True).axes
    drawn = [line.get_xydata()[1:] for line in ax.lines if line.get_gid() == "curve"]
    assert np.array(drawn)[..., 0].tolist() == np.sort(rates).tolist()
    assert drawn[0][:, 1] == pytest.approx([100 / 3, 200 / 3, 100])
    listed = CliRunner().invoke(build_app(), ["show", str(path), "--by-drop", "--csv"]).stdout.splitlines()
    assert (len(listed), listed[0].split(",")[1:4]) == (7, ["drop", "distance", "mean_gain_db"])


def test_a_row_says_when_drops_are_missing_and_a_floor_skips_whole_rows(run_here, tiny):
    (row,) = run_here(tiny, *CELL, "stop.seconds=1e-9").rows
    assert "only 1 of the 3 drops" in row["caveat"] and "unfinished" in row["stop_reason"]
    rows = run_here(
        tiny, *CELL, "channel.snr_db=-9,40,50", "stop.floor=0.1", "stop.errors=1e6", workers=3
    ).rows
    assert [(row["drops"], row["stop_reason"]) for row in rows] == [
        (3, "max_blocks"),
        (3, "floor"),
        (None, "skipped"),
    ]


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "static", "gains": [2, 1, 1]},
        {"model": "nakagami", "m": 50, "mean_gains": [2, 1, 1]},
        {"model": "measured", "file": np.array([[9, 5, 7.0], [11, 5, 7]]), "mean_gains": [2, 1, 1]},
        {"model": "flat", "mean_gains": [2, 1, 1]},
    ],
    ids=lambda keys: keys["model"],
)
def test_a_cell_scales_any_law(run_here, tiny, keys):
    runs.register("channel", "flat", lambda rng, blocks, users: np.ones((blocks, users)))
    more = {"delivery": {"scheduling": "non-opportunistic", "trial_blocks": 100}, "output": {"trace": True}}
    tiny["channel"] |= keys | {"block_length": 6}
    results = run_here(tiny | more, *CELL, "channel.drops=1")
    trace = results.trace(0)
    wanted = [2, 1, 1] / np.array([row["distance"] for row in results.table(by_drop=True, by_user=True)]) ** 2
    assert [trace["gain"][trace["user"] == user].mean() for user in (1, 2, 3)] == pytest.approx(
        wanted, rel=0.05
    )


def placed(rng, blocks, users, drop_rng):
    return np.tile(drop_rng.uniform(1, 2, users), (blocks, 1))


class Placed:
    def __init__(self, drop_rng, settings):
        self.places = drop_rng.uniform(1, 2, settings["network.users"])

    def __call__(self, rng, blocks, users):
        return np.tile(self.places, (blocks, 1))


def test_an_own_channel_draws_once_for_each_drop(run_here, tiny):
    runs.register("channel", "function", placed)
    runs.register("channel", "class", Placed)
    keys = (
        "channel.model=function,class",
        "delivery.trial_blocks=100",
        "stop.max_blocks=300",
        "output.trace=true",
    )
    results = run_here(tiny, *keys, "channel.drops=2")
    first, second = (set(results.trace(row)["gain"].tolist()) for row in (0, 1))
    assert first == second and len(first) == 4  # the two strongest users of each drop
    assert runs.load_experiment({"channel.model": "class"}).points[0].drops == 100


def test_an_own_channels_options_may_have_the_names_of_a_cell():
    def mine(rng, blocks, users, path_loss_exponent=3.5, min_distance=35.0, shadowing_db=None, drops=4):
        return np.ones((blocks, users))

    runs.register("channel", "mine", mine)
    points = runs.load_experiment({"channel": {"model": "mine", "drops": [4, 5], "shadowing_db": 50}}).points
    assert [point.drops for point in points] == [0, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["channel.drops=5"], "channel.drops has no effect without channel.path_loss_exponent"),
        (["channel.shadowing_db=3", "channel.min_distance=0.2"], "min_distance has no effect without"),
        ([*CELL, "channel.min_distance=35"], "share of the cell's radius"),
        ([*CELL, "channel.min_distance=1e-6"], "120 dB above the edge"),
        (["channel.path_loss_exponent=-3"], "path_loss_exponent = -3 must be from 0"),
        ([*CELL, "channel.model=erasure"], "has no effect without channel.model = "),
        ([*CELL, "stop.relative_width=0.1"], "relative_width does not go with a cell"),
        ([*CELL, "channel.drops=10000", "channel.snr_db=0:1:10"], "110,000 drops in all"),
    ],
)
def test_what_makes_no_cell_is_refused(run_here, keys, message):
    with pytest.raises(InputError, match=message):
        run_here({}, *keys)


def test_more_drops_extend_the_cases_that_are_cells_and_leave_the_others(run_here, tmp_path):
    cases = [{"label": "edge"}, {"label": "cell", "channel": {"path_loss_exponent": 2, "drops": 2}}]
    experiment, output = LONG_BLOCKS | {"case": cases, "stop": {"max_blocks": 50}}, tmp_path / "a.h5"
    edge, cell = run_here(experiment, output=output).rows
    same, longer = run_here(experiment, "channel.drops=3", output=output).rows
    assert (cell["drops"], longer["drops"], same["rate"]) == (2, 3, edge["rate"])
    points = runs.load_experiment("cell", ["channel.drops=4", "channel.min_distance=0.5"]).points
    assert {point.drops for point in points} == {0, 4}
