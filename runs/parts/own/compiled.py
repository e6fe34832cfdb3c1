"""How the helpers that a user compiled with numba are copied.

numba's own pickles would look the user's functions up by name, and leave out what a decorator registered.
"""

import ast
import re
import sys
import uuid
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from runs.parts.own.version import Version, parsed


class Helpers:
    """Gives a pickler its recipes."""

    def __init__(self, version: Version) -> None:
        self._version, self._sent, self._names = version, set[type](), dict[int, str]()

    def reduce(self, value: Any) -> tuple[Any, ...] | None:
        """What makes a helper again, or None for any other value."""
        if isinstance(value, np.ufunc):
            return self._from_source(value)
        if not type(value).__module__.startswith("numba."):
            return None
        home, name = sys.modules.get(getattr(value, "__module__", "")), getattr(value, "__name__", "")
        if getattr(home, name, None) is value and not self._version.own_module(value):
            return getattr, (home, name)
        kind = type(value).__name__
        if kind == "JitClassType":
            fields = list(value.class_type.struct.items())
            self._version.note(re.sub(r"#\w+", "", str(fields)))  # without the addresses of inner classes
            bases = reversed(value.__mro__[1:-1])
            members = {key: each for base in bases for key, each in vars(base).items() if _is_method(each)}
            return _jitclass, (name, {"__init__": None} | members, fields)
        if kind == "ClassInstanceType":
            classes = sys.modules["numba.extending"].as_numba_type.lookup
            return _instance_type, (next(each for each, typed in classes.items() if typed is value),)
        if kind == "CFunc":
            return _cfunc, (value._pyfunc, value._sig, value._compiler.locals, value._compiler.targetoptions)
        if kind == "StencilFunc":
            return _stencil, (value.kernel_ir.func_id.func, value.options)
        if isinstance(value, type) or not hasattr(value, "_reduce_states"):
            return None
        states = value._reduce_states()
        self._version.note([states.get("targetoptions"), str(states.get("locals"))])
        # A recursive function meets itself again, and can be compiled only when the first meeting ends.
        signatures = [] if id(value) in self._names else states.get("sigs", [])
        # Under numba's name for it, a helper would load as the original or an older copy.
        name = self._names.setdefault(id(value), uuid.uuid4().hex)
        fresh = {"uuid": name, "cache": False, "sigs": [], "can_compile": True}
        states = {key: fresh.get(key, each) for key, each in states.items()}
        return _rebuilt, (value._reduce_class(), states, signatures)

    def overloads(self, function: FunctionType) -> list["_Overload"]:
        """What `overload` or `register_jitable` noted for a function, or in its file for a library's."""
        found = []
        registry = getattr(sys.modules.get("numba.core.typing.templates"), "builtin_registry", None)
        for target, typed in registry.globals if registry else ():
            for template in getattr(typed, "templates", ()):
                if (how := getattr(template, "_overload_func", None)) and template not in self._sent:
                    beside = getattr(how, "__globals__", None) is function.__globals__
                    if target is function or (beside and not self._version.own_module(target)):
                        self._sent.add(template)
                        found.append(_Overload(target, how, template._jit_options, template._strict))
        return found

    def _from_source(self, ufunc: np.ufunc) -> tuple[Any, ...] | None:
        """With `target="parallel"` nothing is left of the user's function, so its definition runs again."""
        name = ufunc.__name__
        if any(getattr(sys.modules.get(each), name, None) is ufunc for each in ("numpy", "scipy.special")):
            return None
        for user in (each for each in self._version.functions if each.__globals__.get(name) is ufunc):
            for node in parsed(file := user.__code__.co_filename):
                if isinstance(node, ast.FunctionDef) and node.name == name and node.decorator_list:
                    self._version.note(ast.unparse(node))
                    maker: Any = ast.parse(f"def make(): return {name}")
                    maker.body[0].body.insert(0, node)
                    code = compile(ast.fix_missing_locations(maker), file, "exec").co_consts[0]
                    return FunctionType(code, user.__globals__), ()
        return None


class _Overload(NamedTuple):
    function: Any
    how: Any
    options: dict[str, Any]
    strict: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return _overload, tuple(self)


def _overload(function: Any, how: Any, options: dict[str, Any], strict: bool) -> Any:
    from numba.extending import overload

    return overload(function, options, strict)(how)


def _rebuilt(kind: Any, states: dict[str, Any], signatures: list[Any]) -> Any:
    """What `jit`, `vectorize`, `guvectorize` or `intrinsic` made."""
    if (function := states.get("py_func")) and function.__module__ not in sys.modules:
        function.__module__ = None  # or numba would look for a recursive call under two names
    helper = kind._rebuild(**states)
    if signatures and not helper.signatures:
        for signature in signatures:
            helper.compile(signature)
        helper.disable_compile()
    return helper


def _is_method(member: Any) -> bool:
    return isinstance(member, FunctionType | property | staticmethod)


def _jitclass(name: str, members: dict[str, Any], fields: list[Any]) -> Any:
    from numba.experimental import jitclass

    return jitclass(type(name, (), members), fields)


def _instance_type(compiled: Any) -> Any:
    return compiled.class_type.instance_type


def _cfunc(function: Any, signature: Any, declared: dict[str, Any], options: dict[str, Any]) -> Any:
    import numba

    return numba.cfunc(signature, declared, **options)(function)


def _stencil(function: Any, options: dict[str, Any]) -> Any:
    import numba

    return numba.stencil(function, **options)
