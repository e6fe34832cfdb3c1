"""A user's scheduler: `f(gains, size)` gives the users that one block serves."""

from typing import TYPE_CHECKING, Any

from runs.parts import Part
from runs.parts.own.part import Own
from runs.settings.point import Point

if TYPE_CHECKING:
    from runs.link.schedulers import Scheduler

INPUTS, OFFERED, KEYS = ("gains", "size"), ("settings", "rng"), ()

_TRIAL_BLOCKS = 1000  # of a scheduler with memory


def part(own: Own) -> Part:
    """The part of a user's scheduler."""

    def fill(values: dict[str, Any]) -> None:
        if own.is_class and not (values["delivery.blocks"] or values["delivery.trial_blocks"]):
            span = values["delivery.span"] or 1
            values["delivery.trial_blocks"] = -(-_TRIAL_BLOCKS // span) * span

    def build(point: Point, size: int, _: Any) -> "Scheduler":
        from runs.parts.own.scheduling import OwnScheduler, OwnScheduling

        return OwnScheduler(OwnScheduling(own, point, size))

    return Part("scheduler", own.name, build, fill=fill)
