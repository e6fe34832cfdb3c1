"""What goes wrong in a user's code, told in one message with the user's file and line."""

import inspect
import linecache
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from _cachelink.checks import shown
from _cachelink.errors import InputError

T = TypeVar("T")

_LONGEST = 300  # characters that are quoted of an exception or a line


class Source(NamedTuple):
    """A file or a notebook's cell, which a worker may not be able to read."""

    name: str
    lines: list[str]

    @classmethod
    def of(cls, file: str) -> Self:
        """The source of code that was compiled under this file name."""
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        cell = getattr(getattr(shell, "compile", None), "format_code_name", lambda _: None)(file)
        linecache.checkcache(file)
        return cls(" ".join(cell) if cell else file, linecache.getlines(file))

    def line(self, number: int) -> str:
        """The text of a line, counted from 1."""
        return self.lines[number - 1].strip()[:_LONGEST] if 0 < number <= len(self.lines) else ""


@dataclass(frozen=True)
class Faults:
    """Makes the messages about one part or plug-in. `sources` are the user's, by file name."""

    title: str
    sources: Mapping[str, Source]

    @contextmanager
    def reported(self, called: Any = None) -> Iterator[None]:
        """Turn an exception into an `InputError` that names the last of the user's lines on its way."""
        try:
            yield
        except Fault:
            raise
        except (Exception, SystemExit) as error:
            raise self._of(error, called) from error

    def about(self, definition: Any, problem: str) -> InputError:
        """The error for a function or class that did something wrong."""
        definition = _unwrapped(definition)
        name = getattr(definition, "__name__", type(definition).__name__)
        return Fault(f"{self.title}: {self._definition(definition)}{name} {problem}")

    def wrong(self, function: Any, result: Any, wanted: str) -> InputError:
        """The error for a result that is not the `wanted` one."""
        if isinstance(result, np.ndarray) and result.size > 8:
            told = f"an array of {result.dtype} with shape {result.shape}"
        else:
            told = shown(result.tolist() if isinstance(result, np.ndarray) else result)
        return self.about(function, f"returned {told}, but must return {wanted}")

    def repeatable(self, function: Any, compute: Callable[[], Any], advice: str) -> None:
        """Refuse a part whose results follow from more than its arguments: they could not be replayed."""
        if not np.array_equal(compute(), compute()):
            raise self.about(function, f"gives different results for the same arguments; {advice}")

    def _of(self, error: BaseException, called: Any) -> InputError:
        text = " ".join(str(error).split())[:_LONGEST]
        what = text if isinstance(error, InputError) else f"{type(error).__name__}: {text}".rstrip(": ")
        places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        if isinstance(error, SyntaxError) and error.filename in self.sources:
            places, what = [(str(error.filename), error.lineno or 1)], f"SyntaxError: {error.msg}"
        for file, number in reversed(places):
            if source := self.sources.get(file):
                quote = f" (in `{line}`)" if (line := source.line(number)) else ""
                return Fault(f"{self.title}: {source.name}, line {number}: {what}{quote}")
        return Fault(f"{self.title}: {self._definition(called)}{what}")

    def _definition(self, definition: Any) -> str:
        """Where a function, or the first method of a class, is defined."""
        definition = _unwrapped(definition)
        owner = definition if isinstance(definition, type) else type(definition)
        methods = [getattr(owner, name, None) for name in ("__call__", "encode", "decode", *vars(owner))]
        for function in filter(None, (definition, *methods)):
            if code := getattr(inspect.unwrap(function), "__code__", None):
                source, number = self.sources.get(code.co_filename), code.co_firstlineno
                source = source or Source.of(code.co_filename)
                while source.line(number).startswith("@"):
                    number += 1
                return f"{source.name}, line {number}: "
        return ""


def _unwrapped(definition: Any) -> Any:
    """The function within a `partial`, a bound method or `numba.jit`."""
    for name in ("func", "__func__", "py_func"):
        definition = getattr(definition, name, definition)
    return definition


class Fault(InputError):
    """An error that names the user's line already."""


def as_array(result: Any) -> np.ndarray:
    """A copy of what a user's function returned. What is no array of numbers has the type `object`."""
    try:
        array = np.array(result)
    except (ValueError, TypeError):
        return np.array(None)
    return array if array.dtype.kind in "biufc" else np.array(None)
