"""Placements: which user caches which subfile."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from _cachelink.arrays import ArrayLike, Ints, Mask
from _cachelink.checks import as_integers, whole_number
from _cachelink.errors import InputError
from caching import subsets

MAX_USERS = 1024
STAR = -1  # in a placement delivery array: the user caches the subfile


class AnyPlacement(ABC):
    """What a `Placement` and an `ArrayPlacement` both tell. `users` is K."""

    users: int

    @property
    @abstractmethod
    def subfiles(self) -> int:
        """The parts of a file."""

    @property
    @abstractmethod
    def groups(self) -> int:
        """How many groups it takes to serve every queue once."""

    @property
    @abstractmethod
    def group_size(self) -> int:
        """The users of the largest group."""

    @property
    @abstractmethod
    def cached_share(self) -> float:
        """The share of a file that a user caches, on average over the users: M/(R D)."""

    @property
    def contents(self) -> int:
        """The number of different cache contents. User k has content k mod this."""
        return self.users

    @property
    def rounds(self) -> int:
        """The most users with one content. Beyond 1, a queue lies in more than one possible group."""
        return -(-self.users // self.contents)

    def holds(self, user: int, subfiles: ArrayLike) -> Mask:
        """Whether a user caches each of some subfiles.

        Parameters
        ----------
        user : int
            Counted from 0.
        subfiles : array of int, any shape
            Counted from 0. The result has the same shape.
        """
        user = whole_number(user, "user", 0, self.users - 1)
        return self._holds(user, as_integers(subfiles, "subfiles", 0, self.subfiles - 1))

    @abstractmethod
    def _holds(self, user: int, subfiles: Ints) -> Mask: ...


@dataclass(frozen=True)
class Placement(AnyPlacement):
    """The placement of Maddah-Ali and Niesen: one subfile for each set of t caches, which hold it.

    A subfile is named by its set's rank (`caching.subsets`). The paper calls it the queue Q_{d,G}.

    Parameters
    ----------
    users : int
        K, up to 1024.
    t : int
        How many of the caches hold each subfile.
    caches : int, optional
        The number Λ of different cache contents, up to 64. User k has content k mod Λ. The default is K.

    Examples
    --------
    >>> placement = Placement(users=4, t=2)
    >>> placement.subfiles, placement.cached_share
    (6, 0.5)
    >>> Placement(users=32, t=2, caches=8).subfiles
    28
    """

    users: int
    t: int
    caches: int | None = None

    def __post_init__(self) -> None:
        for name in ("users", "t", "caches")[: 2 + (self.caches is not None)]:
            object.__setattr__(self, name, whole_number(getattr(self, name), name))
        if self.caches == self.users:
            object.__setattr__(self, "caches", None)
        if self.caches is not None and not 1 <= self.caches <= self.users <= MAX_USERS:
            raise InputError(
                f"shared caches need 1 ≤ caches ≤ users ≤ {MAX_USERS}, "
                f"not caches = {self.caches}, users = {self.users}"
            )
        if not 0 <= self.t < self.contents <= subsets.MAX_USERS:
            name = "users" if self.caches is None else "caches"
            raise InputError(
                f"a placement needs 0 ≤ t < {name} ≤ {subsets.MAX_USERS}, "
                f"not t = {self.t}, {name} = {self.contents}"
            )

    @property
    def contents(self) -> int:
        """Λ, or K where every user has a content of its own."""
        return self.users if self.caches is None else self.caches

    @property
    def subfiles(self) -> int:
        """C(Λ, t)."""
        return comb(self.contents, self.t)

    @property
    def missing_subfiles(self) -> int:
        """C(Λ − 1, t): how many subfiles of a file a cache lacks."""
        return comb(self.contents - 1, self.t)

    @property
    def groups(self) -> int:
        """How many groups it takes to serve every queue once: C(K, t + 1) without shared caches."""
        fuller = self.users - (self.rounds - 1) * self.contents  # the contents with a user in the last round
        return self.rounds * comb(self.contents, self.t + 1) - comb(self.contents - fuller, self.t + 1)

    @property
    def group_size(self) -> int:
        """t + 1."""
        return self.t + 1

    @property
    def cached_share(self) -> float:
        """M/(R D) = t/Λ."""
        return self.t / self.contents

    def _holds(self, user: int, subfiles: Ints) -> Mask:
        return subsets.contains(subfiles, self.t, user % self.contents)


@dataclass(frozen=True, eq=False)
class ArrayPlacement(AnyPlacement):
    """A placement delivery array. Cells with the same number form one group.

    Two such cells must differ in row and column, and have a star at the other two corners.

    Parameters
    ----------
    array : array of int, [subfiles, users]
        −1 is a star: that user caches that subfile.

    Examples
    --------
    >>> placement = ArrayPlacement([[-1, 1], [1, -1]])
    >>> placement.subfiles, placement.groups, placement.cached_share
    (2, 1, 0.5)
    """

    array: Ints

    def __post_init__(self) -> None:
        array = as_integers(self.array, "array", STAR)
        if array.ndim != 2 or not 1 <= array.shape[1] <= MAX_USERS or not len(array):
            raise InputError(
                f"array must be [subfiles, users] with up to {MAX_USERS} users, not {list(array.shape)}"
            )
        for user in np.flatnonzero((array == STAR).all(axis=0)):
            raise InputError(f"column {user + 1} of the array has only stars, so that user needs no delivery")
        vars(self).update(array=array, users=array.shape[1])
        self._check_groups()

    @property
    def subfiles(self) -> int:
        """The rows of the array."""
        return len(self.array)

    @property
    def groups(self) -> int:
        """The different numbers in the array."""
        return len(self._cells[0])

    @property
    def group_size(self) -> int:
        """How often the commonest number occurs."""
        return self._cells[0].shape[1]

    @property
    def cached_share(self) -> float:
        """The share of stars."""
        return float((self.array == STAR).mean())

    def _holds(self, user: int, subfiles: Ints) -> Mask:
        return self.array[subfiles, user] == STAR

    @cached_property
    def _cells(self) -> tuple[Ints, Ints]:
        """The rows and columns of each number's cells, [groups, group size]; −1 pads the smaller groups."""
        columns, rows = np.nonzero(self.array.T != STAR)
        order = np.argsort(self.array[rows, columns], kind="stable")
        _, first, group = np.unique(self.array[rows, columns][order], return_index=True, return_inverse=True)
        place = np.arange(len(order)) - first[group]
        place = np.minimum(place, self.users)  # one more than fits shows a clash, and bounds the table
        table = np.full((2, len(first), place.max() + 1), -1)
        table[:, group, place] = rows[order], columns[order]
        return table[0], table[1]

    def _check_groups(self) -> None:
        rows, columns = self._cells
        for place in range(1, rows.shape[1]):
            live = np.flatnonzero(rows[:, place] >= 0)
            row, column = rows[live, place, None], columns[live, place, None]
            corners = self.array[row, columns[live, :place]], self.array[rows[live, :place], column]
            for group, other in np.argwhere((corners[0] != STAR) | (corners[1] != STAR)):
                raise InputError(
                    self._clash(*((rows[live[group], at], columns[live[group], at]) for at in (other, place)))
                )

    def _clash(self, one: tuple[int, int], other: tuple[int, int]) -> str:
        def named(row: int, column: int) -> str:
            return f"row {row + 1}, column {column + 1}"

        start = f"the cells at {named(*one)} and at {named(*other)} both hold {self.array[one]}"
        if one[0] == other[0] or one[1] == other[1]:
            return f"{start}, and must differ in row and in column"
        corner = (one[0], other[1]) if self.array[one[0], other[1]] != STAR else (other[0], one[1])
        return f"{start}, so the cell at {named(*corner)} must be *, not {self.array[corner]}"
