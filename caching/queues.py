"""The queues Q_{d,G}: which bits of which subfile each served user gets next."""

from dataclasses import dataclass, fields
from math import comb
from typing import Self

import numpy as np

from _cachelink.arrays import ArrayLike, Ints
from _cachelink.checks import as_integers, spread, whole_number
from caching import subsets


@dataclass(frozen=True)
class Requests:
    """The messages W_{k,b} of F codewords as runs of bits in subfiles. Public; all arrays are [F, G]."""

    users: Ints
    files: Ints
    subfiles: Ints  # the rank of the served group without this user
    starts: Ints
    lengths: Ints  # m_{k,b}

    def __post_init__(self) -> None:
        shape = getattr(self.users, "shape", ())
        for name, value in vars(self).items():
            if not (
                type(value) is np.ndarray
                and value.dtype == np.int64
                and value.shape == shape
                and len(shape) == 2
            ):
                shape = shape if len(shape) == 2 else _table(self.users, "users").shape
                object.__setattr__(self, name, spread(as_integers(value, name, 0), shape, name))

    def take(self, frames: ArrayLike | slice) -> Self:
        """The chosen codewords: a number, numbers, a mask or a slice."""
        count = len(self.users)
        if not (isinstance(frames, slice) or np.asarray(frames).dtype == bool):
            frames = as_integers(frames, "frames", -count, count - 1)
        elif not isinstance(frames, slice) and np.shape(frames) != (count,):
            raise ValueError(f"a mask of frames must have the shape [{count}], not {list(np.shape(frames))}")
        index = np.arange(count)[frames].ravel()  # type: ignore[index]
        return type(self)(*(getattr(self, each.name).take(index, axis=0) for each in fields(self)))

    def column(self, position: int) -> Self:
        """The messages in one column of the groups: G = 1."""
        position = whole_number(position, "position", -self.users.shape[1], self.users.shape[1] - 1)
        return type(self)(*(getattr(self, each.name)[:, position, None] for each in fields(self)))


def _table(values: ArrayLike, name: str, high: int | None = None) -> Ints:
    """Rows of whole numbers, from several or from one."""
    table = as_integers(values, name, 0, high)
    if table.ndim > 2:
        raise ValueError(f"{name} must be one row or a table of rows, not of shape {list(table.shape)}")
    return np.atleast_2d(table)


class Queues:
    """How far each user has been served from each subfile of the file that it demands.

    Every user has its own place in a queue, so users who demand the same file each get all of it.

    `demands` is [K], or [T, K] for T deliveries side by side. `sizes`, [files, subfiles], holds the subfiles'
    lengths in bits; it may also be one length for all, or None for queues that never empty.

    >>> queues = Queues(np.array([0, 1]), sizes=10)
    >>> queues.serve(np.array([[0, 1], [1, 0]]), np.array([[7, 2], [3, 5]])).lengths
    array([[7, 2],
           [3, 3]])
    """

    def __init__(self, demands: ArrayLike, sizes: ArrayLike | None = None) -> None:
        self._demands = _table(demands, "demands")
        if not 1 <= self._demands.shape[1] <= subsets.MAX_USERS:
            raise ValueError(f"demands must name one file for each of 1 to {subsets.MAX_USERS} users")
        self._sizes = None if sizes is None else as_integers(sizes, "sizes", 0)
        if self._sizes is not None and self._sizes.ndim:
            if self._sizes.ndim != 2:
                raise ValueError(
                    f"sizes must be one number or [files, subfiles], not {list(self._sizes.shape)}"
                )
            as_integers(self._demands, "demands", 0, len(self._sizes) - 1)
        # Only the queues that were served have an entry: (delivery × K + user, subfile) and the bits taken.
        self._readers = self._subfiles = self._taken = np.empty(0, np.int64)

    def serve(self, groups: ArrayLike, offers: ArrayLike, deliveries: ArrayLike | None = None) -> Requests:
        """Take up to `offers` bits for each user of the `groups`, [F, G] each, in the order of the codewords.

        One group, [G], is one codeword, and one offer serves for all. `deliveries`, [F], says which delivery
        a codeword belongs to, where there are several.
        """
        count, users = self._demands.shape
        groups = self._groups(_table(groups, "groups", users - 1))
        offers = spread(as_integers(offers, "offers", 0), groups.shape, "offers")
        given = as_integers(0 if deliveries is None else deliveries, "deliveries", 0, count - 1)
        delivery = spread(given, groups.shape[:1], "deliveries")[:, None]
        files, subfiles = self._demands[delivery, groups], subsets.ranks_without_each(groups)
        starts = self._advance(delivery * users + groups, subfiles, offers)
        if self._sizes is None:
            return Requests(groups, files, subfiles, starts, offers)
        sizes = self._sizes[files, subfiles] if self._sizes.ndim else self._sizes
        starts = np.minimum(starts, sizes)
        return Requests(groups, files, subfiles, starts, np.minimum(offers, sizes - starts))

    def _groups(self, groups: Ints) -> Ints:
        users, size = self._demands.shape[1], groups.shape[1]
        # Distinct users add up their bits without a carry.
        members = np.uint64(1) << groups.view(np.uint64)
        for twice in groups[np.bitwise_count(members @ np.ones(size, np.uint64)) != size][:1]:
            raise ValueError(f"the group {twice.tolist()} holds a user twice")
        if size < 1:
            raise ValueError("groups must hold at least one user")
        if self._sizes is not None and self._sizes.ndim and self._sizes.shape[1] != comb(users, size - 1):
            raise ValueError(
                f"groups of {size} among {users} users need {comb(users, size - 1)} subfiles, but sizes has "
                f"{self._sizes.shape[1]}"
            )
        return groups

    def _advance(self, readers: Ints, subfiles: Ints, offers: Ints) -> Ints:
        """For each offer, the sum of the earlier offers to its queue."""
        if offers.size == 0:
            return np.zeros_like(offers)
        earlier, shape = len(self._taken), offers.shape
        readers, subfiles, offers = (
            np.concatenate((old, new.ravel()))
            for old, new in ((self._readers, readers), (self._subfiles, subfiles), (self._taken, offers))
        )
        order = np.lexsort((subfiles, readers))
        readers, subfiles, offers = readers[order], subfiles[order], offers[order]
        new_queue = np.concatenate(([True], (np.diff(readers) != 0) | (np.diff(subfiles) != 0)))
        first = np.flatnonzero(new_queue)
        before = offers.cumsum() - offers
        starts = np.empty_like(before)
        starts[order] = before - before[first][new_queue.cumsum() - 1]
        self._readers, self._subfiles = readers[first], subfiles[first]
        self._taken = np.add.reduceat(offers, first)
        return starts[earlier:].reshape(shape)
