"""The back-off that makes `rate.target_bler` hold, as the coordinator and the archive see it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from runs.settings.point import Point

# Plain values that JSON can hold: `back_off_db` for each user, and `caveats`. Empty for no back-off.
Tuning = dict[str, Any]


def needs_tuning(point: Point) -> bool:
    """Whether the point's message sizes rest on a tuning. Where each queue is one message, they do not."""
    delivery = point.delivery
    whole_queues = delivery.scheme == "ergodic" and delivery.span is None
    return point.rate.target_bler is not None and not whole_queues


def tune(point: Point, progress: Callable[[float], None] | None = None) -> Tuning:
    """The point's tuning, which depends on the point alone. `progress` is told the share that is done."""
    known = _known(point)
    if not known and needs_tuning(point):
        from runs.link.target.tuner import Tuner

        known |= Tuner(point).run(progress or (lambda _: None))
    return dict(known)


@lru_cache(maxsize=1024)
def _known(point: Point) -> Tuning:
    return {}
