"""What the name of a column or a variable says about its numbers."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import PurePath
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_CLOCK = _set(
    "time times timestamp datetime date epoch clock utc unix elapsed ts tstamp seconds sec ms hour minute "
    "day index idx row unnamed block blocks sample samples frame subframe sfn slot tti snapshot seq sequence "
    "step count counter iteration realization realisation trial "
    "zeit zeitstempel datum uhrzeit temps heure tiempo fecha hora tempo время дата 时间 時間"
)
_SHORT_CLOCK = _set("t n k i no nr id")  # these count only if they stand alone, and their numbers never fall
_USER = _set(
    "user users ue uid userid ueid rnti imsi imei device terminal receiver rx link station sta client"
)
_LABEL = _set("id no nr num number index idx name label")
_OTHER = _set(
    "lat latitude lon lng longitude alt altitude height pos position positions location locations loc coords "
    "xy xyz dist distance speed velocity heading direction azimuth elevation accuracy "
    "freq frequency frequencies fc fs hz khz mhz ghz subcarrier band bandwidth arfcn earfcn doppler delay "
    "cqi mcs ri pmi bler ber throughput bitrate kbps mbps pingloss latency rtt jitter "
    "cell cellid pci lac tac mode operator state status run temp temperature battery"
)
_FOREIGN = _set("packet ping noise interference")  # also with a loss, a power or decibels
_AXES = _set("x y z")
_PHASE = _set("phase phases angle arg phi")
_REAL, _IMAGINARY = _set("re real inphase"), _set("im imag imaginary quadrature")
_AMPLITUDE = _set("abs amp ampl amplitude amplitudes mag magnitude magnitudes envelope")
_GAIN = _set("gain gains power powers squared")
_LOSS = _set("loss losses pathloss pl attenuation")
_CHANNEL = _set("h channel channels chan csi fading coefficients")
_LINEAR = _set("lin linear mw watt watts")
_LOGGED = re.compile(
    r"rsrp|rsrq|rssi|rscp|sinr|snir|cinr|snr|ecno|ecio|rxlev|\b(?:rss|sir|cnr|mer|sndr|level|qual)\b"
)
_SPELT = (
    (r"(?<![a-zA-Z])(?:[Ee][sbcSB][/_]?[NnIi][0oO]|[CS]/[NI]0?|CN0|cn0)(?![a-zA-Z])", " snr "),
    (r"(?<![\d.])[12]0 ?[*·]? ?(?:np\.)?log(?:10)?(?![a-zA-Z\d])", " db "),
    (r"\|(\w+)\|", r" abs \1 "),
    (r"(?:(?<=[^a-zA-Z\d])|^)\d+d[bB]", " level "),  # `gain_10dB` may be measured at 10 dB
    (r"d[bB]m(?![a-z])|DBM", " dbm "),
    (r"d[bB](?:W|w|i|FS|fs|Hz)?(?![a-z])|DB(?![A-Z])|\bD B\b|[dD]e[cz]ibels?|дБ", " db "),
    (r"²|\^2|\*\*2|[sS]q(?:uared?|r)?(?![a-z])", " squared "),
    (r"(?i)(?<![a-z])(?:abs|mag)2(?=\(h|[_ ][a-z]*\d)", " squared "),  # `mag2` alone may be user 2's
    (r"(?<![a-zA-Z])([hH])_?(?:r|re|real|R)(?![a-zA-Z])", r"\1 re "),
    (r"(?<![a-zA-Z])([hH])_?(?:i|im|imag)(?![a-zA-Z])", r"\1 im "),
    (r"(?<=[hH]\d)r$", " re"),
    (r"(?<=[hH]\d)i$", " im"),
    (r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " "),
)
_NO_UNIT = re.compile(r"(?i)(?:\d|\bnot(?: in)?)\s*dBm?\b")  # as in `linear gains at K = 6 dB`
_SAYS_LINEAR = re.compile(r"(?i)(?<!not )(?<!non-)\blinear\b(?!\s+(?:antenna|array|polari))")


@dataclass(frozen=True)
class Name:
    """A name, understood."""

    text: str
    words: tuple[str, ...]  # in lower case, with the runs of digits
    role: Literal["clock", "user", "other", "channel", "unknown"]
    quantity: str  # equal for the users of one table; empty if the name tells none
    kind: str | None  # "gains", "amplitudes" or "db", if the name settles it
    doubt: str  # why it must not be taken for gains

    @property
    def loss(self) -> bool:
        """Whether its decibels are those of a gain with the other sign."""
        return self.quantity == "loss"

    @property
    def stem(self) -> tuple[str, ...]:
        """What `UE 1` and `UE 2` share."""
        return tuple(word for word in self.words if not word.isdigit())

    @property
    def may_count(self) -> bool:
        """Whether it is a letter such as `t` or `n`."""
        return len(self.words) == 1 and self.words[0] in _SHORT_CLOCK

    @property
    def part(self) -> tuple[int, tuple[str, ...]] | None:
        """0 for a real part or 1 for an imaginary one, and the words that both have."""
        for index, marks in enumerate((_REAL | {"i"}, _IMAGINARY | {"q"})):
            if marks & set(self.words):
                return index, tuple(word for word in self.words if word not in marks)
        return None


@lru_cache(maxsize=4096)
def understood(text: str) -> Name:
    """What a name says.

    >>> [(name.role, name.kind) for name in map(understood, ["t_ms", "UE", "UE 1 (dB)", "|h1|", "nr_ssSinr"])]
    [('clock', None), ('user', None), ('channel', 'db'), ('channel', 'amplitudes'), ('channel', None)]
    """
    spelt = text[:2000]
    for pattern, words in _SPELT:
        spelt = re.sub(pattern, words, spelt)
    listed = tuple(re.findall(r"[^\W\d_]+|\d+", spelt.lower()))
    own = set(listed)
    logged = _LOGGED.search(" ".join(listed))
    kind = "db" if own & {"db", "dbm"} else None
    kind = kind or ("amplitudes" if own & _AMPLITUDE and "squared" not in own else None)
    kind = kind or ("gains" if own & _LINEAR else None)
    told = logged or own & (_AMPLITUDE | _GAIN | _LOSS | _CHANNEL | _REAL | _IMAGINARY)
    stem = " ".join(word for word in listed if not word.isdigit())

    if not kind and "\ufffd\ufffd" in text and not own & _CLOCK:
        return Name(text, listed, "unknown", "", None, "is not in UTF-8, and may give a unit")
    if own & _PHASE and "in" not in own:
        return Name(text, listed, "other", stem, None, "is a phase")
    if (own & _FOREIGN and not own & {"signal", "ratio"}) or {"tx", "power"} <= own:
        return Name(text, listed, "other", stem, None, "names no channel")
    if not told and kind != "db":
        if own & _USER and own <= _USER | _LABEL:
            return Name(text, listed, "user", stem, None, "names the users")
        if own & _OTHER or (own & _AXES and not own & _USER):
            return Name(text, listed, "other", stem, None, "names no channel" if own & _OTHER else "")
        if own & _CLOCK or stem in ("t s", "t us", "t ns"):
            return Name(text, listed, "clock", stem, None, "")
        if not kind:
            return Name(text, listed, "unknown", "", None, "")
    if own & _LOSS:
        return Name(text, listed, "channel", "loss", kind, "" if kind == "db" else "is a loss without a unit")
    if logged:
        quantity = logged[0] if logged[0] not in ("sinr", "snir", "cinr") else "snr"
        return Name(
            text, listed, "channel", quantity, kind, "" if kind else "has no unit, and logs give it in dB"
        )
    return Name(text, listed, "channel", "dbm" if "dbm" in own else "", kind, "")


def of_numbers(name: Name, values: NDArray[Any]) -> Name:
    """A name such as `rx` or `users` tells nothing above fractions, since these label no users."""
    if name.role != "user" or 2 * np.count_nonzero(values.real % 1 > 0) <= values.size:
        return name
    return replace(name, role="unknown", quantity="", doubt="")


def unit_in_file_name(file: str) -> str:
    """The name of a file such as `drive_snr_dB.csv`, which ends in a quantity and its unit; else nothing."""
    name = PurePath(file).name
    found = re.search(r"([A-Za-z]+?)[-_ ]?(?:dBm?|dbm?|DB)(?:\.\w+)*$", name)
    return name if found and understood(found[1]).role == "channel" else ""


def sign_in(remarks: str) -> str | None:
    """The line of a title or comment that speaks of decibels, losses or amplitudes, if any does."""
    for line in remarks.split("\n"):
        said = _NO_UNIT.sub(" ", line) if _SAYS_LINEAR.search(line) else line
        names = [understood(part) for part in (said, *said.split()[:100])]
        signs = (
            name.kind in ("db", "amplitudes") or (name.role == "channel" and name.doubt) for name in names
        )
        if names[0].kind != "gains" and any(signs):
            return line.strip(" ,;\t")
    return None
