"""The points that the paper prints in its Figure 1, beside those of its formulas."""

import math
from typing import Any

from runs.theory.rates import asymptotic_rate

USERS, _POWER = 3, 4.0

# (M/D, R) at t = 0, 1, 2, as Saeedi Bidokhti, Wigger, Yener and El Gamal print them.
PRINTED = {
    ("state-adaptive", "opportunistic"): ((0, 0.8648), (0.7512, 2.254), (3.722, 5.558)),
    ("state-adaptive", "non-opportunistic"): ((0, 0.6131), (0.6118, 1.835), (3.679, 5.519)),
    ("blockwise", "opportunistic"): ((0, 0.8648), (0.6358, 1.907), (2.936, 4.404)),
    ("blockwise", "non-opportunistic"): ((0, 0.63), (0.4732, 1.42), (2.195, 3.292)),
}


def figure1_table(*, as_stated: bool = False) -> list[dict[str, Any]]:
    """Each printed point beside the formula's.

    The printed figure is in nats with E|h|² = 2, which doubles the power, and its non-opportunistic
    state-adaptive curve has constant power: that is our inference. `as_stated` takes the paper's text
    instead, with bits, E|h|² = 1 and water-filling throughout.
    """
    power, unit = (_POWER, 1.0) if as_stated else (2 * _POWER, math.log(2))
    rows = []
    for (scheme, scheduling), printed_points in PRINTED.items():
        constant = not as_stated and (scheme, scheduling) == ("state-adaptive", "non-opportunistic")
        choice = {"scheme": scheme, "scheduling": scheduling}
        choice["power_control"] = "constant" if constant else "waterfilling"
        for t, (_, printed) in enumerate(printed_points):
            rate = unit * asymptotic_rate(USERS, t, power=power, **choice).rate  # type: ignore[arg-type]
            off = 100 * (printed / rate - 1)
            rows.append({**choice, "t": t, "computed": rate, "printed": printed, "difference_percent": off})
    return rows
