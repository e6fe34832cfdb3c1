"""One point of a curve on its way to its stop. A batch is one frame, so it stops exactly at a frame error."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from runs.archive.stream import FAILURES
from runs.archive.writer import Store
from runs.campaign.job import Job
from runs.counts.tally import Tally
from runs.curve.frames import CurvePoint, Frames, Sums

_GROWTH = 16  # of the frames, at most, before the error rate is estimated again


class CurveJob(Job):
    """Runs until frame error number `errors`, or `max_frames`. `k` is the information bits of a frame."""

    subject: CurvePoint
    kind = "curve"
    grain = 64  # the encoder takes so many frames at once

    def __init__(
        self, point: CurvePoint, k: int, seed: int, errors: int, max_frames: int, store: Store
    ) -> None:
        self._k, self._errors, self._max_frames = k, errors, max_frames
        super().__init__(point, 1, seed, point.versions(), store)

    @property
    def _missing(self) -> int:
        return self._errors - round(self.stream.tally.errors[-1])

    def progress(self) -> float:
        return (
            1.0
            if self.reason
            else max(1 - self._missing / self._errors, self.stream.batches / self._max_frames)
        )

    def _batches(self, first: int, count: int) -> Frames:
        count = max(min(count, self._max_frames - first), 0)
        return Frames(self.subject, self.stream.key.seed, first, count, self._missing)

    def _first_trials(self, trials: int) -> Frames:
        return Frames(self.subject, self.stream.key.seed, 0, trials, trials)

    def _sample(self, results: Sums) -> list[float]:
        return [float(sums[-1]) for sums in results]

    def _count(self, results: Sums) -> None:
        stream, end = self.stream, self._missing if results.errors[-1] >= self._missing else -1
        sums = {name: values[end] for name, values in results._asdict().items()}
        frames = int(sums.pop("frames"))
        sums |= {"decodes": frames, "bits": frames * self._k}
        by_user: dict[str, Any] = {name: np.full(2, value) for name, value in sums.items()}
        tally = stream.tally + replace(Tally.zero(1), trials=frames, blocks=frames, **by_user)
        failed = results.frames[1 : 1 + min(sums["errors"], FAILURES - len(stream.failures))] - 1
        failures = (*stream.failures, *((stream.batches + frame, 0, 0) for frame in failed.tolist()))
        self.update(tally=tally, whole=tally, batches=tally.trials, failures=failures)
        self.reason = self._verdict()

    def _verdict(self) -> str | None:
        if self._missing <= 0:
            return "errors"
        return "max_frames" if self.stream.batches >= self._max_frames else None

    def _expected_batches(self) -> int:
        """Rather too few than too many, since frames beyond the last error are wasted."""
        frames, seen = self.stream.batches, self._errors - self._missing
        more = frames * min(self._missing / (seen + math.sqrt(seen) + 1), _GROWTH)
        return max(min(frames + math.ceil(more), self._max_frames), frames + 1)
