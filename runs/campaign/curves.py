"""An error curve as a campaign, and as an archive records it."""

import math
import time
import tomllib
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import tomli_w

from _cachelink.checks import real_number, whole_number
from _cachelink.errors import InputError
from phy.constellation import Constellation
from runs.archive.sources import source_digest
from runs.archive.stream import FAILURES, Stream
from runs.archive.sweep import StoredCell, Sweep, package_versions
from runs.archive.writer import CountStore
from runs.campaign.job import Counts, Job, Task
from runs.counts.facts import LinkFacts
from runs.counts.tally import Tally
from runs.curve.codes import CurveCode, Matrix, Settings, chain_of, code_of
from runs.curve.point import CurvePoint, Sums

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
_GROWTH = 16  # of the frames, at most, before the error rate is estimated again
_MATRIX_KEYS = ("code.matrix", "code.puncture", "code.lifting")


@dataclass
class CurveCampaign:
    """One code at some values of `axis`, which is Eb/N0 or Es/N0 in dB."""

    name: str
    code: CurveCode
    origin: Settings  # how the user gave the code's file: its name, and a matrix's puncturing and lifting
    points: str | list[list[float]]  # the constellation's name, or its points as real and imaginary parts
    axis: str
    values: list[float]
    seed: int
    errors: int
    max_frames: int
    seconds: float | None = None
    notices: list[str] = field(default_factory=list)
    harder: dict[str, set[str]] = field(default_factory=dict)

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
            code = code_of(values, sweep.attachments)
            origin = {key: values.get(key) for key in _MATRIX_KEYS} if isinstance(code, Matrix) else {}
            origin |= {code.file.key: values[code.file.key]} if code.file else {}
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
        code, bits = chain_of(self.code).code, self.constellation.bits if self.constellation else 1
        gap = 10 * math.log10(code.k / math.ceil(code.n / bits))
        cells = []
        for value in self.values:
            pair = (value, value + gap) if self.axis == EBN0 else (value - gap, value)
            ebn0, esn0 = (round(each, 9) + 0.0 for each in pair)
            designed = self.code.designed_for(ebn0) if self.points in ("bpsk", "qpsk") else self.code
            cells.append((CurvePoint(designed, self.constellation, ebn0), {EBN0: ebn0, ESN0: esn0}))
        return cells

    def sweep(self) -> Sweep:
        code, file = chain_of(self.code).code, self.code.file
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
            attachments={self.origin[file.key]: file.text} if file else {},
            axes={self.axis: self.values},
            given=list(given),
            fixed=fixed | ({file.key: f"the file with digest {file.digest[:12]}"} if file else {}),
            common=_set(fixed),
            cells=[StoredCell(point.key, settings) for point, settings in self.cells],
        )

    def jobs(self, store: CountStore) -> list[Job]:
        return [CurveJob(point, self, store) for point, _ in self.cells]


class CurveJob(Job):
    """A point of a curve. A batch is one frame, so it stops exactly at a frame error."""

    kind = "curve"
    grain = 64  # the encoder takes so many frames at once

    def __init__(self, point: CurvePoint, curve: CurveCampaign, store: CountStore) -> None:
        self._curve, self._task, self.check = curve, partial(_frames, point, curve.seed), point.caveats
        super().__init__(point.key, 1, curve.seed, point.versions(), store)

    @property
    def _missing(self) -> int:
        return self._curve.errors - round(self.stream.tally.errors[-1])

    def progress(self) -> float:
        errors, frames = self._curve.errors, self._curve.max_frames
        return 1.0 if self.reason else max(1 - self._missing / errors, self.stream.batches / frames)

    def first_trials(self, stream: Stream, trials: int) -> Task:
        return partial(self._task, 0, trials, trials)

    def _batches(self, first: int, count: int) -> Task:
        return partial(self._task, first, max(min(count, self._curve.max_frames - first), 0), self._missing)

    def _count(self, results: Sums) -> None:
        stream, end = self.stream, self._missing if results.errors[-1] >= self._missing else -1
        sums = {name: values[end] for name, values in results._asdict().items()}
        frames = int(sums.pop("frames"))
        sums |= {"decodes": frames, "bits": frames * chain_of(self._curve.code).code.k}
        by_user: dict[str, Any] = {name: np.full(2, value) for name, value in sums.items()}
        tally = stream.tally + replace(Tally.zero(1), trials=frames, blocks=frames, **by_user)
        failed = results.frames[1 : 1 + min(sums["errors"], FAILURES - len(stream.failures))] - 1
        failures = (*stream.failures, *((stream.batches + frame, 0, 0) for frame in failed.tolist()))
        self.update(tally=tally, whole=tally, batches=tally.trials, failures=failures)
        self.reason = self._verdict()

    def _verdict(self) -> str | None:
        if self._missing <= 0:
            return "errors"
        return "max_frames" if self.stream.batches >= self._curve.max_frames else None

    def _expected_batches(self) -> int:
        """Rather too few than too many, since frames beyond the last error are wasted."""
        frames, seen = self.stream.batches, self._curve.errors - self._missing
        more = frames * min(self._missing / (seen + math.sqrt(seen) + 1), _GROWTH)
        return max(min(frames + math.ceil(more), self._curve.max_frames), frames + 1)


def _frames(point: CurvePoint, seed: int, first: int, count: int, errors: int) -> Counts:
    """A worker's task."""
    start = time.perf_counter()
    found: dict[str, Any] = {"link": LinkFacts("simulated", 1, 1, point.caveats())}
    built = time.perf_counter()
    sums = point.run(seed, first, count, errors)
    if first == 0:
        found["sample"] = [float(each[-1]) for each in sums]
    return Counts(first, sums, found, built - start, (time.perf_counter() - built) / max(sums.frames[-1], 1))


def _set(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}
