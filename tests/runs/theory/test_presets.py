"""One delivery at the last point of each `limit-*` preset. benchmarks/limits.py runs them in full."""

import pytest

from runs.archive.rows import Counted, measures
from runs.experiment.experiment import load_experiment
from runs.experiment.presets import presets
from runs.link.link import build_link
from runs.theory.limits import theory_rate


@pytest.mark.parametrize("name", [name for name in presets() if name.startswith("limit-")])
def test_whole_files_arrive_within_three_percent_of_the_formula(name):
    point = load_experiment(name).points[-1]
    link = build_link(point)
    row = measures(Counted(link.run(1, 0, trials=1).tally, link.facts, point.settings()))
    assert 0.97 < row["rate"] / theory_rate(point) < 1
    assert row["file_error_rate"] < 1e-3
    assert row["latency_factor"] == pytest.approx(1 if name == "limit-ergodic" else 0.5, rel=0.03)
