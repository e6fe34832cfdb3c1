"""A part's options: the parameters with a default, which become keys of the experiment."""

import inspect
import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, TypeAdapter, ValidationError

from _cachelink.errors import InputError
from runs import parts
from runs.parts import Key, Kind, schema
from runs.parts.own.faults import Faults
from runs.settings.attachments import file_kind
from runs.settings.values import plain, several, shown

_LONGEST_LIST = 10_000
_TYPES = {"bool": "true or false", "int": "a whole number", "float": "a number", "str": "a text"}


def _value(value: Any) -> Any:
    """What any option may hold: all that TOML, JSON and HDF5 keep as it is."""
    if isinstance(value, bool) or (isinstance(value, str) and value.isprintable()):
        return value
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return int(value)
    if isinstance(value, float) and not math.isnan(value):
        return value + 0.0  # -0.0 is 0.0
    raise ValueError("must be a number, a text, true or false")


_ONE = Annotated[Any, BeforeValidator(_value)]
_LIST = Annotated[tuple[_ONE, ...], several(_LONGEST_LIST)]


@dataclass(frozen=True)
class Option:
    """`type` is a name from `_TYPES`, `number` for one that need not be whole, or empty for any value."""

    key: str
    default: Any
    type: str
    container: str = ""  # of a list: `tuple`, `list` or `ndarray`

    @property
    def name(self) -> str:
        """The parameter's name."""
        return self.key.partition(".")[2]

    def as_key(self) -> Key:
        """Its default is the part's own matter, since two parts may have an option of one name."""
        return Key(self.key, _LIST if self.container else _ONE, vector=bool(self.container))

    def checked(self, value: Any) -> Any:
        """A value in the one form that gives one point: 4 and 4.0 are the same."""
        if value is None:
            return None
        return tuple(map(self._item, value)) if self.container else self._item(value)

    def argument(self, value: Any) -> Any:
        """A value as the user's function gets it."""
        if value is None or self.container in ("", "tuple"):
            return value
        return list(value) if self.container == "list" else np.array(value)

    def _item(self, value: Any) -> Any:
        found = type(value).__name__
        if found in ("int", "float") and self.type not in ("bool", "str"):
            if self.type != "float" and abs(value) < 2**63 and value == int(value):
                return int(value)
            if self.type != "int":
                return float(value)
        elif self.type in ("", found):
            return value
        raise InputError(f"{self.key} = {shown(value)} must be {_TYPES.get(self.type, 'a number')}")


def read_options(
    kind: Kind, definition: Any, inputs: tuple[str, ...], offered: Collection[str], faults: Faults
) -> tuple[tuple[Option, ...], tuple[str, ...]]:
    """The options that follow the `inputs`, and which of the `offered` arguments are asked for."""
    try:
        signature = inspect.signature(definition)
        given = signature.bind_partial(*inputs).arguments
    except ValueError:  # a function in machine code
        return (), ()
    except TypeError:
        raise faults.about(definition, f"must take the arguments ({', '.join(inputs)})") from None
    options, asked, table = [], [], parts.SELECTORS[kind].partition(".")[0]
    for name, parameter in signature.parameters.items():
        if name in given or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if name in offered and (parameter.default is parameter.empty or parameter.default is None):
            asked.append(name)
        elif parameter.default is parameter.empty:
            raise faults.about(
                definition, f"needs a default for {name}, which then is the key {table}.{name}"
            )
        elif parameter.kind != parameter.POSITIONAL_ONLY and (option := _option(table, parameter)):
            options.append(option)
    return tuple(options), tuple(asked)


def _option(table: str, parameter: inspect.Parameter) -> Option | None:
    """None where the default is no value that an experiment could hold: a function, say."""
    default = plain(parameter.default)
    items = default if isinstance(default, list) else [] if default is None else [default]
    try:
        types = {type(_value(item)).__name__ for item in items}
    except ValueError:
        return None
    if parameter.name.startswith("_") or (len(types) > 1 and types != {"int", "float"}):
        return None
    declared = getattr(parameter.annotation, "__name__", str(parameter.annotation)).removesuffix(" | None")
    kind = "float" if "float" in types else "number" if "int" in types else next(iter(types), "")
    key = f"{table}.{parameter.name}"
    if isinstance(default, list):
        container = next(
            (c.__name__ for c in (list, np.ndarray) if isinstance(parameter.default, c)), "tuple"
        )
        return Option(key, tuple(default) or None, kind, container)
    if declared in _TYPES and (not kind or (kind == "number" and declared in ("int", "float"))):
        kind = declared
    return Option(key, default, kind)


def clash(kind: Kind, name: str, option: Option, taken: Collection[Key]) -> str | None:
    """Why an option cannot have its name. It may share a number's key with a built-in part of its kind."""
    key = schema.KEYS.get(option.key)
    if key is None or key.name in schema.YIELDING:
        return None
    owners = [part for part in parts.named(kind).values() if any(k.name == key.name for k in part.keys)]
    if owners and owners[0].own and key not in taken:
        others = [part.name for part in owners if part.name != name]
        same = key.vector == bool(option.container)
        return None if same or not others else f"is {'one list' if key.vector else 'no list'} in {others[0]}"
    special = key in taken or key.name in parts.rate_keys() or key.needs or key.beside or key.vector
    if (
        not owners
        or special
        or file_kind(key.annotation)
        or option.container
        or option.type in ("bool", "str")
    ):
        return "is a built-in key"
    if option.default is None:
        return None
    try:
        TypeAdapter(key.annotation).validate_python(option.default)
    except ValidationError:
        return f"is a built-in key, which cannot be {shown(option.default)}"
    return None
