"""The decorators of compiled kernels, and their cache on disk.

numba picks the folder: `NUMBA_CACHE_DIR`, else `__pycache__` beside the source, else, where that is
read-only, the user's cache folder. Its own cache would keep a kernel after a callee in another file has
changed, and its index can mix up entries that two processes write at once. Here an entry is one file,
replaced atomically and stamped with a hash of everything that the kernel calls or reads.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize
from numba.extending import is_jitted, overload, register_jitable

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_STEPS: set[Callable[..., Any]] = set()  # plain functions whose own code is what kernels run
_INLINE = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with numba and keep the result on disk. Use as `@kernel` or `@kernel(fastmath=True)`."""
    if function is None:
        return functools.partial(kernel, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    compiled = numba.njit(**options)(function)
    if is_jitted(compiled):
        try:
            compiled._cache = _Cache(function, options)
        except RuntimeError:
            warnings.warn("no folder for compiled kernels is writable; set NUMBA_CACHE_DIR", stacklevel=1)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """A step of a kernel, merged into its callers. It may take and return vectors, and cannot allocate."""
    _STEPS.add(function)
    return register_jitable(**_INLINE)(function)


def by_class(variants: dict[type, Callable[..., Any]]) -> Any:
    """An `inline` step that depends on the class of its first argument, a named tuple.

    The variants are undecorated functions. Only those that a kernel meets are compiled.
    """

    def step(*arguments: Any) -> Any:
        return variants[type(arguments[0])](*arguments)

    overload(step, jit_options=_INLINE, strict=False)(lambda first, *_: variants[first.instance_class])
    _STEPS.add(step)
    return step


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self._options = options

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path, stamp = self._entry(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        check, payload = content[:64], content[64:]
        if check != _hash(stamp, payload).encode():
            return None
        return self._impl.rebuild(context, pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        path, stamp = self._entry(signature, result.codegen)
        payload = serialize.dumps(self._impl.reduce(result))
        draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        # A full disk costs the next run a compilation, and this run nothing.
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(_hash(stamp, payload).encode() + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def _entry(self, signature: Any, codegen: Any) -> tuple[Path, str]:
        """The file of one signature on this kind of processor, and the stamp of up-to-date contents."""
        function = self._py_func
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        variant = _hash(str(signature), codegen.magic_tuple(), sys.version, *_facts(closure, set()))
        name = f"{function.__module__}.{function.__name__}-{variant[:16]}.nbc"
        facts = _facts([function, self._options, _INLINE, signature], set())
        return Path(self.cache_path, name), _hash(numba.__version__, numba.config.BOUNDSCHECK, *facts)


def _hash(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()


def _facts(value: Any, seen: set[Any]) -> Iterator[Any]:
    """All about a value that can shape compiled code, in a form that is the same in every process."""
    if is_jitted(value):
        yield from _facts([value.py_func, value.targetoptions], seen)
    elif isinstance(value, FunctionType):
        if value not in seen and _is_ours(value):
            seen.add(value)
            closure = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _facts([value.__code__, value.__defaults__, closure, *_globals_read(value)], seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, numba.types.BaseTuple):
        yield from _facts([getattr(value, "instance_class", None), value.types], seen)
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _facts(item, seen)
    elif isinstance(value, np.ndarray):
        yield from (value.dtype, value.shape, value.tobytes())
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield value
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", None)
    else:  # an intrinsic or a numba type, which any part of its file may define
        source = getattr(value, "_defn", type(value))
        yield _file_hash(inspect.getfile(source)) if _is_ours(source) else getattr(value, "__name__", None)


def _is_ours(value: Any) -> bool:
    return value.__module__.partition(".")[0] not in _LIBRARIES


@functools.cache
def _file_hash(path: str) -> str:
    return _hash(Path(path).read_bytes())


def _globals_read(function: FunctionType) -> list[Any]:
    """The globals that a function names, with `module.name` resolved."""
    values: list[Any] = []
    for first, *attributes in _dotted_names(function.__code__):
        value = function.__globals__.get(first)
        for attribute in attributes:
            if isinstance(value, ModuleType):
                value = getattr(value, attribute, None)
        values.append(value)
        if isinstance(value, FunctionType) and _is_ours(value) and value not in _STEPS:
            values.append(_file_hash(inspect.getfile(value)))  # for its `overload`, which lies beside it
    return values


@functools.cache
def _dotted_names(code: CodeType) -> list[list[str]]:
    names: list[list[str]] = []
    chain: list[str] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            chain = [instruction.argval]
            names.append(chain)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            chain = []
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return names + [name for constant in inner for name in _dotted_names(constant)]
