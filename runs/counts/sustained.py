"""The file rate that a run sustains, and the cache that it takes, from a tally and its link's facts.

Files have one size, so each phase's part of a file is as large as its slowest queue allows.
"""

import math

from runs.counts.facts import LinkFacts, PhaseFacts
from runs.counts.intervals import Interval, mean_interval, rate_interval
from runs.counts.slowest import queues_of, slowest
from runs.counts.tally import Tally

_STARVED = 0.1  # a queue surely gets less than this share of the users' mean
_FEW = 30  # messages; a phase whose slowest queue can expect fewer has no rate of its own yet


def sustained_rate(tally: Tally, facts: LinkFacts, user: int = -1) -> Interval:
    """R in bits a channel use. For one `user`, from 0, it is what that user's own queues sustain."""
    if facts.file_bits:
        return _from_blocks_needed(tally, facts.file_bits, user)
    if not _by_queue(facts):
        return rate_interval(tally, user)
    if facts.phases[0].file_share < 1:
        return _with_fixed_shares(tally, facts, user)
    return _total(facts, [(1.0, slowest(tally, facts, phase, user).rate) for phase in facts.phases])


def memory_interval(tally: Tally, facts: LinkFacts) -> Interval:
    """M/D in bits a channel use: the cached share of each phase's part, and what every cache holds."""
    if (planned := facts.memory_per_file) is not None:
        return Interval(planned, planned, planned)
    phases = facts.phases
    shares = [each.t / len(facts.user_kinds) if each.cached is None else each.cached for each in phases]
    if facts.file_bits or phases[0].file_share < 1:
        cached = sum(share * each.file_share for share, each in zip(shares, phases, strict=True))
        return Interval(*(cached * end for end in sustained_rate(tally, facts)))
    return _total(
        facts,
        [(share, slowest(tally, facts, each, -1).rate) for share, each in zip(shares, phases, strict=True)],
    )


def starved_queue(tally: Tally, facts: LinkFacts, user: int = -1) -> tuple[int, list[int]] | None:
    """The user and group, from 1, of a queue that got no bit, if it stops the delivery and is no accident.

    A user who got no bit at all comes first.
    """
    if not (any(facts.user_kinds) and _by_queue(facts)):
        return None
    starved = [
        [queue[:2] for at, queue in queues_of(facts, phase, user).items() if not tally.queue_credit[at]]
        for phase in facts.phases
    ]
    own, mean = (
        each.high - facts.common_rate for each in (sustained_rate(tally, facts, user), rate_interval(tally))
    )
    if not (any if facts.phases[0].file_share < 1 else all)(starved) or not own <= _STARVED * mean:
        return None
    return min(next(filter(None, reversed(starved))), key=lambda queue: tally.decodes[queue[0] - 1])


def rate_doubt(tally: Tally, facts: LinkFacts, user: int = -1) -> float:
    """By what share a rate that rests on the counts of single queues may be too low."""
    if not _by_queue(facts) or not tally.decodes[-1] or starved_queue(tally, facts, user):
        return 0.0
    rate = sustained_rate(tally, facts, user)
    return 0.0 if math.isnan(rate.value) else rate.high / rate.value - 1 if rate.value else math.inf


def hidden_share(tally: Tally, facts: LinkFacts, user: int = -1) -> float:
    """By what share that rate may be too high, because queues that were counted together may differ."""
    phases = facts.phases if _by_queue(facts) else ()
    return sum(phase.time_share * slowest(tally, facts, phase, user).hidden for phase in phases)


def _by_queue(facts: LinkFacts) -> bool:
    """Whether the rate is not simply that of all arrived bits. Whole files in turn wait for their queues."""
    split = bool(facts.phases) and facts.phases[0].file_share < 1
    if facts.file_bits or (split and facts.memory_per_file is not None):
        return False
    return split or any(facts.user_kinds)


def _total(facts: LinkFacts, terms: list[tuple[float, Interval]]) -> Interval:
    value = facts.common_rate + sum(share * each.value for share, each in terms)
    below, above = (
        math.hypot(*(share * (each[end] - each.value) for share, each in terms if share)) for end in (1, 2)
    )
    return Interval(float(value), float(value - below), float(value + above))


def _with_fixed_shares(tally: Tally, facts: LinkFacts, user: int) -> Interval:
    """R = 1 / Σ share / R_t: each part of a file takes the time that its own rate asks for."""
    times = [
        [phase.file_share / end if end else math.inf for end in _own_rate(tally, facts, phase, user)]
        for phase in facts.phases
    ]
    total = sum(each[0] for each in times)
    if math.isinf(total):
        return Interval(0.0, 0.0, 1 / sum(each[2] for each in times))
    longer, shorter = (math.hypot(*(each[end] - each[0] for each in times)) for end in (1, 2))
    return Interval(1 / total, 1 / (total + longer), 1 / (total - shorter) if total > shorter else math.inf)


def _own_rate(tally: Tally, facts: LinkFacts, phase: PhaseFacts, user: int) -> Interval:
    """A phase's rate in its own time. If it has hardly run, that of the survey within a factor of 2."""
    queues = queues_of(facts, phase, user).values()
    planned, scale = min(((queue.expected or 0.0, queue.scale) for queue in queues), default=(0.0, 1.0))
    message = scale * tally.bits[-1] / max(tally.decodes[-1], 1)
    if 0 < planned * phase.time_share * tally.channel_uses * len(queues) < _FEW * message:
        return Interval(planned, planned / 2, planned * 2)
    return Interval(*(end / phase.time_share for end in slowest(tally, facts, phase, user).rate))


def _from_blocks_needed(tally: Tally, file_bits: int, user: int) -> Interval:
    """A file's bits over the time that all users' files took, times the share of their bits that is right."""
    right = float(tally.arrived[user] / tally.missing_bits[user]) if tally.missing_bits[user] else 1.0
    blocks = mean_interval(tally.trials, tally.elapsed, tally.elapsed_squared, 1.0, tally.trials)
    if not tally.channel_uses:  # a file of so few bits that the caches held them all
        return Interval(math.nan, math.nan, math.nan)
    value = right * file_bits * tally.trials / tally.channel_uses
    spread = 2 * (1 - right) / math.sqrt(max(tally.errors[user], tally.unfinished[user], 1.0))
    margin = math.hypot(blocks.high / blocks.value - 1, spread)
    return Interval(value, value / (1 + margin), value / (1 - margin) if margin < 1 else math.inf)
