"""Users drawn uniformly from those whose channel reaches a threshold."""

from typing import TYPE_CHECKING, Annotated

from runs.parts.channels.gaussian import LARGEST
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from caching.groups import Grouping
    from runs.link.schedulers import Scheduler
    from runs.link.schemes import Scheme
    from runs.settings.point import Point


def _check(point: "Point") -> None:
    if point.delivery.threshold is None:
        from runs.theory.limits import check_default_threshold

        check_default_threshold(point)


def _build(point: "Point", placement: "Grouping", scheme: "Scheme") -> "Scheduler":
    from caching.scheduling import Threshold
    from runs.link.schedulers import Scheduler

    channel, threshold = point.channel, point.delivery.threshold
    if threshold is None:
        from runs.theory.limits import default_threshold

        threshold = default_threshold(point, placement, weakest=scheme.weakest)
    return Scheduler(Threshold(placement, channel.block_length, threshold))


_KEYS = (Key("delivery.threshold", Annotated[float, real(0, LARGEST)]),)

PARTS = (Part("scheduler", "threshold", _build, _KEYS, check=_check),)
