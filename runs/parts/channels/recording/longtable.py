"""Long tables, which have a row for each time and user."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrayfiles.sheet import SheetColumn
from _cachelink.arrays import Ints, Mask
from _cachelink.errors import InputError
from _cachelink.textfile import quoted
from runs.parts.channels.recording.columns import Columns
from runs.parts.channels.recording.meaning import dropped, listed
from runs.parts.channels.recording.recording import Keys
from runs.settings import limits

_USER_LABEL = re.compile(r"(?:u|ue|user|rx)[\s_#-]*\d+(?:[\s_].*)?", re.IGNORECASE)
_SURE = {"user", "users", "ue", "uid", "userid", "ueid"}  # unlike an RNTI, which a handover changes


def user_column(table: Columns, chosen: list[int], keys: Keys) -> int | None:
    """The column that says whose row it is: by the key, by its name, or by labels such as UE1.

    Another column that looks like one is refused, unless `channel.columns` leaves it out.
    """
    for at in chosen if keys.columns and len(chosen) > 1 else ():
        name, role = table.names[at], table.roles[at]
        if role == "user" or (name.role != "channel" and (role == "text" or _takes_turns(table, at))):
            return at
    for at in table.having("user"):
        if at not in chosen and (_SURE & set(table.names[at].words) or not _follow_each_other(table, at)):
            return at
    for at in table.having("text"):
        if at not in chosen and _USER_LABEL.fullmatch(table.sheet.cells([0], at)[0]):
            return at
    for at in () if keys.columns else (*table.having("text"), *chosen):
        numbers = [own + 1 for own in chosen if own != at]
        if numbers and table.names[at].role == "unknown" and _takes_turns(table, at):
            raise InputError(
                f"its column {table.shown([at])} may name the users; if so, set channel.columns = "
                f"{[at + 1, *numbers]}, and if not, to {numbers}"
            )
    return None


def _takes_turns(table: Columns, at: int) -> bool:
    """Whether a column has labels that recur at each time. Without a time, they are text in equal shares."""
    text = table.roles[at] == "text"
    if not text and (table.numbered(at) or not table.names[at].text or not table.whole(at)):
        return False
    labels, times = _ranks(table.sheet.columns[at]), _times(table, at)
    counts = np.bincount(labels)
    if len(counts) < 2 or counts.min() < 2:
        return False
    if times is None:
        return text and not _clocks(table) and counts.min() == counts.max()
    once = len(np.unique(times * len(counts) + labels)) == len(labels)
    return once and bool(np.bincount(times).max() == len(counts))


def _follow_each_other(table: Columns, at: int) -> bool:
    """Whether a column's labels seldom change while the time goes on, as in the log of one phone."""
    clocks = [_ranks(table.sheet.columns[own]) for own in _clocks(table)]
    onward = any(own.max() and (np.diff(own) >= 0).all() for own in clocks) and not _takes_turns(table, at)
    labels = _ranks(table.sheet.columns[at])
    return bool(not labels.max() or (onward and 2 * np.count_nonzero(np.diff(labels)) < len(labels)))


def _clocks(table: Columns) -> list[int]:
    unnamed = (at for at in table.having("text") if not table.names[at].text)
    return table.having("clock") or [at for at in unnamed if table.sheet.cells([0], at)[0][:1].isdigit()]


def _times(table: Columns, user: int) -> Ints | None:
    """A number for each row's time, which rises with it; None unless some rows share a time."""
    ranks = [_ranks(table.sheet.columns[at]) for at in _clocks(table) if at != user]
    ranks = [own for own in ranks if own.max() + 1 < len(own)]
    if not ranks:
        return None
    times: Ints = np.unique(np.column_stack(ranks), axis=0, return_inverse=True)[1].ravel()
    return times if times.max() + 1 < len(times) else None


def by_user(
    table: Columns, user: int, numbers: NDArray[Any], whole: Mask, keys: Keys
) -> tuple[NDArray[Any], str]:
    """The numbers as [blocks, users], and what a run says of that. `whole` marks the rows without gaps."""
    column = table.sheet.columns[user]
    odd = ~column.words & (column.values != np.floor(column.values.real))
    if odd.any():
        raise InputError(f"{table.place(int(odd.argmax()), user)}, which names no user")
    ranks = _ranks(column)
    firsts = np.unique(ranks, return_index=True)[1]
    if len(firsts) > limits.USERS:
        raise InputError(
            f"its column {table.shown([user])} names {len(firsts):,} users, and the limit is {limits.USERS:,}"
        )
    labels = table.sheet.cells(firsts.tolist(), user)
    order = sorted(range(len(labels)), key=lambda at: _natural(labels[at]))
    labels, users = [labels[at] for at in order], np.argsort(order)[ranks]
    how = f" for the users {listed(labels)}"
    if keys.values == "pairs" and numbers.shape[1] == 2:
        numbers = numbers[:, :1] + 1j * numbers[:, 1:]
    if numbers.shape[1] > 1:
        if len(labels) == len(users):  # a row for each user
            numbers = numbers[np.argsort(users)].T
            if not whole.all():
                raise InputError(f"line {table.sheet.lines[whole.argmin()]} has a gap, and is a whole user")
            return numbers, how
        raise InputError(
            f"its column {table.shown([user])} names the users, so one other holds their channel; choose it "
            "with channel.columns"
        )
    rows = _block_rows(users, _times(table, user))
    lacking = rows < 0
    if lacking.any() and not keys.drop_gaps:
        block, missing = np.argwhere(lacking)[0]
        raise InputError(
            f"line {table.sheet.lines[rows[block].max()]}: the user {quoted(labels[missing])} has no row for "
            'this time; channel.gaps = "drop" leaves out such times '
            f"({lacking.any(axis=1).sum():,} of {len(rows):,})"
        )
    kept: Mask = np.asarray((whole[rows] & ~lacking).all(axis=1))
    if not kept.any():
        raise InputError("at every time, some user has a gap or no row")
    return numbers[rows[kept], 0], how + dropped(kept, "times")


def _ranks(column: SheetColumn) -> Ints:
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
