"""The version of a user's part: a hash of its functions' source text, its constants and its packages.

It need not see every edit, since a point with such a part goes on only if its first trials repeat
(`runs.campaign.resuming`). Comments, layout, the file's name and the rest of the file do not count.
"""

import ast
import enum
import functools
import hashlib
import inspect
import sys
import sysconfig
from contextlib import suppress
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from _cachelink import PACKAGES
from runs.parts.own.faults import Source
from runs.settings.fingerprint import OWN

_FOLDERS = [Path(sysconfig.get_path("stdlib")), *(Path(__file__).parents[3] / name for name in PACKAGES)]
# Their releases do not restart built-in parts either.
_UNVERSIONED = {*PACKAGES, "numpy", "scipy", "numba", "cloudpickle", *sys.stdlib_module_names}
_DEPTH = 8  # of containers within containers, which may hold themselves


class Version:
    """Is shown each object that a definition reaches, and tells the user's own from a library's."""

    def __init__(self, definition: Any) -> None:
        self.functions: list[FunctionType] = []  # the user's
        self._home = str(getattr(definition, "__module__", "")).partition(".")[0]  # theirs, even if installed
        self._texts: set[str] = set()
        self._imports = set(_UNVERSIONED)

    def __str__(self) -> str:
        return OWN + hashlib.sha256(ascii(sorted(self._texts)).encode()).hexdigest()[:12]

    def add(self, value: Any) -> ModuleType | None:
        """Count an object. If it is the user's, give its module."""
        if isinstance(value, np.ndarray):
            self.note(value)
        elif isinstance(value, functools.partial):
            self.note([value.args, value.keywords])
        if not (module := self.own_module(value)):
            return None
        if isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, ModuleType | type) or (
            hasattr(value, "__dict__") and self.own_module(type(value))
        ):
            self.note(value if isinstance(value, enum.Enum) else contents(value))
        if isinstance(value, type) and "__signature__" in vars(value):  # a pydantic model's defaults
            self.note([each.default for each in inspect.signature(value).parameters.values()])
        return module

    def note(self, value: Any) -> None:
        """Count the numbers, texts and arrays in a value."""
        self._texts.add(_described(value))

    def own_module(self, value: Any) -> ModuleType | None:
        """The module that defines an object, if it is the user's. A library's release is counted instead."""
        name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        module = value if isinstance(value, ModuleType) else sys.modules.get(str(name))
        if module is None:  # made by `exec`, or by a script that `runpy` ran
            return ModuleType("") if isinstance(value, FunctionType | type) else None
        top, file = module.__name__.partition(".")[0], vars(module).get("__file__")
        if top in _UNVERSIONED and all(map(_is_installed, filter(None, [file]))):
            return None
        if not str(file).endswith(tuple(EXTENSION_SUFFIXES)):  # machine code cannot travel
            places = [file] if file else vars(module).get("__path__", ())
            if top in ("__main__", self._home) or not all(map(_is_installed, places)):
                return module
        self._add_import(top)
        return None

    def _add_function(self, function: FunctionType) -> None:
        self.functions.append(function)
        held = [function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                held.append(cell.cell_contents)
        code, known = function.__code__, function.__globals__
        nodes = _definitions(function)
        inner = [each for node in nodes for each in ast.walk(node)]
        names = {each.id for each in inner if isinstance(each, ast.Name)} & _names(code) or _names(code)
        used = {name: known[name] for name in sorted(names & known.keys()) if not name.startswith("__")}
        self.note([list(map(ast.unparse, nodes)) or [code.co_names, code.co_consts], held, used])
        for each in inner:
            if isinstance(each, ast.Import | ast.ImportFrom):
                for name in [getattr(each, "module", None) or alias.name for alias in each.names]:
                    self._add_import(self._home if getattr(each, "level", 0) else name.partition(".")[0])

    def _add_import(self, top: str) -> None:
        """What a worker imports counts by its release, or else by its files."""
        with suppress(ImportError, ValueError, OSError):
            if top not in self._imports and (spec := find_spec(top)):
                self._imports.add(top)
                places = [Path(each) for each in spec.submodule_search_locations or [spec.origin or ""]]
                if top != self._home and all(map(_is_installed, places)):
                    self.note([top, _releases(top)])
                else:
                    files = [file for each in places for file in sorted(each.rglob("*.py")) or [each]]
                    self.note([file.read_bytes().replace(b"\r\n", b"\n") for file in files])


def contents(value: Any) -> dict[str, Any]:
    """The names in a module, class or object, without those that Python itself sets."""
    return {name: each for name, each in vars(value).items() if not name.startswith("__")}


@functools.lru_cache(maxsize=4096)  # the text stays that of the code which runs, when its file is edited
def _definitions(function: FunctionType) -> list[ast.AST]:
    """The source of a function: one node, none if it is lost, or the several lambdas of one line."""
    code = function.__code__
    return [
        node
        for node in parsed(code.co_filename)
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
    ]


def parsed(file: str) -> list[ast.FunctionDef | ast.Lambda]:
    """The functions in a file or a notebook's cell, without their docstrings."""
    return _parsed("".join(Source.of(file).lines))


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> list[ast.FunctionDef | ast.Lambda]:
    try:
        found = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    except SyntaxError:
        return []
    for node in found:
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    return found


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _described(value: Any, depth: int = _DEPTH) -> str:
    """Plain data in full, and any other object by its name."""
    if isinstance(value, enum.Enum):
        value = value.value
    if isinstance(value, np.ndarray | np.generic):
        if not value.dtype.hasobject:
            return f"{value.dtype.descr} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        value = value.tolist()
    if isinstance(value, dict | list | tuple | set | frozenset) and depth:
        items = [
            _described(each, depth - 1) for each in (value.items() if isinstance(value, dict) else value)
        ]
        return f"[{' '.join(sorted(items) if isinstance(value, set | frozenset) else items)}]"
    if value is None or isinstance(value, int | float | complex | str | bytes | range | slice):
        return repr(value)
    return str(getattr(value, "__name__", type(value).__name__))


def _releases(package: str) -> list[str]:
    try:
        return [metadata.version(package)]
    except metadata.PackageNotFoundError:  # it is installed under another name, which takes a second to find
        return sorted(map(metadata.version, _distributions().get(package, ())))


_distributions = functools.cache(metadata.packages_distributions)


@functools.cache
def _is_installed(file: str | Path) -> bool:
    """Whether a file is part of Python, of an installed package or of cachelink."""
    path = Path(file).resolve()
    inside = any(path.is_relative_to(folder.resolve()) for folder in _FOLDERS)
    return inside or bool({"site-packages", "dist-packages"} & set(path.parts))
