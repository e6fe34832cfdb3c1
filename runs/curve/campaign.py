"""An error curve as a campaign, and as an archive records it."""

import math
import tomllib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import tomli_w

from _cachelink.checks import real_number, whole_number
from _cachelink.errors import InputError
from phy.constellation import Constellation
from runs.archive.sources import source_digest
from runs.archive.sweep import StoredCell, Sweep, package_versions
from runs.archive.writer import Store
from runs.campaign.schedule import Schedule
from runs.curve.codes import CurveCode, Matrix, Settings, code_of, prototype
from runs.curve.frames import CurvePoint
from runs.curve.job import CurveJob

if TYPE_CHECKING:
    from runs.experiment.reader import Overrides

EBN0, ESN0 = "channel.ebn0_db", "channel.esn0_db"
MAX_FRAMES = 10**15

_RUN_KEYS = {
    "seed": "seed",
    "stop.errors": "errors",
    "stop.max_blocks": "max_frames",
    "stop.seconds": "seconds",
}
_MATRIX_KEYS = ("code.matrix", "code.puncture", "code.lifting")


@dataclass
class Curve:
    """One code at some values of `axis`, which is Eb/N0 or Es/N0 in dB."""

    name: str
    code: CurveCode
    origin: Settings  # how the user gave a matrix: its name, puncturing and lifting size
    points: str | list[list[float]]  # the constellation's name, or its points as real and imaginary parts
    axis: str
    values: list[float]
    seed: int
    errors: int
    max_frames: int
    seconds: float | None = None

    def __post_init__(self) -> None:
        self.seed = whole_number(self.seed, "seed", 0, 2**64 - 1)
        self.errors = whole_number(self.errors, "errors", 1, MAX_FRAMES)
        self.max_frames = whole_number(self.max_frames, "max_frames", 1, MAX_FRAMES)
        self.seconds = None if self.seconds is None else real_number(self.seconds, "stop.seconds", 1e-9)

    @classmethod
    def stored(cls, sweep: Sweep, overrides: "Overrides" = ()) -> Self:
        """The curve of an archive, perhaps with another seed or other stop rules."""
        from runs.experiment.reader import parse_overrides

        changes = parse_overrides(overrides)
        for key in changes.keys() - _RUN_KEYS.keys():
            raise InputError(f"the archive holds a curve, which takes {', '.join(_RUN_KEYS)}, but not {key}")
        try:
            values = tomllib.loads(sweep.toml)
            ((axis, swept),) = sweep.axes.items()
            code = code_of(values, sweep.attachments.get(values.get("code.matrix", "")))
            origin = {key: values.get(key) for key in _MATRIX_KEYS} if isinstance(code, Matrix) else {}
            run: dict[str, Any] = {name: (values | changes).get(key) for key, name in _RUN_KEYS.items()}
            return cls(sweep.name, code, origin, values["code.constellation"], axis, swept, **run)
        except (KeyError, tomllib.TOMLDecodeError) as error:
            raise InputError(f"the archive's record of the curve {sweep.name} is damaged: {error}") from None

    @cached_property
    def constellation(self) -> Constellation | None:
        """None for BPSK, which has a faster path."""
        return None if self.points == "bpsk" else Constellation.of(self.points)

    @cached_property
    def cells(self) -> list[tuple[CurvePoint, Settings]]:
        """Each point, with its Eb/N0 and Es/N0."""
        code, bits = prototype(self.code).code, self.constellation.bits if self.constellation else 1
        gap = 10 * math.log10(code.k / math.ceil(code.n / bits))
        cells = []
        for value in self.values:
            pair = (value, value + gap) if self.axis == EBN0 else (value - gap, value)
            ebn0, esn0 = (round(each, 9) + 0.0 for each in pair)
            designed = self.code.designed_for(ebn0) if self.points in ("bpsk", "qpsk") else self.code
            cells.append((CurvePoint(designed, self.constellation, ebn0), {EBN0: ebn0, ESN0: esn0}))
        return cells

    def notices(self) -> list[str]:
        return []

    def sweep(self) -> Sweep:
        code, matrix = prototype(self.code).code, self.code if isinstance(self.code, Matrix) else None
        given = self.code.settings() | self.origin
        given["code.constellation"] = self.constellation.name if self.constellation else "bpsk"
        fixed = given | {"code.k": code.k, "code.n": code.n}
        run = {key: getattr(self, name) for key, name in _RUN_KEYS.items()}
        return Sweep(
            kind="curve",
            name=self.name,
            seed=self.seed,
            toml=tomli_w.dumps(
                _set(given | run | {"code.constellation": self.points, self.axis: self.values})
            ),
            fingerprint=source_digest(),
            versions=package_versions(),
            attachments={self.origin["code.matrix"]: matrix.text} if matrix else {},
            axes={self.axis: self.values},
            given=list(given),
            fixed=fixed | ({"code.matrix": f"the file with digest {matrix.digest[:12]}"} if matrix else {}),
            common=_set(fixed),
            cells=[StoredCell(point.key, settings) for point, settings in self.cells],
        )

    def schedule(self, store: Store) -> Schedule:
        k = prototype(self.code).code.k
        jobs = [CurveJob(point, k, self.seed, self.errors, self.max_frames, store) for point, _ in self.cells]
        return Schedule(jobs, {})


def _set(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}
