"""What a part of the link declares: its name, its keys and how it is built."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from runs.settings.point import Point

Kind = Literal["channel", "scheduler", "scheme", "rate", "code", "placement", "precoder"]

# The key that names the part of each kind. A rate rule is also chosen by giving its first key.
SELECTORS: dict[Kind, str] = {
    "channel": "channel.model",
    "scheme": "delivery.scheme",
    "scheduler": "delivery.scheduling",
    "code": "code.family",
    "rate": "rate.rule",
    "placement": "network.placement",
    "precoder": "delivery.precoder",
}


@dataclass(frozen=True)
class Needs:
    """A key applies only where another `key` has one of `values`, or, without them, any value."""

    key: str
    values: tuple[str, ...] = ()

    def __call__(self, settings: dict[str, Any]) -> bool:
        value = settings.get(self.key)
        return value in self.values if self.values else value is not None

    def __str__(self) -> str:
        return f"{self.key} = {' or '.join(self.values)}" if self.values else self.key


@dataclass(frozen=True, eq=False)
class Key:
    """An experiment key. It applies where a part that lists it is chosen, and its conditions hold.

    A key that is added to a released part must default to None, so that points keep their hashes.
    """

    name: str  # dotted
    annotation: Any  # what pydantic checks one value against
    default: Any = None
    needs: tuple[Needs, ...] = ()
    beside: str | None = None  # it applies only where this key of another part does
    vector: bool = False  # one value is a list, so a list of lists sweeps it


def _nothing(*_: Any) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Part:
    """A part of the link, of one `Kind`. `runs.parts` describes each `build`.

    The coordinator reads parts too, so whatever needs numba is imported inside `build`.
    """

    kind: Kind
    name: str
    build: Callable[..., Any]
    keys: tuple[Key, ...] = ()
    fill: Callable[[dict[str, Any]], None] = _nothing  # sets the defaults that follow other keys
    check: Callable[["Point"], None] = _nothing  # refuses, by name, what the part does not go with
    version: str = "1"  # changes with the part's results; empty if the link's version covers them
    multicast: bool = True  # of a scheme: a codeword serves t + 1 users, not one
    summary: str = ""  # of a rate rule: what a run says of it
    notice: Callable[["Point"], str | None] = _nothing  # what a run says where a key could be misread
    caveat: Callable[["Point"], str | None] = _nothing  # why the row of a point needs care, in ASCII
    users: Callable[[dict[str, Any]], int | None] = _nothing  # of a channel or placement: K, if its keys tell
    draws_drops: bool = False  # of a channel: it draws something once for each drop of a cell
    defaults: Mapping[str, Any] = field(default_factory=dict)  # its own, for keys that others list too
    cost: int = 1  # of a code: batches are smaller by this factor, so that a slow one still reports often
    own: bool = False  # a user wrote it
    snapshot: Callable[[], "Part"] | None = None  # of a user's part: a copy that later edits leave alone
    law: Callable[["Point"], Any] = _nothing  # of a channel: its `FadingLaw` or `DiscreteChannel`, if known
    home: str = ""  # of a built-in part: its module

    def __reduce__(self) -> tuple[Any, ...]:
        """A built-in part travels by name, as a function does."""
        return _built_in, (self.home, self.kind, self.name)


def _built_in(home: str, kind: Kind, name: str) -> Part:
    listed = importlib.import_module(home).PARTS
    return next(replace(part, home=home) for part in listed if (part.kind, part.name) == (kind, name))
