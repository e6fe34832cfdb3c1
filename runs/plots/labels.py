"""Experiment keys and their values, as a figure shows them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from runs.plots.canvas import literal

MEMORY = "network.memory_per_file"
RATE_LABEL = "Rate (bits per channel use)"

# The axis label and the symbol of a key. The order is that of preference for the x axis.
_KEYS = {
    MEMORY: ("Cache size $M/D$ (bits per channel use)", "$M/D$"),
    "channel.block_length": ("Block length $T_s$ (channel uses)", "$T_s$"),
    "channel.snr_db": ("SNR (dB)", "SNR"),
    "channel.power": ("Power $P$", "$P$"),
    "rate.epsilon": ("Back-off ε (bits per channel use)", "ε"),
    "rate.fraction": ("Share of the mutual information sent", "fraction"),
    "rate.target_bler": ("Target block error rate", "target BLER"),
    "delivery.blocks": ("Blocks $B$", "$B$"),
    "delivery.span": ("Span $L$ (blocks)", "$L$"),
    "delivery.load": ("Load", "load"),
    "delivery.threshold": ("Threshold", "threshold"),
    "network.users": ("Users $K$", "$K$"),
    "network.t": ("Caching parameter $t$", "$t$"),
    "network.files": ("Files $D$", "$D$"),
}
PREFERRED = tuple(_KEYS)

# Values that speak for themselves, by how they are written.
_WORDS = {"ldpc": "LDPC", "iid": "i.i.d.", "waterfilling": "water-filling", "constant": "constant power"}
_NAMED = ("code.matrix", "code.calibration", "code.demapper", "code.constellation", "fingerprint")

_IN_TITLE = (
    *("delivery.scheme", "code.family", "channel.model", "network.users", "network.t", MEMORY),
    *("channel.power", "channel.block_length", "delivery.blocks", "delivery.load"),
    *("rate.epsilon", "rate.fraction", "rate.target_bler", "rate.bits"),
)


def axis_label(key: str) -> str:
    """The label of an axis that runs over a key's values."""
    return _KEYS[key][0] if key in _KEYS else _name(key).capitalize()


def value_label(value: Any, longest: int = 48) -> str:
    """A value alone."""
    if value is None:
        return "unset"
    return f"{value:g}" if isinstance(value, float) else literal(_WORDS.get(str(value), value), longest)


def describe(settings: Iterable[tuple[str, Any]]) -> str:
    """Keys with their values, in few words.

    >>> describe([("code.family", "ldpc"), ("channel.block_length", 64), ("channel.snr_db", 3.0)])
    'LDPC, $T_s$ = 64, SNR = 3 dB'
    """
    return ", ".join(_setting(key, value) for key, value in settings)


def title_of(name: str, settings: Sequence[Mapping[str, Any]], letters: int) -> str:
    """The experiment's name and the main settings that all rows share, in lines of about `letters`."""
    first = settings[0]
    lines = [f"{literal(name, 32)}:"]
    for key in _IN_TITLE:
        if first.get(key) is not None and all(each.get(key) == first[key] for each in settings):
            if key == "channel.power" and round(first[key], 3) != first[key]:
                key = "channel.snr_db"  # as it was probably given
            words = _setting(key, first[key]) + ","
            if len(f"{lines[-1]} {words}".replace("$", "")) > letters:
                lines.append(words)
            else:
                lines[-1] += f" {words}"
    return "\n".join(lines)[:-1]


def _setting(key: str, value: Any) -> str:
    if isinstance(value, str) and key not in _NAMED and not value.startswith("["):
        return "Rayleigh" if value == "rayleigh" else value_label(value)
    symbol = _KEYS[key][1] if key in _KEYS else _name(key)
    return f"{symbol} = {value_label(value)}{' dB' if key == 'channel.snr_db' else ''}"


def _name(key: str) -> str:
    return literal(key.rpartition(".")[2].replace("_", " "))
