"""Water-filling over the fading states, for a group of served users."""

import numpy as np

from _cachelink.arrays import ArrayLike, Floats
from _cachelink.checks import as_reals, real_number, spread
from _cachelink.errors import InputError
from _cachelink.jit import kernel


def waterfill(gains: ArrayLike, level: float, priorities: ArrayLike | None = None) -> Floats:
    """The paper's P(h′) = [x]⁺, where x solves λ = Σ_k 1/(x + 1/|h_k|²).

    With one served user this is the classical [level − 1/|h|²]⁺.

    Parameters
    ----------
    gains
        |h|² of the G served users in S states, linear, [S, G]. A flat list is one state.
    level
        The water level 1/λ, in units of the noise power.
    priorities
        A factor on each user's term, [S, G], with which the power maximises a weighted sum of the rates.

    Returns
    -------
    ndarray
        The power in each state over that of the noise, [S]; one number for a flat list.

    Examples
    --------
    >>> waterfill([[2.0], [0.1]], 3), float(waterfill([2.0, 2.0], 3))
    (array([2.5, 0. ]), 5.5)
    """
    gains = as_reals(gains, "gains", low=0)
    states = _states(gains)
    power = powers_at(states, real_number(level, "level", low=0), _priorities(priorities, states))
    return power if gains.ndim == 2 else power[0]


def water_level(
    gains: ArrayLike, power: float, weights: ArrayLike | None = None, priorities: ArrayLike | None = None
) -> float:
    """The level at which `waterfill` has a given mean power.

    Parameters
    ----------
    gains
        |h|² of the G served users in S states, linear, [S, G]. A flat list is one state.
    power
        The mean power P over that of the noise, linear.
    weights
        The states' shares of the time, [S]; 1/S each by default. What they lack to 1 is silence.
    priorities
        As for `waterfill`, [S, G].

    Examples
    --------
    >>> round(water_level(np.array([[2.0], [0.1]]), 1.25), 9)
    3.0
    """
    states, power = _states(as_reals(gains, "gains", low=0)), real_number(power, "power")
    count = len(states)
    shares = (
        np.full(count, 1 / max(count, 1)) if weights is None else as_reals(weights, "weights", low=0).ravel()
    )
    if len(shares) != count:
        raise InputError(f"weights needs one share for each of the {count} rows of gains, not {len(shares)}")
    factors = _priorities(priorities, states)
    strongest = (factors * states).sum(axis=1)[shares > 0].max(initial=0.0)
    if not (power > 0 and strongest > 0):
        raise InputError(f"water-filling needs a power and a gain above 0, not {power:g} and {strongest:g}")

    def excess(level: float) -> float:
        return float((shares * powers_at(states, level, factors)).sum()) - power

    # The excess is convex in the level, so the secant falls to the root from above without overshooting.
    level = float(1 / strongest + power)
    while (above := excess(level)) < 0:
        level *= 2
    earlier, earlier_above = 2 * level, excess(2 * level)
    while 1e-12 * power < above < earlier_above:
        step = above * (earlier - level) / (earlier_above - above)
        earlier, earlier_above, level = level, above, level - step
        above = excess(level)
    return float(level)


def _states(gains: Floats) -> Floats:
    if gains.ndim > 2 or gains.shape[-1:] == (0,):
        raise InputError(
            f"gains must be [states, users] or one state's users, not of shape {list(gains.shape)}"
        )
    return np.atleast_2d(gains)


def _priorities(priorities: ArrayLike | None, gains: Floats) -> Floats:
    if priorities is None:
        return np.ones(gains.shape)
    return spread(as_reals(priorities, "priorities", low=0), gains.shape, "priorities")


def powers_at(gains: Floats, level: float, priorities: Floats | None = None) -> Floats:
    """`waterfill` without its checks, for contiguous arrays [S, G]."""
    _waterfill(
        gains,
        level,
        np.ones(gains.shape) if priorities is None else priorities,
        power := np.empty(len(gains)),
    )
    return power


@kernel(_nrt=False)
def _waterfill(gains: Floats, level: float, priorities: Floats, power: Floats) -> None:
    for state in range(len(gains)):
        # Newton's method on 1/Σ, which is concave and rises with x: the steps from 0 are all upwards.
        x = 0.0
        for _ in range(100):
            total = slope = 0.0
            for user in range(gains.shape[1]):
                term = gains[state, user] / (1 + gains[state, user] * x)
                total += priorities[state, user] * term
                slope += priorities[state, user] * term * term
            step = (level * total - 1) * total / slope
            if not step > 1e-13 * x:
                break
            x += step
        power[state] = x
