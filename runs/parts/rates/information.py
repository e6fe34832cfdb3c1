"""The rate rules that follow the mutual information."""

from typing import TYPE_CHECKING, Annotated

from coding import rates
from runs.settings.part import Key, Part
from runs.settings.values import real

if TYPE_CHECKING:
    from runs.link.transmitter import Sizing
    from runs.settings.point import Point


def _epsilon(point: "Point", sizing: "Sizing") -> rates.RateRule:
    lacking = float(point.network.users * (1 - sizing.tier.cached))  # K − t in the paper
    served = sizing.tier.placement.group_size * (point.delivery.streams or 1)
    return rates.Backoff(point.rate.epsilon * lacking / served)


PARTS = (
    Part(
        "rate",
        "epsilon",
        _epsilon,
        (Key("rate.epsilon", Annotated[float, real(0, 1e4)]),),
        summary="each message stays ε (K − t)/(t + 1) bits per channel use below the mutual information",
    ),
    Part(
        "rate",
        "fraction",
        lambda point, _: rates.Fraction(point.rate.fraction),
        (Key("rate.fraction", Annotated[float, real(0, 10, above=True)]),),
        summary="each message takes that share of the mutual information",
    ),
)
