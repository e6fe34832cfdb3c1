"""The rate of the slowest of many queues, each of which is counted with noise.

The least of noisy counts is too low. So queues that the survey cannot tell apart are counted together, and
differences among them are believed only as far as they exceed their noise.
"""

import math
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Floats, Ints
from runs.counts.facts import CountedQueue, LinkFacts, PhaseFacts
from runs.counts.intervals import Interval, mean_interval
from runs.counts.tally import Tally

_NEAR = 0.03  # queues whose expected rates differ by less than this share are counted together, too


class Slowest(NamedTuple):
    """A rate, and the share by which the survey leaves open that one queue is slower than its pool."""

    rate: Interval
    hidden: float = 0.0


def queues_of(facts: LinkFacts, phase: PhaseFacts, user: int) -> dict[int, CountedQueue]:
    """The counted queues of a `user`'s kind, or of all for −1, by their place in `Tally.queue_credit`."""
    kinds = facts.user_kinds
    listed = enumerate(phase.queues, phase.first_queue)
    return {at: queue for at, queue in listed if user < 0 or kinds[queue.user - 1] == kinds[user]}


def slowest(tally: Tally, facts: LinkFacts, phase: PhaseFacts, user: int) -> Slowest:
    """The file rate that the phase's slowest queue sustains, over the time of all phases."""
    queues = queues_of(facts, phase, user)
    if not queues or (user >= 0 and not phase.by_user):
        return Slowest(Interval(math.nan, math.nan, math.nan))
    places, listed = np.array(list(queues)), list(queues.values())
    kinds = np.array([facts.user_kinds[queue.user - 1] for queue in listed])
    steps = tally.bits[-1] / max(tally.decodes[-1], 1) * np.array([queue.scale for queue in listed])
    if listed[0].expected is None:  # releases up to 0.2 kept no survey, and took the least count
        expected, errors, pools = (
            np.ones(len(listed)),
            np.zeros(len(listed)),
            list(np.arange(len(listed))[:, None]),
        )
    else:
        expected, errors = np.array([(queue.expected, queue.error) for queue in listed]).T
        pools = _pools(expected, errors)

    parts = sum(len(np.unique(kinds[pool])) for pool in pools)
    found, highs = [], []
    for pool in pools:
        # Each count is scaled to the slowest of its pool. Users stay apart, since their errors may differ.
        believed = shrunk(expected[pool], errors[pool])
        factors = np.divide(believed.min(), believed, out=np.ones(len(pool)), where=believed > 0)
        factors *= phase.trim if user < 0 and pool is pools[0] else 1.0
        rates = []
        for own in (kinds[pool] == kind for kind in np.unique(kinds[pool])):
            sums = _mean_sums(tally, places[pool][own], factors[own], phase.rivals)
            step = float((steps[pool] * factors)[own].mean() / own.sum())
            usual, strict = (
                mean_interval(tally.trials, *sums, step, tally.channel_uses, n) for n in (1, parts)
            )
            rates.append(usual)
            highs.append(strict.high)  # any of them may be low by chance
        values, lows, ends = np.array(rates).T
        # The survey's own noise may conceal a slower queue in the pool.
        noise = math.sqrt(math.log(len(pool)) * np.mean(errors[pool] ** 2))
        least = max(min(expected[pool].min(), believed.min() - noise), 0.0)
        hidden = 1 - least / believed.min() if believed.min() > 0 else 0.0
        value = float(shrunk(values, np.minimum(ends - values, 1e100) / 2).min())
        margin = float(math.hypot(*(ends - values)) / len(values))
        found.append((value, float(lows.min() * (1 - hidden)), value + margin, float(hidden)))
    value, _, high, hidden = min(found)
    low = min(each[1] for each in found)
    return Slowest(Interval(value, low, min(highs) if parts == len(pools) else max(min(highs), high)), hidden)


def shrunk(values: Floats, errors: Floats) -> Floats:
    """The values, drawn towards their mean until only the scatter beyond their standard `errors` is left.

    >>> shrunk(np.array([1.0, 1.1, 0.9]), np.full(3, 0.1)).round(2), shrunk(np.array([1.0, 3.0]), np.zeros(2))
    (array([1., 1., 1.]), array([1., 3.]))
    """
    if len(values) < 2 or not (scatter := values.var(ddof=1)):
        return values
    noise = np.mean(errors**2) * (1 + math.sqrt(2 / (len(values) - 1)))  # one standard error more
    return values.mean() + math.sqrt(max(1 - noise / scatter, 0.0)) * (values - values.mean())


def beyond_the_counted(expected: Floats, errors: Floats, counted: Ints) -> float:
    """The rate of the slowest of all queues, over the mean of the `counted` ones that could be it.

    Those looked slowest in the survey, partly by chance. So they are faster than they looked, and the
    scatter of all queues tells how much slower the slowest one is.
    """
    pool = _pools(expected, errors)[0]
    own, mean = expected[np.intersect1d(pool, counted)], expected[pool].mean()
    if not 0 < len(own) < len(pool) or not expected[pool].std():
        return 1.0
    believed = shrunk(expected[pool], errors[pool])
    real = believed.var() / expected[pool].var()
    return float(np.clip(believed.min() / (mean + real * (own.mean() - mean)), 0, 1))


def _pools(expected: Floats, errors: Floats) -> list[Ints]:
    """From the slowest on, the queues that could be the slowest of those that are left."""
    reach, left, pools = math.sqrt(2 * math.log(len(expected))) * errors, np.arange(len(expected)), []
    while len(left):
        near = (expected - reach)[left] <= (expected + reach)[left].min() * (1 + _NEAR)
        pools.append(left[near])
        left = left[~near]
    return pools


def _mean_sums(tally: Tally, places: Ints, factors: Floats, rivals: bool) -> tuple[float, float]:
    """The sum over the trials of the mean of some queues' credit, and a bound on the sum of its squares."""
    totals, squares = tally.queue_credit[places] * factors, tally.queue_credit_squared[places] * factors**2
    scatters, total = np.maximum(squares - totals**2 / tally.trials, 0), float(totals.mean())
    scatter = scatters.sum() if rivals else np.sqrt(scatters).sum() ** 2
    return total, float(scatter / len(places) ** 2 + total**2 / tally.trials)
