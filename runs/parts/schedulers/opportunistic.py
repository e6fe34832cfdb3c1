"""The paper's scheduler: the strongest users get the block."""

from typing import TYPE_CHECKING

from runs.settings.part import Part

if TYPE_CHECKING:
    from caching.groups import Grouping
    from runs.link.schedulers import Scheduler
    from runs.link.schemes import Scheme
    from runs.settings.point import Point


def build(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    """The scheduler of a placement's groups."""
    from caching.scheduling import Opportunistic
    from runs.link.schedulers import Scheduler

    return Scheduler(Opportunistic(placement, point.channel.block_length))


PARTS = (Part("scheduler", "opportunistic", build),)
