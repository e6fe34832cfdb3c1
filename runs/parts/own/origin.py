"""Which code is the user's own, and which belongs to a library that every worker can import."""

import functools
import sys
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

PACKAGES = ("cachelink", "_cachelink", "phy", "coding", "caching", "runs")
CACHED_FUNCTION = type(functools.cache(len))

_ROOT = Path(__file__).resolve().parents[3]


@functools.cache
def is_installed(file: str) -> bool:
    """Whether a file is part of Python, of an installed package or of cachelink."""
    path = Path(file).resolve()
    folders = [Path(sysconfig.get_path("stdlib")).resolve(), *(_ROOT / name for name in PACKAGES)]
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        map(path.is_relative_to, folders)
    )


def is_own(module: ModuleType, home: str) -> bool:
    """Whether a module is the user's. So is the package `home`, which holds the part, even if installed."""
    top, file = module.__name__.partition(".")[0], vars(module).get("__file__")
    if top == "__main__":
        return True
    if file is None:  # built into Python, or a folder without `__init__.py`
        return not all(map(is_installed, vars(module).get("__path__", ())))
    if is_compiled(module):
        return False
    return top == home or not is_installed(file)


def is_compiled(module: ModuleType) -> bool:
    """Whether a module is machine code, which cannot travel."""
    return str(vars(module).get("__file__")).endswith(tuple(EXTENSION_SUFFIXES))


def home_of(definition: Any) -> str:
    """The package or module that holds a part, unless that is Python's or ours."""
    top = str(getattr(definition, "__module__", "")).partition(".")[0]
    return "" if top in (*PACKAGES, "numpy", "numba", *sys.stdlib_module_names) else top


def contents(module: ModuleType) -> dict[str, Any]:
    """A module's names, without those that Python itself sets."""
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


class Jitted(NamedTuple):
    """How a function was compiled. numba's own pickles hold a random id, and names in the user's script."""

    decorator: str
    function: Any
    signatures: list[Any]  # empty if they were not declared
    options: dict[str, Any]


def jitted(value: Any) -> Jitted | None:
    """What made a function under `numba.jit` or `numba.vectorize`."""
    if not type(value).__module__.startswith("numba."):
        return None
    vectorized = type(value).__name__ == "DUFunc"
    compiler = value._dispatcher if vectorized else value
    if not hasattr(compiler, "py_func"):
        return None
    declared = value._frozen if vectorized else not getattr(value, "_can_compile", True)
    signatures = [each.signature for each in compiler.overloads.values()] if declared else []
    return Jitted("vectorize" if vectorized else "jit", compiler.py_func, signatures, compiler.targetoptions)
