"""The names of the schemes, schedulings and power controls, and the checks of the formulas' arguments."""

from collections.abc import Sequence
from typing import Any

from _cachelink.checks import shown, whole_number
from _cachelink.errors import InputError
from phy.fading import FadingLaw, NakagamiFading, RicianFading
from runs.settings import limits

SCHEMES = ("state-adaptive", "blockwise", "ergodic", "unicast")
SCHEDULINGS = ("opportunistic", "non-opportunistic", "threshold", "queue-aware", "fair", "random")
FOLLOWING = ("opportunistic", "queue-aware", "fair")  # among equal users, these serve the strongest
PLACEMENTS = ("centralised", "decentralised")
POWER_CONTROLS = ("waterfilling", "constant")

MAX_USERS = 256
# Below this range, water-filling uses states that are too rare for the quadrature to resolve well.
MIN_POWER, MAX_POWER = 1e-6, 1e20


def choose(name: str, value: str, options: Sequence[str]) -> str:
    """The option that `value` spells, in any case and with or without `-` and `_`."""
    for option in options:
        if isinstance(value, str) and _letters(option) == _letters(value):
            return option
    raise InputError(f"{name} must be one of {', '.join(options)}, not {shown(value)}")


def checked_network(users: Any, t: Any = 0) -> tuple[int, int]:
    """K and t as integers. Refuses either outside its range."""
    users = whole_number(users, "users", 1, MAX_USERS)
    try:
        return users, whole_number(t, "t", 0, users - 1)
    except InputError:
        raise InputError(
            f"t must be a whole number from 0 to {users - 1} with {users} users, not {shown(t)}"
        ) from None


def checked_caches(users: Any, caches: Any, *, evenly: bool = True) -> tuple[int, int]:
    """K and the number Λ of cache contents, which is K by default."""
    if caches is None:
        return (checked_network(users)[0],) * 2
    users = whole_number(users, "users", 1, limits.USERS)
    caches = whole_number(caches, "caches", 1, min(users, MAX_USERS))
    if evenly and users % caches:
        raise InputError(
            f"the formulas need as many users at each cache, and {caches} caches do not divide {users}"
        )
    return users, caches


def unit_law(k_factor: float | None, m: float | None) -> FadingLaw | None:
    """One user's law with E|h|² = 1: Rician with a `k_factor`, Nakagami with an `m`, or None for Rayleigh."""
    if k_factor is not None and m is not None:
        raise InputError("give k_factor, for Rician fading, or m, for Nakagami fading, not both")
    if k_factor is not None:
        return RicianFading((1.0,), k_factor)
    return None if m is None else NakagamiFading((1.0,), m)


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, str(text).lower()))
