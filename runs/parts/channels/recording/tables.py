"""The channel in a text table."""

import numpy as np

from _cachelink.arrayfiles.sheet import AmbiguousComma, read_sheet
from _cachelink.errors import InputError
from runs.parts.channels.recording import meaning
from runs.parts.channels.recording.columns import Columns
from runs.parts.channels.recording.longtable import by_user, user_column
from runs.parts.channels.recording.names import unit_in_file_name
from runs.parts.channels.recording.recording import Keys, Recording


def in_table(text: str, file: str, keys: Keys) -> Recording:
    """The recording in the text of a `file`: a column for each user, or a long table."""
    table = _columns(text, keys)
    chosen = [table.find(each) for each in keys.columns] if keys.columns else table.having("value")
    user = user_column(table, chosen, keys)
    chosen = [at for at in chosen if at != user]
    if not chosen:
        raise InputError(
            f"it has no column of gains among its columns {table.shown(range(len(table.names)))}"
        )
    names = [table.names[at] for at in chosen]
    parts = meaning.complex_parts(names) if keys.values in (None, "coefficients", "pairs") else None
    if not (keys.columns or parts):
        _check_alike(table, chosen, keys)
    _check_numbers(table, chosen)

    numbers = np.column_stack([table.sheet.columns[at].values for at in chosen])
    kind: str | None = "coefficients"
    if numbers.dtype.kind == "c":
        meaning.check_complex(keys)
    elif not parts:
        label = [] if user is None else table.sheet.cells([0], user)  # such as `ue1_dB`
        kind = meaning.kind_of(
            names, keys, "\n".join([table.remarks, *label, unit_in_file_name(file)]), "column"
        )
        numbers = meaning.as_gains(numbers, names, kind, keys)
    whole = meaning.whole_rows(
        numbers, keys.values or kind, keys, lambda row, at: table.place(row, chosen[at])
    )
    if parts:
        numbers = numbers[:, parts[0]] + 1j * numbers[:, parts[1]]

    source = f"column{'s' * (len(chosen) > 1)} {table.shown(chosen)}"
    if user is not None:
        numbers, how = by_user(table, user, numbers, whole, keys)
        return Recording(numbers, kind, source + how, named=True)
    numbers = numbers if whole.all() else numbers[whole]
    starts = {name.stem[:1] for name in names if name.role == "channel"}  # `UE2` beside `UE1 (dB)`
    sure = [table.names[at].stem[:1] in starts or table.numbered(at) for at in chosen]
    named = bool(keys.columns or parts or all(sure))
    doubt = "" if named else meaning.unnamed_clock(numbers)
    if any(sure) and not named:
        doubt = (
            f"the name of its column {table.shown([chosen[sure.index(False)]])} does not show a user's "
            "channel; choose with channel.columns, or give network.users if each column is a user"
        )
    source += f" from line {table.sheet.lines[0]} on" + meaning.dropped(whole)
    return Recording(numbers, kind, source, named, doubt=doubt, left_out=len(chosen) < len(table.names))


def _columns(text: str, keys: Keys) -> Columns:
    several = bool(keys.columns and keys.columns != (1,)) or keys.values == "pairs"
    try:
        return Columns(read_sheet(text, several=several))
    except AmbiguousComma as error:
        raise InputError(
            f"{error}; for two users set channel.columns = [1, 2], and for decimal commas put a name such as "
            "gain in a line above"
        ) from None


def _check_alike(table: Columns, chosen: list[int], keys: Keys) -> None:
    """Columns are users only if they hold one quantity. With `file_values`, `UE1 SNR` is like `UE2`."""
    names, first = table.names, table.names[chosen[0]]
    for name in (names[at] for at in chosen):
        if name.quantity == first.quantity or (
            keys.values and name.stem[:1] == first.stem[:1] and "" in (name.quantity, first.quantity)
        ):
            continue
        likely = [at for at in chosen if names[at].role == "channel"] or chosen
        best = next((at for at in likely if names[at].quantity == "snr"), likely[0])
        example = f'"{names[best].text}"' if names[best].text else str(best + 1)
        if meaning.complex_parts([names[at] for at in likely]):
            example = str([at + 1 for at in likely])
        elif names[best].doubt and not keys.values:
            example += ' and channel.file_values = "db"'
        raise InputError(
            f"its columns {meaning.listed([first.text, name.text])} name different quantities; choose one "
            f"for each user from {table.shown(likely, 20)}, as in channel.columns = {example}"
        )


def _check_numbers(table: Columns, chosen: list[int]) -> None:
    columns = table.sheet.columns
    if wrong := [(int(columns[at].words.argmax()), at) for at in chosen if columns[at].words.any()]:
        raise InputError(f"{table.place(*min(wrong))}, which is no number")
    pointed = [(row, at) for at in chosen if (row := columns[at].point) is not None]
    if pointed and any(columns[at].commas for at in chosen):
        raise InputError(f"{table.place(*min(pointed))}, but other cells have a decimal comma")
