"""A file's numbers with their meaning, and from there the channel of each block and user."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.errors import InputError
from runs.settings import limits

KINDS = {
    "gains": "gains |h|²",
    "amplitudes": "amplitudes |h|",
    "db": "gains in dB",
    "coefficients": "coefficients h",
    "pairs": "the real and imaginary parts of h, side by side",
}
NEGATIVE = (
    "set channel.file_values to db, to coefficients (real h) or to pairs (the real and imaginary parts side "
    "by side)"
)
_USUAL_USERS = 64  # a table with more columns than this, and no more rows, is transposed


@dataclass(frozen=True)
class Keys:
    """What the user says of a file: `channel.file_values`, `columns`, `gaps` and `antennas`."""

    values: str | None = None
    columns: tuple[str | int, ...] | None = None
    drop_gaps: bool = False
    antennas: int | None = None


@dataclass(frozen=True)
class Recording:
    """The numbers that hold the channel, and which of `KINDS` their type or their names show them to be."""

    numbers: NDArray[Any]  # [rows, columns] or [blocks, users, antennas], float64 or complex128
    kind: str | None
    source: str = ""  # which columns or variables these are, and what was left out
    named: bool = False  # names or keys show that no column is a clock
    vector: bool = False  # the file's row may as well be a column
    doubt: str = ""  # why only `network.users` can say that each column is a user
    left_out: bool = False  # a column of the file is not among these

    @property
    def digest(self) -> str:
        """Equal for files that hold the same. It names points, so it must stay as it is."""
        digest = hashlib.sha256(f"{self.kind} {self.numbers.shape}".encode())
        for rows in np.array_split(self.numbers, self.numbers.size // (1 << 18) + 1):
            digest.update((rows + 0.0).tobytes())
        return digest.hexdigest()

    def channel(self, keys: Keys, users: int | None) -> NDArray[Any]:
        """Complex coefficients or real gains, [blocks, users]; with antennas, [blocks, users, antennas].

        In place of the users there may be one column for all. Without `users`, the file tells their number.
        """
        kind = keys.values or self.kind or "gains"
        numbers = self.numbers if self.numbers.ndim == 3 else self._by_user(keys, users)
        if users is not None and numbers.ndim == 3 and numbers.shape[1] not in (1, users):
            raise InputError(
                f"its array has the shape {list(numbers.shape)}, and so not network.users = {users} users"
            )
        if kind in ("gains", "amplitudes") and (least := numbers.min()) < 0:
            raise InputError(f"it holds {least:g}, and {kind} cannot be negative; {NEGATIVE}")
        if numbers.dtype.kind == "c":
            return numbers
        with np.errstate(over="ignore"):
            if kind == "pairs":
                return numbers[:, ::2] + 1j * numbers[:, 1::2]
            if kind == "coefficients":
                return numbers + 0j
            return 10 ** (numbers / 10) if kind == "db" else numbers**2 if kind == "amplitudes" else numbers

    def _by_user(self, keys: Keys, users: int | None) -> NDArray[Any]:
        """Without a first column that is a clock, and transposed if only that fits."""
        numbers, width = self.numbers, 2 if keys.values == "pairs" and self.numbers.dtype.kind == "f" else 1

        def fits(columns: int, most: int = _USUAL_USERS) -> bool:
            if users is None:
                return not columns % width and columns <= width * most
            return columns in (width * users, width)

        if not self.named and looks_like_time(numbers):
            if users is None and not (numbers[0, 0] in (0, 1) and (np.diff(numbers[:, 0]) == 1).all()):
                raise InputError(
                    "its first column rises as a time would; give network.users, or channel.columns"
                )
            if users is None or (not fits(numbers.shape[1]) and fits(numbers.shape[1] - 1)):
                numbers = numbers[:, 1:]
        elif self.doubt and users is None:
            raise InputError(self.doubt)
        rows, columns = numbers.shape
        if self.vector and users is None and width == 1 and not keys.columns:
            return numbers.T
        if fits(columns) or ((keys.columns or rows > columns) and fits(columns, limits.USERS)):
            return numbers
        if fits(rows) and not keys.columns:
            return numbers.T
        wanted = f"each of network.users = {users}" if users else "each user"
        raise InputError(
            f"it holds {rows:,} × {columns:,} numbers, and needs "
            f"{'two columns' if width > 1 else 'a column'} for {wanted}, or for all of them together; set "
            "network.users, or choose with channel.columns"
        )


def looks_like_time(numbers: NDArray[Any]) -> bool:
    """Whether the first column alone rises: in equal steps, or over too many rows for chance."""
    if len(numbers) < 4 or numbers.shape[1] < 2 or not ((first := np.diff(numbers[:, 0].real)) > 0).all():
        return False
    if (np.diff(numbers.real, axis=0) > 0).all() or numbers[:, 0].imag.any():
        return False
    return len(first) >= 10 or bool(np.allclose(first, first[0], rtol=0.01, atol=0))
