"""Why a row needs care: what its link noted, and what its counts show."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from runs.counts.intervals import binomial_interval, bler_interval
from runs.counts.sustained import hidden_share, memory_interval, rate_doubt, starved_queue

if TYPE_CHECKING:
    from runs.archive.rows import Counted

_UNRESOLVED = 3  # an upper bound this many times a computed estimate
_ROUGH_RATE = 0.1
_BY_STATE = ("opportunistic", "threshold")
_MANY = 100  # messages in a subfile, with which its ends and the luck of its queue cost about a tenth
_STRETCHES, _EVENTS = 30, 10  # of a measured trace: independent stretches, and those with an error
_QUEUE_ROWS = 100  # and its rows for each group
_GIGABYTE = 8e9  # bits


def caveats(counted: "Counted", row: dict[str, Any], user: int) -> list[str]:
    """The caveats of a row whose other columns are made. None of them holds "; ", which separates them."""
    found = [*counted.facts.caveats, *_target(counted, row, user), *_unresolved(counted, row)]
    found += [*_starved(counted, user), *_memory(counted), *_power(counted, row)]
    found += [*_files(counted, row), *_short_trace(counted, row), *_few_fades(counted, row)]
    if skipped := counted.tally.osd_skipped[user]:
        found.append(f"{skipped / row['decodes']:.1%} of the decodes are too long for OSD, and had BP alone")
    return found


def _target(counted: "Counted", row: dict[str, Any], user: int) -> Iterator[str]:
    settings, bler = counted.settings, row["bler"]
    if not (target := settings.get("rate.target_bler")) or bler is None:
        return
    apart = settings["delivery.scheme"] not in ("blockwise", "ergodic")
    if user >= 0:
        if apart and row["bler_low"] > 2 * target:
            yield f"the target is missed for this user, by a factor of {bler / target:.1f}"
    elif bler > 1.5 * target and row["bler_low"] > target:
        yield f"the target is missed: the error rate is {bler / target:.1f} times rate.target_bler"
    elif row["bler_high"] < 0.5 * target and "network.file_bits" not in settings:  # short subfiles err less
        yield "the error rate is below half of rate.target_bler (one more bit can raise it steeply)"
    if user < 0 and apart:
        for each in range(settings["network.users"]):
            own = bler_interval(counted.tally, counted.facts, each)
            if own.low > 2 * target:
                yield f"the target is missed for user {each + 1}, by a factor of {own.value / target:.1f}"


def _unresolved(counted: "Counted", row: dict[str, Any]) -> Iterator[str]:
    if not counted.facts.computed or row["bler"] is None:
        return
    if row["bler_high"] > _UNRESOLVED * row["bler"]:
        yield "bler is unresolved: states that were not drawn may outweigh it, so rely on bler_high"
    elif (
        counted.facts.method == "weighted"
        and (floor := binomial_interval(0, row["decodes"]).high) > row["bler_high"]
    ):
        yield f"the interval assumes that strong states have no error floor (none shows above {floor:.0e})"
    if "file_error_rate" in row and row["file_error_high"] > _UNRESOLVED * row["file_error_rate"]:
        yield "file_error_rate is unresolved: unseen deliveries may outweigh it, so rely on file_error_high"


def _starved(counted: "Counted", user: int) -> Iterator[str]:
    if counted.tally.trials > 1 and rate_doubt(counted.tally, counted.facts, user) > _ROUGH_RATE:
        yield "rate is unresolved, and may be too low: the slowest queues got few messages (see rate_high)"
    if (hidden := hidden_share(counted.tally, counted.facts, user)) > _ROUGH_RATE:
        yield f"rate may be {hidden:.0%} too high: the queues are too many to find the slowest (see rate_low)"
    if not counted.tally.decodes[-1] or not (queue := starved_queue(counted.tally, counted.facts, user)):
        return
    who, group = queue
    if counted.tally.decodes[who - 1]:
        members = ", ".join(map(str, group))
        yield f"user {who} got no bit right in the group of users {members}, so no delivery can finish"
    else:
        yield f"user {who} was never sent a bit, so no delivery can finish"


def _files(counted: "Counted", row: dict[str, Any]) -> Iterator[str]:
    settings, tally = counted.settings, counted.tally
    if "network.file_bits" in settings and (late := row["unfinished_rate"]):
        yield f"{late:.0%} of the deliveries missed the deadline delivery.blocks, so rate is too high"
    elif "rate.file_rate" in settings and (sent := tally.bits[-1]) < 0.99 * tally.missing_bits[-1]:
        yield (
            f"the files have the size of rate.file_rate, but {1 - sent / tally.missing_bits[-1]:.1%} of "
            "their bits were not sent in time (lower delivery.load)"
        )
    size = _MANY * (row["subfiles"] or 0) * (row["mean_bits"] or 0) / _GIGABYTE
    if size > 1 and "delivery.blocks" not in settings and settings["delivery.scheme"] != "unicast":
        yield (
            f"this rate takes files of about {size:.2g} GB, so that each of the {row['subfiles']:,} subfiles "
            f"holds {_MANY} messages (see network.caches and network.file_bits)"
        )


def _short_trace(counted: "Counted", row: dict[str, Any]) -> Iterator[str]:
    """Once a run has read all rows, more trials only repeat them. The interval narrows all the same."""
    facts, settings = counted.facts, counted.settings
    if not (rows := facts.trace_rows) or row["blocks"] <= rows or row["bler"] is None:
        return
    if "delivery.blocks" in settings:
        length, bound, what = row["blocks_needed"], row["file_error_high"], "deliveries"
    else:
        length, bound, what = max(facts.window, facts.coherence), row["bler_high"], "independent stretches"
    by_state = settings.keys() & {"rate.bits", "rate.bits_per_use", "channel.feedback_bits"}
    stretches, lead = (
        rows / max(length, 1),
        f"channel.file is too short: the trace repeats after {rows:,} rows",
    )
    groups = len({tuple(sorted(queue.group)) for phase in facts.phases for queue in phase.queues})
    if (by_state or facts.window > 1 or what == "deliveries") and stretches < max(
        _STRETCHES, _EVENTS / bound
    ):
        yield f"{lead}, which hold only {stretches:.3g} {what}, so fresh fading may give other errors"
    elif groups > 1 and rows < _QUEUE_ROWS * groups and settings["delivery.scheduling"] in _BY_STATE:
        yield f"{lead}, so chance decides which queue is the slowest, and rate is likely too low"


def _few_fades(counted: "Counted", row: dict[str, Any]) -> Iterator[str]:
    facts = counted.facts
    slow = facts.coherence > 1 and not facts.computed and row["bler"]
    if slow and row["bler_high"] > _UNRESOLVED * row["bler"]:
        yield "bler is unresolved: errors in a slow fade come together, so rely on bler_high"


def _memory(counted: "Counted") -> Iterator[str]:
    wanted = counted.settings.get("network.memory_per_file")
    if wanted is not None and counted.facts.phases:
        used = memory_interval(counted.tally, counted.facts)
        if abs(used.value - wanted) > 0.03 * wanted + (used.high - used.low) / 2:
            yield f"the row uses a cache of M/D = {used.value:.3g}, not {wanted:g}"


def _power(counted: "Counted", row: dict[str, Any]) -> Iterator[str]:
    # A sent block's power varies by about its mean, and a trial's blocks may all be alike.
    tally, power = counted.tally, counted.settings.get("channel.power")
    draws = min(tally.trials, tally.decodes[-1] / counted.settings["network.users"])
    if power and draws and row["mean_power"] > power * (1.03 + 4 / math.sqrt(draws)):
        yield f"the water level is rough: mean_power is {row['mean_power'] / power:.2f} times channel.power"
