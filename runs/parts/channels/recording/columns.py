"""What each column of a text table is for. Columns are given by their places, from 0."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from _cachelink.arrayfiles.sheet import Sheet
from _cachelink.errors import InputError
from _cachelink.textfile import quoted
from runs.parts.channels.recording.meaning import listed, never_falls
from runs.parts.channels.recording.names import of_numbers, understood
from runs.settings.values import closest, squash


class Columns:
    """A sheet with its names understood. A column's role is value, clock, user, text or empty."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.remarks = sheet, sheet.remarks
        self.names = [of_numbers(understood(column.name), column.values) for column in sheet.columns]
        if sheet.may_be_prose and not self._are_names():
            self.remarks += "\n" + " ".join(name.text for name in self.names)
            self.names = [understood("")] * len(self.names)
        self._numbers = [int((~np.isnan(column.values)).sum()) for column in sheet.columns]
        self._stems = Counter(name.stem for name in self.names if name.stem and name.stem != name.words)
        self._numeric = {name.stem for name, count in zip(self.names, self._numbers, strict=True) if count}
        self.roles = [self._role(at) for at in range(len(self.names))]

    def _are_names(self) -> bool:
        """Whether words such as `Rayleigh fading samples` name the columns below them."""
        pairs = zip(self.names, self.sheet.columns, strict=True)
        clocks = [
            each.words.any() or never_falls(each.values) for name, each in pairs if name.role == "clock"
        ]
        telling = any(name.kind or name.part or name.role == "user" or name.may_count for name in self.names)
        telling = telling or any(name.role in ("channel", "unknown") and name.doubt for name in self.names)
        telling = telling or (len(self.names) > 1 and any(name.role == "other" for name in self.names))
        numbered = len(self.names) > 1 and all(name.stem != name.words for name in self.names[1:])
        return telling or numbered or (bool(clocks) and all(clocks))

    def numbered(self, at: int) -> bool:
        """Whether a column is one of a series, such as `u1, u2`."""
        return self._stems[self.names[at].stem] > 1

    def _role(self, at: int) -> str:
        name, column, several = self.names[at], self.sheet.columns[at], len(self.names) > 1
        numbers, words = self._numbers[at], int(column.words.sum())
        if self.numbered(at) and name.stem in self._numeric:
            return "value"
        if not numbers and not words:
            return "value" if name.kind else "empty"
        if name.role == "user" and several:
            return "user"
        if name.role == "clock":
            return "clock" if several or words or never_falls(column.values) else "value"
        if words > numbers and not (numbers and (name.role == "channel" or not name.text)):
            return "text"
        if at == 0 and not name.text and any(other.text for other in self.names):  # the index of pandas
            return "clock" if never_falls(column.values) or self.whole(at) else "value"
        in_phase = name.part and any(other.part for other in self.names if other != name)
        return (
            "clock" if name.may_count and several and not in_phase and never_falls(column.values) else "value"
        )

    def whole(self, at: int) -> bool:
        """Whether a column holds only whole numbers."""
        values = self.sheet.columns[at].values
        return bool((values == np.floor(values.real)).all())

    def having(self, role: str) -> list[int]:
        """The columns of one role."""
        return [at for at, own in enumerate(self.roles) if own == role]

    def shown(self, places: Iterable[int], most: int = 8) -> str:
        """Some columns' names or numbers, for a message."""
        places = list(places)
        if all(self.names[at].text for at in places):
            return listed([self.names[at].text for at in places], most)
        return ", ".join(str(at + 1) for at in places[:most]) + ", ..." * (len(places) > most)

    def place(self, row: int, at: int) -> str:
        """The start of a message about one cell."""
        cell = self.sheet.cells([row], at)[0]
        name = f" ({quoted(self.names[at].text, 40)})" if self.names[at].text else ""
        found = quoted(cell, 40) if cell else "an empty cell"
        return f"line {self.sheet.lines[row]}, column {at + 1}{name}: found {found}"

    def find(self, asked: str | int) -> int:
        """The column of a name or number in `channel.columns`. A name's unit and case are free."""
        texts = [column.name for column in self.sheet.columns]
        bare = [re.sub(r"(?i)[(\[].*|[\s_]dBm?$", "", text) for text in texts]
        ways = [(asked, texts)] + [(squash(str(asked)), [*map(squash, own)]) for own in (texts, bare)]
        matches = ([at for at, text in enumerate(own) if text == word] for word, own in ways)
        places: list[int] = next(filter(None, matches), []) if isinstance(asked, str) else []
        if len(places) > 1:
            numbers = " and ".join(str(at + 1) for at in places)
            raise InputError(f"its columns {numbers} are all named {asked!r}; give channel.columns a number")
        if places:
            return places[0]
        if str(asked).isdecimal() and 1 <= int(asked) <= len(texts):
            return int(asked) - 1
        near = closest(asked, filter(None, texts)) if isinstance(asked, str) else None
        hint = f"did you mean {quoted(near, 40)}? It" if near else "it"
        has = listed([text or f"column {at + 1}" for at, text in enumerate(texts)], 40)
        raise InputError(f"channel.columns = {asked!r} is none of its columns; {hint} has {has}")
