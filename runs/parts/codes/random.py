"""Random codebooks: an ML search, or the computed error of their ensemble."""

from typing import TYPE_CHECKING

from runs.settings.part import Key, Part
from runs.settings.values import choice

if TYPE_CHECKING:
    from runs.link.codes import Decoders
    from runs.settings.point import Point


def _build(point: "Point") -> "Decoders":
    from coding.random.code import MAX_SEARCH_BITS, RandomCode
    from coding.random.ensemble import RandomEnsemble
    from runs.link.codes import Decoders

    codebook = point.code.codebook
    return Decoders(RandomEnsemble(codebook), RandomCode(codebook), MAX_SEARCH_BITS, point.code.decoder)


_KEYS = (
    Key("code.decoder", choice("auto", "search", "ensemble"), "auto"),
    Key("code.codebook", choice("iid", "shell"), "iid", beside="channel.power"),
)

PARTS = (Part("code", "random", _build, _KEYS),)
