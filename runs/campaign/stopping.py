"""Stop rules. They see each batch in order, so where a point stops depends on its counts alone."""

import math
import warnings
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from _cachelink.errors import InputError
from runs.archive.grid import label
from runs.archive.stream import Stream
from runs.counts.intervals import (
    Interval,
    bler_interval,
    equivalent_errors,
    failed_fades,
    file_error_interval,
)
from runs.counts.sustained import rate_doubt
from runs.counts.tally import Tally
from runs.experiment.experiment import Experiment
from runs.settings import limits
from runs.settings.point import Point, Stop

MIN_TRIALS = 30  # before a variance is trusted to end a point
_LEAST_SHARE = 1 / 200  # of the work that is taken as done while no error has been seen
# Along these axes errors grow rarer as the value rises (+1) or falls (−1).
_DIRECTIONS = {
    "channel.block_length": 1,
    "channel.power": 1,
    "channel.snr_db": 1,
    "rate.epsilon": 1,
    "rate.fraction": -1,
    "rate.target_bler": -1,
    "rate.file_rate": -1,
}


def trial_limit(max_blocks: int, blocks_per_trial: int) -> int:
    """The most trials that fit in `max_blocks`, and at least one."""
    return max(max_blocks // blocks_per_trial, 1)


@dataclass(frozen=True)
class Rules:
    """The rules of one point. With `files` they watch the file errors, and otherwise the decodes."""

    stop: Stop
    files: bool

    def verdict(self, stream: Stream) -> str | None:
        """Why the stream has run enough, or None.

        A batch that an earlier `max_blocks` cut short has no say: a longer run would not have seen it.
        """
        if not stream.tally.trials:
            return None
        if reason := self._met(stream.whole, stream):
            return reason
        if stream.tally.trials >= trial_limit(self.stop.max_blocks, stream.link.blocks_per_trial):
            return self._met(stream.tally, stream) or "max_blocks"
        return None

    def below_floor(self, stream: Stream) -> bool:
        """Whether the whole interval lies under the error floor."""
        return self._shares(stream.tally, stream).get("floor", 0) >= 1

    def expected_batches(self, stream: Stream) -> int:
        """About how many batches the stream will have when it stops; at least one more than now."""
        size, trials = stream.link.trials_per_batch, stream.tally.trials
        limit = trial_limit(self.stop.max_blocks, stream.link.blocks_per_trial)
        share = max(*self._shares(stream.tally, stream).values(), _LEAST_SHARE)
        return max(math.ceil(min(trials / share, limit) / size), stream.batches + 1)

    def _met(self, tally: Tally, stream: Stream) -> str | None:
        return next((reason for reason, share in self._shares(tally, stream).items() if share >= 1), None)

    def _shares(self, tally: Tally, stream: Stream) -> dict[str, float]:
        """For each rule, about what share of the trials that it asks for have run; it is met from 1."""
        stop, trusted = self.stop, tally.trials / MIN_TRIALS
        errors = stop.errors or math.inf
        if self.files:
            shares = {"file_errors": float(tally.file_errors[-1]) / errors}
        elif stream.link.computed:
            # No simulation could see that many errors in fewer decodes; the rate needs them too.
            worth = min(equivalent_errors(tally, stream.link), int(tally.decodes[-1]))
            shares = {"errors": min(worth / errors, trusted)}
        else:
            shares = {"errors": float(tally.errors[-1]) / errors}
            if stream.link.coherence > 1:  # one long fade can hold any number of errors
                fades = failed_fades(tally, stream.link) / min(errors, MIN_TRIALS)
                shares["errors"] = min(shares["errors"], fades)
        if (
            stop.errors
            and not self.files
            and (stream.link.computed or (stream.key.drop and shares["errors"] >= 1))
        ):
            # With unequal users, the slowest queue must be seen often enough as well: to 2% at 200 errors.
            # A cell averages its drops, so there 7% will do.
            doubt = (1 if stream.key.drop else 3) * rate_doubt(tally, stream.link) * math.sqrt(errors)
            shares["errors"] = min(shares["errors"], 1 / max(doubt, 1e-9) ** 2)
        if (stop.relative_width or stop.floor) and not math.isnan((seen := self._seen(tally, stream)).value):
            if stop.relative_width:
                narrowness = stop.relative_width / max(seen.relative_width(), 1e-100)
                shares["relative_width"] = min(narrowness**2, trusted)
            if stop.floor:
                shares["floor"] = (
                    min(stop.floor / max(seen.high, 1e-300), trusted) if seen.value < stop.floor else 0
                )
        return shares

    def _seen(self, tally: Tally, stream: Stream) -> Interval:
        interval = file_error_interval if self.files else bler_interval
        return interval(tally, stream.link)


def drop_notice(stop: Stop, drops: int) -> str:
    """How the rules apply in a cell, where each of so many `drops` in all stops by itself."""
    if stop.relative_width:
        raise InputError(
            "stop.relative_width does not go with a cell, whose intervals narrow with more drops and not "
            "with more blocks: give stop.errors, and raise channel.drops until they are narrow enough"
        )
    if drops > limits.ALL_DROPS:
        raise InputError(
            f"the points have {drops:,} drops in all; the limit of one run is {limits.ALL_DROPS:,}, so "
            "lower channel.drops or split the sweep"
        )
    return (
        f"cell: {drops:,} drops in all, and each runs to stop.errors = {stop.errors:,} or "
        f"stop.max_blocks = {stop.max_blocks:,}"
    )


def harder_neighbours(experiment: Experiment) -> dict[str, set[str]]:
    """For `stop.floor`: by each point's key, those of the next points whose errors are rarer."""
    harder: dict[str, set[str]] = defaultdict(set)
    for axis in experiment.axes.keys() & _DIRECTIONS.keys() if experiment.stop.floor else ():
        lines = defaultdict(list)
        for cell in experiment.cells:
            if axis in cell.values and _orders(axis, cell.point):
                others = tuple(label(value) for key, value in cell.values.items() if key != axis)
                lines[others].append((_DIRECTIONS[axis] * cell.values[axis], cell.point.key))
        for line in lines.values():
            for (_, easy), (_, hard) in pairwise(sorted(line)):
                if easy != hard:
                    harder[easy].add(hard)
    if experiment.stop.floor and not harder and len(experiment.points) > 1:
        warnings.warn("stop.floor skips no point: no axis makes the errors rarer", stacklevel=2)
    return dict(harder)


def _orders(axis: str, point: Point) -> bool:
    """A rate rule that follows the channel can undo what an axis does to the errors."""
    if point.rate.target_bler is not None:
        return axis == "rate.target_bler"
    return point.rate.epsilon is None or axis not in ("channel.power", "channel.snr_db")
