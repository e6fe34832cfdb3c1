"""The paper's rate-memory points (R_t, M_t), for T_s and B without bound and ε = 0."""

import math
from dataclasses import dataclass
from fractions import Fraction

from _cachelink.checks import instance, real_number
from _cachelink.errors import InputError
from caching.sharing import file_shares, subfile_count
from phy.discrete import DiscreteChannel
from runs.theory.choices import (
    FOLLOWING,
    MAX_POWER,
    MIN_POWER,
    PLACEMENTS,
    POWER_CONTROLS,
    SCHEDULINGS,
    SCHEMES,
    checked_caches,
    checked_network,
    choose,
    unit_law,
)
from runs.theory.discrete import discrete_rate
from runs.theory.fading import BestOf, Estimate, fading_rate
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
        The one in force under threshold scheduling; else None. With several t, that of the largest part.
    subfiles
        The parts of a file.
    """

    rate: float
    memory_per_file: float
    error: float
    threshold: float | None
    subfiles: int = 1


def asymptotic_rate(
    users: int,
    t: int | None = None,
    *,
    power: float | None = None,
    channel: DiscreteChannel | None = None,
    scheme: str = "state-adaptive",
    scheduling: str = "opportunistic",
    power_control: str = "waterfilling",
    threshold: float | None = None,
    k_factor: float | None = None,
    m: float | None = None,
    caches: int | None = None,
    cache_share: float | None = None,
    placement: str = "centralised",
) -> RatePoint:
    """The paper's rate R_t for blocks without bound, on fading with E|h|² = 1 or on a discrete channel.

    Parameters
    ----------
    users
        K.
    t
        How many caches hold each bit, from 0 to K − 1. Give this or `cache_share`.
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
    caches
        The number Λ of cache contents that the users share, which must divide K. `t` then counts contents.
    cache_share
        The share of each file that a user caches, below 1. Between two values of t, files are split.
    placement
        `centralised`, or `decentralised`: each cache then holds each bit by chance.

    Examples
    --------
    >>> point = asymptotic_rate(users=3, t=2, power=4)
    >>> round(point.rate, 2), round(point.memory_per_file, 2)
    (5.9, 3.93)
    >>> shared = asymptotic_rate(32, cache_share=0.25, caches=8, power=10, power_control="constant")
    >>> round(shared.rate, 3), shared.subfiles
    (0.619, 28)
    >>> from phy.discrete import erasure
    >>> asymptotic_rate(users=2, t=1, channel=erasure(2, [0.0, 0.5]), scheme="blockwise").rate
    1.25
    """
    users, caches = checked_caches(users, caches, evenly=choose("scheme", scheme, SCHEMES) != "unicast")
    if (t is None) == (cache_share is None):
        raise InputError("give either t or cache_share")
    cached = Fraction(checked_network(caches, t)[1], caches) if t is not None else _share(cache_share)
    decentralised = choose("placement", placement, PLACEMENTS) == "decentralised"
    shares = file_shares(caches, cached, decentralised=decentralised)
    scheme, law = choose("scheme", scheme, SCHEMES), unit_law(k_factor, m)
    power_control = choose("power_control", power_control, POWER_CONTROLS)
    scheduling = choose("scheduling", scheduling, SCHEDULINGS)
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
        if caches != users and scheme != "unicast":
            raise InputError("the formulas do not cover shared caches on a discrete channel")
    elif power is not None and channel is None:
        power = real_number(power, "power")
        if not MIN_POWER <= power <= MAX_POWER:
            raise InputError(f"power must be from {MIN_POWER:g} to {MAX_POWER:g}, not {power:g}")
    else:
        raise InputError("give either power, for a fading channel, or a discrete channel")
    weakest, following = scheme == "blockwise", scheduling in FOLLOWING

    def at(t: int) -> tuple[Estimate, float | None]:
        """R_t, and its threshold. Without XOR each block serves one of all K users."""
        contents, others = (users, 0) if scheme == "unicast" else (caches, t)
        sharers, least = users // contents, threshold
        if channel is not None:
            rate = discrete_rate(
                channel, others, weakest=weakest, opportunistic=following, threshold=least or 0
            )
        else:
            assert power
            if scheduling == "threshold" and least is None:
                least = best_threshold(contents, others, power, scheme, power_control, law, sharers)
            rate = fading_rate(
                contents,
                others,
                power,
                weakest=weakest,
                waterfilling=power_control == "waterfilling",
                pool=contents if following else others + 1,
                threshold=least or 0,
                law=BestOf(sharers, law) if following and sharers > 1 else law,
                sharers=sharers,
            )
        scale = (contents - others) * caches / ((caches - t) * users)
        return Estimate(rate.value * scale, rate.error * scale), least

    # Each part of a file takes the time that its own rate asks for. What all caches hold takes none.
    found = {t: at(t) for t in shares if t < caches}
    largest, least = found[max(found, key=shares.__getitem__)]
    rate, error = largest
    if len(shares) > 1 and rate:
        rate = 1 / sum(shares[t] / own.value if own.value else math.inf for t, (own, _) in found.items())
        error = rate * max(own.error / own.value for own, _ in found.values() if own.value)
    memory = float(sum(t * share for t, share in shares.items()) / caches) * rate
    return RatePoint(rate, memory, error, least, subfile_count(caches, shares, decentralised=decentralised))


def _share(cache_share: float | None) -> float:
    if (share := real_number(cache_share, "cache_share", 0)) >= 1:
        raise InputError(f"cache_share must be below 1, not {share:g}")
    return share
