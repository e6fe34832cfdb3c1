"""The rate rules that follow the code's error rate. A file rate is met at a target that a tuning finds."""

from typing import TYPE_CHECKING, Annotated

from coding import rates
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from runs.link.transmitter import Sizing
    from runs.settings.point import Point


def _build(point: "Point", sizing: "Sizing") -> rates.RateRule:
    from runs.link.target.rules import Assured, Correlated

    rule: rates.RateRule = rates.TargetBler(sizing.code, point.rate.target_bler)
    return Assured(Correlated(rule, point.channel.correlation) if point.channel.correlation else rule)


PARTS = (
    Part(
        "rate",
        "target_bler",
        _build,
        (Key("rate.target_bler", Annotated[float, real(1e-15, 0.5)]),),
        summary="each message is as long as the code carries at that error rate",
    ),
    Part(
        "rate",
        "file_rate",
        _build,
        (Key("rate.file_rate", Annotated[float, real(1e-6, 1e5)]),),
        summary="sizes follow the state and the code, so that rate would have that value without errors",
    ),
)
