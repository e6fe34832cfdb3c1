"""An experiment on the caching link as a campaign."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from runs.archive.sweep import Sweep
from runs.archive.trace import labelled
from runs.archive.writer import Store
from runs.campaign.floor import harder_neighbours
from runs.campaign.job import Job
from runs.campaign.schedule import Schedule
from runs.campaign.stopping import Rules
from runs.campaign.tasks import Batches, LinkSubject, Task, Theory, Tune, point_name
from runs.counts.tally import BatchResult
from runs.experiment.experiment import Experiment
from runs.experiment.notices import notices
from runs.settings.fingerprint import versions


class LinkCampaign:
    """The points of an experiment."""

    def __init__(self, experiment: Experiment) -> None:
        self.name, self.seconds, self._experiment = experiment.name, experiment.stop.seconds, experiment

    def notices(self) -> list[str]:
        return notices(self._experiment)

    def sweep(self) -> Sweep:
        return Sweep.of(self._experiment)

    def schedule(self, store: Store) -> Schedule:
        experiment, jobs = self._experiment, {}
        # Tuning does not depend on the seed, so any stream of the same point and code lends it.
        tunings = {(k.point, k.fingerprint): s.tuning for k, s in store.contents.streams.items() if s.tuning}
        for cell in experiment.cells:
            if cell.point.key not in jobs:
                subject = LinkSubject(cell.point, point_name(cell.values))
                jobs[cell.point.key] = LinkJob(subject, experiment, store, tunings)
        harder = harder_neighbours(experiment) if experiment.stop.floor else {}
        if experiment.stop.floor and len(jobs) > 1 and not harder:
            warnings.warn("stop.floor skips no point: no axis makes the errors rarer", stacklevel=2)
        return Schedule(list(jobs.values()), harder)


class LinkJob(Job):
    """A point of the link. If it needs tuning, that is its first task."""

    subject: LinkSubject

    def __init__(
        self,
        subject: LinkSubject,
        experiment: Experiment,
        store: Store,
        tunings: Mapping[tuple[str, str], Any],
    ) -> None:
        point, code = subject.point, subject.point.code
        self._experiment = experiment
        self._rules = Rules(experiment.stop, files=point.delivery.blocks is not None)
        super().__init__(subject, point.network.users, experiment.seed, versions(point), store)
        self.kind = (
            code.family,
            code.decoder,
            code.rule,
            code.schedule,
            not code.matrix,
            point.gaussian,
        )
        if self.stream.tuning is None:
            self.stream = replace(self.stream, tuning=tunings.get((point.key, self.stream.key.fingerprint)))
        self._untuned = self.stream.tuning is None and point.needs_tuning

    @property
    def is_tuning(self) -> bool:
        return self._untuned and self.tasks > 0

    def next_task(self, workers: int, seconds: float) -> Task:
        if not self._untuned:
            return super().next_task(workers, seconds)
        self.tasks += 1
        return Tune(self.subject)

    def receive(self, answer: Any) -> None:
        if self._untuned:
            self._untuned = False
            self.update(tuning=answer)
        else:
            super().receive(answer)

    def below_floor(self) -> bool:
        return self._rules.below_floor(self.stream)

    def theory(self) -> Theory | None:
        return Theory(self.subject) if self.stream.tally.trials and not self.stream.has_theory else None

    def _batches(self, first: int, count: int) -> Batches:
        run = self._experiment
        return Batches(
            self.subject, run.seed, first, count, run.stop.max_blocks, run.trace, self.stream.tuning
        )

    def _first_trials(self, trials: int) -> Batches:
        return replace(
            self._batches(0, 1), max_blocks=trials * self.stream.link.blocks_per_trial, trace=False
        )

    def _sample(self, results: list[BatchResult]) -> list[float]:
        tally = results[0].tally
        by_user = (tally.decodes, tally.errors, tally.bits, tally.bit_errors, tally.iterations)
        return [tally.trials, float(tally.energy), *(float(sums[-1]) for sums in by_user)]

    def _count(self, results: list[BatchResult]) -> None:
        for result in results:
            stream = self.stream
            if result.trace is not None:
                new = result.trace[result.trace["trial"] >= stream.partial_trials]
                self._store.add_trace(labelled(new, stream.key.number(), stream.batches))
            self._set(stream.extended(result))
            self.reason = self._verdict()
            if self.reason:
                return

    def _verdict(self) -> str | None:
        return self._rules.verdict(self.stream)

    def _expected_batches(self) -> int:
        return self._rules.expected_batches(self.stream)
