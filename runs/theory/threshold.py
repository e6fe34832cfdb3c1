"""The default threshold of threshold scheduling."""

import math
from functools import lru_cache

import numpy as np

from phy.fading import FadingLaw
from runs.theory.fading import fading_rate, gains_at


@lru_cache(maxsize=4096)
def best_threshold(
    users: int,
    t: int,
    power: float,
    scheme: str,
    power_control: str,
    law: FadingLaw | None = None,
    sharers: int = 1,
) -> float:
    """The threshold on |h|² that maximises R_t under threshold scheduling, for E|h|² = 1.

    Users whose gain reaches the threshold are eligible, and t + 1 of them are drawn uniformly. The result
    is rounded, on Rayleigh fading to two decimals: the maximum is flat, and a simulation that uses it must
    not depend on rounding errors. `sharers` is that of `fading_rate`.

    >>> best_threshold(users=8, t=1, power=4, scheme="blockwise", power_control="constant")
    0.83
    """
    from scipy.optimize import minimize_scalar

    weakest, waterfilling = scheme == "blockwise", power_control == "waterfilling"
    if (t == users - 1 and sharers == 1) or power == 0:
        return 0.0  # with one group, a threshold could only silence blocks

    def gain(exponential: float) -> float:
        return float(gains_at(np.array([exponential]), law)[0])

    def loss(exponential: float) -> float:
        options = {"weakest": weakest, "waterfilling": waterfilling}
        return -fading_rate(
            users, t, power, pool=t + 1, threshold=gain(exponential), law=law, sharers=sharers, **options
        ).value

    # Beyond this, blocks with enough eligible users are too rare, even if they get all the power.
    highest = math.log(users * sharers / (t + 1)) + 1 + waterfilling * math.log1p(1 / power) / (t + 1)
    best = minimize_scalar(loss, bounds=(0, highest), method="bounded", options={"xatol": 0.01})
    return round(gain(round(float(best.x), 2)), 6)
