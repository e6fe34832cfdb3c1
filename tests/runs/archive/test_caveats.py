"""Caveats reach the row, also for counts of release 0.1."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import runs
from benchmarks.point import run_point
from runs.archive.format1 import amended
from runs.archive.rows import Counted, measures
from runs.counts.facts import LinkFacts
from runs.experiment.experiment import load_experiment

ENSEMBLE = ["code.family=random", "code.decoder=ensemble", "stop.max_blocks=500"]
SHORT = ["channel.block_length=32", "stop.max_blocks=1000"]


def caveat(*keys):
    return run_point(load_experiment({}, keys))["caveat"]


def test_a_rule_that_asks_for_more_than_the_code_carries_says_so():
    low, high = (caveat(f"channel.snr_db={snr}", "stop.max_blocks=20") for snr in (0, 30))
    assert low == ""
    assert "the rate rule asks for more than the code and its constellation carry" in high
    mended = run_point(load_experiment({}, ["channel.snr_db=30", *re.findall(r"--set (\S+)", high), *SHORT]))
    assert mended["bler_high"] < 0.03 and mended["caveat"] == ""


def test_an_outage_at_a_fixed_rate_is_no_caveat():
    assert caveat(*ENSEMBLE, "rate.bits_per_use=1", "channel.model=static", "channel.snr_db=-3") == ""
    assert "asks for more" in caveat("rate.bits_per_use=3", "code.constellation=qpsk", "stop.max_blocks=5")


def test_a_rough_water_level_says_so():
    with pytest.warns(UserWarning):
        assert "the water level is rough" in caveat(*ENSEMBLE, "channel.snr_db=-99", "rate.bits=1")


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ([*ENSEMBLE, "rate.fraction=0.5"], "could miss rare states"),
        ([*ENSEMBLE, "channel.model=static", "channel.gains=1,2"], "the mean of unequal users"),
        (
            [*ENSEMBLE, "channel.model=static", "network.memory_per_file=1", "delivery.blocks=50"],
            "caches empty",
        ),
        ([*ENSEMBLE, "channel.model=static", "rate.fraction=1"], "more than the code carries"),
        ([*ENSEMBLE, "channel.model=static", "rate.fraction=0.5"], None),
    ],
)
def test_released_rows_keep_their_numbers_and_get_a_caveat(keys, text):
    experiment = load_experiment({}, keys)
    tally = run_point(experiment)["tally"]
    old = replace(tally, queue_credit=0 * tally.queue_credit, errors_margin=0 * tally.errors_margin)
    counts = Counted(old, LinkFacts("ensemble"), experiment.points[0].settings())
    row = amended(counts, measures(counts), -1)
    assert row["rate"] == pytest.approx(tally.credit[-1] / tally.channel_uses / (len(tally.credit) - 1))
    assert text in row["caveat"] if text else row["caveat"] == ""


def test_a_released_archive_gains_the_throughput_and_the_cache_size():
    results = runs.load(Path(__file__).with_name("format1.h5"))
    for row, settings in zip(results.rows, results.settings, strict=True):
        share = settings["network.t"] / settings["network.users"]
        assert np.isclose(row["throughput"], (1 - share) * row["rate"])
        assert row["memory_per_file"] >= share * row["rate"] * (1 - 1e-9)
