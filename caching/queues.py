"""The queues Q_{d,G}: which bits of which subfile each served user gets next."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from caching import subsets
from caching.arrays import Ints, Mask


@dataclass(frozen=True)
class Requests:
    """The messages W_{k,b} of F codewords as runs of bits in subfiles. Public; all arrays are [F, G]."""

    users: Ints
    files: Ints
    subfiles: Ints  # the rank of the served group without this user
    starts: Ints
    lengths: Ints  # m_{k,b}

    def take(self, frames: Ints | Mask | slice) -> Self:
        """The chosen codewords."""
        return type(self)(*(getattr(self, each.name)[frames] for each in fields(self)))

    def column(self, position: int) -> Self:
        """The messages in one column of the groups: G = 1."""
        return type(self)(*(getattr(self, each.name)[:, position, None] for each in fields(self)))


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

    def __init__(self, demands: Ints, sizes: Ints | int | None = None) -> None:
        self._demands = np.atleast_2d(demands)
        self._sizes = sizes
        # Only the queues that were served have an entry: (delivery × K + user, subfile) and the bits taken.
        self._readers = self._subfiles = self._taken = np.empty(0, np.int64)

    def serve(self, groups: Ints, offers: Ints, deliveries: Ints | None = None) -> Requests:
        """Take up to `offers` bits for each user of the `groups`, [F, G] each, in the order of the codewords.

        `deliveries`, [F], says which delivery a codeword belongs to, where there are several.
        """
        delivery = 0 if deliveries is None else deliveries[:, None]
        files, subfiles = self._demands[delivery, groups], subsets.ranks_without_each(groups)
        starts = self._advance(delivery * self._demands.shape[1] + groups, subfiles, offers)
        if self._sizes is None:
            return Requests(groups, files, subfiles, starts, offers)
        sizes = self._sizes[files, subfiles] if isinstance(self._sizes, np.ndarray) else self._sizes
        starts = np.minimum(starts, sizes)
        return Requests(groups, files, subfiles, starts, np.minimum(offers, sizes - starts))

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
