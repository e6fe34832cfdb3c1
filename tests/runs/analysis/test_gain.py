"""The gain over a baseline."""

import csv
import io
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import runs
from runs.analysis.gain import ratio_interval
from runs.cli import build_app
from runs.counts.intervals import Interval, binomial_interval

ENSEMBLE = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 50, "errors": 1e9}}
STATIC = "channel.model=static", "channel.snr_db=10", "rate.bits=8"
SWEEP = *STATIC, "delivery.scheme=state-adaptive,unicast", "network.t=0,1,2"


def gains(results, baseline, **options):
    return [row["gain"] for row in results.table(baseline=baseline, **options)]


def test_multicast_gains_t_plus_1_over_unicast(run_once):
    results = run_once(ENSEMBLE, *SWEEP)
    assert gains(results, "scheme=unicast") == pytest.approx([1, 1, 2, 1, 3, 1])
    assert gains(results, {"scheme": "unicast"}, where={"scheme": "state-adaptive"}) == pytest.approx(
        [1, 2, 3]
    )
    assert gains(results, ["scheme=unicast", "t=0"], where="t=2") == pytest.approx([9, 3])
    own = results.table(baseline="scheme=unicast")[1]
    assert (own["gain_low"], own["gain_high"]) == (1, 1)
    assert results.to_pandas(baseline="t=0").attrs["units"]["gain"] == "1"
    assert results.to_xarray(baseline="t=0", where="t=1").gain.values.ravel() == pytest.approx([3, 1.5])


def test_the_interval_covers_on_the_real_link(run_here):
    """Long blocks at a fixed rate: 1 bit gets through with probability exp(−1/P), whatever the error rule."""
    keys = "network.users=1", "channel.power=1,4", "channel.power_control=constant", "rate.bits_per_use=1"
    keys += ("channel.block_length=100000", "channel.sampling=plain")
    truth, covered, widths = math.exp(1 - 1 / 4), 0, []
    for seed in range(60):
        row = run_here(ENSEMBLE, *keys, "stop.max_blocks=100", f"seed={seed}").table(baseline="power=1")[1]
        covered += row["gain_low"] < truth < row["gain_high"]
        widths.append(row["gain_high"] / row["gain_low"])
    assert covered >= 53  # a true 95% fails this in 1% of the seeds
    assert np.median(widths) < 1.85  # the delta method gives 1.71, and dividing the ends 2.1


@pytest.mark.parametrize(("a", "b", "trials"), [(0.5, 0.5, 400), (0.9, 0.05, 200), (0.02, 0.3, 300)])
def test_the_ratio_of_skewed_intervals_covers(a, b, trials):
    counts = np.random.default_rng(1).binomial(trials, [a, b], (1000, 2))
    found = [ratio_interval(*(binomial_interval(n, trials) for n in pair)) for pair in counts if pair[1]]
    assert 0.94 < np.mean([each.low <= a / b <= each.high for each in found]) < 0.985


def test_a_baseline_that_may_be_0_leaves_no_upper_bound():
    assert ratio_interval(Interval(1, 1, 1), Interval(1, 0, 2)) == (1, 0.5, math.inf)


def test_a_row_without_one_baseline_says_why(run_here, tmp_path):
    path = tmp_path / "a.h5"
    run_here(ENSEMBLE, *STATIC, "delivery.scheme=['unicast']", "network.t=[1]", output=path)
    results = run_here(ENSEMBLE, *STATIC, "delivery.scheme=['blockwise']", "network.t=1,2", output=path)
    _, matched, alone = results.table(baseline="scheme=unicast")
    assert (matched["gain"], alone["gain"]) == (pytest.approx(2), None)
    assert "no gain: the baseline differs in network.t" in alone["caveat"]
    with pytest.raises(runs.InputError, match=r"no row has delivery\.scheme = ergodic"):
        results.table(baseline="scheme=ergodic")
    spans = run_here(ENSEMBLE, *STATIC, "delivery.scheme=blockwise,ergodic", "delivery.span=5,10")
    assert None not in gains(spans, "scheme=blockwise") + gains(spans, ["scheme=ergodic", "span=5"])
    with pytest.raises(runs.InputError, match=r"several baselines fit, which differ in network\.t"):
        run_here(ENSEMBLE, *STATIC, "network.t=0:2").table(baseline="t=0,1")


def test_a_case_is_a_baseline_by_its_label_or_by_what_alone_sets_it_apart(run_here):
    cases = [
        {"label": f"{s} {t}", "delivery.scheme": s, "network.t": t}
        for s, t in [("unicast", 1), ("blockwise", 1), ("blockwise", 2)]
    ]
    results = run_here(ENSEMBLE | {"case": cases}, *STATIC)
    assert gains(results, "label=unicast 1") == pytest.approx([1, 2, 6])
    assert gains(results, "scheme=unicast") == [1, pytest.approx(2), None]


def test_the_baselines_caveats_and_method_carry_over(run_here, tiny):
    results = run_here(tiny, "code.decoder=search,ensemble", "stop.max_blocks=50")
    results.rows[1]["caveat"] = "one; two"
    row, own = results.table(baseline="decoder=ensemble")
    assert row["caveat"].endswith(
        "baseline: one; baseline: two; baseline: its errors are computed for the random ensemble"
    )
    assert own["caveat"] == "one; two"
    users = results.table(baseline="user=1", where="decoder=search")
    assert users[1]["gain_high"] == pytest.approx(users[1]["rate_high"] / users[0]["rate_low"])


def test_show_picks_rows_and_keeps_their_numbers(run_here, tmp_path):
    run_here(ENSEMBLE, *SWEEP, output=tmp_path / "a.h5")

    def show(*words):
        words = ["show", str(tmp_path / "a.h5"), "--baseline", "scheme=unicast", "--where", "t=1,2", *words]
        return CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout

    assert [float(row["gain"]) for row in csv.DictReader(io.StringIO(show("--csv")))] == pytest.approx(
        [2, 1, 3, 1]
    )
    table = show("--where", "scheme=state_adaptive").splitlines()
    assert "gain" in table[0] and [line.split()[0] for line in table if "computed " in line][:2] == ["3", "5"]
