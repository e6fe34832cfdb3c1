"""The choice of a belief-propagation decoder. This module does not import numba."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from phy.errors import InputError

Rule = Literal["min-sum", "sum-product"]
Schedule = Literal["layered", "flooding"]

MAX_ITERATIONS = 10_000
MAX_OFFSET = 8.0


@dataclass(frozen=True)
class DecoderSettings:
    """A check-node rule, a schedule and a limit on the iterations. A frame stops once its checks hold.

    `min-sum` runs in fixed point. By default it corrects each minimum by the box-plus term, which brings it
    close to `sum-product` (float32) at every code rate. With `scale` or `offset` it is the textbook rule
    max(`scale` × minimum − `offset`, 0) instead, with `offset` in LLR units; `scale=1` is plain min-sum.
    Zero `iterations` return the channel's hard decisions.

    >>> DecoderSettings(scale=0.75, iterations=20).rule
    'min-sum'
    """

    rule: Rule = "min-sum"
    schedule: Schedule = "layered"
    iterations: int = 100
    scale: float | None = None
    offset: float | None = None

    def __post_init__(self) -> None:
        for name, choices in (("rule", get_args(Rule)), ("schedule", get_args(Schedule))):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}")
        if not (isinstance(self.iterations, Integral) and 0 <= self.iterations <= MAX_ITERATIONS):
            raise InputError(
                f"iterations must be a whole number from 0 to {MAX_ITERATIONS:,}, not {self.iterations!r}"
            )
        if self.scale is not None and not (isinstance(self.scale, Real) and 0 < self.scale <= 1):
            raise InputError(f"scale must be above 0 and at most 1, not {self.scale!r}")
        if self.offset is not None and not (isinstance(self.offset, Real) and 0 <= self.offset <= MAX_OFFSET):
            raise InputError(f"offset must be from 0 to {MAX_OFFSET:g}, not {self.offset!r}")
        if self.rule == "sum-product" and (self.scale, self.offset) != (None, None):
            raise InputError("scale and offset belong to the rule min-sum, not to sum-product")
