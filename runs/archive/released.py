"""What releases up to 0.2 got wrong, and how their rows are read today. `format1` has more on release 0.1.

A stream that goes on from their counts gets today's facts and theory rate, and then needs none of this.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from runs.archive.rows import Counted
from runs.counts.facts import LinkFacts, correlated_blocks, with_coherence
from runs.counts.intervals import rate_interval
from runs.counts.slowest import queues_of
from runs.settings.fingerprint import FADES, QUEUES, WATER, revisions

_LAWS = ("rayleigh", "rician", "nakagami", "static", "discrete", "binary-symmetric", "erasure")
_STARVED, _UNEQUAL = 0.8, 0.97  # the slowest queue's rate, as a share of the users' mean


def completed(facts: LinkFacts, settings: dict[str, Any]) -> LinkFacts:
    """With what the settings tell of errors that come together. A user's fades may last a whole trial."""
    blocks = facts.blocks_per_trial
    if settings["delivery.scheme"] == "ergodic":
        facts = replace(facts, window=settings.get("delivery.span", blocks))
    correlation = settings.get("channel.correlation", 0.0) if settings["channel.model"] in _LAWS else 1.0
    return with_coherence(facts, settings, correlated_blocks(correlation, blocks))


def amended(counts: Counted, row: dict[str, Any], user: int, *, release: str) -> dict[str, Any]:
    """The row without a theory rate that was wrong, and with the release's faults as caveats."""
    faults = list(_faults(counts, row, user)) if release == "0.2" else []
    if row["theory_rate"] is not None and (fault := _wrong_theory(counts)):
        faults.append(f"its theory_rate of {row['theory_rate']:.4g} is left out, since it {fault}")
        row = row | {"theory_rate": None}
    texts = (f"release {release} counted this row, and {fault}" for fault in faults)
    return row | {"caveat": "; ".join(filter(None, [row["caveat"], *texts]))}


def _revised(counts: Counted) -> dict[str, str]:
    sampled = counts.settings["channel.model"] not in _LAWS
    return revisions(counts.settings, distinct=sampled and any(counts.facts.user_kinds))


def _faults(counts: Counted, row: dict[str, Any], user: int) -> Iterator[str]:
    settings, facts, revised = counts.settings, counts.facts, _revised(counts)
    whole_files, model = "delivery.blocks" in settings, settings["channel.model"]
    if WATER in revised:
        yield "filled the water on the mean known gain, so rate is too low, most of all if it is blockwise"
    if FADES in revised and facts.computed:
        yield "could miss the deep fades of a strong user, whose error rate and interval may be far too low"
    if QUEUES in revised and whole_files:
        yield "sized the files for opportunistic scheduling, so queue-aware scheduling can carry more"
    elif QUEUES in revised:
        yield "ran opportunistic scheduling in place of queue-aware, which can carry much more"
    elif settings["delivery.scheduling"] == "opportunistic" and _slowest_share(counts) < _STARVED:
        yield "did not say that delivery.scheduling = fair would carry more for these unequal users"
    if _close_queues(counts, user):
        yield "rate is the least of several noisy counts, which may be some percent too low"
    if facts.coherence > 1 and not facts.computed and row["errors"]:
        yield "took errors in one fade for independent, so it may have stopped early (this interval is right)"
    if model == "measured" and (whole_files or facts.window > 1 or _fixed_sizes(settings)):
        yield "did not check whether channel.file is long enough for this error rate"
    persistent = settings.get("channel.correlation") == 1 or model not in (*_LAWS, "measured")
    if persistent and facts.blocks_per_trial > 1 and settings["network.users"] > 1:
        yield "pooled the queues of all trials, so rate is too high if the gains persist through a trial"


def _wrong_theory(counts: Counted) -> str | None:
    settings = counts.settings
    span, model = settings.get("delivery.span"), settings["channel.model"]
    if WATER in _revised(counts):
        return "had the same power control"
    unsure = settings.get("channel.csit_error") or "channel.feedback_bits" in settings
    if span == 1 and model not in ("static", "measured") and not unsure and settings.get("network.t") != 0:
        return "was that of long spans"
    if settings.get("channel.correlation") == 1 and ((span or 1) > 1 or "delivery.blocks" in settings):
        return "averaged over fading that never changes"
    if model == "measured" and _slowest_share(counts) < _UNEQUAL:
        return "was that of the mean queue, not the slowest"
    return None


def _fixed_sizes(settings: dict[str, Any]) -> bool:
    return bool(settings.keys() & {"rate.bits", "rate.bits_per_use"})


def _queues(counts: Counted, user: int = -1) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each phase with unequal users: the credit of its queues, and its standard error."""
    tally, facts = counts.tally, counts.facts
    for phase in facts.phases if any(facts.user_kinds) else ():
        if places := list(queues_of(facts, phase, user)):
            totals, squares = tally.queue_credit[places], tally.queue_credit_squared[places]
            yield totals, np.sqrt(np.maximum(squares - totals**2 / tally.trials, 0))


def _slowest_share(counts: Counted) -> float:
    """The most that the slowest queues can have of the users' mean rate, for all that the counts show."""
    tally, least = counts.tally, [(totals + errors).min() for totals, errors in _queues(counts)]
    mean = rate_interval(tally).value - counts.facts.common_rate
    return float(sum(least) / tally.channel_uses / mean) if least and mean > 0 else 1.0


def _close_queues(counts: Counted, user: int) -> bool:
    """Whether chance has decided which queue is the slowest."""
    return any(
        np.count_nonzero(totals - 2 * errors < (totals + 2 * errors).min()) > 1
        for totals, errors in _queues(counts, user)
    )
