"""Values and names as people write them."""

import difflib
import hashlib
import math
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, Literal, Self
from weakref import WeakValueDictionary

from pydantic import BeforeValidator

from _cachelink.checks import ROUNDING

# What other simulators call our choices.
_OTHER_WORDS = dict.fromkeys(
    ("awgn", "gaussian", "nofading"), ("static", "which is Gaussian noise without fading")
)


@dataclass(frozen=True)
class Attachment:
    """A user's file. Files with the same meaning are equal, whatever their names and line ends."""

    name: str = field(compare=False)
    data: bytes = field(compare=False, repr=False)
    digest: str

    @classmethod
    def of(cls, name: str, data: bytes, meaning: bytes) -> Self:
        """A file that is known by its `meaning`."""
        return cls(name, data, hashlib.sha256(meaning).hexdigest())

    def __reduce__(self) -> tuple[Any, ...]:
        """Each task brings its files to a worker anew. The points that the worker keeps share one copy."""
        return _arrived, (self.name, self.data, self.digest)


_at_hand: WeakValueDictionary[tuple[str, str], Attachment] = WeakValueDictionary()


def _arrived(name: str, data: bytes, digest: str) -> Attachment:
    known = _at_hand.get((name, digest))
    if known is None or known.data != data:
        known = _at_hand[name, digest] = Attachment(name, data, digest)
    return known


def squash(name: str) -> str:
    """A name without what people vary: case, spaces, `-` and `_`."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name)).casefold()


def closest(name: str, known: Iterable[str], cutoff: float = 0.65) -> str | None:
    """The known name that `name` is likely a misspelling of. A higher `cutoff` asks for more likeness."""
    squashed = {squash(candidate): candidate for candidate in known}
    matches = difflib.get_close_matches(squash(name)[:100], squashed, n=1, cutoff=cutoff)
    return squashed[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    match = closest(name, known)
    return f"did you mean {match}?" if match else f"choose from {', '.join(known)}"


def shown(value: Any) -> str:
    """A value for a message: short, and with TOML's brackets."""
    if isinstance(value, bytes | bytearray):
        return "binary data"
    try:
        return reprlib.repr(plain(value))
    except (ValueError, RecursionError):
        return "a huge value"


def plain(value: Any) -> Any:
    """Lists and Python scalars in place of tuples, ranges and NumPy's types."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def one_of(value: Any, choices: Collection[str]) -> str:
    """The choice that a value spells. Raises `ValueError` if there is none."""
    name = value if isinstance(value, str) else ""
    for choice in choices:
        if squash(choice) == squash(name):
            return choice
    meant, reason = _OTHER_WORDS.get(squash(name), ("", ""))
    if meant in choices:
        raise ValueError(f"is unknown; write {meant}, {reason}")
    raise ValueError(f"is unknown; {suggestion(name, choices)}")


def choice(*names: str) -> Any:
    """The annotation of one of these names, in any spelling that `squash` ignores."""
    return Annotated[Literal[names], BeforeValidator(partial(one_of, choices=names))]


def whole(low: int, high: int) -> BeforeValidator:
    """Accepts a whole number in a closed range, also when written as `1e5`."""

    def read(value: Any) -> int:
        number = _number(value)
        if isinstance(number, float) and math.isfinite(number):
            number = round(number) if math.isclose(number, round(number), rel_tol=ROUNDING) else number
        if not (low <= number <= high and number == int(number)):
            raise ValueError(f"must be a whole number from {low:,} to {high:,}")
        return int(number)

    return BeforeValidator(read)


def real(
    low: float, high: float, *, above: bool = False, below: bool = False, hint: str = ""
) -> BeforeValidator:
    """Accepts a number in a range; `above` and `below` leave out its ends. `hint` ends the message."""

    def read(value: Any) -> float:
        number = _number(value)
        if not low <= number <= high or (above and number == low) or (below and number == high):
            start, end = "above" if above else "at least", "below" if below else "at most"
            raise ValueError(f"must be a number {start} {low:g} and {end} {high:g}{hint and f'; {hint}'}")
        return float(number) + 0.0  # -0.0 is 0.0

    return BeforeValidator(read)


def several(longest: int) -> BeforeValidator:
    """Accepts a list, or one value as a list of one."""

    def read(value: Any) -> Any:
        values = value if isinstance(value, list | tuple) else [value]
        if not 1 <= len(values) <= longest:
            raise ValueError(f"must have from 1 to {longest:,} entries")
        return values

    return BeforeValidator(read)


def _number(value: Any) -> Any:
    """The number that a value stands for, or NaN, which no range holds."""
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
    return value if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
