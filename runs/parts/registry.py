"""Parts by kind and name."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from runs.settings.part import SELECTORS, Kind, Part

# Each has a tuple `PARTS`. Their order is that of the keys, and so of a sweep's axes.
_MODULES = (
    *("placements.array", "placements.sets", "channels.discrete", "channels.measured", "channels.models"),
    *("schemes", "schedulers", "precoders", "codes.ldpc", "codes.polar", "codes.random", "rates"),
)


@cache
def _parts() -> dict[Kind, dict[str, Part]]:
    parts: dict[Kind, dict[str, Part]] = {kind: {} for kind in SELECTORS}
    for home in (f"runs.parts.{name}" for name in _MODULES):
        for part in importlib.import_module(home).PARTS:
            parts[part.kind][part.name] = replace(part, home=home)
    return parts


def named(kind: Kind) -> dict[str, Part]:
    """The parts of one kind."""
    return _parts()[kind]


def find(kind: Kind, values: Mapping[str, Any]) -> Part | None:
    """The part that the values of the dotted keys choose. Only a rate rule can be missing."""
    if (name := values.get(SELECTORS[kind])) is not None:
        return named(kind)[name]
    return next((part for key, part in rate_keys().items() if values.get(key) is not None), None)


def rate_keys() -> dict[str, Part]:
    """The built-in rate rules, by the key that chooses each."""
    return {f"rate.{name}": part for name, part in named("rate").items() if not part.own}


@cache
def current(part: Part) -> Part:
    """The part as it was when it was first asked for since the last `refresh`."""
    return part.snapshot() if part.snapshot else part


def refresh() -> None:
    """Have users' parts read anew: in a notebook, what they use may have changed since they registered."""
    current.cache_clear()
