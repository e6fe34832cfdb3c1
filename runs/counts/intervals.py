"""Two-sided 95% confidence intervals.

`user` indexes a Tally's arrays: 0 to K − 1, or −1 for all users together. The link's `facts` say whether the
errors are counts, and what a computed run may have missed. A ratio of nothing is NaN.
"""

import math
import sys
from typing import NamedTuple

from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from runs.counts.facts import LinkFacts
from runs.counts.tally import Tally

_TAIL = 0.025
_EXACT = 1e24  # an effective count at which an interval has shrunk to rounding error
_RESOLVED = 10  # trials that must share a sum of computed probabilities before its variance is believed
_SURVEY_STUDENT = 2.4  # the 97.5% point of a mean of eight replicas
_SMALL_CLUSTER = 4  # groups; up to here, one group stands for the decodes that may fail together
_SMALLEST_SQUARE = 1e-300  # sums of squares below this have lost terms to underflow


class Interval(NamedTuple):
    """An estimate and its bounds."""

    value: float
    low: float
    high: float

    def relative_width(self) -> float:
        """Half the width over the estimate: 0.1 is ±10%. Infinite unless the estimate is positive."""
        return (self.high - self.low) / (2 * self.value) if self.value > 0 else math.inf


_MISSING = Interval(math.nan, math.nan, math.nan)


def binomial_interval(errors: float, trials: float) -> Interval:
    """The Clopper–Pearson interval of a probability, from independent trials.

    >>> [round(x, 4) for x in binomial_interval(0, 1000)]
    [0.0, 0.0, 0.0037]
    """
    if trials <= 0:
        return _MISSING
    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors > 0 else 0.0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1.0
    return Interval(float(errors / trials), float(low) if low > sys.float_info.min else 0.0, float(high))


def unseen_share(tally: Tally, facts: LinkFacts) -> float:
    """A bound on the probability of the states that a computed or weighted run may never have drawn."""
    if not facts.independent:
        return 0.0
    if facts.enough_trials is not None and tally.trials >= facts.enough_trials:
        return facts.beyond
    return binomial_interval(0, tally.trials * facts.independent).high


def bler_interval(tally: Tally, facts: LinkFacts, user: int = -1) -> Interval:
    """Errors over decodes, allowing for the correlation of the decodes within a trial."""
    ratio = _decodes(tally, user)
    if facts.computed or not ratio.attempts:
        interval = ratio.interval(facts.computed)
    else:
        interval = ratio.counted(_cluster(tally, facts, ratio), fading=facts.coherence > 1)
    return _widened(interval, tally, user, ratio.if_all_fail(unseen_share(tally, facts)))


def failed_fades(tally: Tally, facts: LinkFacts) -> float:
    """About how many separate fades the counted errors come from, at least."""
    ratio = _decodes(tally, -1)
    if not ratio.errors:
        return 0.0
    return max(ratio.errors**2 / ratio.errors_squared, ratio.errors / _cluster(tally, facts, ratio))


def file_error_interval(tally: Tally, facts: LinkFacts, user: int = -1) -> Interval:
    """The share of deliveries in which the user, or any user, did not get its file."""
    errors, trials = float(tally.file_errors[user]), tally.trials
    squares = float(tally.file_errors_squared[user])
    interval = _Ratio(trials, errors, trials, squares, errors, trials, group=1).interval(facts.computed)
    if not (facts.computed and trials):
        return interval
    # Queues left unfinished are counted, not computed: a rare one may not have shown in the variance.
    counted = binomial_interval(float(tally.unfinished[user]), trials)
    if facts.unfinished is None:
        unseen = binomial_interval(0, trials).high if facts.independent else 0.0
        return interval._replace(high=min(max(interval.high + unseen, counted.high), 1.0))
    unseen = unseen_share(tally, facts) * facts.independent
    if counted.value == 0:
        return _widened(interval, tally, user, unseen + min(facts.unfinished, counted.high))
    return _widened(interval._replace(high=max(interval.high, counted.high)), tally, user, unseen)


def rate_interval(tally: Tally, user: int = -1) -> Interval:
    """The users' mean of the rate in bits a channel use, or one user's."""
    credit, uses = (
        float(tally.credit[user]),
        tally.channel_uses * (len(tally.credit) - 1 if user == -1 else 1),
    )
    step = credit / max(int(tally.decodes[user]), 1)
    return mean_interval(tally.trials, credit, float(tally.credit_squared[user]), step, uses)


def mean_interval(
    trials: int, total: float, squares: float, step: float, uses: int, among: int = 1
) -> Interval:
    """Student's interval of a `total` over the trials, for each of so many `uses`, as one `among` several.

    One more `step` than was seen is allowed for: on static gains, a run without errors has no scatter at all.
    """
    if trials == 0:
        return _MISSING
    if trials == 1:
        return Interval(total / uses, 0.0, math.inf)
    scatter = max(squares - total**2 / trials, 0.0) + step**2 * (1 if total else 4)
    margin = float(stdtrit(trials - 1, 1 - _TAIL / among)) * math.sqrt(scatter * trials / (trials - 1))
    return Interval(total / uses, max(total - margin, 0.0) / uses, (total + margin) / uses)


def equivalent_errors(tally: Tally, facts: LinkFacts) -> float:
    """How many independent rare errors would give the precision that these computed probabilities have."""
    ratio = _decodes(tally, -1)
    if not (count := ratio.effective_count()):
        return 0.0
    doubt = min(ratio.if_all_fail(unseen_share(tally, facts)) * ratio.attempts / (2 * ratio.errors), 1e100)
    return 1 / (1 / count + doubt**2)


def _widened(interval: Interval, tally: Tally, user: int, unseen: float) -> Interval:
    """With the error of the survey behind ergodic spans, and with what `unseen` states may add."""
    value, low, high = interval
    if margin := float(tally.errors_margin[user]):
        factor = math.exp(min(_SURVEY_STUDENT * margin / tally.errors[user], 50))
        low = max(value - math.hypot(value - low, value - value / factor), 0.0)
        high = value + math.hypot(high - value, value * factor - value)
    return Interval(value, low, min(high + unseen, 1.0)) if math.isfinite(high) else interval


class _Ratio(NamedTuple):
    """Σe / Σd over independent trials, each with e errors in d attempts."""

    trials: int
    errors: float  # Σe
    attempts: float  # Σd
    errors_squared: float  # Σe²
    product: float  # Σed
    attempts_squared: float  # Σd²
    group: int  # the most attempts that share one codeword

    def interval(self, computed: bool) -> Interval:
        if self.attempts == 0:
            return _MISSING
        value = min(self.errors / self.attempts, 1.0)
        if computed and 0 < value < 1 and self.trials > 1:
            if value <= 0.5:
                low, high = _gamma_bounds(value, self.effective_count())
                if self.errors < math.sqrt(_RESOLVED * max(self.errors_squared, _SMALLEST_SQUARE)):
                    # A few trials hold the sum, so a state that was never drawn may hold far more.
                    high = max(high, binomial_interval(0, self.trials).high)
                return Interval(value, low, min(high, 1.0))
            low, high = _gamma_bounds(1 - value, self.effective_count() * ((1 - value) / value) ** 2)
            return Interval(value, max(1 - high, 0.0), 1 - low)
        return self._binomial(self._design_effect(value))

    def counted(self, cluster: float, *, fading: bool) -> Interval:
        """The interval of counts, of which a `cluster` of attempts may fail together.

        The upper bound allows for one more such cluster than was seen. Stray errors say nothing of a slow
        fade that was not drawn, so under `fading` only errors as many as a cluster outweigh that allowance.
        """
        value, worst = self.errors / self.attempts, self.attempts_squared / self.attempts
        if self.trials < 2 or value == 1:
            return self._binomial(worst)
        if value == 0:
            return self._binomial(min(max(cluster, self.group), worst))
        usual = self.interval(False)
        if cluster <= _SMALL_CLUSTER * self.group:
            return usual
        weight = cluster if fading else 1.0
        effect = (self._scatter() + cluster * weight) / (self.errors * (1 - value) + weight)
        return usual._replace(high=max(usual.high, self._binomial(min(max(effect, 1.0), worst)).high))

    def _binomial(self, effect: float) -> Interval:
        value, size = min(self.errors / self.attempts, 1.0), self.attempts / effect
        return binomial_interval(value * size, size)._replace(value=value)

    def if_all_fail(self, probability: float) -> float:
        """What trials with that probability would add to the ratio, if all their attempts failed."""
        return probability * self.trials * self.attempts_squared / self.attempts**2 if self.attempts else 0.0

    def effective_count(self) -> float:
        """The inverse of the estimate's relative variance."""
        if self.errors == 0 or self.trials < 2:
            return 0.0
        if self.errors_squared < _SMALLEST_SQUARE:
            return 1.0  # the worst case: one trial holds the whole sum
        return 1 / max(self._scatter() / self.errors**2, 1 / _EXACT)

    def _scatter(self) -> float:
        """The variance of Σ(e − p·d), widened as Student's t asks for few trials."""
        p = self.errors / self.attempts
        residual = max(self.errors_squared - 2 * p * self.product + p * p * self.attempts_squared, 0.0)
        student = float(stdtrit(self.trials - 1, _TAIL) / ndtri(_TAIL))
        return residual * self.trials / (self.trials - 1) * student**2

    def _design_effect(self, value: float) -> float:
        """How many attempts are worth one independent attempt."""
        worst = self.attempts_squared / self.attempts  # a trial's attempts all fail together
        if self.trials < 2 or not 0 < value < 1:
            return worst
        # A few errors say little of their clustering, so one more is assumed, shared by a whole group.
        effect = (self._scatter() + min(worst, self.group)) / (self.errors * (1 - value) + 1)
        return min(max(effect, 1.0), worst)


def _decodes(tally: Tally, user: int) -> _Ratio:
    sums = (tally.errors, tally.decodes, tally.errors_squared, tally.errors_by_decodes, tally.decodes_squared)
    errors, decodes, *moments = (float(values[user]) for values in sums)
    group = len(tally.errors) - 1 if user == -1 else 1
    return _Ratio(tally.trials, errors, decodes, moments[0], moments[1], moments[2], group)


def _cluster(tally: Tally, facts: LinkFacts, ratio: _Ratio) -> float:
    """The decodes in the blocks of one codeword or one fade."""
    whole, blocks = (
        ratio.attempts_squared / ratio.attempts,
        (tally.blocks_needed or tally.blocks) / tally.trials,
    )
    return min(whole, max(facts.window, facts.coherence) * max(whole / max(blocks, 1), 1 / facts.window))


def _gamma_bounds(value: float, count: float) -> tuple[float, float]:
    """The Poisson interval of `count` events, scaled to `value`: skewed, as sums of rare large terms are."""
    low, high = gammaincinv(count, _TAIL), gammaincinv(count + 1, 1 - _TAIL)
    return value * min(float(low) / count, 1.0), value * max(float(high) / count, 1.0)
