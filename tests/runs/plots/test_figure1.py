import csv

import pytest

from runs.plots.theory import plot_figure1
from runs.theory.figure1 import PRINTED, figure1_table


def test_the_printed_points_are_the_papers(reference):
    with open(reference / "figure1.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 12
    for row in rows:
        point = PRINTED[row["scheme"], row["scheduling"]][int(row["t"])]
        assert point == (float(row["memory_per_file"]), float(row["rate"]))


def test_all_but_the_two_blockwise_points_at_full_caching_come_within_two_percent():
    off = [row for row in figure1_table() if abs(row["difference_percent"]) > 2]
    assert [(row["scheme"], row["t"]) for row in off] == [("blockwise", 2)] * 2
    assert [row["computed"] for row in off] == pytest.approx([3.542] * 2, abs=0.001)


def test_the_stated_model_is_drawn_in_bits():
    ax = plot_figure1(as_stated=True).axes[0]
    computed, printed = ax.get_lines()[:2]
    assert computed.get_xydata()[2] == pytest.approx([3.9322, 5.8983], rel=0.002)
    assert printed.get_xydata()[2].tolist() == [3.722, 5.558]
    assert "bits" in ax.get_ylabel()
