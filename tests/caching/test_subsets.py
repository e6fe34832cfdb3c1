from itertools import combinations
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caching import Placement, subsets


@pytest.mark.parametrize("size", range(7))
def test_ranks_follow_the_colexicographic_list(size):
    listed = sorted(combinations(range(6), size), key=lambda members: members[::-1])
    assert subsets.all_sets(6, size).tolist() == [list(members) for members in listed]
    assert subsets.rank(subsets.all_sets(6, size)).tolist() == list(range(comb(6, size)))


@given(st.lists(st.integers(0, 63), min_size=1, max_size=64, unique=True))
def test_ranks_of_up_to_64_users(group):
    rank = subsets.rank(np.array([group]))
    assert rank[0] == sum(comb(user, place) for place, user in enumerate(sorted(group), 1))
    assert subsets.unrank(rank, len(group))[0].tolist() == sorted(group)
    without = subsets.unrank(subsets.ranks_without_each(np.array([group]))[0], len(group) - 1)
    assert without.tolist() == [sorted(set(group) - {user}) for user in group]


@pytest.mark.parametrize(("users", "t"), [(1, 0), (4, 0), (4, 2), (7, 3), (5, 4)])
def test_each_subfile_is_in_t_caches_and_each_cache_holds_its_share(users, t):
    placement = Placement(users, t)
    held = np.array([placement.holds(user, np.arange(placement.subfiles)) for user in range(users)])
    assert (held.sum(axis=0) == t).all()
    assert held.mean(axis=1) == pytest.approx(t / users)
    assert ((~held).sum(axis=1) == placement.missing_subfiles).all()


@pytest.mark.parametrize(("users", "t"), [(3, 3), (3, -1), (65, 1)])
def test_an_impossible_placement_is_refused(users, t):
    with pytest.raises(ValueError, match=f"t = {t}, users = {users}"):
        Placement(users, t)
