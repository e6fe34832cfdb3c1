"""`rate.file_rate` fixes the mean rate, and leaves the sizes to follow the state."""

import numpy as np
import pytest

from runs.archive.rows import Counted, measures
from runs.counts.sustained import sustained_rate
from runs.experiment.experiment import load_experiment
from runs.link.link import build_link
from runs.link.target.file_rate import _without_errors

ENSEMBLE = "code.family=random code.decoder=ensemble"


def tuned(*keys):
    return build_link(load_experiment({}, " ".join(keys).split()).points[0])


@pytest.mark.parametrize(
    ("keys", "trials"),
    [
        ("channel.model=static channel.block_length=4", 20_000),  # 1.33 bits a message
        ("channel.model=nakagami channel.m=8 channel.mean_gains=1,1,0.2 code.family=polar", 30_000),
        ("network.cache_share=0.5 channel.block_length=8", 100_000),
        ("delivery.scheme=ergodic delivery.span=32", 500),
        ("network.t=1 delivery.blocks=500 delivery.load=0.7", 10),
        ("channel.model=nakagami channel.m=8 delivery.blocks=60 network.file_bits=8000", 1000),
    ],
)
def test_the_rate_without_errors_is_the_one_asked_for(keys, trials):
    link = tuned("rate.file_rate=1 channel.sampling=plain", keys, *([] if "polar" in keys else [ENSEMBLE]))
    link._methods = [_without_errors] * len(link.phases)
    tally = link.run(1, 0, trials=trials).tally
    rate = sustained_rate(tally, link.facts)
    assert rate.value == pytest.approx(1, rel=0.01) and rate.relative_width() < 0.01
    assert not link.facts.caveats


def test_errors_fall_with_the_block_length_and_adapting_beats_blockwise(tally):
    def error(scheme, length):
        keys = f"delivery.scheme={scheme} channel.block_length={length} rate.file_rate=3.3"
        found = tally(300, tuned(ENSEMBLE, keys))
        return found.errors[-1] / found.decodes[-1]

    assert 100 * error("state-adaptive", 64) < 10 * error("state-adaptive", 16) < error("blockwise", 16)


def test_errors_are_about_equally_likely_in_all_states():
    trace = tuned(ENSEMBLE, "channel.block_length=256 rate.file_rate=4.8").run(1, 0, trace=True).trace
    fifths = np.array_split(trace["error"][np.argsort(trace["gain"])], 5)
    means = [each.mean() for each in fifths]
    assert min(means) > 1e-9 and max(means) < 1.5 * min(means)


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ("rate.file_rate=9", "beyond this scheme and code"),
        ("rate.file_rate=3 rate.max_bits=4", "rate.file_rate is missed"),
        ("rate.file_rate=1 network.t=1 delivery.blocks=30", "not sent in time"),
        ("rate.bits_per_use=1", "does not adapt"),
    ],
)
def test_a_rate_that_is_not_what_it_seems_says_so(keys, text):
    link = tuned(ENSEMBLE, "channel.block_length=16", keys)
    row = measures(Counted(link.run(1, 0, trials=50).tally, link.facts, link.point.settings()))
    assert text in row["caveat"]
