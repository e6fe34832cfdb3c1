"""The decorators of compiled kernels and of their steps. `kernelcache` keeps the kernels on disk."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event
from numba.extending import overload, register_jitable

from _cachelink.kernelcache import STEP_OPTIONS, kernel

__all__ = ["by_class", "inline", "kernel", "watch_compiler"]

_INLINE = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def inline(function: Callable[..., Any]) -> Any:
    """A step of a kernel, merged into its callers. It may take and return vectors, and cannot allocate."""
    setattr(function, STEP_OPTIONS, _INLINE)
    return register_jitable(**_INLINE)(function)


def by_class(variants: dict[type, Callable[..., Any]]) -> Any:
    """An `inline` step that depends on the class of its first argument, a named tuple.

    The variants are undecorated functions. Only those that a kernel meets are compiled.
    """

    def step(*arguments: Any) -> Any:
        return variants[type(arguments[0])](*arguments)

    overload(step, jit_options=_INLINE, strict=False)(lambda first, *_: variants[first.instance_class])
    setattr(step, STEP_OPTIONS, _INLINE)
    return step


@contextlib.contextmanager
def watch_compiler(notify: Callable[[bool], object]) -> Iterator[None]:
    """Call `notify(True)` when this process starts to compile a kernel, and `notify(False)` when it is done.

    The thread that needs the kernel makes the calls. Loading a kernel from the disk makes none.
    """
    with event.install_listener("numba:compile", _Outermost(notify)):
        yield


class _Outermost(event.Listener):
    """numba compiles under one lock, and a kernel's callees inside its own compilation."""

    def __init__(self, notify: Callable[[bool], object]) -> None:
        self._notify, self._depth = notify, 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._notify(True)

    def on_end(self, _: Any) -> None:
        if self._depth == 1:
            self._notify(False)
        self._depth = max(self._depth - 1, 0)  # the watch may have begun during a compilation
