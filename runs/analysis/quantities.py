"""What can be drawn or read off: a column with its interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Floats
from runs.analysis.table import Table
from runs.archive.records import Record

RATE_LABEL = "Rate (bits per channel use)"


@dataclass(frozen=True)
class Quantity:
    """A column, and the columns `stem_low` and `stem_high` of its interval, where the rows have them."""

    label: str
    column: str
    stem: str
    errors: bool = False  # a probability, on a logarithmic scale
    relative: bool = False  # in percent of the theory rate

    def values(self, records: Sequence[Record]) -> Floats:
        """Value, lower and upper bound, [3, records]; NaN where they are missing."""
        names = (self.column, f"{self.stem}_low", f"{self.stem}_high")
        values = np.array([[each.columns.get(name) for each in records] for name in names], dtype=np.float64)
        if self.relative:
            return 100 * values / [each.columns.get("theory_rate") or np.nan for each in records]
        return values

    def bounded(self, records: Sequence[Record]) -> NDArray[np.bool_]:
        """Where the upper bound stands alone: at zero errors, or far above a computed estimate."""
        value, _, high = self.values(records)
        return self.errors & (value < high / 100)


QUANTITIES = {
    "bler": Quantity("Block error rate", "bler", "bler", errors=True),
    "ber": Quantity("Bit error rate", "ber", "ber", errors=True),
    "rate": Quantity(RATE_LABEL, "rate", "rate"),
    "share": Quantity("Share of the theory rate (%)", "rate", "rate", relative=True),
    "gain": Quantity("Gain (rate over the baseline's)", "gain", "gain"),
    "file-error": Quantity("File error rate $P_e$", "file_error_rate", "file_error", errors=True),
    "latency": Quantity("Latency factor", "latency_factor", "latency"),
}


def other_columns(table: Table) -> list[str]:
    """The measured columns that have no entry in `QUANTITIES`."""
    named = {quantity.column for quantity in QUANTITIES.values()} | set(table.keys)
    return [
        column
        for column in table.records[0].columns
        if column not in named
        and not column.endswith(("_low", "_high"))
        and any(isinstance(record.columns[column], int | float) for record in table.records)
    ]
