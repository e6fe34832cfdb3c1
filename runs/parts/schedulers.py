"""The built-in schedulers."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from _cachelink.errors import InputError
from runs.parts.channels.gaussian import LARGEST
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from caching.groups import Grouping
    from caching.scheduling import Rule
    from runs.link.fair import Fair
    from runs.link.schedulers import Scheduler
    from runs.link.schemes import Scheme
    from runs.settings.point import Point

_DROP_SURVEY = 1 << 14  # blocks


def _data_uses(point: "Point") -> int:
    return point.channel.block_length - (point.channel.pilots or 0)


def _too_many(point: "Point", groups: int) -> InputError:
    return InputError(
        f"{point.network_keys()} give {groups:,} groups, and delivery.scheduling = "
        f"{point.delivery.scheduling} takes at most {limits.LISTED_GROUPS:,}"
    )


def _check_groups(point: "Point") -> None:
    delivery = point.delivery
    blocks, key = point.blocks_per_trial, point.trial_key
    pilots = f" less channel.pilots = {point.channel.pilots}" if point.channel.pilots else ""
    for tier in point.tiers:
        size = tier.placement.group_size
        if (groups := tier.placement.groups) > limits.LISTED_GROUPS:
            raise _too_many(point, groups)
        if delivery.scheduling == "non-opportunistic" and groups > _data_uses(point):
            raise InputError(
                f"channel.block_length = {point.channel.block_length}{pilots} is too short for "
                f"delivery.scheduling = non-opportunistic, which shares each block among {groups:,} groups"
            )
        if blocks * groups * size > limits.TRIAL_SLOTS:
            raise InputError(
                f"{key} = {blocks:,} is too many: blocks × groups × (t + 1) must be at most "
                f"{limits.TRIAL_SLOTS:,}"
            )


def _time_sharing(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    from caching.scheduling import TimeSharing
    from runs.link.schedulers import EveryGroup

    return EveryGroup(TimeSharing(placement, _data_uses(point)))


def _check_queue_aware(point: "Point") -> None:
    if point.delivery.blocks:
        if (span := point.delivery.span or 1) > 1:
            raise InputError(
                f"delivery.span = {span} does not go with delivery.scheduling = queue-aware: a span's "
                "message is sized from how often its group is served, which would depend on the queues"
            )
        if point.tiers[0].placement.rounds == 1:
            _check_groups(point)
        elif (groups := max(tier.placement.groups for tier in point.tiers)) > limits.LISTED_GROUPS:
            raise _too_many(point, groups)


def _fair(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Fair":
    from caching.scheduling import Opportunistic
    from runs.link.antennas.fair import FairStreams
    from runs.link.fair import Fair

    rule = Opportunistic(placement, point.channel.block_length)
    waterfilling = point.values.get("channel.power_control") == "waterfilling"
    each = point.delivery.streams
    fair = FairStreams(rule, each=each, waterfilling=waterfilling) if each else Fair(rule, waterfilling)
    if not point.drop:
        return fair
    # A cell sets up many drops, and averages the noise of their surveys.
    tuned = point.needs_tuning and not (point.rate.file_rate or point.delivery.blocks)
    return replace(fair, most_blocks=min(fair.most_blocks, _DROP_SURVEY), awaits_tuning=tuned)


def _queue_aware(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    from runs.link.queue_aware import QueueAware, SharedQueueAware

    fair = _fair(point, placement, scheme)
    if not point.delivery.blocks:
        return fair
    return (QueueAware if placement.rounds == 1 else SharedQueueAware)(fair.rule, fair)


def _opportunistic(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    """The scheduler of a placement's groups."""
    from caching.scheduling import Opportunistic

    return _following(point, Opportunistic(placement, point.channel.block_length))


def _following(point: "Point", rule: "Rule") -> "Scheduler":
    """The scheduler that serves a rule's group, or in its manner the users of the point's streams."""
    from runs.link.antennas.scheduling import StreamScheduler
    from runs.link.schedulers import Scheduler

    return StreamScheduler(rule, point.delivery.streams) if point.delivery.streams else Scheduler(rule)


def _random(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    from caching.scheduling import Random

    return _following(point, Random(placement, point.channel.block_length))


def _check_threshold(point: "Point") -> None:
    if point.delivery.threshold is None:
        from runs.theory.limits import check_default_threshold

        check_default_threshold(point)


def _threshold(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    from caching.scheduling import Threshold
    from runs.link.schedulers import Scheduler

    channel, threshold = point.channel, point.delivery.threshold
    if threshold is None:
        from runs.theory.limits import default_threshold

        threshold = default_threshold(point, placement, weakest=scheme.weakest)
    return Scheduler(Threshold(placement, channel.block_length, threshold))


_THRESHOLD_KEYS = (Key("delivery.threshold", Annotated[float, real(0, LARGEST)]),)


PARTS = (
    Part("scheduler", "non-opportunistic", _time_sharing, check=_check_groups),
    Part("scheduler", "fair", _fair),
    Part("scheduler", "queue-aware", _queue_aware, check=_check_queue_aware),
    Part("scheduler", "opportunistic", _opportunistic),
    Part("scheduler", "random", _random),
    Part("scheduler", "threshold", _threshold, _THRESHOLD_KEYS, check=_check_threshold),
)
