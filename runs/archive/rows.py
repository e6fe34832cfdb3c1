"""From counts to the columns of `show`."""

import math

from runs.intervals import Interval, bler_interval, file_error_interval, rate_interval
from runs.link.tally import Tally

Measures = dict[str, int | float | None]

COLUMNS = (
    *("blocks", "decodes", "errors", "bler", "bler_low", "bler_high", "ber"),
    *("rate", "rate_low", "rate_high", "theory_rate", "mean_power"),
)
FILE_COLUMNS = (
    *("deliveries", "file_error_rate", "file_error_low", "file_error_high"),
    *("decoding_error_rate", "unfinished_rate", "delay_per_bit", "latency_factor", "blocks_needed"),
)


def block_measures(tally: Tally, user: int, *, computed: bool, gaussian: bool) -> Measures:
    """What every point reports. `user` indexes the tally: −1 is all users."""
    errors = float(tally.errors[user])
    return {
        "blocks": tally.blocks,
        "decodes": int(tally.decodes[user]),
        "errors": errors if computed else round(errors),
        **_bounded(bler_interval(tally, user, computed=computed), "bler", "bler"),
        "ber": _ratio(tally.bit_errors[user], tally.bits[user]),
        **_bounded(rate_interval(tally, user), "rate", "rate"),
        "mean_power": _ratio(tally.energy, tally.channel_uses) if gaussian else None,
    }


def file_measures(tally: Tally, user: int, *, computed: bool) -> Measures:
    """What deliveries of whole files report. The two causes of a file error add up to its rate."""
    delay = _ratio(tally.delay[user], tally.arrived[user])
    unfinished = float(tally.unfinished[user])
    return {
        "deliveries": tally.trials,
        **_bounded(file_error_interval(tally, user, computed=computed), "file_error_rate", "file_error"),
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
