"""The placement of Maddah-Ali and Niesen."""

from dataclasses import dataclass
from math import comb

from _cachelink.arrays import ArrayLike, Mask
from _cachelink.checks import as_integers, whole_number
from caching import subsets


@dataclass(frozen=True)
class Placement:
    """Each file is cut into one subfile for each set of t users, and just those users cache it.

    A subfile is named by its set's rank (`caching.subsets`). The paper calls it the queue Q_{d,G}.

    >>> placement = Placement(users=4, t=2)
    >>> placement.subfiles, placement.cached_share
    (6, 0.5)
    """

    users: int
    t: int

    def __post_init__(self) -> None:
        for name in ("users", "t"):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, -subsets.MAX_USERS))
        if not 0 <= self.t < self.users <= subsets.MAX_USERS:
            raise ValueError(
                f"a placement needs 0 ≤ t < users ≤ {subsets.MAX_USERS}, "
                f"not t = {self.t}, users = {self.users}"
            )

    @property
    def subfiles(self) -> int:
        """C(K, t)."""
        return comb(self.users, self.t)

    @property
    def missing_subfiles(self) -> int:
        """C(K − 1, t): how many subfiles of a file a cache lacks."""
        return comb(self.users - 1, self.t)

    @property
    def groups(self) -> int:
        """C(K, t + 1): the sets of users that one XOR payload can serve."""
        return comb(self.users, self.t + 1)

    @property
    def cached_share(self) -> float:
        """M/(R D) = t/K."""
        return self.t / self.users

    def holds(self, user: int, subfiles: ArrayLike) -> Mask:
        """Whether the user caches each of these subfiles."""
        user = whole_number(user, "user", 0, self.users - 1)
        return subsets.contains(as_integers(subfiles, "subfiles", 0, self.subfiles - 1), self.t, user)
