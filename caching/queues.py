"""The queues Q_{d,G}: which bits of which subfile each served user gets next."""

from dataclasses import dataclass, replace
from math import comb
from typing import NamedTuple, Self

import numpy as np

from _cachelink.arrays import ArrayLike, Ints
from _cachelink.checks import as_indices, as_integers, spread, whole_number
from _cachelink.errors import InputError
from caching import subsets
from caching.groups import IDLE, Groups
from caching.placement import MAX_USERS


@dataclass(frozen=True)
class Requests:
    """The messages W_{k,b} of F codewords as runs of bits in subfiles. They are public knowledge.

    Parameters
    ----------
    users, files, subfiles : array of int, [F, G]
        Who gets each message, and where it comes from. All count from 0.
    starts, lengths : array of int, [F, G]
        Its first bit in that subfile, and its number of bits m_{k,b}.
    """

    users: Ints
    files: Ints
    subfiles: Ints
    starts: Ints
    lengths: Ints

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
        """Some of the codewords.

        Parameters
        ----------
        frames : int, array of int, mask of shape [F], or slice
            Which ones, counted from 0.
        """
        index = as_indices(frames, "frames", len(self.users))
        return type(self)(*(each.take(index, axis=0) for each in vars(self).values()))

    def column(self, position: int) -> Self:
        """The messages in one column of the groups: G = 1.

        Parameters
        ----------
        position : int
            From 0 to G − 1.
        """
        position = whole_number(position, "position", -self.users.shape[1], self.users.shape[1] - 1)
        return type(self)(*(each[:, position, None] for each in vars(self).values()))


def _table(values: ArrayLike, name: str, high: int | None = None) -> Ints:
    """Rows of whole numbers, from several or from one."""
    table = as_integers(values, name, 0, high)
    if table.ndim > 2:
        raise InputError(f"{name} must be one row or a table of rows, not of shape {list(table.shape)}")
    return np.atleast_2d(table)


class Queues:
    """How far each user has been served from each subfile of the file that it demands.

    Every user has its own place in a queue, so users who demand the same file each get all of it.

    Parameters
    ----------
    demands : array of int, [K], or [T, K] for T deliveries side by side
        The file that each user wants, counted from 0.
    sizes : array of int, [files, subfiles], or one number, optional
        The subfiles' lengths in bits. Without them the queues never empty.

    Examples
    --------
    >>> queues = Queues(np.array([0, 1]), sizes=10)
    >>> queues.serve(np.array([[0, 1], [1, 0]]), np.array([[7, 2], [3, 5]])).lengths
    array([[7, 2],
           [3, 3]])
    """

    def __init__(self, demands: ArrayLike, sizes: ArrayLike | None = None) -> None:
        self._demands = _table(demands, "demands")
        if not 1 <= self._demands.shape[1] <= MAX_USERS:
            raise InputError(f"demands must name one file for each of 1 to {MAX_USERS} users")
        self._sizes = None if sizes is None else as_integers(sizes, "sizes", 0)
        if self._sizes is not None and self._sizes.ndim:
            if self._sizes.ndim != 2:
                raise InputError(
                    f"sizes must be one number or [files, subfiles], not {list(self._sizes.shape)}"
                )
            as_integers(self._demands, "demands", 0, len(self._sizes) - 1)
        self._taken = NOTHING_TAKEN  # only the queues that were served have an entry

    def serve(
        self,
        groups: ArrayLike,
        offers: ArrayLike,
        deliveries: ArrayLike | None = None,
        subfiles: ArrayLike | None = None,
    ) -> Requests:
        """Take the next bits from some queues, in the order of the codewords.

        Parameters
        ----------
        groups : array of int, [F, G] or [G]
            The users of each codeword, counted from 0.
        offers : array of int, [F, G], or one number
            The most bits that each of them gets.
        deliveries : array of int, [F], optional
            The delivery of each codeword, where there are several.
        subfiles : array of int, [F, G], optional
            What each user is sent from, for shared caches or an array; −1 for nothing. By default it is the
            subfile that just the other users of the group cache.
        """
        count, users = self._demands.shape
        groups = _table(groups, "groups", users - 1)
        if subfiles is None:
            wanted = self._paper_subfiles(groups)
        else:
            last = self._sizes.shape[1] - 1 if self._sizes is not None and self._sizes.ndim else None
            wanted = spread(as_integers(subfiles, "subfiles", IDLE, last), groups.shape, "subfiles")
        offers = spread(as_integers(offers, "offers", 0), groups.shape, "offers") * (wanted != IDLE)
        given = as_integers(0 if deliveries is None else deliveries, "deliveries", 0, count - 1)
        delivery = spread(given, groups.shape[:1], "deliveries")[:, None]
        wanted = np.maximum(wanted, 0)
        starts, self._taken = self._taken.after(delivery * users + groups, wanted, offers)
        return _clipped(
            Requests(groups, self._demands[delivery, groups], wanted, starts, offers), self._sizes
        )

    def _paper_subfiles(self, groups: Ints) -> Ints:
        users, size = self._demands.shape[1], groups.shape[1]
        if users > subsets.MAX_USERS:
            raise InputError(f"over {subsets.MAX_USERS} users share their caches, so give the subfiles")
        for twice in groups[(np.diff(np.sort(groups)) == 0).any(axis=1)][:1]:
            raise InputError(f"the group {twice.tolist()} holds a user twice")
        if size < 1:
            raise InputError("groups must hold at least one user")
        if self._sizes is not None and self._sizes.ndim and self._sizes.shape[1] != comb(users, size - 1):
            raise InputError(
                f"groups of {size} among {users} users need {comb(users, size - 1)} subfiles, but sizes has "
                f"{self._sizes.shape[1]}"
            )
        return subsets.ranks_without_each(groups)


class Backlog(NamedTuple):
    """The bits that wait in the queues of T deliveries before anything is sent."""

    sizes: Ints  # [files, subfiles]
    demands: Ints  # [T, K]

    def of(self, delivery: int, users: Ints, subfiles: Ints) -> Ints:
        """The bits in some queues; 0 in an idle column."""
        return self.sizes[self.demands[delivery, users], subfiles] * (subfiles != IDLE)

    def by_group(self, delivery: int, groups: Groups) -> Ints:
        """The bits that wait for each user in each group, [C, K]."""
        table = np.zeros((len(groups.numbers), self.demands.shape[1]), np.int64)
        np.add.at(table, (np.arange(len(table))[:, None], groups.users), self.of(delivery, *groups[:2]))
        return table


class Taken(NamedTuple):
    """The bits that have left some queues."""

    readers: Ints  # delivery × K + user
    subfiles: Ints
    bits: Ints

    def after(self, readers: Ints, subfiles: Ints, offers: Ints) -> tuple[Ints, "Taken"]:
        """Where these further offers start in their queues, and what has left the queues with them."""
        joined = (np.append(*pair) for pair in zip(self, (readers, subfiles, offers), strict=True))
        starts, sums = _earlier_offers(*joined)
        return starts[len(self.bits) :].reshape(offers.shape), Taken(*sums)


NOTHING_TAKEN = Taken(*np.empty((3, 0), np.int64))


def serve_all(
    demands: Ints, sizes: Ints | None, groups: Groups, offers: Ints, deliveries: Ints, taken: Taken
) -> Requests:
    """`Queues.serve` for all codewords of some deliveries at once, and without checks."""
    users, subfiles = groups.users, np.maximum(groups.subfiles, 0)
    readers, offers = deliveries[:, None] * demands.shape[1] + users, offers * (groups.subfiles != IDLE)
    if not len(taken.bits) and (np.diff(deliveries) > 0).all():  # no queue is served twice
        starts = np.zeros_like(offers)
    else:
        starts = taken.after(readers, subfiles, offers)[0]
    return _clipped(Requests(users, demands.take(readers), subfiles, starts, offers), sizes)


def _clipped(requests: Requests, sizes: Ints | None) -> Requests:
    """Without the bits beyond the ends of the subfiles."""
    if sizes is None:
        return requests
    ends = sizes[requests.files, requests.subfiles] if sizes.ndim else sizes
    starts = np.minimum(requests.starts, ends)
    return replace(requests, starts=starts, lengths=np.minimum(requests.lengths, ends - starts))


def _earlier_offers(readers: Ints, subfiles: Ints, offers: Ints) -> tuple[Ints, tuple[Ints, Ints, Ints]]:
    """For each offer, the sum of the earlier ones to its queue; and each queue with the sum of them all."""
    order = np.lexsort((subfiles, readers))
    readers, subfiles, offers = readers[order], subfiles[order], offers[order]
    new_queue = (np.diff(readers, prepend=-1) != 0) | (np.diff(subfiles, prepend=-1) != 0)
    first, before = np.flatnonzero(new_queue), offers.cumsum() - offers
    starts = np.empty_like(before)
    starts[order] = before - before[first][new_queue.cumsum() - 1]
    return starts, (readers[first], subfiles[first], np.diff(before[first], append=offers.sum()))
