"""The key `code.constellation`. Its value is a text that `Constellation.of` reads, or `auto`."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from _cachelink.errors import InputError
from phy.constellation import ALL_NAMES, Constellation, as_points, parse_points, usual_name
from runs.settings.lists import Gather
from runs.settings.values import one_of


def _is_number(value: Any) -> bool:
    if isinstance(value, str):
        return len(parse_points(value) or ()) == 1
    return isinstance(value, int | float | complex)


def _gather(value: Any) -> Any:
    """A list of numbers, or of pairs of real ones, is the points of one constellation. Others are sweeps."""
    if not isinstance(value, list) or not value:
        return value
    if all(map(_is_number, value)):
        return tuple(complex(*parse_points(item) or ()) if isinstance(item, str) else item for item in value)
    if all(
        isinstance(row, list) and len(row) <= 2 and all(isinstance(x, int | float) for x in row)
        for row in value
    ):
        return tuple(value)
    return [_gather(item) for item in value]


def _read(value: Any) -> str:
    if isinstance(value, Constellation):
        named = value.name in ALL_NAMES and np.allclose(value.points, Constellation.named(value.name).points)
        value = value.name if named else value.points
    points = parse_points(value) if isinstance(value, str) else getattr(value, "constellation", value)
    if points is None or np.isscalar(points):
        return (isinstance(value, str) and usual_name(value)) or one_of(value, ("auto", *ALL_NAMES))
    try:
        points = as_points(points)
    except InputError as error:
        raise ValueError(f"is wrong: {error}") from None
    if np.isin(points, list(ALL_NAMES.values())).all():
        raise ValueError("looks like sizes, not points; write names, such as qam16")
    # Twelve digits of the largest point, so that rounding errors do not tell two constellations apart.
    digits = 11 - int(np.floor(np.log10(np.abs(points).max())))
    return ", ".join(
        f"{x.real:.12g}{x.imag:+.12g}j" if x.imag else f"{x.real:.12g}" for x in points.round(digits) + 0
    )


CONSTELLATION = Annotated[str, Gather(_gather), BeforeValidator(_read)]
