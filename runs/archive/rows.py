"""From counts to the columns of `show`."""

import math
from typing import Any, NamedTuple

from runs.archive.caveats import caveats
from runs.counts.facts import LinkFacts
from runs.counts.intervals import Interval, bler_interval, file_error_interval
from runs.counts.sustained import memory_interval, sustained_rate
from runs.counts.tally import Tally

Measures = dict[str, int | float | str | None]

_RATE, _PER_DECODE, _PER_DELIVERY = "bits per channel use", "errors per decode", "errors per delivery"


class Column(NamedTuple):
    """What a column holds."""

    units: str
    description: str


COLUMNS = {
    "blocks": Column("blocks", "Coherence blocks that were run, silent ones included"),
    "decodes": Column("decodes", "Attempts of a served receiver at a message that is not empty"),
    "errors": Column("errors", "Failed decodes: counted, weighted or computed, as `method` says"),
    "bler": Column(_PER_DECODE, "Block error rate"),
    "bler_low": Column(_PER_DECODE, "Lower end of the 95% interval of bler"),
    "bler_high": Column(_PER_DECODE, "Upper end of the 95% interval of bler"),
    "ber": Column("errors per bit", "Bit error rate"),
    "rate": Column(_RATE, "The file rate R that the slowest queue sustains with correctly decoded bits"),
    "rate_low": Column(_RATE, "Lower end of the 95% interval of rate"),
    "rate_high": Column(_RATE, "Upper end of the 95% interval of rate"),
    "theory_rate": Column(_RATE, "The computed limit of rate for long blocks"),
    "mean_power": Column("noise powers", "Mean transmit power"),
    "throughput": Column(_RATE, "Correctly decoded bits of one user, without any caching factor"),
    "offered_rate": Column(_RATE, "Bits sent to one user, right or wrong, without any caching factor"),
    "mean_bits": Column("bits", "Mean size of a message that is not empty"),
    "mean_iterations": Column("iterations", "Mean iterations of BP, or passes of a list decoder"),
    "memory_per_file": Column(_RATE, "The cache size M/D that the row uses"),
    "subfiles": Column("subfiles", "The parts that the placement cuts a file into"),
}
FILE_COLUMNS = {
    "deliveries": Column("deliveries", "Deliveries of whole files that were run"),
    "file_error_rate": Column(_PER_DELIVERY, "The paper's P_e: some user's file is wrong"),
    "file_error_low": Column(_PER_DELIVERY, "Lower end of the 95% interval of file_error_rate"),
    "file_error_high": Column(_PER_DELIVERY, "Upper end of the 95% interval of file_error_rate"),
    "decoding_error_rate": Column(_PER_DELIVERY, "File errors although all queues were emptied"),
    "unfinished_rate": Column(_PER_DELIVERY, "File errors with a queue that was not emptied"),
    "delay_per_bit": Column("channel uses", "Mean time until a correctly decoded bit arrived"),
    "latency_factor": Column("1", "delay_per_bit over the length n of a delivery"),
    "blocks_needed": Column("blocks", "Mean blocks of a delivery up to the last one that carried a bit"),
}
CAVEAT = Column("", "Why this row needs care; empty if it does not")


class Counted(NamedTuple):
    """A point's counts, with what is needed to read them."""

    tally: Tally  # of at least one trial
    facts: LinkFacts
    settings: dict[str, Any]


def measures(counted: Counted, user: int = -1) -> Measures:
    """The row's columns but `theory_rate`, and its `caveat`. `user` counts from 0, and −1 is all users."""
    row = _block_measures(counted, user)
    if "delivery.blocks" in counted.settings:
        row |= _file_measures(counted, user)
    return row | {"caveat": "; ".join(caveats(counted, row, user))}


def _block_measures(counted: Counted, user: int) -> Measures:
    tally, computed = counted.tally, counted.facts.computed
    errors, uses = float(tally.errors[user]), tally.channel_uses * (len(tally.bits) - 1 if user < 0 else 1)
    return {
        "blocks": tally.blocks,
        "decodes": int(tally.decodes[user]),
        "errors": errors if computed else round(errors),
        **_bounded(bler_interval(tally, counted.facts, user), "bler", "bler"),
        "ber": _ratio(tally.bit_errors[user], tally.bits[user]),
        **_bounded(sustained_rate(tally, counted.facts, user), "rate", "rate"),
        "mean_power": _ratio(tally.energy, tally.channel_uses)
        if "channel.power" in counted.settings
        else None,
        "throughput": _ratio(tally.arrived[user], uses),
        "offered_rate": _ratio(tally.bits[user], uses),
        "mean_bits": _ratio(tally.bits[user], tally.decodes[user]),
        "mean_iterations": _ratio(tally.iterations[user], tally.decodes[user]) or None,
        "memory_per_file": memory_interval(tally, counted.facts).value if counted.facts.phases else None,
        "subfiles": _subfiles(counted),
    }


def _subfiles(counted: Counted) -> int | float | None:
    """Releases up to 0.2 did not keep the number, and knew only the paper's placement."""
    facts, settings = counted.facts, counted.settings
    ts: list[Any] = [phase.t for phase in facts.phases] or [settings.get("network.t")]
    if facts.subfiles is None and None in ts:
        return None
    count = facts.subfiles or sum(math.comb(settings["network.users"], t) for t in ts) + (
        facts.common_rate > 0
    )
    return count if count < 2**63 else float(count)


def _file_measures(counted: Counted, user: int) -> Measures:
    """The two causes of a file error add up to its rate."""
    tally = counted.tally
    delay = _ratio(tally.delay[user], tally.arrived[user])
    unfinished = float(tally.unfinished[user])
    return {
        "deliveries": tally.trials,
        **_bounded(
            file_error_interval(tally, counted.facts, user),
            "file_error_rate",
            "file_error",
        ),
        "decoding_error_rate": max(float(tally.file_errors[user]) - unfinished, 0.0) / tally.trials,
        "unfinished_rate": unfinished / tally.trials,
        "delay_per_bit": delay,
        "latency_factor": None if delay is None else delay * tally.trials / tally.channel_uses,
        "blocks_needed": tally.blocks_needed / tally.trials,
    }


def _bounded(interval: Interval, name: str, stem: str) -> Measures:
    names = (name, f"{stem}_low", f"{stem}_high")
    return {key: value if math.isfinite(value) else None for key, value in zip(names, interval, strict=True)}


def _ratio(amount: float, total: float) -> float | None:
    return float(amount / total) if total else None
