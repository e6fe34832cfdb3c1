"""A copy of a user's definition, with all that it uses, which runs where the user's files are not."""

import functools
import io
import marshal
import pickle
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any, Self

import cloudpickle
import numpy as np

from runs.parts.own import compiled
from runs.parts.own.faults import Faults, Source
from runs.parts.own.version import Version, contents

_CACHED_FUNCTION = type(functools.cache(len))


@dataclass(frozen=True)
class Snapshot:
    """A definition in bytes, its version, and the sources for messages about it."""

    version: str
    pickled: bytes = field(compare=False, repr=False)
    faults: Faults = field(compare=False, repr=False)
    # No two are equal, so that a worker keeps nothing from an earlier run, which may have read other data.
    number: uuid.UUID = field(default_factory=uuid.uuid4)

    @classmethod
    def of(cls, title: str, definition: Any) -> Self:
        """Copy a definition as it is now. `title` is such as "channel.model = shadowed"."""
        version, buffer = Version(definition), io.BytesIO()
        try:
            _Pickler(buffer, version).copy(definition)
        except (TypeError, ValueError, AttributeError, RecursionError, pickle.PicklingError) as error:
            raise Faults(title, {}).about(
                definition,
                f"uses something that cannot be sent to a worker ({error}); make that inside the function",
            ) from None
        files = {function.__code__.co_filename for function in version.functions}
        return cls(str(version), buffer.getvalue(), Faults(title, {file: Source.of(file) for file in files}))

    @functools.lru_cache(maxsize=16)  # noqa: B019 (compiled helpers must outlive the task that brought them)
    def definition(self) -> Any:
        """The user's function or class, made again from the copy."""
        with self.faults.reported():
            return pickle.loads(self.pickled)


class _Pickler(cloudpickle.Pickler):
    """Also copies what cloudpickle would look up by name in the user's files. `version` sees all of it."""

    def __init__(self, file: io.BytesIO, version: Version) -> None:
        super().__init__(file)
        self._version, self._helpers = version, compiled.Helpers(version)

    def copy(self, definition: Any) -> None:
        before = cloudpickle.list_registry_pickle_by_value()
        try:
            self.dump(definition)
        finally:
            for name in cloudpickle.list_registry_pickle_by_value() - before:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])

    def reducer_override(self, value: Any) -> Any:
        # Every SciPy distribution holds NumPy's global generator. A part that draws from it is refused.
        if value is np.random.mtrand._rand:  # type: ignore[attr-defined]
            return getattr, (np.random.mtrand, "_rand")
        if (module := self._version.add(value)) and module.__name__ in sys.modules:
            cloudpickle.register_pickle_by_value(module)
        if module and value is module:
            return ModuleType, (value.__name__,), contents(value)
        if isinstance(value, CodeType):  # with its file's name, which cloudpickle would drop
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _CACHED_FUNCTION):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if module and isinstance(value, FunctionType) and {"dispatch", "registry"} <= vars(value).keys():
            cases = dict(vars(value)["registry"])
            return functools.singledispatch, (cases.pop(object),), cases, None, None, _add_cases
        if isinstance(value, functools.singledispatchmethod):
            return _method, (value.func, dict(value.dispatcher.registry))
        reduced = self._helpers.reduce(value) or super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced) == 6:
            # Under its tracking id, a class would load into the original or an older copy, and overwrite it.
            *head, _, extra = reduced[1]
            return reduced[0], (*head, None, extra), *reduced[2:]
        if module and isinstance(value, FunctionType) and (overloads := self._helpers.overloads(value)):
            *head, state, _, _, setter = reduced
            return *head, (overloads, setter, state), None, None, _set_state
        return reduced


def _set_state(function: FunctionType, state: tuple[Any, ...]) -> None:
    _, setter, rest = state  # the overloads have registered as they loaded
    setter(function, rest)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _add_cases(function: Any, cases: dict[type, Callable[..., Any]]) -> None:
    for kind, case in cases.items():
        function.register(kind, case)


def _method(function: Any, cases: dict[type, Callable[..., Any]]) -> Any:
    _add_cases(method := functools.singledispatchmethod(function), cases)
    return method
