"""A user's definition as a part of the registry, and its way to the workers."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Protocol

from runs import parts
from runs.parts import Key, Kind, Part, schema
from runs.parts.own.faults import Faults
from runs.parts.own.options import Option
from runs.parts.own.snapshot import Snapshot
from runs.settings.point import Point


class Form(Protocol):
    """The module that adapts one kind of part to the link."""

    INPUTS: tuple[str, ...]  # the arguments of each call
    OFFERED: tuple[str, ...]  # further ones, which a definition gets if it has parameters of these names
    KEYS: tuple[Key, ...]  # the built-in keys that go with such a part

    def part(self, own: "Own") -> Part:
        """The part, without the keys of its options. Its version is that of the adapter."""
        ...


def form(kind: Kind) -> Form:
    """The adapter of a kind."""
    return importlib.import_module(f"runs.parts.own.{kind}")  # type: ignore[return-value]


@dataclass(frozen=True)
class Own:
    """All that is known of a user's part, in values that travel with `pickle`."""

    kind: Kind
    name: str
    options: tuple[Option, ...]
    asked: tuple[str, ...]
    is_class: bool
    snapshot: Snapshot | None = None  # once an experiment uses it

    @property
    def title(self) -> str:
        """How messages name it."""
        return f"{parts.SELECTORS[self.kind]} = {self.name}"

    @property
    def faults(self) -> Faults:
        """Makes the messages about it."""
        return self.snapshot.faults if self.snapshot else Faults(self.title, {})

    def definition(self) -> Any:
        """The copy of the user's function or class."""
        assert self.snapshot
        return self.snapshot.definition()

    def arguments(self, point: Point) -> dict[str, Any]:
        """The options at a point, and its settings if they are asked for."""
        found = {o.name: o.argument(point.values[o.key]) for o in self.options if o.key in point.values}
        return found | ({"settings": point.settings()} if "settings" in self.asked else {})

    def function(self, arguments: dict[str, Any]) -> Callable[..., Any]:
        """What is called with the inputs: the function with these arguments, or a new object of the class."""
        definition = self.definition()
        if not self.is_class:
            return partial(definition, **arguments)
        with self.faults.reported(definition):
            return definition(**arguments)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class OwnPart(Part):
    """Unpickling one makes it known, so a worker needs nothing but the point."""

    source: Own = field(kw_only=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self.source,)


def own_part(own: Own, definition: Any = None) -> OwnPart:
    """The part to register for a `definition`, or without one the part of a snapshot."""
    base = form(own.kind).part(own)

    def fill(values: dict[str, Any]) -> None:
        values.update({option.key: option.checked(values[option.key]) for option in own.options})
        base.fill(values)

    def snapshot() -> Part:
        return own_part(replace(own, snapshot=Snapshot.of(own.title, definition)))

    changes: dict[str, Any] = {
        "keys": (*base.keys, *(option.as_key() for option in own.options)),
        "defaults": {**base.defaults, **{option.key: option.default for option in own.options}},
        "fill": fill,
        "version": f"{own.snapshot.version}.{base.version}" if own.snapshot else "",
        "own": True,
        "snapshot": None if own.snapshot else snapshot,
    }
    return OwnPart(**{each.name: getattr(base, each.name) for each in fields(Part)} | changes, source=own)


def _arrive(own: Own) -> Part:
    known = parts.named(own.kind).get(own.name)
    if isinstance(known, OwnPart) and known.source == own:
        return known
    part = own_part(own)
    if known is None or known.snapshot is None:  # what the user registered in this process stays
        schema.add(part)
    return part
