"""The decorator of every compiled kernel."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with numba and keep the result on disk. Use as `@kernel` or `@kernel(fastmath=True)`."""
    compile_ = numba.njit(**{"cache": True, "nogil": True, "error_model": "numpy", **options})
    return compile_(function) if function else compile_
