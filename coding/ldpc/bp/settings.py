"""The choice of a belief-propagation decoder. This module does not import numba."""

from dataclasses import dataclass, fields
from typing import Literal, get_args

from _cachelink.checks import instance, real_number, shown, whole_number
from _cachelink.errors import InputError

Rule = Literal["min-sum", "sum-product"]
Schedule = Literal["layered", "flooding"]

MAX_ITERATIONS = 10_000
MAX_OFFSET = 8.0
MAX_OSD_ORDER = 24


@dataclass(frozen=True, repr=False)
class DecoderSettings:
    """A check-node rule, a schedule and a limit on the iterations. A frame stops once its checks hold.

    Parameters
    ----------
    rule
        `min-sum` runs in fixed point. By default it corrects each minimum by the box-plus term, which brings
        it close to `sum-product` (float32) at every code rate.
    schedule
        `layered` takes the rows in order and uses each result at once; or `flooding`.
    iterations
        The most for a frame. Zero gives the channel's hard decisions, or with `osd_order` plain OSD.
    scale, offset
        Either one selects the textbook rule max(`scale` × minimum − `offset`, 0), with `offset` in LLR units.
        `scale=1` is plain min-sum.
    osd_order
        Ordered-statistics decoding (OSD) follows where belief propagation fails: it tries every codeword that
        differs from the decisions in up to so many of the most reliable information bits, and takes the most
        likely. A word that is too long for the order (at order 3 and rate 1/2, over about 300 information
        bits) gets belief propagation alone, and the result says so.

    Examples
    --------
    >>> DecoderSettings(scale=0.75, iterations=20).rule
    'min-sum'
    """

    rule: Rule = "min-sum"
    schedule: Schedule = "layered"
    iterations: int = 100
    scale: float | None = None
    offset: float | None = None
    osd_order: int | None = None

    def __post_init__(self) -> None:
        for name, choices in (("rule", get_args(Rule)), ("schedule", get_args(Schedule))):
            if not isinstance(value := getattr(self, name), str) or value not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {shown(value)}")
        object.__setattr__(self, "iterations", whole_number(self.iterations, "iterations", 0, MAX_ITERATIONS))
        if self.osd_order is not None:
            object.__setattr__(self, "osd_order", whole_number(self.osd_order, "osd_order", 0, MAX_OSD_ORDER))
        if self.scale is not None and not 0 < real_number(self.scale, "scale") <= 1:
            raise InputError(f"scale must be above 0 and at most 1, not {shown(self.scale)}")
        if self.offset is not None:
            real_number(self.offset, "offset", 0, MAX_OFFSET)
        if self.rule == "sum-product" and (self.scale, self.offset) != (None, None):
            raise InputError("scale and offset belong to the rule min-sum, not to sum-product")

    def __repr__(self) -> str:
        # Calibration files name their decoder by this text, so it shows `osd_order` only where that is set.
        names = [each.name for each in fields(self) if each.name != "osd_order" or self.osd_order is not None]
        return f"DecoderSettings({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def as_settings(settings: DecoderSettings | None) -> DecoderSettings:
    """The default settings for None."""
    return DecoderSettings() if settings is None else instance(settings, DecoderSettings, "settings")
