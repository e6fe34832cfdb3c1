"""One group in each block, whatever the state."""

from typing import TYPE_CHECKING

from runs.parts.schedulers.opportunistic import following
from runs.settings.part import Part

if TYPE_CHECKING:
    from caching.groups import Grouping
    from runs.link.schedulers import Scheduler
    from runs.link.schemes import Scheme
    from runs.settings.point import Point


def _build(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    from caching.scheduling import Random

    return following(point, Random(placement, point.channel.block_length))


PARTS = (Part("scheduler", "random", _build),)
