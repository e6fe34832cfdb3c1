"""What workers do. The link is imported only there, which keeps numba out of the coordinator."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from phy.errors import InputError
from runs.archive.stream import LinkFacts
from runs.campaign.stopping import trial_limit
from runs.experiment.schema import Point
from runs.link.tally import BatchResult


class Subject(NamedTuple):
    """A point, and how messages name it."""

    point: Point
    name: str

    @contextmanager
    def named(self) -> Iterator[None]:
        """Say at which point of a sweep the input is bad."""
        try:
            yield
        except InputError as error:
            raise InputError(f"at {self.name}: {error}" if self.name else str(error)) from None


class Outcome(NamedTuple):
    """The batches of one task, in order."""

    link: LinkFacts
    results: list[BatchResult]
    build_seconds: float
    batch_seconds: float  # of each


@dataclass(frozen=True)
class Batches:
    """Run up to `count` batches from number `first`, cutting the last at `max_blocks`."""

    subject: Subject
    seed: int
    first: int
    count: int
    max_blocks: int
    trace: bool

    def __call__(self) -> Outcome:
        from runs.link.link import build_link

        with self.subject.named():
            start = time.perf_counter()
            link = build_link(self.subject.point)
            built = time.perf_counter()
            size, limit = link.trials_per_batch, trial_limit(self.max_blocks, link.blocks_per_trial)
            results = [
                link.run(self.seed, batch, trials=min(size, limit - batch * size), trace=self.trace)
                for batch in range(self.first, self.first + self.count)
                if batch * size < limit
            ]
        each = (time.perf_counter() - built) / max(len(results), 1)
        return Outcome(LinkFacts(link.method, link.blocks_per_trial, size), results, built - start, each)


@dataclass(frozen=True)
class Check:
    """Build as many of the links as `seconds` allow, to find bad input before any work starts."""

    subjects: list[Subject]
    seconds: float

    def __call__(self) -> None:
        from runs.link.link import build_link

        deadline = math.inf  # the first build loads the kernels, which any task would have to do
        for subject in self.subjects:
            with subject.named():
                build_link(subject.point)
            deadline = min(deadline, time.perf_counter() + self.seconds)
            if time.perf_counter() > deadline:
                break


@dataclass(frozen=True)
class Theory:
    """Compute the asymptotic rate, or say why there is none."""

    subject: Subject

    def __call__(self) -> tuple[float | None, str]:
        from runs.theory.limits import theory_rate, why_no_theory

        return theory_rate(self.subject.point), why_no_theory(self.subject.point) or ""
