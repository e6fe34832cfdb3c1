"""The groups of a placement: all that schedulers and schemes need to know of it. Nothing here is checked.

A *queue* is a user and a subfile that this user lacks. A *group* is a set of queues in which each user caches
the subfiles of all the others, so that one XOR payload serves them all.
"""

from abc import abstractmethod
from math import comb
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Floats, Ints, Mask
from caching import subsets
from caching.placement import AnyPlacement, ArrayPlacement, Placement

IDLE = -1  # in the place of a subfile: this column of a group holds no queue

_SCORES = 1 << 20  # that are in memory at a time


class Groups(NamedTuple):
    """S groups of at most G queues. A smaller group has `IDLE` columns, which repeat one of its users."""

    users: Ints  # [S, G]
    subfiles: Ints  # [S, G] what each user is sent from
    numbers: Ints  # [S] names each group

    def take(self, chosen: Ints | Mask) -> "Groups":
        """The chosen groups."""
        return Groups(self.users[chosen], self.subfiles[chosen], self.numbers[chosen])

    def sorted_by(self, *keys: np.ndarray) -> "Groups":
        """With the columns in the rising order of the last key, [S, G]. Idle ones repeat the last user."""
        idle = self.subfiles == IDLE
        padded = idle.any()
        order = np.lexsort((*keys, idle) if padded else keys)
        if padded:
            subfiles = np.take_along_axis(self.subfiles, order, 1)
            last = np.maximum((~idle).sum(axis=1, keepdims=True) - 1, 0)
            order = np.take_along_axis(order, np.minimum(np.arange(order.shape[1]), last), 1)
            return Groups(np.take_along_axis(self.users, order, 1), subfiles, self.numbers)
        order += np.arange(len(order))[:, None] * order.shape[1]
        return Groups(self.users.take(order), self.subfiles.take(order), self.numbers)


class Grouping(AnyPlacement):
    """A placement with its groups. Shapes: B blocks, K users, C groups, G columns, A rounds."""

    @abstractmethod
    def listed(self) -> Groups:
        """The C groups that hold every queue once."""

    @abstractmethod
    def drawn(self, uniforms: Floats) -> Groups:
        """One of the listed groups for each number from 0 to 1."""

    @abstractmethod
    def strongest(self, quality: Floats, ties: Floats) -> Groups:
        """In each block, the group whose weakest user is strongest, from [B, K] each. `ties` are lots."""

    @abstractmethod
    def choices(self) -> tuple[Ints, Ints]:
        """Every possible group: the users who may take each column, [C, G, A], and its subfile, [C, G].

        −1 pads both.
        """

    @abstractmethod
    def user_kinds(self, kinds: Ints) -> Ints:
        """Those `kinds` of users, [K], split until users of one kind can also trade their places here."""

    @abstractmethod
    def holder_kinds(self, kinds: Ints, subfiles: Ints) -> Ints:
        """Numbers for each subfile, [..., n], whose multiset stays when users of one kind trade places."""

    @abstractmethod
    def queues_alike(self, kinds: Ints, users: Ints, subfiles: Ints) -> Floats:
        """How many queues can trade places with each of these, itself included, [Q]."""

    @abstractmethod
    def partners(self, user: int, subfile: int) -> list[int]:
        """The users of a group that holds this queue, in rising order."""

    @abstractmethod
    def subfile_name(self, subfile: int) -> str:
        """As people write it, counting from 1."""


class SetGrouping(Placement, Grouping):
    """A group has t + 1 users with different contents. Each wants the subfile of the other contents."""

    def serving(self, users: Ints) -> Groups:
        """The groups of these users, [S, t + 1], whose contents differ. Users from K on are idle."""
        contents = users if self.caches is None else users % self.caches
        numbers, subfiles = subsets.rank(contents), subsets.ranks_without_each(contents)
        if self.caches and (absent := users >= self.users).any():
            users, subfiles = (
                np.where(absent, users.min(axis=1)[:, None], users),
                np.where(absent, IDLE, subfiles),
            )
        return Groups(users, subfiles, numbers)

    def listed(self) -> Groups:
        return self._in_rounds(*np.divmod(np.arange(self.groups), self._sets))

    def drawn(self, uniforms: Floats) -> Groups:
        rounds, rest = np.divmod(uniforms * (self.groups / self._sets), 1)
        return self._in_rounds(rounds.astype(np.int64), (rest * self._sets).astype(np.int64))

    def strongest(self, quality: Floats, ties: Floats) -> Groups:
        if self.rounds == 1:
            return self.serving(np.lexsort((ties, -quality))[:, : self.t + 1])
        # The best user of each content, and of those the best t + 1.
        room = (0, 0), (0, self.rounds * self.contents - self.users)
        shape = len(quality), self.rounds, self.contents
        own, lots = (np.pad(each, room, constant_values=-np.inf).reshape(shape) for each in (quality, -ties))
        best = own.max(axis=1)
        lots = np.where(own == best[:, None], lots, -np.inf)
        contents = np.lexsort((-lots.max(axis=1), -best))[:, : self.t + 1]
        return self.serving(np.take_along_axis(lots.argmax(axis=1), contents, 1) * self.contents + contents)

    def choices(self) -> tuple[Ints, Ints]:
        contents = subsets.all_sets(self.contents, self.t + 1)
        users = contents[..., None] + self.contents * np.arange(self.rounds)
        return np.where(users < self.users, users, -1), subsets.ranks_without_each(contents)

    def user_kinds(self, kinds: Ints) -> Ints:
        if self.rounds == 1:
            return kinds
        pairs = np.column_stack((kinds, self._content_kinds(kinds)[np.arange(self.users) % self.contents]))
        return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()

    def holder_kinds(self, kinds: Ints, subfiles: Ints) -> Ints:
        return self._content_kinds(kinds)[subsets.unrank(subfiles, self.t)]

    def queues_alike(self, kinds: Ints, users: Ints, subfiles: Ints) -> Floats:
        contents, queue = self._content_kinds(kinds), np.arange(len(users))
        others = np.tile(np.bincount(contents), (len(users), 1))
        others[queue, contents[users % self.contents]] -= 1
        holders = np.zeros_like(others)
        np.add.at(holders, (queue[:, None], contents[subsets.unrank(subfiles, self.t)]), 1)
        ways = subsets.BINOMIAL[holders, others].prod(axis=1, dtype=np.float64)
        return ways * np.bincount(kinds)[kinds[users]]

    def partners(self, user: int, subfile: int) -> list[int]:
        return sorted([user, *subsets.unrank(np.array(subfile), self.t).tolist()])

    def subfile_name(self, subfile: int) -> str:
        return "{" + ", ".join(map(str, subsets.unrank(np.array(subfile), self.t) + 1)) + "}"

    @property
    def _sets(self) -> int:
        return comb(self.contents, self.t + 1)

    def _in_rounds(self, rounds: Ints, ranks: Ints) -> Groups:
        """A round serves one user of each content. Only the first contents may reach the last round."""
        if self.rounds == 1:
            return self.serving(subsets.unrank(ranks, self.t + 1))
        # In this order, the sets that hold none of those contents come last.
        contents = self.contents - 1 - subsets.unrank(self._sets - 1 - ranks, self.t + 1)
        groups = self.serving(rounds[:, None] * self.contents + contents)
        return groups._replace(numbers=ranks + rounds * self._sets)

    def _content_kinds(self, kinds: Ints) -> Ints:
        """Contents are of one kind if their users are, [Λ]."""
        if self.rounds == 1:
            return kinds
        table = np.pad(kinds, (0, self.rounds * self.contents - self.users), constant_values=-1)
        return np.unique(np.sort(table.reshape(self.rounds, -1).T), axis=0, return_inverse=True)[1].ravel()


class ArrayGrouping(ArrayPlacement, Grouping):
    """Each number of the array is a group. No symmetry is assumed, so each queue is a kind of its own."""

    def listed(self) -> Groups:
        rows, columns = self._cells
        return Groups(np.where(columns < 0, columns[:, :1], columns), rows, np.arange(len(rows)))

    def drawn(self, uniforms: Floats) -> Groups:
        return self.listed().take((uniforms * self.groups).astype(np.int64))

    def strongest(self, quality: Floats, ties: Floats) -> Groups:
        listed, chosen = self.listed(), np.empty(len(quality), np.int64)
        lots = ties[:, -1] * 2.0**20 % 1  # whatever else the ties decide
        for some in np.array_split(np.arange(len(quality)), len(quality) * listed.users.size // _SCORES + 1):
            own = quality[some][:, listed.users]
            own = np.sort(np.where(listed.subfiles == IDLE, own.max(axis=2, keepdims=True), own))
            # The weakest users decide, then the next weakest. Groups that still tie are equally likely.
            best = np.ones(own.shape[:2], bool)
            for column in np.moveaxis(own, 2, 0):
                best &= column == np.where(best, column, -np.inf).max(axis=1, keepdims=True)
            places = best.cumsum(axis=1)
            chosen[some] = (places > lots[some, None] * places[:, -1:]).argmax(axis=1)
        return listed.take(chosen)

    def choices(self) -> tuple[Ints, Ints]:
        rows, columns = self._cells
        return columns[..., None], rows

    def user_kinds(self, kinds: Ints) -> Ints:
        return np.arange(self.users)

    def holder_kinds(self, kinds: Ints, subfiles: Ints) -> Ints:
        return self.users + subfiles[..., None]

    def queues_alike(self, kinds: Ints, users: Ints, subfiles: Ints) -> Floats:
        return np.ones(len(users))

    def partners(self, user: int, subfile: int) -> list[int]:
        return np.flatnonzero((self.array == self.array[subfile, user]).any(axis=0)).tolist()

    def subfile_name(self, subfile: int) -> str:
        return str(subfile + 1)
