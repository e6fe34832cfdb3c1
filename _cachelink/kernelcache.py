"""The decorator of compiled kernels, and their cache on disk.

numba picks the folder: `NUMBA_CACHE_DIR`, else `__pycache__` beside the source, else, where that is
read-only, the user's cache folder. Its own cache would keep a kernel after a callee in another file has
changed, and its index can mix up entries that two processes write at once, even for different processors.
Here an entry is one file, replaced atomically and stamped with a hash of everything that the kernel calls
or reads. If anything about the cache fails, the kernel is compiled.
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
from typing import Any, NoReturn

import numba
import numpy as np
from numba.extending import is_jitted

from _cachelink.errors import InputError

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
STEP_OPTIONS = "step_options"  # an attribute of the plain functions whose own code is what kernels run


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with numba and keep the result on disk. Use as `@kernel` or `@kernel(fastmath=True)`."""
    if function is None:
        return functools.partial(kernel, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    compiled = numba.njit(**options)(function)
    if not is_jitted(compiled):
        return _refuse_to_interpret
    with _or_compile():
        compiled._cache = _Cache(function, options, compiled._cache)
    return compiled


def _refuse_to_interpret(*_: Any, **__: Any) -> NoReturn:
    """Stands in for every kernel, so that whatever needs none still works."""
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but cachelink's kernels use vector instructions and cannot run as plain "
        "Python. Unset it. To debug a numba function of your own, take its decorator away"
    )


@contextlib.contextmanager
def _or_compile() -> Iterator[None]:
    """Surrounds every use of numba's private interface, which any release may change."""
    try:
        yield
    except Exception as error:
        if "no locator available" in str(error):
            _warn_once("no folder for compiled kernels is writable; set NUMBA_CACHE_DIR")
        else:
            _warn_once(
                f"the cache of compiled kernels does not work with numba {numba.__version__} "
                f"({type(error).__name__}), so every run compiles them; the results are the same"
            )


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=1)


class _Cache:
    """Stands in for a dispatcher's `idle` cache, which stores nothing and answers all other calls."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], idle: Any) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._function, self._options, self._idle = function, options, idle
        self._packer = CompileResultCacheImpl(function)
        self.cache_path = self._packer.locator.get_cache_path()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._idle, name)

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        with _or_compile():
            return self._load(*arguments, **named)
        return None

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        with _or_compile():
            self._save(*arguments, **named)

    def _load(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path, stamp = self._entry(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        check, payload = content[:64], content[64:]
        if check != _hash(stamp, payload).encode():
            return None
        return self._packer.rebuild(context, pickle.loads(payload))

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if not self._packer.check_cachable(result):
            return
        path, stamp = self._entry(signature, result.codegen)
        payload = dumps(self._packer.reduce(result))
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
        function = self._function
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        variant = _hash(str(signature), codegen.magic_tuple(), sys.version, *_facts(closure, set()))
        name = f"{function.__module__}.{function.__name__}-{variant[:16]}.nbc"
        facts = _facts([function, self._options, signature], set())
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
            own = [value.__code__, value.__defaults__, getattr(value, STEP_OPTIONS, None), closure]
            yield from _facts([*own, *_globals_read(value)], seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, numba.types.BaseTuple):
        yield from _facts([getattr(value, "instance_class", None), value.types], seen)
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _facts(item, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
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
        if isinstance(value, FunctionType) and _is_ours(value) and not hasattr(value, STEP_OPTIONS):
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
