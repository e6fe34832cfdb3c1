"""A few sums of a stream's first trials. They show whether other code gives the same counts."""

import math
from collections.abc import Sequence

from runs.counts.tally import BatchResult


def sample_of(result: BatchResult, *, traced: bool) -> list[float]:
    """The number of trials, then the sums. The trace also shows edits that make no error in these trials."""
    tally, trace = result.tally, result.trace
    by_user = (tally.decodes, tally.errors, tally.bits, tally.bit_errors, tally.iterations)
    sums = [tally.trials, float(tally.energy), *(float(each[-1]) for each in by_user)]
    if traced and trace is not None:
        sums += [float(trace[name].sum(dtype=float)) for name in ("gain", "user")]
    return sums


def same_sample(new: Sequence[float], old: Sequence[float]) -> bool:
    """Whether two agree up to the rounding of sums. An earlier release may have kept fewer."""
    return all(math.isclose(one, other, rel_tol=1e-5) for one, other in zip(new, old, strict=False))
