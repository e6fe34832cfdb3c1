"""The finite-length references of an archive's rows. They are computed when asked for, and never stored."""

import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

from _cachelink.errors import InputError

if TYPE_CHECKING:
    from runs.archive.results import Results

_NAMES = {"normal": "normal approximation", "converse": "converse"}


class Overlays:
    """Computes each reference of each point once."""

    def __init__(self, results: "Results") -> None:
        self._results = results
        self._found: dict[tuple[str, str, str], float | str] = {}  # a value, or why there is none

    def values(self, kind: str, rows: Iterable[int]) -> list[float | None]:
        """One value for each of the rows, and a warning for each reason to leave some out."""
        results, found = self._results, []
        for row in rows:
            key = kind, results.point_keys[row], results.fingerprints[row]
            if key not in self._found:
                self._found[key] = self._compute(kind, row)
            found.append(self._found[key])
        for reason in sorted({each for each in found if isinstance(each, str)}):
            warnings.warn(f"the {_NAMES[kind]} is left out: {reason}", stacklevel=3)
        return [None if isinstance(each, str) or not 0 < each < math.inf else each for each in found]

    def _compute(self, kind: str, row: int) -> float | str:
        from runs.link.overlays import row_reference

        results = self._results
        try:
            if "rate.target_bler" in results.settings[row]:
                results.current(row)  # the sizes follow the code's own model, so other code has other sizes
        except InputError:
            return "the row was counted by other code, whose message sizes at rate.target_bler are unknown"
        try:
            return row_reference(results, row, kind) or "the sampled states do not resolve it"
        except InputError as error:
            return str(error)


def overlay_kind(name: str) -> str:
    """`normal` or `converse`, from any spelling."""
    from runs.theory.choices import choose

    return choose("overlay", name, tuple(_NAMES))
