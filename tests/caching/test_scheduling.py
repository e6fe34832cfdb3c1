import numpy as np
import pytest

from caching import subsets
from caching.groups import SetGrouping
from caching.scheduling import Opportunistic, Threshold, TimeSharing, max_weight


def test_the_strongest_are_served_strongest_first():
    quality, lots = np.random.default_rng(1).random((2, 50, 6))
    groups = Opportunistic(SetGrouping(6, 2), 10).serve(quality, lots).users
    assert np.array_equal(np.take_along_axis(quality, groups, 1), -np.sort(-quality)[:, :3])


@pytest.mark.parametrize(
    ("scheduler", "quality"),
    [
        (Opportunistic(SetGrouping(5, 1), 10), [1, 1, 1, 1, 0]),
        (Threshold(SetGrouping(5, 1), 10, 1.0), [1, 2, 3, 4, 0.9]),
    ],
)
def test_equal_claims_give_every_group_the_same_share(scheduler, quality):
    lots = np.random.default_rng(2).random((60_000, 5))
    groups = scheduler.serve(np.tile(quality, (60_000, 1)), lots).users
    # Four standard deviations of each count are 365.
    assert np.bincount(subsets.rank(groups)) == pytest.approx([10_000] * 6, abs=365)


def test_a_block_with_too_few_users_above_the_threshold_is_silent():
    service = Threshold(SetGrouping(3, 1), 10, 1.0).serve(
        np.array([[2, 0.5, 0.5], [1, 0.5, 3]]), np.zeros((2, 3))
    )
    assert (service.blocks.tolist(), service.users.tolist()) == ([1], [[2, 0]])


def test_time_sharing_fills_each_block_and_is_fair_on_average():
    quality, lots = np.random.default_rng(3).random((2, 6000, 4))
    service = TimeSharing(SetGrouping(4, 1), 64).serve(quality, lots)
    assert (np.bincount(service.blocks, service.uses) == 64).all()
    assert set(service.uses) == {10, 11}
    assert np.bincount(subsets.rank(service.users), service.uses) / 6000 == pytest.approx(
        [64 / 6] * 6, abs=0.025
    )


def test_max_weight_skips_empty_queues_and_prefers_long_ones():
    groups = np.tile([[0], [1], [2]], (5, 1, 1))
    offers = np.tile([[100], [5], [4]], (5, 1, 1))
    backlog = np.diag([0, 5, 8])
    assert max_weight(offers, groups, backlog).tolist() == [2, 1, 2, -1, -1]
    assert not backlog.any()
