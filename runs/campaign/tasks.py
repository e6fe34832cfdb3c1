"""What workers do. The link is imported only there, which keeps numba out of the coordinator."""

import json
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from _cachelink.errors import InputError
from runs.archive.grid import label
from runs.campaign.messages import report
from runs.campaign.stopping import trial_limit
from runs.counts.facts import LinkFacts, Tuning
from runs.settings.point import Point


class Subject(Protocol):
    """A point as it travels to the workers."""

    @property
    def key(self) -> str:
        """The hash of its settings."""
        ...

    def check(self) -> None:
        """On a worker: raise `InputError` for what only setting the point up shows."""
        ...


class Task(Protocol):
    """Work for one point."""

    @property
    def subject(self) -> Subject: ...

    def __call__(self) -> Any: ...


class Counts(NamedTuple):
    """What came of the batches from number `first`."""

    first: int
    link: LinkFacts
    results: Any  # for the point's `Job`
    build_seconds: float
    batch_seconds: float  # of each


class LinkSubject(NamedTuple):
    """A point of the link, and how messages name it."""

    point: Point
    name: str

    @property
    def key(self) -> str:
        return self.point.key

    def check(self) -> None:
        from runs.link.link import check

        with self.named():
            check(self.point)

    @contextmanager
    def named(self) -> Iterator[None]:
        """Say at which point of a sweep the input is bad."""
        try:
            yield
        except InputError as error:
            raise InputError(f"at {self.name}: {error}" if self.name else str(error)) from None


def point_name(values: Mapping[str, Any]) -> str:
    """A point's swept values, for a message."""
    return ", ".join(f"{key} = {label(value)}"[:80] for key, value in values.items())


@dataclass(frozen=True)
class Batches:
    """Run up to `count` batches from number `first`, cutting the last at `max_blocks`."""

    subject: LinkSubject
    seed: int
    first: int
    count: int
    max_blocks: int
    trace: bool
    tuning: Tuning | None = None

    def __call__(self) -> Counts:
        from runs.link.link import build_link

        with self.subject.named():
            start = time.perf_counter()
            link = build_link(self.subject.point, self.tuning)
            built = time.perf_counter()
            size, limit = link.trials_per_batch, trial_limit(self.max_blocks, link.blocks_per_trial)
            results = [
                link.run(self.seed, batch, trials=min(size, limit - batch * size), trace=self.trace)
                for batch in range(self.first, self.first + self.count)
                if batch * size < limit
            ]
        each = (time.perf_counter() - built) / max(len(results), 1)
        return Counts(self.first, link.facts, results, built - start, each)


@dataclass(frozen=True)
class Tune:
    """Find what the link needs to know before counting starts."""

    subject: LinkSubject

    def __call__(self) -> dict[str, Any]:
        from runs.link.link import tune

        with self.subject.named():
            return _as_stored(tune(self.subject.point, report))


@dataclass(frozen=True)
class Check:
    """Check as many of the points as `seconds` allow, to find bad input before any work starts."""

    subjects: list[Subject]
    seconds: float

    def __call__(self) -> None:
        deadline = math.inf  # the first check loads the kernels, which any task would have to do
        for subject in self.subjects:
            subject.check()
            deadline = min(deadline, time.perf_counter() + self.seconds)
            if time.perf_counter() > deadline:
                break


@dataclass(frozen=True)
class Theory:
    """Compute the asymptotic rate, or say why there is none."""

    subject: LinkSubject

    def __call__(self) -> tuple[float | None, str]:
        from runs.theory.limits import theory_rate, why_no_theory

        return theory_rate(self.subject.point), why_no_theory(self.subject.point) or ""


def _as_stored(values: Mapping[str, Any]) -> dict[str, Any]:
    """As an archive gives them back, so that a resumed run sees exactly what the first one saw."""
    stored: dict[str, Any] = json.loads(json.dumps(values, default=lambda value: value.tolist()))
    return stored
