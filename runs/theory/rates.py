"""The paper's rate-memory points (R_t, M_t), for T_s and B without bound and ε = 0."""

from dataclasses import dataclass

from _cachelink.checks import instance, real_number
from _cachelink.errors import InputError
from phy.discrete import DiscreteChannel
from runs.theory.choices import (
    MAX_POWER,
    MIN_POWER,
    POWER_CONTROLS,
    SCHEDULINGS,
    SCHEMES,
    checked_network,
    choose,
    unit_law,
)
from runs.theory.discrete import discrete_rate
from runs.theory.fading import fading_rate
from runs.theory.threshold import best_threshold


@dataclass(frozen=True)
class RatePoint:
    """One point of the trade between rate and memory, in bits a channel use.

    Parameters
    ----------
    rate
        R_t.
    memory_per_file
        M_t/D.
    error
        The numerical error of the rate, at 99% confidence.
    threshold
        The one in force under threshold scheduling; else None.
    """

    rate: float
    memory_per_file: float
    error: float
    threshold: float | None


def asymptotic_rate(
    users: int,
    t: int,
    *,
    power: float | None = None,
    channel: DiscreteChannel | None = None,
    scheme: str = "state-adaptive",
    scheduling: str = "opportunistic",
    power_control: str = "waterfilling",
    threshold: float | None = None,
    k_factor: float | None = None,
    m: float | None = None,
) -> RatePoint:
    """The paper's rate R_t for blocks without bound, on fading with E|h|² = 1 or on a discrete channel.

    Parameters
    ----------
    users
        K.
    t
        How many caches hold each bit, from 0 to K − 1.
    power
        The average power P over that of the noise, linear. Give this or `channel`.
    channel
        A discrete channel of K users.
    scheme
        `state-adaptive`, `ergodic`, `blockwise` or `unicast`. Unicast has the same caches, but serves one
        user at a time: its rate is K/(K − t) × R_0.
    scheduling
        As the key `delivery.scheduling`.
    power_control
        `waterfilling` or `constant`. It has no meaning on a discrete channel.
    threshold
        For threshold scheduling: a bound on |h|², by default the best one; on a discrete channel, a bound on
        a user's capacity in bits, with no default.
    k_factor, m
        The fading is Rician with this linear K-factor, or Nakagami with this shape; by default Rayleigh.

    Examples
    --------
    >>> point = asymptotic_rate(users=3, t=2, power=4)
    >>> round(point.rate, 2), round(point.memory_per_file, 2)
    (5.9, 3.93)
    >>> from phy.discrete import erasure
    >>> asymptotic_rate(users=2, t=1, channel=erasure(2, [0.0, 0.5]), scheme="blockwise").rate
    1.25
    """
    users, t = checked_network(users, t)
    scheme, law = choose("scheme", scheme, SCHEMES), unit_law(k_factor, m)
    weakest, others = scheme == "blockwise", 0 if scheme == "unicast" else t
    power_control = choose("power_control", power_control, POWER_CONTROLS)
    waterfilling = power_control == "waterfilling"
    scheduling = choose("scheduling", scheduling, SCHEDULINGS)
    opportunistic = scheduling in ("opportunistic", "queue-aware")
    if threshold is not None:
        threshold = real_number(threshold, "threshold", low=0)
        if scheduling != "threshold":
            raise InputError(f"a threshold needs threshold scheduling, not {scheduling}")
    if channel is not None and power is None:
        if law:
            raise InputError("k_factor and m describe fading, and do not go with a discrete channel")
        if instance(channel, DiscreteChannel, "channel").users != users:
            raise InputError(f"users is {users}, but the channel has {channel.users}")
        if scheduling == "threshold" and threshold is None:
            raise InputError("threshold scheduling on a discrete channel needs a threshold, in bits")
        rate = discrete_rate(
            channel, others, weakest=weakest, opportunistic=opportunistic, threshold=threshold or 0
        )
    elif power is not None and channel is None:
        power = real_number(power, "power")
        if not MIN_POWER <= power <= MAX_POWER:
            raise InputError(f"power must be from {MIN_POWER:g} to {MAX_POWER:g}, not {power:g}")
        if scheduling == "threshold" and threshold is None:
            threshold = best_threshold(users, others, power, scheme, power_control, law)
        pool = users if opportunistic else others + 1
        rate = fading_rate(
            users,
            others,
            power,
            weakest=weakest,
            waterfilling=waterfilling,
            pool=pool,
            threshold=threshold or 0,
            law=law,
        )
    else:
        raise InputError("give either power, for a fading channel, or a discrete channel")
    value, error = (each * ((users - others) / (users - t)) for each in rate)
    return RatePoint(value, t / users * value, error, threshold)
