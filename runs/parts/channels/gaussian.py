"""What all channels Y = hX + Z share: their keys, and the link's view of a fading law."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from runs.settings import drops, limits
from runs.settings.part import Key
from runs.settings.values import choice, real, several, shown, whole

if TYPE_CHECKING:
    from phy.fading import FadingLaw, RayleighFading, RicianFading
    from phy.feedback import Feedback
    from phy.pilots import Complex
    from runs.link.antennas.vectors import VectorFading
    from runs.link.channels.channel import Channel
    from runs.link.channels.fading import FadingProcess
    from runs.link.channels.gaussian import Gaussian
    from runs.link.draws import Draws
    from runs.settings.point import Point

LARGEST = 10 ** (limits.SNR_DB / 10)
PER_USER = several(limits.USERS)
_SAMPLED_BITS = 8  # of feedback, where the law is that of a sample

KEYS = (
    Key("channel.power", Annotated[float, real(1 / LARGEST, LARGEST)], 4.0),
    Key("channel.snr_db", Annotated[float, real(-limits.SNR_DB, limits.SNR_DB)]),
    Key("channel.power_control", choice("waterfilling", "constant"), "waterfilling"),
    Key("channel.csit_error", Annotated[float, real(0, 1)]),
    Key("channel.feedback_bits", Annotated[int, whole(0, 32)]),
    Key("channel.pilots", Annotated[int, whole(0, limits.BLOCK_LENGTH)]),
    Key("channel.correlation", Annotated[float, real(0, 1)]),
    Key("channel.antennas", Annotated[int, whole(1, limits.ANTENNAS)]),
    *drops.KEYS,
)
MEAN_GAINS = Key(
    "channel.mean_gains",
    Annotated[tuple[Annotated[float, real(1 / LARGEST, LARGEST)], ...], PER_USER],
    vector=True,
)


def fill(values: dict[str, Any]) -> None:
    """`power` is always set: `snr_db` is only another way to write it. One gain stands for all users."""
    users = values["network.users"]
    if values["channel.snr_db"] is not None:
        values["channel.power"], values["channel.snr_db"] = 10 ** (values["channel.snr_db"] / 10), None
    for key in ("channel.gains", "channel.mean_gains"):
        if values[key] and len(values[key]) == 1:
            values[key] *= users
        if values[key] and len(values[key]) != users:
            raise InputError(f"{key} = {shown(values[key])} needs one gain for each of {users} users")
    if values["channel.mean_gains"] == (1.0,) * users:
        values["channel.mean_gains"] = None
    if values["channel.antennas"] == 1:
        values["channel.antennas"] = None


def mean_gains(point: "Point") -> tuple[float, ...]:
    """E|h|² of each user."""
    return point.channel.mean_gains or (1.0,) * point.network.users


def check(point: "Point", scatter: float | None = None) -> None:
    """Refuse what has no model. `scatter` is the Gaussian share of the power, if h has one."""
    channel = point.channel
    _check_beams(point)
    if (channel.pilots or 0) >= channel.block_length:
        raise InputError(
            f"channel.pilots = {channel.pilots} leaves nothing of "
            f"channel.block_length = {channel.block_length}"
        )
    for key in ("csit_error", "correlation") if scatter is None else ():
        if value := getattr(channel, key):
            raise InputError(
                f"channel.{key} = {value:g} does not go with channel.model = {channel.model}: it is defined "
                "for Gaussian scatter, which rayleigh and rician have"
            )
    if scatter is not None and (channel.csit_error or 0) > scatter * (1 + 1e-9):
        raise InputError(
            f"channel.csit_error = {channel.csit_error:g} exceeds the scattered share of the power, which is "
            f"1/(1 + channel.k_factor) = {scatter:.4g} (k_factor is linear); the line of sight is "
            "always known"
        )


def _check_beams(point: "Point") -> None:
    channel, delivery = point.channel, point.delivery
    if not (channel.antennas or delivery.streams):
        return
    named = (
        f"channel.antennas = {channel.antennas}"
        if channel.antennas
        else f"delivery.scheme = {delivery.scheme}"
    )
    if channel.antennas and channel.model in ("static", "nakagami"):
        raise InputError(
            f"{named} does not go with channel.model = {channel.model}, which has no law for the vector h; "
            "choose rayleigh, rician or measured"
        )
    if channel.feedback_bits is not None:
        raise InputError(
            f"{named} does not go with channel.feedback_bits, which tells a gain and no direction; "
            "channel.csit_error models imperfect knowledge"
        )
    if delivery.scheduling == "threshold" and delivery.threshold is None:
        raise InputError(
            f"delivery.scheduling = threshold needs delivery.threshold, on the norm, with {named}"
        )
    groups = max(tier.placement.groups for tier in point.tiers)
    if delivery.scheduling == "non-opportunistic" and 0 < (channel.pilots or 0) < groups:
        raise InputError(
            f"channel.pilots = {channel.pilots} is too few for delivery.scheduling = non-opportunistic with "
            f"{named}: each of a block's {groups:,} groups has a beam of its own, and they share the pilots"
        )
    width = max(channel.antennas or 1, delivery.streams or 1)
    if point.blocks_per_trial * point.network.users * width > limits.TRIAL_SLOTS:
        raise InputError(
            f"{point.trial_key} = {point.blocks_per_trial:,} is too many: blocks × users × the larger of "
            f"channel.antennas and delivery.streams must be at most {limits.TRIAL_SLOTS:,}"
        )


def check_sampled(point: "Point", *, joint: bool = True) -> None:
    """`check` for a channel whose law is that of a sample. If its rows are `joint`, all users differ."""
    check(point)
    if joint and point.delivery.scheme == "ergodic":
        check_unequal_groups(point, f"channel.model = {point.channel.model}")
    if (bits := point.channel.feedback_bits or 0) > _SAMPLED_BITS:
        raise InputError(
            f"channel.feedback_bits = {bits} does not go with channel.model = {point.channel.model}, whose "
            f"bins come from a sample: give at most {_SAMPLED_BITS}, or leave it out for perfect knowledge"
        )


def check_unequal_groups(point: "Point", cause: str) -> None:
    """Ergodic delivery keeps the statistics of each group, unless all are alike."""
    if (groups := max(tier.placement.groups for tier in point.tiers)) > limits.UNEQUAL_GROUPS:
        raise InputError(
            f"{point.network_keys()} give {groups:,} groups, and delivery.scheme = ergodic takes at most "
            f"{limits.UNEQUAL_GROUPS} with {cause}"
        )


def notice(point: "Point") -> str | None:
    """Says where `channel.correlation` has nothing to act on."""
    if not point.channel.correlation or point.blocks_per_trial > 1:
        return None
    return (
        "channel.correlation changes nothing where each trial is one block: it acts over an ergodic "
        "delivery.span, and on whole files (delivery.blocks)"
    )


def channel(point: "Point", fading: "FadingProcess", weakest: bool, **traits: bool) -> "Channel":
    """The point's channel on a fading process. `traits` are `by_quantile` and `steady` of `Gaussian`."""
    from runs.link.antennas.vectors import VectorFading
    from runs.theory.limits import feedback

    if point.delivery.streams:
        return with_beams(point, VectorFading.of_one(fading), weakest, steady=traits.get("steady", False))
    return _scalar(point, fading, feedback(point, fading.law), weakest, **traits)


def with_beams(point: "Point", fading: "VectorFading", weakest: bool, *, steady: bool = False) -> "Channel":
    """The point's channel on a process of vectors: with streams, or else with one beam."""
    from phy.fading import RayleighFading
    from phy.feedback import Feedback
    from runs.link.antennas.beam import OneBeam, ThroughBeam
    from runs.link.antennas.streams import Streams

    law = RayleighFading(tuple((fading.antennas * fading.mean_gains).tolist()))
    told = Feedback(law, fading.residual, None) if fading.error else None
    one = _scalar(point, ThroughBeam(law), told, weakest, by_quantile=False, steady=steady)
    if not point.delivery.streams:
        return OneBeam(fading, one)
    precoder = point.part("precoder").build(point)
    return Streams(
        fading, precoder, one.block_length, one.power, one.waterfilling, one.pilots, one.margin, steady
    )


def _scalar(
    point: "Point", fading: "FadingProcess", told: "Feedback | None", weakest: bool, **traits: bool
) -> "Gaussian":
    from runs.link.channels.gaussian import Gaussian
    from runs.link.channels.margin import Margin
    from runs.link.codes import rate_model

    keys, pilots, margin = point.channel, point.channel.pilots or 0, None
    spans = point.part("scheme").build(point).window(point.blocks_per_trial) > 1
    if point.rate.target_bler and (told or pilots):
        code = None if spans else rate_model(point.part("code").build(point))
        margin = Margin(code, point.rate.target_bler, told, pilots)
    waterfilling = keys.power_control == "waterfilling"
    return Gaussian(
        fading, keys.block_length, keys.power, waterfilling, weakest, told, pilots, margin, spans, **traits
    )


def independent(point: "Point", law: "FadingLaw", weakest: bool, *, steady: bool = False) -> "Channel":
    """The point's channel on a law that each user draws from in each block."""
    from runs.link.channels.fading import Independent

    return channel(point, Independent(law), weakest, steady=steady)


def scattered(point: "Point", law: "RayleighFading | RicianFading", weakest: bool) -> "Channel":
    """The same for a law with Gaussian scatter, which may be correlated in time and partly unknown."""
    import numpy as np

    from runs.link.antennas.vectors import Scatter, VectorFading
    from runs.link.channels.fading import GaussMarkov

    correlation, error = point.channel.correlation or 0.0, point.channel.csit_error or 0.0
    if point.channel.antennas or point.delivery.streams:
        antennas, means = point.channel.antennas or 1, np.array(law.mean_gains)
        scatter = Scatter(antennas, means, point.channel.k_factor or 0.0, correlation, error)
        fading = VectorFading(
            scatter, antennas, means, error, exchangeable=True, even_norms=not scatter.k_factor
        )
        return with_beams(point, fading, weakest)
    if not (correlation or error):
        return independent(point, law, weakest)
    by_quantile = not correlation or point.blocks_per_trial == 1
    return channel(point, GaussMarkov(law, correlation, error), weakest, by_quantile=by_quantile)


def sampled(
    point: "Point", fading: Callable[["Draws"], "Complex"], sample: "Complex", weakest: bool
) -> "Channel":
    """The point's channel on any function from draws to h, [B, K]. A `sample` of h, [N, K], gives its law.

    With several antennas, both have them as a third axis.
    """
    from phy.fading import EmpiricalFading
    from runs.link.antennas.vectors import VectorFading
    from runs.link.channels.fading import Sampled

    if sample.ndim == 3:
        means = (sample.real**2 + sample.imag**2).mean(axis=(0, 2), dtype=float)
        return with_beams(
            point, VectorFading.known(fading, sample.shape[2], means, exchangeable=False), weakest
        )
    return channel(
        point, Sampled(fading, EmpiricalFading(sample.real**2 + sample.imag**2)), weakest, by_quantile=False
    )
