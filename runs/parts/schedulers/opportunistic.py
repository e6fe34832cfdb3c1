"""The paper's scheduler: the strongest users get the block."""

from typing import TYPE_CHECKING

from runs.settings.part import Part

if TYPE_CHECKING:
    from caching.groups import Grouping
    from caching.scheduling import Rule
    from runs.link.schedulers import Scheduler
    from runs.link.schemes import Scheme
    from runs.settings.point import Point


def build(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    """The scheduler of a placement's groups."""
    from caching.scheduling import Opportunistic

    return following(point, Opportunistic(placement, point.channel.block_length))


def following(point: "Point", rule: "Rule") -> "Scheduler":
    """The scheduler that serves a rule's group, or in its manner the users of the point's streams."""
    from runs.link.antennas.scheduling import StreamScheduler
    from runs.link.schedulers import Scheduler

    return StreamScheduler(rule, point.delivery.streams) if point.delivery.streams else Scheduler(rule)


PARTS = (Part("scheduler", "opportunistic", build),)
