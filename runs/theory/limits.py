"""The asymptotic rate that belongs beside a point of an experiment."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from _cachelink.errors import InputError
from caching.groups import Grouping, SetGrouping
from phy.fading import EmpiricalFading, FadingLaw, StaticGains
from phy.feedback import Feedback
from runs.settings.caches import per_point
from runs.theory.choices import FOLLOWING, MIN_POWER, unit_law
from runs.theory.envelope import share_memory
from runs.theory.rates import asymptotic_rate
from runs.theory.sampled import is_joint, sampled_rate
from runs.theory.threshold import best_threshold
from runs.theory.zero_forcing import why_not_zero_forcing, zero_forcing_rate

if TYPE_CHECKING:
    from runs.settings.point import Point, Tier

_ALIKE = 0.05  # by this share a measured user's capacity may differ from the users' mean
_SAMPLED_USERS = 64
_DRAWN_GROUPS = 64  # of a measured file's users; the sample cannot find the slowest among more


def theory_rate(point: "Point") -> float | None:
    """The rate of the point's scheme, scheduling and power control as T_s, B → ∞ and ε → 0, in bits.

    This is R_t of the slowest queue, or the envelope at `network.memory_per_file`. It is None where the
    paper's formulas do not apply; `why_no_theory` gives the reason. The rate rule, the code, the load, the
    pilots and a span above 1 cost nothing in this limit. Where the transmitter does not know the gains, it
    is the rate that is decoded at the point's `rate.target_bler`.
    """
    if why_no_theory(point):
        return None
    rate = zero_forcing_rate if point.channel.antennas or point.delivery.streams else _tier_rate
    rates = [rate(point, tier) for tier in point.tiers]
    if point.network.memory_per_file is not None:
        return share_memory(rates, point.network.memory_per_file).rate
    if len(rates) == 1 or not all(rates):
        return min(rates)
    return 1 / sum(tier.share / rate for tier, rate in zip(point.tiers, rates, strict=True))


def why_no_theory(point: "Point") -> str | None:
    """Why a point of an experiment has no theory rate, or None if it has one.

    >>> from runs import load_experiment
    >>> why_no_theory(load_experiment({"channel": {"mean_gains": [1, 0.5]}}).points[0])
    'the theory assumes symmetric users, and channel.mean_gains differ'
    """
    if point.channel.antennas or point.delivery.streams:
        return why_not_zero_forcing(point)
    if why := _why_not_placement(point):
        return why
    for part in point.own:
        if part.kind in ("channel", "scheduler"):
            return f"the theory does not cover a {part.kind} of your own"
    if point.drops:
        return "the theory does not cover a cell"
    for key in ("gains", "mean_gains"):
        if len(set(getattr(point.channel, key) or ())) > 1:
            return f"the theory assumes symmetric users, and channel.{key} differ"
    if (law := _law(point)) is None:
        return None
    if law.mean_gains[0] * point.channel.power < MIN_POWER:
        return f"the theory's quadrature needs a mean SNR of at least {MIN_POWER:g}"
    if isinstance(law, EmpiricalFading):
        capacities = np.log1p(point.channel.power * law.sample).mean(axis=0)
        if abs(capacities / capacities.mean() - 1).max() > _ALIKE:
            return (
                f"the theory assumes symmetric users, and those of channel.file differ by over {_ALIKE:.0%}"
            )
    if is_joint(law) and (groups := max(tier.placement.groups for tier in point.tiers)) > 1:
        if point.delivery.scheduling in ("fair", "queue-aware"):
            return f"the theory does not cover {point.delivery.scheduling} scheduling of measured users"
        if point.delivery.scheduling != "opportunistic" and groups > _DRAWN_GROUPS:
            return (
                f"the theory finds the slowest queue of measured users among {_DRAWN_GROUPS} groups at most"
            )
    if point.channel.correlation == 1 and (_spans(point) or point.delivery.blocks):
        return "the theory averages over the fading, which never changes at channel.correlation = 1"
    if feedback(point, law) and not (point.rate.target_bler or _spans(point)):
        return "with imperfect feedback, the rate of single blocks has a limit only at a rate.target_bler"
    return None


def _why_not_placement(point: "Point") -> str | None:
    users, caches, law = point.network.users, point.network.caches, _law(point)
    if point.network.array:
        return "the theory does not cover a placement delivery array"
    if users > _SAMPLED_USERS and law and _sampled(point, law):
        return f"with a measured channel or imperfect feedback, the theory takes up to {_SAMPLED_USERS} users"
    if not (caches and point.part("scheme").multicast):
        return None
    if users % caches:
        return (
            "the theory needs as many users at each cache, and network.caches does not divide network.users"
        )
    return None if point.gaussian else "the theory does not cover shared caches on a discrete channel"


def _tier_rate(point: "Point", tier: "Tier") -> float:
    """R_t, where the bits that all caches hold count as well."""
    caches = point.network.caches or point.network.users
    return rate_at(point, tier.t) * float((1 - Fraction(tier.t, caches)) / (1 - tier.cached))


@per_point(4096)
def rate_at(point: "Point", t: int) -> float:
    """R_t of a symmetric point, whatever its own cache size."""
    users, channel, threshold = point.network.users, point.channel, point.delivery.threshold
    gain, law, size = _gain(point), _law(point), t + 1 if point.part("scheme").multicast else 1
    caches = point.network.caches or users
    lacking = users * (caches - t) / caches  # K − t in the paper
    if channel.model == "static":
        served = gain >= (threshold or 0)
        return served * size / lacking * math.log1p(gain * channel.power) / math.log(2)
    if law and _sampled(point, law):
        return (
            sampled_rate(
                law,
                feedback(point, law),
                SetGrouping(users, size - 1, caches if point.part("scheme").multicast else None),
                channel.power,
                opportunistic=point.delivery.scheduling in FOLLOWING,
                threshold=threshold or 0.0,
                weakest=point.delivery.scheme == "blockwise" or point.delivery.span == 1,
                waterfilling=channel.power_control == "waterfilling",
                outage=None if _spans(point) else point.rate.target_bler,
            )
            / lacking
        )
    return asymptotic_rate(
        users,
        t,
        power=gain * channel.power if point.gaussian else None,
        channel=None if point.gaussian else point.part("channel").law(point),
        scheme="blockwise" if point.delivery.span == 1 else point.delivery.scheme,
        scheduling=point.delivery.scheduling,
        power_control=channel.power_control,
        threshold=threshold and threshold / gain,
        k_factor=channel.k_factor,
        m=channel.m,
        caches=point.network.caches,
    ).rate


def check_default_threshold(point: "Point") -> None:
    """Refuse threshold scheduling without a threshold where `default_threshold` knows none."""
    law = _law(point)
    if point.part("scheme").multicast and (
        point.network.array or point.network.users % (point.network.caches or 1)
    ):
        raise InputError(
            f"delivery.scheduling = threshold needs delivery.threshold with {point.network_keys()}: the "
            "best one is known only where all caches have as many users"
        )
    if law is None or _sampled(point, law) or len(set(law.mean_gains)) > 1:
        raise InputError(
            "delivery.scheduling = threshold needs delivery.threshold: the best one is known only for "
            "Rayleigh, Rician and Nakagami fading with equal mean gains that the transmitter knows"
        )


def default_threshold(point: "Point", placement: Grouping, *, weakest: bool) -> float:
    """The threshold on |h|² that gives a placement's groups the highest rate."""
    channel, gain = point.channel, _gain(point)
    law, scheme = unit_law(channel.k_factor, channel.m), "blockwise" if weakest else "state-adaptive"
    users, t = placement.users, placement.group_size - 1
    contents = placement.contents if t else users  # one user at a time is drawn from all
    return gain * best_threshold(
        contents, t, channel.power * gain, scheme, channel.power_control, law, users // contents
    )


def feedback(point: "Point", law: FadingLaw) -> Feedback | None:
    """What the point's transmitter is told of a law's gains, or None if it knows them."""
    error, bits = point.channel.csit_error, point.channel.feedback_bits
    if isinstance(law, StaticGains) or (not error and bits is None):
        return None
    return Feedback.of(law, error or 0.0, bits)


def _law(point: "Point") -> FadingLaw | None:
    return point.part("channel").law(point) if point.gaussian else None


def _sampled(point: "Point", law: FadingLaw) -> bool:
    """Whether the quadrature for smooth, known gains does not apply."""
    return isinstance(law, EmpiricalFading) or feedback(point, law) is not None


def _spans(point: "Point") -> bool:
    return point.delivery.scheme == "ergodic" and point.delivery.span != 1


def _gain(point: "Point") -> float:
    """The mean gain that all users share."""
    return (point.channel.gains or point.channel.mean_gains or (1.0,))[0]
