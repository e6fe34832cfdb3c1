"""The schedulers that visit every group in each block: time sharing, and the queue-aware one."""

from typing import TYPE_CHECKING

from _cachelink.errors import InputError
from runs.parts.schedulers import opportunistic
from runs.settings import limits
from runs.settings.part import Part

if TYPE_CHECKING:
    from caching.groups import Grouping
    from runs.link.schedulers import Scheduler
    from runs.link.schemes import Scheme
    from runs.settings.point import Point


def _data_uses(point: "Point") -> int:
    return point.channel.block_length - (point.channel.pilots or 0)


def _check_groups(point: "Point") -> None:
    delivery = point.delivery
    blocks, key = point.blocks_per_trial, point.trial_key
    pilots = f" less channel.pilots = {point.channel.pilots}" if point.channel.pilots else ""
    for tier in point.tiers:
        size = tier.placement.group_size
        if (groups := tier.placement.groups) > limits.LISTED_GROUPS:
            raise InputError(
                f"{point.network_keys()} give {groups:,} groups, and "
                f"delivery.scheduling = {delivery.scheduling} takes at most {limits.LISTED_GROUPS:,}"
            )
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
        _check_groups(point)


def _queue_aware(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    from runs.link.schedulers import MaxWeight

    by_state = opportunistic.build(point, placement, scheme)
    return MaxWeight(by_state.rule) if point.delivery.blocks else by_state


PARTS = (
    Part("scheduler", "non-opportunistic", _time_sharing, check=_check_groups),
    Part("scheduler", "queue-aware", _queue_aware, check=_check_queue_aware),
)
