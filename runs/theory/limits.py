"""The asymptotic rate that belongs beside a point of an experiment."""

import math
from typing import TYPE_CHECKING

import numpy as np

from _cachelink.errors import InputError
from caching.groups import SetGrouping
from phy.fading import EmpiricalFading, FadingLaw, StaticGains
from phy.feedback import Feedback
from runs.settings.caches import per_point
from runs.theory.choices import MIN_POWER, unit_law
from runs.theory.envelope import share_memory
from runs.theory.rates import asymptotic_rate
from runs.theory.sampled import is_joint, sampled_rate
from runs.theory.threshold import best_threshold
from runs.theory.zero_forcing import why_not_zero_forcing, zero_forcing_rate

if TYPE_CHECKING:
    from runs.settings.point import Point

_ALIKE = 0.05  # by this share a measured user's capacity may differ from the users' mean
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
    if point.channel.antennas or point.delivery.streams:
        rates = [zero_forcing_rate(point, tier) for tier in point.tiers]
        if point.network.memory_per_file is not None:
            return share_memory(rates, point.network.memory_per_file).rate
        return 1 / sum(tier.share / rate for tier, rate in zip(point.tiers, rates, strict=True))
    if point.network.t is not None:
        return rate_at(point, point.network.t)
    rates = [rate_at(point, t) for t in range(point.network.users)]
    return share_memory(rates, point.network.memory_per_file or 0.0).rate


def why_no_theory(point: "Point") -> str | None:
    """Why a point of an experiment has no theory rate, or None if it has one.

    >>> from runs import load_experiment
    >>> why_no_theory(load_experiment({"channel": {"mean_gains": [1, 0.5]}}).points[0])
    'the theory assumes symmetric users, and channel.mean_gains differ'
    """
    if point.channel.antennas or point.delivery.streams:
        return why_not_zero_forcing(point)
    if (
        point.network.caches
        or point.network.placement != "centralised"
        or point.network.cache_share is not None
    ):
        return "the theory does not cover this placement"
    if point.delivery.scheduling == "random":
        return "the theory does not cover random scheduling"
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


@per_point(4096)
def rate_at(point: "Point", t: int) -> float:
    """R_t of a symmetric point, whatever its own cache size."""
    users, channel, threshold = point.network.users, point.channel, point.delivery.threshold
    gain, law, size = _gain(point), _law(point), t + 1 if point.part("scheme").multicast else 1
    if channel.model == "static":
        served = gain >= (threshold or 0)
        return served * size / (users - t) * math.log1p(gain * channel.power) / math.log(2)
    if law and _sampled(point, law):
        return sampled_rate(
            law,
            feedback(point, law),
            SetGrouping(users, size - 1),
            channel.power,
            opportunistic=point.delivery.scheduling in ("opportunistic", "queue-aware"),
            threshold=threshold or 0.0,
            weakest=point.delivery.scheme == "blockwise" or point.delivery.span == 1,
            waterfilling=channel.power_control == "waterfilling",
            outage=None if _spans(point) else point.rate.target_bler,
        ) / (users - t)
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
    ).rate


def check_default_threshold(point: "Point") -> None:
    """Refuse threshold scheduling without a threshold where `default_threshold` knows none."""
    law = _law(point)
    if law is None or _sampled(point, law) or len(set(law.mean_gains)) > 1:
        raise InputError(
            "delivery.scheduling = threshold needs delivery.threshold: the best one is known only for "
            "Rayleigh, Rician and Nakagami fading with equal mean gains that the transmitter knows"
        )


def default_threshold(point: "Point", size: int, *, weakest: bool) -> float:
    """The threshold on |h|² that gives groups of `size` users the highest rate."""
    channel, gain = point.channel, _gain(point)
    law, scheme = unit_law(channel.k_factor, channel.m), "blockwise" if weakest else "state-adaptive"
    return gain * best_threshold(
        point.network.users, size - 1, channel.power * gain, scheme, channel.power_control, law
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
