"""The calibration file: the fitted models of a decoder, and what they were measured with."""

import json
import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from _cachelink.arrays import Floats
from _cachelink.checks import as_integers, as_reals, instance, shown, whole_number
from _cachelink.errors import InputError
from coding.modem.model import WEIGHTS

FORMAT = 1
# Gaussian words of one slot or of several, and binary channels; `pinned` where part of the payload is known.
FAMILIES = ("block", "block-pinned", "spread", "binary", "binary-pinned")
TARGETS = (1e-3, 1e-1)
_LARGEST_WEIGHT = 100


@dataclass(frozen=True, eq=False)
class Calibration:
    """Models of one decoder's error rate, which `calibrate` measures and `LdpcCode` takes.

    `to_text` and `parse` write and read its file.

    Parameters
    ----------
    code
        Names the binary code and its decoder.
    demapper
        `exact` or `max-log`.
    constellation
        `auto`, or the name of the one that was fixed.
    block_lengths
        The shortest and the longest T_s that it covers, in channel uses.
    decodes
        How many the models were fitted to.
    models
        A vector of weights for each family of words.

    Examples
    --------
    >>> Calibration.shipped().block_lengths
    (32, 16384)
    """

    code: str
    demapper: str
    constellation: str
    block_lengths: tuple[int, int]
    decodes: int
    models: Mapping[str, Floats]

    def __post_init__(self) -> None:
        for name in ("code", "demapper", "constellation"):
            instance(getattr(self, name), str, name)
        lengths = as_integers(self.block_lengths, "block_lengths")
        if lengths.shape != (2,):
            raise InputError(f"block_lengths must be two numbers, not {shown(self.block_lengths)}")
        if not isinstance(self.models, Mapping) or not all(family in self.models for family in FAMILIES):
            raise InputError(f"models must have the weights of {', '.join(FAMILIES)}")
        models = {family: as_reals(self.models[family], f"models[{family!r}]") for family in FAMILIES}
        if any(weights.shape != (WEIGHTS,) for weights in models.values()):
            raise InputError(f"each of the models must have {WEIGHTS} weights")
        object.__setattr__(self, "block_lengths", tuple(lengths.tolist()))
        object.__setattr__(self, "decodes", whole_number(self.decodes, "decodes"))
        object.__setattr__(self, "models", models)

    @staticmethod
    @cache
    def shipped() -> "Calibration":
        """The calibration of the 5G NR code under the default decoder."""
        return Calibration.parse(Path(__file__).with_name("calibration.toml").read_bytes())

    @classmethod
    def parse(cls, data: bytes | str, name: str = "calibration") -> Self:
        """Read a calibration file's contents.

        Parameters
        ----------
        data
            Its bytes or its text.
        name
            Stands for it in messages.
        """
        if not isinstance(data, bytes | bytearray | str):
            raise InputError(f"{name} must be a file's bytes or text, not {shown(data)}")
        try:
            text = data if isinstance(data, str) else data.decode(json.detect_encoding(data), "replace")
            fields = tomllib.loads(text.lstrip("\ufeff"))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name} is not a calibration file: {error}") from None

        def field(table: dict[str, Any], key: str, kind: type) -> Any:
            if not isinstance(table.get(key), kind):
                raise InputError(
                    f"{name}: `{key}` is missing or damaged; `cachelink calibrate` writes this file"
                )
            return table[key]

        def numbers(table: dict[str, Any], key: str, count: int, largest: float) -> list[Any]:
            values = field(table, key, list)
            if len(values) != count or not all(
                isinstance(v, int | float) and abs(v) < largest for v in values
            ):
                raise InputError(f"{name}: `{key}` must hold {count} numbers of ordinary size")
            return values

        if field(fields, "format", int) != FORMAT:
            raise InputError(
                f"{name} has format {fields['format']}, not {FORMAT}; run `cachelink calibrate` again"
            )
        shortest, longest = map(int, numbers(fields, "block_lengths", 2, math.inf))
        models = field(fields, "models", dict)
        return cls(
            field(fields, "code", str),
            field(fields, "demapper", str),
            field(fields, "constellation", str),
            (shortest, longest),
            field(fields, "decodes", int),
            {
                family: np.array(numbers(models, family, WEIGHTS, _LARGEST_WEIGHT), float)
                for family in FAMILIES
            },
        )

    def to_text(self) -> str:
        """The contents of the file, in TOML."""
        lines = [
            "# Written by `cachelink calibrate`; the experiment key code.calibration takes it.",
            f"format = {FORMAT}",
        ]
        for key in ("code", "demapper", "constellation", "block_lengths", "decodes"):
            lines.append(f"{key} = {json.dumps(getattr(self, key), ensure_ascii=False)}")
        lines += ["", "[models]"]
        for family in FAMILIES:
            rows = np.reshape(self.models[family], (-1, 4))
            lines += [f"{family} = [", *("  " + " ".join(f"{w:.5f}," for w in row) for row in rows), "]"]
        return "\n".join(lines) + "\n"
