"""Reading a table of integers line by line, for the formats that have a header."""

import contextlib
from collections.abc import Iterator

from _cachelink.arrayfiles.table import NumberTable
from _cachelink.errors import InputError


class LineReader:
    """`number` is the line that an error raised now belongs to."""

    def __init__(self, table: NumberTable) -> None:
        self.number = 1
        self._table, self._row, self._at = table, 0, 0

    @property
    def left(self) -> int:
        """How many lines are unread."""
        return len(self._table.lengths) - self._row

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the line before the messages raised inside."""
        try:
            yield
        except InputError as error:
            raise InputError(f"line {self.number}: {error}") from None

    def next(self) -> list[int] | None:
        """The next line that is neither blank nor a comment."""
        if not self.left:
            return None
        self.number, length = int(self._table.lines[self._row]), int(self._table.lengths[self._row])
        self._row, self._at = self._row + 1, self._at + length
        return self._table.values[self._at - length : self._at].tolist()

    def take(self, count: int, what: str, *, padded: bool = False) -> list[int]:
        """A list that starts on a new line and may wrap. In a `padded` list zeros do not count."""
        values: list[int] = []
        start = None
        while len(values) < count:
            line = self.next()
            if line is None:
                raise InputError(f"the file ends after {len(values)} of the {count} {what}")
            values += filter(None, line) if padded else line
            if values:
                start = start or (self.number, len(values))
        if start:
            self.number, on_first_line = start
            if len(values) > count:
                raise InputError(f"expected {count} {what}, found {on_first_line}")
        return values
