"""The schemes with one codeword in each slot."""

from typing import TYPE_CHECKING

from runs.settings.part import Part

if TYPE_CHECKING:
    from runs.link.schemes import Scheme
    from runs.settings.point import Point


def state_adaptive(point: "Point") -> "Scheme":
    """Every served user gets what its own channel can take."""
    from runs.link.schemes import PerSlot

    return PerSlot(equal=False)


def blockwise(point: "Point") -> "Scheme":
    """Every served user gets what the weakest can take."""
    from runs.link.schemes import PerSlot

    return PerSlot(equal=True)


PARTS = (Part("scheme", "state-adaptive", state_adaptive), Part("scheme", "blockwise", blockwise))
