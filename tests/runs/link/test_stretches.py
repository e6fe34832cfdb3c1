"""A long trial goes through the link in stretches, which must change none of its counts."""

from dataclasses import fields

import numpy as np
import pytest

from _cachelink.errors import InputError
from runs.link import phases
from runs.link.replay import replay_block

SEARCH = "code.family=random code.decoder=search rate.max_bits=6 channel.block_length=4 rate.fraction=0.9"
COMPUTED = "code.family=random code.decoder=ensemble channel.block_length=32 rate.fraction=0.5"


@pytest.mark.parametrize(
    "keys",
    [
        f"{SEARCH} delivery.trial_blocks=50 channel.correlation=0.9 network.t=1 channel.mean_gains=1,2,3",
        f"{SEARCH} delivery.blocks=50 delivery.load=1",
        f"{SEARCH} delivery.blocks=50 network.cache_share=0.5 network.file_bits=220",
        f"{SEARCH} delivery.trial_blocks=50 delivery.scheduling=non-opportunistic network.t=1",
        f"{COMPUTED} delivery.blocks=50 delivery.load=1 network.t=1",
        f"{COMPUTED} delivery.trial_blocks=51 delivery.scheme=ergodic delivery.span=3",
    ],
)
def test_stretches_change_no_count(link, keys, monkeypatch):
    built = link(keys)
    whole = built.run(1, 0, trials=3, trace=True)
    monkeypatch.setattr(phases, "_STRETCH_SIZE", 50)
    assert all(phase.stretch < 20 for phase in built.phases)
    cut = built.run(1, 0, trials=3, trace=True)
    assert whole.tally.errors[-1] > 0
    for field in fields(whole.tally):
        expected = getattr(whole.tally, field.name)
        assert getattr(cut.tally, field.name) == pytest.approx(expected, rel=1e-6, abs=0), field.name
    assert np.array_equal(cut.trace, whole.trace) and np.array_equal(cut.failures, whole.failures)


def test_a_late_block_is_replayed_with_the_same_bits(link, monkeypatch):
    built = link(SEARCH, "delivery.blocks=50 channel.power_control=constant")
    (whole,) = replay_block(built, 1, 0, 0, 40)
    monkeypatch.setattr(phases, "_STRETCH_SIZE", 50)
    (cut,) = replay_block(built, 1, 0, 0, 40)
    assert np.array_equal(cut.plan.requests.starts, whole.plan.requests.starts)
    assert np.array_equal(cut.states, whole.states)
    assert np.array_equal(cut.receptions[0].output, whole.receptions[0].output)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            "delivery.scheduling=queue-aware network.t=1 delivery.blocks=5e5",
            "delivery.blocks = 500,000.*aware",
        ),
        ("delivery.scheme=ergodic delivery.span=2e5", "delivery.span = 200,000.*sampling = plain"),
    ],
)
def test_blocks_that_cannot_be_parted_are_refused_by_name(link, keys, message):
    with pytest.raises(InputError, match=message):
        link(COMPUTED, keys)
