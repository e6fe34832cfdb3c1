"""The names of the schemes, schedulings and power controls, and the checks of the formulas' arguments."""

import math
from collections.abc import Sequence
from numbers import Integral

from phy.errors import InputError

SCHEMES = ("state-adaptive", "blockwise", "ergodic")
SCHEDULINGS = ("opportunistic", "non-opportunistic", "threshold", "queue-aware")
POWER_CONTROLS = ("waterfilling", "constant")

MAX_USERS = 256
# Below this range, water-filling uses states that are too rare for the quadrature to resolve well.
MIN_POWER, MAX_POWER = 1e-6, 1e20


def choose(name: str, value: str, options: Sequence[str]) -> str:
    """The option that `value` spells, in any case and with or without `-` and `_`."""
    for option in options:
        if _letters(option) == _letters(value):
            return option
    raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")


def check_network(users: int, t: int) -> None:
    """Refuse a K or t outside its range."""
    if not isinstance(users, Integral) or not 1 <= users <= MAX_USERS:
        raise InputError(f"users must be a whole number from 1 to {MAX_USERS}, not {users!r}")
    if not isinstance(t, Integral) or not 0 <= t < users:
        raise InputError(f"t must be a whole number from 0 to {users - 1} with {users} users, not {t!r}")


def check_amount(name: str, value: float) -> None:
    """Refuse a negative or non-finite number."""
    if not (math.isfinite(value) and value >= 0):
        raise InputError(f"{name} must be finite and at least 0, not {value:g}")


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, str(text).lower()))
