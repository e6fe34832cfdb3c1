"""A user's definition, as its adapter calls it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from runs import parts
from runs.parts import Kind
from runs.parts.own.faults import Faults
from runs.parts.own.options import Option
from runs.parts.own.snapshot import Snapshot
from runs.settings.point import Point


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
