"""The rate that the slowest queue sustains, and the cache that it takes, from a tally and its link's facts.

Files have one size, so each phase's part of a file is as large as its slowest kind of queue allows.
"""

import math
from collections.abc import Iterator

from runs.counts.facts import CountedQueue, LinkFacts, PhaseFacts
from runs.counts.intervals import Interval, mean_interval, rate_interval
from runs.counts.tally import Tally

_STARVED = 0.1  # a queue surely gets less than this share of the users' mean


def sustained_rate(tally: Tally, facts: LinkFacts, user: int = -1) -> Interval:
    """R in bits a channel use. For one `user`, from 0, it is what that user's own queues sustain."""
    if not any(facts.user_kinds):
        return rate_interval(tally, user)
    return _total(facts, [(1.0, _slowest(tally, facts, phase, user)) for phase in facts.phases])


def memory_interval(tally: Tally, facts: LinkFacts) -> Interval:
    """M/D in bits a channel use: t/K of each phase's part of a file, and the part that every cache holds."""
    if (planned := facts.memory_per_file) is not None:
        return Interval(planned, planned, planned)
    users = len(facts.user_kinds)
    return _total(facts, [(phase.t / users, _slowest(tally, facts, phase, -1)) for phase in facts.phases])


def starved_queue(tally: Tally, facts: LinkFacts, user: int = -1) -> tuple[int, list[int]] | None:
    """The user and group, from 1, of a queue that got no bit, if every phase has one and it is no accident.

    A user who got no bit at all comes first.
    """
    if not any(facts.user_kinds):
        return None
    starved = [
        [
            (who, group)
            for index, (who, group, _) in _queues(facts, phase, user)
            if not tally.queue_credit[index]
        ]
        for phase in facts.phases
    ]
    delivered = (
        each.high - facts.common_rate for each in (sustained_rate(tally, facts, user), rate_interval(tally))
    )
    if not all(starved) or next(delivered) > _STARVED * next(delivered):
        return None
    return min(starved[-1], key=lambda queue: tally.decodes[queue[0] - 1])


def rate_doubt(tally: Tally, facts: LinkFacts, user: int = -1) -> float:
    """By what share the rate of unequal users may be too low, as the least of noisy counts tends to be."""
    if not any(facts.user_kinds) or not tally.decodes[-1] or starved_queue(tally, facts, user):
        return 0.0
    rate = sustained_rate(tally, facts, user)
    return rate.high / rate.value - 1 if rate.value else math.inf


def _queues(facts: LinkFacts, phase: PhaseFacts, user: int) -> Iterator[tuple[int, CountedQueue]]:
    kinds = facts.user_kinds
    for index, queue in enumerate(phase.queues, phase.first_queue):
        if user < 0 or kinds[queue.user - 1] == kinds[user]:
            yield index, queue


def _slowest(tally: Tally, facts: LinkFacts, phase: PhaseFacts, user: int) -> Interval:
    """The least of several rates. Any of them may be low by chance, so each upper bound is the stricter."""
    queues, message = list(_queues(facts, phase, user)), tally.bits[-1] / max(tally.decodes[-1], 1)
    sums = [
        (tally.queue_credit[index], tally.queue_credit_squared[index], message * queue.scale)
        for index, queue in queues
    ]
    usual, strict = (
        [mean_interval(tally.trials, *each, tally.channel_uses, among) for each in sums]
        for among in (1, len(sums))
    )
    return Interval(
        min(each.value for each in usual), min(each.low for each in usual), min(each.high for each in strict)
    )


def _total(facts: LinkFacts, terms: list[tuple[float, Interval]]) -> Interval:
    value = facts.common_rate + sum(share * each.value for share, each in terms)
    below, above = (
        math.hypot(*(share * (each[end] - each.value) for share, each in terms if share)) for end in (1, 2)
    )
    return Interval(float(value), float(value - below), float(value + above))
