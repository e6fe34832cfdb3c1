"""The channel in a text table: a column for each user, or a long table with a row for each time and user."""

import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.sheet import AmbiguousComma, Column, Sheet, read_sheet
from _cachelink.arrays import Ints, Mask
from _cachelink.errors import InputError
from _cachelink.textfile import quoted
from runs.parts.channels.recording import meaning
from runs.parts.channels.recording.meaning import listed
from runs.parts.channels.recording.names import understood
from runs.parts.channels.recording.recording import Keys, Recording
from runs.settings import limits
from runs.settings.values import closest, squash

_USER_LABEL = re.compile(r"(?:u|ue|user|rx|node|device|link)[\s_#-]*\d+", re.IGNORECASE)


def in_table(text: str, keys: Keys) -> Recording:
    """The recording in a text."""
    try:
        sheet = read_sheet(
            text, several=bool(keys.columns and keys.columns != (1,)) or keys.values == "pairs"
        )
    except AmbiguousComma as error:
        raise InputError(
            f"{error}; for two users set channel.columns = [1, 2], and for decimal commas put a name such as "
            "gain in a line above"
        ) from None
    return _Table(sheet, keys).recording()


class _Table:
    """Columns are given by their places, from 0."""

    def __init__(self, sheet: Sheet, keys: Keys) -> None:
        self.sheet, self.keys, self.columns = sheet, keys, sheet.columns
        self.names = [understood(column.name) for column in sheet.columns]
        self.stems = Counter(name.stem for name in self.names)
        self.roles = [self._role(at) for at in range(len(self.names))]

    def recording(self) -> Recording:
        keys = self.keys
        chosen = self._asked() if keys.columns else self._with("value")
        user = self._user_column(chosen)
        chosen = [at for at in chosen if at != user]
        if not chosen:
            raise InputError(f"it has no column of gains among {self._shown(range(len(self.names)))}")
        names = [self.names[at] for at in chosen]
        parts = meaning.complex_parts(names) if keys.values in (None, "coefficients", "pairs") else None
        if not (keys.columns or parts):
            self._check_alike(chosen)
        self._check_numbers(chosen)

        numbers = np.column_stack([self.columns[at].values for at in chosen])
        kind: str | None = "coefficients"
        if numbers.dtype.kind == "c":
            meaning.check_complex(keys)
        elif not parts:
            kind = meaning.kind_of(names, keys, self.sheet.remarks, "column")
            numbers = meaning.as_gains(numbers, names, keys.values or kind)
        whole = meaning.whole_rows(numbers, keys.values or kind, keys, lambda r, c: self._place(r, chosen[c]))
        if parts:
            numbers = numbers[:, parts[0]] + 1j * numbers[:, parts[1]]

        source = f"column{'s' * (len(chosen) > 1)} {self._shown(chosen)}"
        if user is not None:
            numbers, how = self._by_user(numbers, whole, user)
            return Recording(numbers, kind, source + how, named=True)
        alike = len({name.stem for name in names}) == 1 and names[0].stem
        named = bool(keys.columns or alike or all(name.role == "channel" for name in names))
        doubt = "" if named else meaning.unnamed_clock(numbers[whole])
        left_out = len(chosen) < len(self.names)
        source += f" from line {self.sheet.lines[0]} on" + meaning.dropped(whole)
        return Recording(
            numbers if whole.all() else numbers[whole], kind, source, named, False, doubt, left_out
        )

    def _role(self, at: int) -> str:
        """One of value, clock, user, text and empty. A column that is named like a channel stays a value."""
        name, column = self.names[at], self.columns[at]
        numbers, words = int((~np.isnan(column.values)).sum()), int(column.words.sum())
        numbered = self.stems[name.stem] > 1 and bool(name.stem) and name.stem != name.words
        if not numbers and not words:
            return "value" if numbered or name.kind else "empty"
        if name.role == "user" and len(self.names) > 1:
            return "user"
        if name.role == "clock" and not numbered:
            return "clock" if len(self.names) > 1 or meaning.never_falls(column.values) else "value"
        if words > numbers and not (numbers and (name.role == "channel" or numbered or not name.text)):
            return "text"
        counts = name.may_count and not (
            name.part and any(other.part for other in self.names if other != name)
        )
        indexed = at == 0 and not name.text and any(other.text for other in self.names)  # as pandas writes it
        rising = (counts or indexed) and len(self.names) > 1 and meaning.never_falls(column.values)
        return (
            "clock"
            if rising or (indexed and (column.values == np.floor(column.values.real)).all())
            else "value"
        )

    def _with(self, *roles: str) -> list[int]:
        return [at for at, role in enumerate(self.roles) if role in roles]

    def _shown(self, places: Any, most: int = 8) -> str:
        places = list(places)
        if all(self.names[at].text for at in places):
            return listed([self.names[at].text for at in places], most)
        return ", ".join(str(at + 1) for at in places[:most]) + ", ..." * (len(places) > most)

    def _place(self, row: int, at: int) -> str:
        cell = self.sheet.cells([row], at)[0]
        name = f" ({quoted(self.names[at].text, 40)})" if self.names[at].text else ""
        found = quoted(cell, 40) if cell else "an empty cell"
        return f"line {self.sheet.lines[row]}, column {at + 1}{name}: found {found}"

    def _asked(self) -> list[int]:
        """The columns of `channel.columns`. A name may differ in case and spaces, and lack its unit."""
        texts, found = [name.text for name in self.names], []
        bare = [re.sub(r"(?i)[(\[].*|[\s_]dBm?$", "", text) for text in texts]
        for asked in self.keys.columns or ():
            ways = [(asked, texts)] + [(squash(str(asked)), [*map(squash, own)]) for own in (texts, bare)]
            matches = ([at for at, text in enumerate(own) if text == word] for word, own in ways)
            places = next(filter(None, matches), []) if isinstance(asked, str) else []
            if not places and str(asked).isdecimal() and 1 <= int(asked) <= len(texts):
                places = [int(asked) - 1]
            if len(places) > 1:
                numbers = " and ".join(str(at + 1) for at in places)
                raise InputError(
                    f"its columns {numbers} are all named {asked!r}; give channel.columns a number"
                )
            if not places:
                near = closest(str(asked), filter(None, texts)) if isinstance(asked, str) else None
                hint = f"did you mean {quoted(near, 40)}? It" if near else "it"
                has = self._shown(range(len(texts)), 40)
                raise InputError(f"channel.columns = {asked!r} is none of its columns; {hint} has {has}")
            found += places
        return found

    def _check_alike(self, chosen: list[int]) -> None:
        """Columns are users only if they hold one quantity."""
        names = [self.names[at] for at in chosen]
        for name in names:
            if name.quantity != names[0].quantity and not (
                self.keys.values and name.stem[:1] == names[0].stem[:1]
            ):
                likely = [at for at in chosen if self.names[at].role == "channel"] or chosen
                best = next((at for at in likely if self.names[at].quantity == "snr"), likely[0])
                example = f'"{self.names[best].text}"' if self.names[best].text else best + 1
                unit = ' and channel.file_values = "db"' * bool(
                    self.names[best].doubt and not self.keys.values
                )
                raise InputError(
                    f"its columns {listed([names[0].text, name.text])} name different quantities; choose one "
                    f"for each user from {self._shown(likely, 20)}, as in channel.columns = {example}{unit}"
                )

    def _check_numbers(self, chosen: list[int]) -> None:
        wrong = [(int(words.argmax()), at) for at in chosen if (words := self.columns[at].words).any()]
        if wrong:
            raise InputError(f"{self._place(*min(wrong))}, which is no number")
        if any(self.columns[at].commas for at in chosen):
            pointed = [(row, at) for at in chosen if (row := self.columns[at].point) is not None]
            if pointed:
                raise InputError(f"{self._place(*min(pointed))}, but other cells have a decimal comma")

    def _user_column(self, chosen: list[int]) -> int | None:
        """The column that says whose row it is: by the key, by its name, or by labels such as UE1."""
        texts = self._with("text")
        asked = [at for at in chosen if self.roles[at] in ("user", "text") and len(chosen) > 1]
        asked = [at for at in asked if self.roles[at] == "user" or self.names[at].role != "channel"]
        labelled = (at for at in texts if _USER_LABEL.fullmatch(self.sheet.cells([0], at)[0]))
        user = next(iter(asked or self._with("user")), next(labelled, None))
        if user is not None and user in chosen and len(chosen) == 1:
            return None
        for at in texts if user is None and not self.keys.columns else ():
            counts = np.unique(self.columns[at].codes, return_counts=True)[1]
            balanced = len(counts) > 1 and counts.min() == counts.max() > 1
            if not balanced or self.names[at].role == "other":
                continue
            times = self._times([at])
            if not self._with("clock") if times is None else times.max() + 1 == counts[0]:
                numbers = [own + 1 for own in chosen]
                raise InputError(
                    f"its column {self._shown([at])} may name {len(counts)} users; if so, set "
                    f"channel.columns = {[at + 1, *numbers]}, and if not, to {numbers}"
                )
        return user

    def _times(self, without: list[int]) -> Ints | None:
        """A number for each row's time, which rises with it; None unless some rows share a time."""
        clocks = self._with("clock") or [at for at in self._with("text") if self._is_date(at)]
        ranks = [_ranks(self.columns[at]) for at in clocks if at not in without]
        ranks = [own for own in ranks if own.max() + 1 < len(own)]
        if not ranks:
            return None
        times: Ints = np.unique(np.column_stack(ranks), axis=0, return_inverse=True)[1].ravel()
        return times if times.max() + 1 < len(times) else None

    def _is_date(self, at: int) -> bool:
        return self.sheet.cells([0], at)[0][:1].isdigit() and not self.names[at].text

    def _by_user(self, numbers: NDArray[Any], whole: Mask, user: int) -> tuple[NDArray[Any], str]:
        """A long table as [blocks, users], and what a run says of that."""
        column = self.columns[user]
        odd = ~column.words & (column.values != np.floor(column.values.real))
        if odd.any():
            raise InputError(f"{self._place(int(odd.argmax()), user)}, which names no user")
        ranks = _ranks(column)
        firsts = np.unique(ranks, return_index=True)[1]
        if len(firsts) > limits.USERS:
            raise InputError(f"its column {self._shown([user])} names {len(firsts):,} users: too many")
        labels = self.sheet.cells(firsts.tolist(), user)
        order = sorted(range(len(labels)), key=lambda at: _natural(labels[at]))
        labels, users = [labels[at] for at in order], np.argsort(order)[ranks]
        how = f" for the users {listed(labels)}"
        if len(labels) == len(users) and numbers.shape[1] > 1:  # a row for each user
            if not whole.all():
                raise InputError("a user's row has gaps, and cannot be left out")
            return numbers[np.argsort(users)].T, how
        if self.keys.values == "pairs" and numbers.shape[1] == 2:
            numbers = numbers[:, :1] + 1j * numbers[:, 1:]
        if numbers.shape[1] > 1:
            if len(labels) == 1:
                return numbers[whole], meaning.dropped(whole)
            raise InputError(
                f"its column {self._shown([user])} names the users, so one other holds their channel; choose "
                "it with channel.columns"
            )
        rows = _block_rows(users, self._times([user]))
        lacking = rows < 0
        if lacking.any() and not (self.keys.drop_gaps and not lacking.any(axis=1).all()):
            block, missing = np.argwhere(lacking)[0]
            raise InputError(
                f"line {self.sheet.lines[rows[block].max()]}: the user {quoted(labels[missing])} has no row "
                'for this time; channel.gaps = "drop" leaves out such times '
                f"({lacking.any(axis=1).sum():,} of {len(rows):,})"
            )
        kept: Mask = np.asarray((whole[rows] & ~lacking).all(axis=1))
        if not kept.any():
            raise InputError("at every time, some user has a gap")
        return numbers[rows[kept], 0], how + meaning.dropped(kept, "times")


def _ranks(column: Column) -> Ints:
    """Equal for equal cells. Numbers keep their order, and text has that in which it first occurs."""
    keys = np.where(column.words, column.codes, np.nan_to_num(column.values.real).view(np.int64))
    keys = keys if column.words.any() else column.values.real
    _, firsts, ranks = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[ranks] if column.words.any() else ranks


def _natural(label: str) -> list[Any]:
    """UE2 comes before UE10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d{1,18})", label.lower()))]


def _repeats(keys: Ints) -> Ints:
    """How often each key has occurred before."""
    order = np.argsort(keys, kind="stable")
    repeats = np.empty_like(order)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return repeats


def _block_rows(users: Ints, times: Ints | None) -> Ints:
    """The row of each block and user, or −1. Without shared times, the users' rows pair up in their order."""
    count = int(users.max()) + 1
    times = np.zeros_like(users) if times is None else times
    blocks = np.unique(times * len(users) + _repeats(times * count + users), return_inverse=True)[1]
    if (blocks.max() + 1) * count > 1 << 25:
        raise InputError("its users share too few times")
    rows = np.full((blocks.max() + 1, count), -1)
    rows[blocks, users] = np.arange(len(users))
    return rows
