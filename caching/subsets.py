"""Sets of users by their rank in colexicographic order, so that no list of C(K, t) sets is needed.

The set c_1 < ... < c_n has the rank Σ C(c_i, i), which does not depend on K.
"""

from math import comb

import numpy as np

from _cachelink.arrays import Ints, Mask

MAX_USERS = 64  # C(64, 32) < 2^63

BINOMIAL = np.array([[comb(c, i) for c in range(MAX_USERS + 1)] for i in range(MAX_USERS + 2)])  # [i, c]


def rank(members: Ints) -> Ints:
    """The ranks of sets given by their members in any order, [..., n] to [...].

    >>> rank(np.array([[0, 1], [2, 0], [1, 2]]))
    array([0, 1, 2])
    """
    return BINOMIAL[np.arange(1, members.shape[-1] + 1), np.sort(members)].sum(axis=-1)


def unrank(ranks: Ints, size: int) -> Ints:
    """The members, in rising order, of the sets of `size` users with these ranks, [...] to [..., size].

    >>> unrank(np.array([155_117_519]), 15)
    array([[15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]])
    """
    members = np.empty((*ranks.shape, size), np.int64)
    for i in range(size, 0, -1):
        members[..., i - 1] = member = np.searchsorted(BINOMIAL[i], ranks, side="right") - 1
        ranks = ranks - BINOMIAL[i, member]
    return members


def all_sets(users: int, size: int) -> Ints:
    """Every set of `size` users in the order of rank, [C(K, size), size]."""
    return unrank(np.arange(comb(users, size)), size)


def contains(ranks: Ints, size: int, user: int) -> Mask:
    """Whether each set holds the user."""
    return (unrank(ranks, size) == user).any(axis=-1)


def ranks_without_each(groups: Ints) -> Ints:
    """For each member k of each group, the rank of the group without k, [F, G].

    >>> ranks_without_each(np.array([[2, 0, 1]]))
    array([[0, 2, 1]])
    """
    order = np.argsort(groups)
    members, place = np.take_along_axis(groups, order, -1), np.arange(groups.shape[-1])
    # The members above k move down by one place.
    stay, move = BINOMIAL[place + 1, members], BINOMIAL[place, members]
    below, above = stay.cumsum(-1) - stay, move.sum(-1, keepdims=True) - move.cumsum(-1)
    ranks = np.empty_like(groups)
    np.put_along_axis(ranks, order, below + above, -1)
    return ranks
