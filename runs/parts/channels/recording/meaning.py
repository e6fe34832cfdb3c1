"""From the chosen columns or variables to a `Recording`: what their names and the keys say that they hold."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Mask
from _cachelink.errors import InputError
from _cachelink.textfile import quoted
from runs.parts.channels.recording.names import Name, sign_in
from runs.parts.channels.recording.recording import NEGATIVE, Keys

# The start of a message about the cell at a row and a column: "line 3, column 'SNR': found 'NA'".
Place = Callable[[int, int], str]

_NO_READING = 2**31 - 1  # what Android reports for a value that it does not have
_LARGEST_DB = 999  # and loggers write -999, -9999 or the like
_NO_LOSS_DB = -30  # a loss that never exceeds this has the sign of a gain
_SET_KIND = "set channel.file_values to db, gains or amplitudes"


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name, 40) for name in names[:most]) + more


def kind_of(names: Sequence[Name], keys: Keys, remarks: str, what: str) -> str | None:
    """Which of `KINDS` real numbers with these names are; None for plain ones.

    The names must settle it, unless `channel.file_values` does. `what` is "column" or "variable".
    """
    kinds = [name.kind if name.kind != "gains" else None for name in names]
    alike = len(set(kinds)) == 1
    if not keys.values:
        for name in (name for name in names if name.doubt):
            raise InputError(f"its {what} {quoted(name.text, 40)} {name.doubt}; {_SET_KIND}")
        for name in (name for name in names if name.part and name.role == "channel"):
            raise InputError(
                f"its {what} {quoted(name.text, 40)} is only one part of h; if h is real, set "
                "channel.file_values to coefficients"
            )
        if not alike:
            other = next(name for name, kind in zip(names, kinds, strict=True) if kind != kinds[0])
            raise InputError(
                f"its {what}s {listed([names[0].text, other.text])} differ in their units; if all are alike, "
                f"{_SET_KIND}, or else choose with channel.columns"
            )
        if not any(name.kind for name in names) and (sign := sign_in(remarks)):
            raise InputError(f"it says {quoted(sign, 60)}, but no {what}'s name gives the unit; {_SET_KIND}")
    return kinds[0] if alike else None


def as_gains(numbers: NDArray[Any], names: Sequence[Name], kind: str | None, keys: Keys) -> NDArray[Any]:
    """A loss in dB is the negative of a gain. `names` has one entry for each column, or one for all."""
    losses = [name.loss and (keys.values or kind) == "db" for name in names]
    if not any(losses):
        return numbers
    readings = numbers[abs(numbers) < _LARGEST_DB]
    if not readings.size or readings.max() > _NO_LOSS_DB:
        return numbers * np.where(losses, -1, 1)
    if not keys.values:  # some programs write a loss of 80 dB as −80
        raise InputError(
            f"{quoted(names[losses.index(True)].text, 40)} names a loss, but its numbers are far below 0; "
            'channel.file_values = "db" takes them as gains in dB'
        )
    return numbers


def whole_rows(numbers: NDArray[Any], kind: str | None, keys: Keys, place: Place) -> Mask:
    """Which rows have no gap. What cannot be of this `kind` is refused, and so are gaps unless dropped."""
    numbers = numbers.reshape(len(numbers), -1)
    gaps, wrong = np.isnan(numbers), np.isinf(numbers)
    if numbers.dtype.kind == "f":
        gaps |= (numbers == _NO_READING) | ((abs(numbers) >= _LARGEST_DB) & ~wrong if kind == "db" else False)
    if kind == "db":
        wrong &= numbers > 0  # −inf dB is a gain of 0
    elif kind in (None, "gains", "amplitudes") and (negative := (numbers < 0) & ~gaps).any():
        at = place(*divmod(int(negative.argmax()), numbers.shape[1]))
        raise InputError(f"{at}, and {kind or 'gains'} cannot be negative; {NEGATIVE}")
    if wrong.any():
        raise InputError(f"{place(*divmod(int(wrong.argmax()), numbers.shape[1]))}, and no gain is infinite")
    whole: Mask = ~gaps.any(axis=1)
    if not whole.all() and not (keys.drop_gaps and whole.any()):
        at = place(*divmod(int(gaps.argmax()), numbers.shape[1]))
        if not whole.any():
            raise InputError(f"{at}, and every row has such a gap; choose others with channel.columns")
        raise InputError(
            f'{at}, which is a gap; channel.gaps = "drop" leaves out the rows with gaps '
            f"({len(whole) - whole.sum():,} of {len(whole):,})"
        )
    return whole


def dropped(whole: Mask, what: str = "rows") -> str:
    """What a run says of the gaps."""
    return (
        "" if whole.all() else f"; {what} with gaps left out: {len(whole) - whole.sum():,} of {len(whole):,}"
    )


def complex_parts(names: Sequence[Name]) -> tuple[list[int], list[int]] | None:
    """The places of the real parts and of their imaginary parts, if all names are such."""
    parts = [name.part for name in names]
    real, imaginary = ([at for at, part in enumerate(parts) if part and part[0] == own] for own in (0, 1))
    if not len(real) == len(imaginary) == len(names) / 2:
        return None
    partners = {part[1]: at for at, part in enumerate(parts) if part and part[0]}
    matched = [partners.get(part[1], -1) for part in parts if part and not part[0]]
    return real, matched if sorted(matched) == imaginary else imaginary


def check_complex(keys: Keys) -> None:
    """Complex numbers are a fact that no key changes."""
    if keys.values not in (None, "coefficients"):
        raise InputError(f"it holds complex numbers, so channel.file_values = {keys.values} does not fit")


def never_falls(values: NDArray[Any]) -> bool:
    """Whether a column could count the time."""
    return bool((np.diff(values.real) >= 0).all() and not values.imag.any())


def unnamed_clock(numbers: NDArray[Any]) -> str:
    """A message, if some columns never fall and the others do."""
    if len(numbers) < 8 or not 1 < numbers.shape[1] <= len(numbers):
        return ""
    rising = [never_falls(own) for own in numbers.T]
    for at, own in enumerate(numbers.T):
        if rising[at] and not all(rising) and len(np.unique(own)) > 2:
            return (
                f"column {at + 1} of its numbers never falls, as a time would not; name the columns in a "
                "header, choose with channel.columns, or give network.users if each is a user"
            )
    return ""
