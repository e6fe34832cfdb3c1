"""Format 1, which release 0.1 wrote: what it lacks, and what its counts may have got wrong.

Its streams keep their mark when their archive is written again in a later format.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from runs.archive.rows import Counted
from runs.counts.intervals import rate_interval

DESCRIPTION = {"kind": "link"}  # of an experiment: there were no curves

_SOURCES = "sources of 0.1"  # one version for all code: a hash of its sources


def stream_fields(fingerprint: str) -> dict[str, Any]:
    """What stands for a stream's JSON columns."""
    return {"notes": {}, "versions": {_SOURCES: fingerprint}, "tuning": None, "sample": None}


def counted(versions: Mapping[str, str]) -> bool:
    """Whether these result versions are those of release 0.1."""
    return _SOURCES in versions


def amended(counts: Counted, row: dict[str, Any], user: int) -> dict[str, Any]:
    """The row with the columns that its sums lack, and with the release's faults as caveats."""
    faults = (f"release 0.1 counted this row, and {fault}" for fault in _faults(counts, row))
    row = row | {"caveat": "; ".join(filter(None, [row["caveat"], *faults]))}
    tally, users, t = counts.tally, counts.settings["network.users"], counts.settings.get("network.t")
    whole_files = "delivery.blocks" in counts.settings
    if t is None:
        return row if whole_files else row | {"throughput": None}
    file_bits = tally.missing_bits[-1] * users / (users - t) if whole_files else tally.credit[-1]
    return row | {
        "throughput": rate_interval(tally, user).value * (users - t) / users,
        "memory_per_file": float(t / users * file_bits / users / tally.channel_uses),
    }


def _faults(counts: Counted, row: dict[str, Any]) -> Iterator[str]:
    settings, bler = counts.settings, row["bler"] or 0.0
    rare = settings["channel.model"] != "static" and bler * row["blocks"] < 1000
    if counts.facts.computed and (rare or settings["delivery.scheme"] == "ergodic"):
        yield "could miss rare states: the error rate and its interval may be far too low"
    if len(set(settings.get("channel.gains") or settings.get("channel.mean_gains") or ())) > 1:
        yield "took rate as the mean of unequal users, which the slowest queue may not sustain"
    if "network.memory_per_file" in settings and "delivery.blocks" in settings:
        yield "could leave part of the caches empty"
    if bler > 0.1 and settings.keys() & {"rate.epsilon", "rate.fraction"}:
        yield "did not check whether the rate rule asks for more than the code carries"
    if settings.get("channel.power_control") == "waterfilling" and settings["channel.power"] < 1e-6:
        yield "had a rough water level at this power"
