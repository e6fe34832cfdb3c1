"""Experiment keys and their values, as a figure shows them. Keys and names need not be listed here."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from _cachelink.ranges import write_ranges
from runs.analysis.quantities import RATE_LABEL
from runs.analysis.table import MEMORY, OFFERED, USER, Table, value_of
from runs.archive.grid import LABEL
from runs.parts.schema import DEFAULTS
from runs.plots.text import literal

# The axis label and the symbol of a key.
_KEYS = {
    MEMORY: ("Cache size $M/D$ (bits per channel use)", "$M/D$"),
    OFFERED: ("Offered rate (bits per use and user)", "offered rate"),
    LABEL: ("Case", "case"),
    USER: ("User", "user"),
    "bler": ("Block error rate", "BLER"),
    "ber": ("Bit error rate", "BER"),
    "file_error_rate": ("File error rate $P_e$", "$P_e$"),
    "rate": (RATE_LABEL, "rate"),
    "rate_p5": ("Rate of 95% of the drops (bits per channel use)", "5% rate"),
    "delay_per_bit": ("Delay of a bit (channel uses)", "delay"),
    "latency_factor": ("Latency factor", "latency"),
    "channel.antennas": ("Transmit antennas $L$", "$L$"),
    "delivery.streams": ("Streams $Q$", "$Q$"),
    "network.caches": (r"Cache contents $\Lambda$", r"$\Lambda$"),
    "network.cache_share": ("Cached share $M/N$", "$M/N$"),
    "network.file_bits": ("File size (bits)", "file bits"),
    "rate.file_rate": ("File rate $R$ (bits per channel use)", "$R$"),
    "channel.block_length": ("Block length $T_s$ (channel uses)", "$T_s$"),
    "channel.snr_db": ("SNR (dB)", "SNR"),
    "channel.ebn0_db": ("$E_b/N_0$ (dB)", "$E_b/N_0$"),
    "channel.esn0_db": ("$E_s/N_0$ (dB)", "$E_s/N_0$"),
    "channel.power": ("Power $P$", "$P$"),
    "channel.csit_error": ("CSIT error $e$", "CSIT error"),
    "channel.k_factor": ("Rician K-factor", "K-factor"),
    "channel.k_factor_db": ("Rician K-factor (dB)", "K-factor (dB)"),
    "channel.path_loss_exponent": ("Path-loss exponent", "exponent"),
    "channel.min_distance": ("Least distance (cell radii)", "least distance"),
    "channel.shadowing_db": ("Shadowing (dB)", "shadowing (dB)"),
    "mean_gain_db": ("Mean gain (dB)", "mean gain"),
    "channel.m": ("Nakagami $m$", "$m$"),
    "code.k": ("Information bits $k$", "$k$"),
    "code.n": ("Code length $n$", "$n$"),
    "code.osd_order": ("OSD order", "OSD order"),
    "code.crc_bits": ("CRC bits", "CRC bits"),
    "rate.epsilon": ("Back-off ε (bits per channel use)", "ε"),
    "rate.fraction": ("Share of the mutual information sent", "rate fraction"),
    "rate.target_bler": ("Target block error rate", "target BLER"),
    "rate.bits": ("Message size (bits)", "bits"),
    "rate.bits_per_use": ("Message bits per channel use", "bits per use"),
    "delivery.blocks": ("Blocks $B$", "$B$"),
    "delivery.span": ("Span (blocks)", "span"),
    "network.users": ("Users $K$", "$K$"),
    "network.t": ("Caching parameter $t$", "$t$"),
    "network.files": ("Files $D$", "$D$"),
}

# Keys whose values speak for themselves, and how some of those values are written.
_BARE = {LABEL, "delivery.scheme", "delivery.scheduling", "delivery.precoder", "network.placement"}
_BARE |= {"channel.model", "channel.power_control", "code.family", "code.construction", "code.decoder"}
_BARE |= {"code.codebook", "code.rule", "code.schedule", "code.constellation"}
_WORDS = {"ldpc": "LDPC (BP)", "random": "random (ML)", "iid": "i.i.d.", "auto": "automatic"}
_WORDS |= {"waterfilling": "water-filling", "constant": "constant power", "bpsk": "BPSK", "qpsk": "QPSK"}
_WORDS |= {name: name.capitalize() for name in ("rayleigh", "rician", "nakagami")}
_WORDS |= {
    f"{kind}{2**bits}": f"{2**bits}-{kind.upper()}" for kind in ("qam", "psk") for bits in range(3, 13)
}

# A title names these even at their defaults, in this order. Others follow unless they are at theirs.
_IN_TITLE = (
    *("delivery.scheme", "delivery.scheduling", "code.family", "code.construction", "code.codebook"),
    *("channel.model", "channel.levels", "channel.power_control", "network.users", "network.t", MEMORY),
    *("channel.power", "channel.snr_db", "channel.block_length", "delivery.blocks", "delivery.load"),
)


def axis_label(key: str, units: str = "") -> str:
    """The label of an axis that runs over the values of a key or column."""
    if key in _KEYS:
        return _KEYS[key][0]
    name, units = _name(key), "dB" if key.endswith("_db") else units
    return name[:1].upper() + name[1:] + (f" ({literal(units)})" if units not in ("", "1", name) else "")


def value_label(key: str, value: Any, longest: int = 48) -> str:
    """A value alone."""
    if value is None:
        return "unset"
    if isinstance(value, float):
        return f"{value:.10g}" if round(value, 9) == value else f"{value:.4g}"
    if key == "code.puncture" and str(value).startswith("["):
        value = write_ranges(np.array(json.loads(value)))
    if str(value).startswith("["):
        value = re.sub(r"\.0\b", "", value).replace(",", ", ")
    if (key, value) == ("delivery.scheduling", "random"):
        return "random scheduling"
    return literal(_WORDS.get(str(value), value) if key in _BARE - {LABEL} else value, longest)


def describe(settings: Iterable[tuple[str, Any]]) -> str:
    """Keys with their values, in few words.

    >>> describe([("code.family", "polar"), ("channel.block_length", 64), ("channel.snr_db", 3.0)])
    'polar, $T_s$ = 64, SNR = 3 dB'
    >>> describe([("code.matrix", None)]), describe([("code.matrix", "matrix e59e3ca0")])
    ('built-in code', 'matrix e59e3ca0')
    """
    return ", ".join(_setting(key, value) for key, value in settings)


def title_of(table: Table) -> str:
    """The experiment's name, and the settings that decide all its curves alike."""
    found: dict[str, set[Any]] = {key: set() for key in _IN_TITLE}
    for record in table.records:
        for key in record.settings:
            found.setdefault(key, set()).add(value_of(record, key))
    varying = table.varying()
    shared = {key: own.pop() for key, own in found.items() if len(own) == 1 and key not in varying}
    for key in [key for key in shared if LABEL in varying or key.startswith("rate.")]:
        if not all(key in each.settings for each in table.records):
            del shared[key]  # it belongs to some cases, or to one of several rate rules
    for key in _needless(shared, table):
        shared.pop(key, None)
    shared = {key: value for key, value in shared.items() if value is not False or DEFAULTS.get(key)}
    return f"{literal(table.name, 32)}: {describe(shared.items())}"


def _needless(shared: Mapping[str, Any], table: Table) -> list[str]:
    """Shared settings that are lesser defaults, or that follow from others."""
    settings = [record.settings for record in table.records]
    if "network.users" not in settings[0]:
        return ["fingerprint"]  # the curve of one code has few settings, and its readers want them all
    keys = [key for key, value in shared.items() if key not in _IN_TITLE and DEFAULTS.get(key) == value]
    snr = shared.get("channel.snr_db", 0)
    keys += ["fingerprint", "channel.power" if round(snr, 3) == round(snr, 9) else "channel.snr_db"]
    k_factor = shared.get("channel.k_factor", 1)
    keys.append("channel.k_factor_db" if round(k_factor, 3) == k_factor else "channel.k_factor")
    if all(set(each.get("channel.gains", ())) == {1} for each in settings):
        keys.append("channel.gains")
    if all(each.get("network.demands") == list(range(1, each["network.files"] + 1)) for each in settings):
        keys += ["network.demands", "network.files"]
    return keys


def _setting(key: str, value: Any) -> str:
    if key == LABEL and value is not None:
        return value_label(key, value, 80)
    if key in _BARE and value is not None and "," not in str(value):
        return value_label(key, value) + (f" {_name(key)}" if value == "auto" else "")
    if key == "code.matrix" and (value is None or str(value).startswith("matrix ")):
        return "built-in code" if value is None else value_label(key, value)
    symbol = _KEYS[key][1] if key in _KEYS else _name(key)
    if value is None or isinstance(value, bool):
        return symbol if value else f"not {symbol}" if value is False else f"no {symbol}"
    return f"{symbol} = {value_label(key, value)}{' dB' if key.endswith('_db') else ''}"


def _name(key: str) -> str:
    return literal(key.rpartition(".")[2].removesuffix("_db").replace("_", " "))
