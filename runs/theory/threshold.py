"""The default threshold of threshold scheduling."""

import math
from functools import lru_cache

from runs.theory.choices import POWER_CONTROLS, SCHEMES, check_amount, check_network, choose
from runs.theory.rayleigh import rayleigh_rate


@lru_cache(maxsize=4096)
def best_threshold(
    users: int, t: int, power: float, scheme: str = "state-adaptive", power_control: str = "waterfilling"
) -> float:
    """The threshold on |h|² that maximises R_t under threshold scheduling, on Rayleigh fading with E|h|² = 1.

    Users whose gain reaches the threshold are eligible, and t + 1 of them are drawn uniformly. The result
    has two decimals: the maximum is flat, and a simulation that uses it must not depend on rounding errors.

    >>> best_threshold(users=8, t=1, power=4, scheme="blockwise", power_control="constant")
    0.83
    """
    from scipy.optimize import minimize_scalar

    check_network(users, t)
    check_amount("power", power)
    weakest = choose("scheme", scheme, SCHEMES) == "blockwise"
    waterfilling = choose("power_control", power_control, POWER_CONTROLS) == "waterfilling"
    if t == users - 1 or power == 0:
        return 0.0  # with one group, a threshold could only silence blocks

    def loss(threshold: float) -> float:
        return -rayleigh_rate(
            users, t, power, weakest=weakest, waterfilling=waterfilling, pool=t + 1, threshold=threshold
        ).value

    # Beyond this, blocks with enough eligible users are too rare, even if they get all the power.
    highest = math.log(users / (t + 1)) + 1 + waterfilling * math.log1p(1 / power) / (t + 1)
    best = minimize_scalar(loss, bounds=(0, highest), method="bounded", options={"xatol": 0.01})
    return round(float(best.x), 2)
