"""Caches whose keys are points. A point holds its files, so all of these can be emptied together."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_caches: list[Any] = []


def per_point(entries: int) -> Callable[[_Function], _Function]:
    """`functools.lru_cache`, for a function that takes a point."""

    def decorate(function: _Function) -> _Function:
        _caches.append(lru_cache(maxsize=entries)(function))
        return cast("_Function", _caches[-1])

    return decorate


def forget_points() -> None:
    """Empty these caches, to free what earlier points hold."""
    for cache in _caches:
        cache.cache_clear()
