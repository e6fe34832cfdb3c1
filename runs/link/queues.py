"""The kinds of queue, and the service that each can expect. The slowest one sets the size of the files.

A queue holds one user's bits in one group. Two queues are of one kind if users with the same statistics can
trade places to turn one into the other, so symmetric users have only one kind.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from _cachelink.arrays import Floats, Ints, Keys
from caching import subsets
from phy.noise import derive
from runs.link.survey import survey_codewords
from runs.link.transmitter import Transmitter
from runs.settings import limits


@dataclass(frozen=True)
class QueueKinds:
    """The Q kinds that are counted: all, or else the slowest ones, with one at least for each user."""

    user_kinds: Ints  # [K]
    keys: Keys  # [Q] rising
    counts: Floats  # [Q] of the queues of each kind
    users: Ints  # [Q] of one such queue
    groups: Ints  # [Q, G]
    least: float  # the bits a block that the slowest queue can expect
    complete: bool

    def index(self, groups: Ints) -> Ints:
        """The kind of each user's queue in some groups, [F, G]; −1 if it is not counted."""
        if not self.user_kinds.any():
            return np.zeros_like(groups)
        keys = _keys(self.user_kinds, groups)
        place = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[place] == keys, place, -1)


def queue_kinds(transmitter: Transmitter, blocks: int, most: int) -> QueueKinds:
    """At most so many kinds, with their service in trials of `blocks` if no queue empties."""
    placement, kinds = transmitter.placement, transmitter.kinds
    users, size = placement.users, placement.t + 1
    words, whole_blocks = survey_codewords(transmitter, blocks)
    served, offers = np.empty((0, size), np.int64), np.empty((0, size))
    if words:
        served, offers = words.first.groups, transmitter.sizes(words, None) / whole_blocks
    if not kinds.any():
        count, first = float(users * placement.missing_subfiles), np.arange(size)[None]
        return QueueKinds(
            kinds, np.zeros(1, np.uint64), np.array([count]), first[:, 0], first, offers.sum() / count, True
        )

    listed = placement.groups <= limits.LISTED_GROUPS
    groups = np.concatenate(
        (served, subsets.all_sets(users, size) if listed else _weakest_groups(served, users, size))
    )
    keys, first, kind = np.unique(_keys(kinds, groups), return_index=True, return_inverse=True)
    groups, own = groups[first // size], groups.ravel()[first]
    members = np.zeros((len(keys), kinds.max() + 1))
    np.add.at(members, (np.arange(len(keys))[:, None], kinds[groups]), 1)
    counts = comb(np.bincount(kinds), members).prod(axis=1) * members[np.arange(len(keys)), kinds[own]]
    kind = kind.ravel()[: offers.size]
    service = np.bincount(kind, offers.ravel(), len(keys)) / counts

    # A queue is slow, too, if its messages are longer than its channel carries.
    carried = (
        offers * whole_blocks <= words.csit.total(lambda slots: slots.information())[0] if words else offers
    )
    order = np.argsort(np.bincount(kind, (offers * carried).ravel(), len(keys)) / counts, kind="stable")
    slowest = order[np.unique(kinds[own[order]], return_index=True)[1]]
    kept = np.sort(np.concatenate((slowest, order[~np.isin(order, slowest)]))[:most])
    complete = listed and len(kept) == len(keys)
    return QueueKinds(
        kinds, keys[kept], counts[kept], own[kept], groups[kept], float(service.min()), complete
    )


def _keys(kinds: Ints, groups: Ints) -> Keys:
    """A hash of each user's kind and of the kinds in its group, in any order, [F, G]."""
    return derive(derive(0, kinds)[groups].sum(axis=1, keepdims=True), kinds[groups])


def _weakest_groups(served: Ints, users: int, size: int) -> Ints:
    """Each user with those who are served least, [K, G]: the groups that a survey is likeliest to miss."""
    order = np.argsort(np.bincount(served.ravel(), minlength=users), kind="stable")
    return np.array([[user, *order[order != user][: size - 1]] for user in range(users)])
