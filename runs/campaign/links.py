"""An experiment on the caching link as a campaign.

The link is imported only in what the workers do, which keeps numba out of the coordinator.
"""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from _cachelink.errors import InputError
from runs.archive.grid import label
from runs.archive.stream import Stream
from runs.archive.sweep import Sweep
from runs.archive.trace import labelled
from runs.archive.writer import CountStore
from runs.campaign.job import Counts, Job
from runs.campaign.messages import report
from runs.campaign.stopping import Rules, drop_notice, harder_neighbours, trial_limit
from runs.counts.facts import Tuning
from runs.counts.sample import sample_of
from runs.counts.tally import BatchResult
from runs.experiment.experiment import Cell, Experiment
from runs.experiment.notices import notices
from runs.settings.fingerprint import versions
from runs.settings.point import Point

if TYPE_CHECKING:
    from runs.link.link import Link

_LONGEST_ALONE = 5.0  # seconds of counting in a drop's first task


class LinkCampaign:
    """The points of an experiment."""

    def __init__(self, experiment: Experiment) -> None:
        self.name, self.seconds, self._experiment = experiment.name, experiment.stop.seconds, experiment
        self.notices, self.harder = notices(experiment), harder_neighbours(experiment)
        self._cells: dict[str, Cell] = {}  # one for each point
        for cell in sorted(experiment.cells, key=lambda cell: -cell.point.drops):
            self._cells.setdefault(cell.point.key, cell)
        if drops := sum(cell.point.drops for cell in self._cells.values()):
            self.notices.append(drop_notice(experiment.stop, drops))

    def sweep(self) -> Sweep:
        return Sweep.of(self._experiment)

    def jobs(self, store: CountStore) -> list[Job]:
        # Tuning does not depend on the seed, so any stream of the same point and code lends it.
        streams = store.contents.streams.items()
        tunings = {(k.point, k.fingerprint): s.tuning for k, s in streams if s.tuning and not k.drop}
        return [
            LinkJob(cell, self._experiment, store, tunings, drop)
            for cell in self._cells.values()
            for drop in range(1, cell.point.drops + 1) or [0]
        ]


class LinkJob(Job):
    """A point of the link, or one drop of it. Its first task also finds its tuning and its theory rate."""

    def __init__(
        self,
        cell: Cell,
        experiment: Experiment,
        store: CountStore,
        tunings: Mapping[tuple[str, str], Tuning],
        drop: int = 0,
    ) -> None:
        point, code, stop = cell.point, cell.point.code, experiment.stop
        names = [f"{key} = {label(value)}"[:80] for key, value in cell.values.items()]
        name = ", ".join([*names, f"drop {drop}"] if drop else names)
        self.kind = (code.family, code.decoder, code.rule, code.schedule, not code.matrix, point.gaussian)
        self._task = Batches(point, drop, name, experiment.seed, stop.max_blocks, experiment.trace)
        self.check, self.own, self.drop = self._task.check, bool(point.own), drop
        self._rules = Rules(stop, files=point.delivery.blocks is not None)
        super().__init__(point.key, point.network.users, experiment.seed, versions(point), store)
        self._lent = None if self.own else tunings.get((point.key, self.stream.key.fingerprint))

    @property
    def is_tuning(self) -> bool:
        return self.tasks > 0 and self._tuning is None and self._task.point.needs_tuning

    @property
    def _runs_alone(self) -> bool:
        """A drop takes long to set up, so its first task goes on to its stop, on the worker that has it."""
        return bool(self.drop) and not self.stream.tally.trials

    def wants_work(self, places: int, idle: bool) -> bool:
        return super().wants_work(places, idle) and not (self.tasks and (self._runs_alone or self.is_tuning))

    @property
    def _tuning(self) -> Tuning | None:
        return self.stream.tuning if self.stream.tally.trials else self._lent

    def below_floor(self) -> bool:
        return self._rules.below_floor(self.stream)

    def first_trials(self, stream: Stream, trials: int) -> "Batches":
        blocks = trials * stream.link.blocks_per_trial
        return replace(self._task, max_blocks=blocks, trace=False, tuning=stream.tuning)

    def _batches(self, first: int, count: int) -> "Batches":
        theory = not (self.tasks or self.stream.has_theory)
        task = replace(self._task, first=first, count=count, tuning=self._tuning, theory=theory)
        return replace(task, until=(self._rules, self.stream)) if self._runs_alone else task

    def _count(self, results: list[BatchResult]) -> None:
        for result in results:
            stream = self.stream
            if result.trace is not None:
                new = result.trace[result.trace["trial"] >= stream.partial_trials]
                self._store.add_trace(labelled(new, stream.key.number(), stream.batches))
            self.update(stream.extended(result))
            self.reason = self._verdict()
            if self.reason:
                return

    def _verdict(self) -> str | None:
        return self._rules.verdict(self.stream)

    def _expected_batches(self) -> int:
        return self._rules.expected_batches(self.stream)


@dataclass(frozen=True)
class Batches:
    """A worker's task: up to `count` batches from number `first`, of which the last ends at `max_blocks`."""

    point: Point
    drop: int
    name: str  # its swept values, for messages
    seed: int
    max_blocks: int
    trace: bool
    first: int = 0
    count: int = 1
    tuning: Tuning | None = None  # without it, a point that needs one is tuned first
    theory: bool = False  # whether to compute the asymptotic rate too
    until: tuple[Rules, Stream] | None = None  # further batches follow while these rules would ask for them

    def check(self) -> None:
        from runs.link.link import check

        with _named(self.name):
            check(self.point.in_drop(self.seed, self.drop))

    def __call__(self) -> Counts:
        from runs.link.link import build_link, tune

        point, tuning = self.point.in_drop(self.seed, self.drop), self.tuning
        probed = self.first == 0 and bool(point.own)
        with _named(self.name):
            if tuning is None and point.needs_tuning:
                # As an archive gives it back, so that a resumed run sees exactly what the first one saw.
                tuning = json.loads(json.dumps(tune(point, report), default=lambda value: value.tolist()))
            start = time.perf_counter()
            link = build_link(point, tuning)
            built = time.perf_counter()
            results = list(self._run(link, probed, built + _LONGEST_ALONE))
        each = (time.perf_counter() - built) / max(len(results), 1)
        found: dict[str, Any] = {"link": link.facts, "tuning": tuning}
        if point.drop:
            found["link"] = replace(link.facts, distances=point.drop.distances, gains_db=point.drop.gains_db)
        if self.first == 0:
            found["sample"] = sample_of(results[0], traced=probed)
        if self.theory:
            from runs.theory.limits import theory_rate, why_no_theory

            found |= {"theory_rate": theory_rate(point), "theory_note": why_no_theory(point) or ""}
        results = results if self.trace else [replace(result, trace=None) for result in results]
        return Counts(self.first, results, found, built - start, each)

    def _run(self, link: "Link", probed: bool, deadline: float) -> Iterator[BatchResult]:
        size, limit = link.trials_per_batch, trial_limit(self.max_blocks, link.blocks_per_trial)
        rules, stream = self.until or (None, None)
        for batch in range(self.first, -(-limit // size)):
            trace = self.trace or (probed and batch == 0)
            yield (result := link.run(self.seed, batch, trials=min(size, limit - batch * size), trace=trace))
            if rules and stream and time.perf_counter() < deadline:
                if rules.verdict(stream := replace(stream, link=link.facts).extended(result)):
                    return
            elif batch + 1 >= self.first + self.count:
                return


@contextmanager
def _named(name: str) -> Iterator[None]:
    """Say at which point of a sweep the input is bad."""
    try:
        yield
    except InputError as error:
        raise InputError(f"at {name}: {error}" if name else str(error)) from None
