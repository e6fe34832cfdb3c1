"""Check-node rules, each as arithmetic on vectors of LLRs.

A rule maps each LLR to a *weight*, folds weights with an associative `combine`, and maps the fold of all
other edges back to a message. The class of the rule, a named tuple, picks the code at compile time.
Weights have the type of the LLRs. In fixed point they count as unsigned, since |−32768| needs 16 bits.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.jit import by_class
from coding.ldpc.bp.settings import DecoderSettings

# Fixed point: int16 in steps of 1/32. Posteriors saturate at an LLR of 1024 and messages at 32, so that
# saturation does not unbalance the two, and 31 messages do not outvote a pinned bit.
UNIT = 32
MAX_POSTERIOR = 32767
MAX_MESSAGE = 32 * UNIT
HALF_REACH = 42  # least loss against sum-product on the 5G codes from rate 1/5 to 8/9
_ALMOST_ONE = int(np.float32(0.999).view(np.uint32))
# Float32: e^−80 is still a normal number, and adding a message to 2^16 loses under 0.004.
MAX_FLOAT_MESSAGE = 80.0
MAX_FLOAT_LLR = 65536.0


class CorrectedMinSum(NamedTuple):
    """Min-sum with the box-plus correction, as straight lines.

    Exactly, a ⊞ b = min(a, b) − ln(1 + e^−|a−b|) + ln(1 + e^−(a+b)). Here the correction is
    max(`reach` − |a − b|, 0) / 4, and at most half the minimum.
    """

    unit: int = UNIT


class MinSum(NamedTuple):
    """max(scale × minimum − offset, 0)."""

    # (1 − scale) × 2^16 in every lane: from a number, LLVM would make a multiplication of twice the width.
    shrink: NDArray[np.uint16]
    offset: int  # in steps of 1/UNIT
    unit: int = UNIT


class SumProduct(NamedTuple):
    """The exact rule, in float32. The weight of an LLR x is 1 − tanh(|x|/2), which is precise for large x."""

    unit: int = 1


# `unit` is the number that stands for an LLR of 1.
CheckRule = CorrectedMinSum | MinSum | SumProduct


def check_rule(settings: DecoderSettings, lanes: int) -> tuple[CheckRule, type[np.number]]:
    """The rule that the settings ask for, on vectors of up to `lanes`, and the type of its LLRs."""
    if settings.rule == "sum-product":
        return SumProduct(), np.float32
    if settings.scale is None and settings.offset is None:
        return CorrectedMinSum(), np.int16
    shrink = min(round((1 - (settings.scale or 1)) * 2**16), 2**16 - 1)
    return MinSum(np.full(lanes, shrink, np.uint16), round((settings.offset or 0) * UNIT)), np.int16


def _fixed_quantize(rule: Any, llrs: Any) -> Any:
    # Rounding away from zero keeps the sign of any LLR above 4e-5. NaN becomes zero.
    away = v.bitcast(v.bitcast(llrs, np.uint32) & 0x80000000 | _ALMOST_ONE, np.float32)
    steps = v.minimum(v.maximum(llrs * UNIT + away, -MAX_POSTERIOR), MAX_POSTERIOR)
    return v.convert(v.convert(v.select(llrs == llrs, steps, 0), np.int32), np.int16)


def _corrected_begin(rule: Any, weight: Any) -> Any:
    # A fold never grows, so saturating it here saves doing so for every message.
    return v.bitcast(v.minimum(v.bitcast(weight, np.uint16), MAX_MESSAGE), np.int16)


def _unchanged(rule: Any, weight: Any) -> Any:
    return weight


def _corrected_combine(rule: Any, first: Any, second: Any) -> Any:
    """The minimum, less max(2.625 − |a − b|, 0) / 4, and at least half the minimum."""
    a, b = v.bitcast(first, np.uint16), v.bitcast(second, np.uint16)
    low = v.minimum(a, b)
    result = v.average(low, v.minimum(low, v.subtract_saturated(v.average(a, b), HALF_REACH)))
    return v.bitcast(result, np.int16)


def _least(rule: Any, a: Any, b: Any) -> Any:
    return v.bitcast(v.minimum(v.bitcast(a, np.uint16), v.bitcast(b, np.uint16)), np.int16)


def _min_sum_message(rule: Any, weight: Any, signs: Any) -> Any:
    size = v.bitcast(weight, np.uint16)
    size = v.subtract_saturated(size - v.multiply_high(size, v.load(rule.shrink, 0, size)), rule.offset)
    message = v.bitcast(v.minimum(size, MAX_MESSAGE), np.int16)
    return v.select(signs < 0, -message, message)


def _float_quantize(rule: Any, llrs: Any) -> Any:
    return v.select(llrs == llrs, v.maximum(v.minimum(llrs, MAX_FLOAT_LLR), -MAX_FLOAT_LLR), 0)


def _float_weigh(rule: Any, llrs: Any) -> Any:
    """2 / (1 + e^|x|), with e^|x| = 2^n e^r and a Padé approximant (even + odd) / (even − odd) of e^r."""
    size = v.minimum(v.absolute(llrs), MAX_FLOAT_MESSAGE)
    n = v.convert(size * (1 / math.log(2)) + 0.5, np.int32)
    r = size - v.convert(n, np.float32) * math.log(2)
    even, odd = 120 + 12 * (r * r), r * (60 + r * r)
    return 2 * (even - odd) / (even - odd + (even + odd) * v.bitcast((n + 127) << 23, np.float32))


def _float_message(rule: Any, weight: Any, signs: Any) -> Any:
    """ln((2 − w) / w), with the ratio as 2^n m and the series of ln m = 2 atanh((m − 1) / (m + 1))."""
    weight = v.minimum(v.maximum(weight, 1e-35), 1)
    ratio = v.bitcast((2 - weight) / weight, np.int32)
    n = (ratio - 0x3F3504F3) >> 23  # the bits of √½, so that m lies between √½ and √2
    m = v.bitcast(ratio - (n << 23), np.float32)
    s = (m - 1) / (m + 1)
    size = v.convert(n, np.float32) * math.log(2) + s * (
        2 + s * s * (2 / 3 + s * s * (2 / 5 + s * s * (2 / 7)))
    )
    return v.select(v.bitcast(signs, np.int32) < 0, -size, size)


def by_format(fixed: Any, floating: Any) -> Any:
    """A step with one variant for the rules in fixed point, and one for sum-product."""
    return by_class({CorrectedMinSum: fixed, MinSum: fixed, SumProduct: floating})


# (rule, float32 LLRs) -> LLRs in the rule's format
quantize = by_format(_fixed_quantize, _float_quantize)
# (rule, LLRs, LLRs) -> LLRs
add = by_format(lambda rule, a, b: v.add_saturated(a, b), lambda rule, a, b: a + b)
subtract = by_format(lambda rule, a, b: v.subtract_saturated(a, b), lambda rule, a, b: a - b)
# (rule, LLRs) -> int16 lanes that are negative, zero or positive with the LLRs
signum = by_format(
    lambda rule, llrs: llrs, lambda rule, llrs: v.convert(llrs > 0, np.int16) - v.convert(llrs < 0, np.int16)
)
# (rule, LLRs) -> weights
weigh = by_format(lambda rule, llrs: v.absolute(llrs), _float_weigh)
# (rule, weights) -> the fold of those alone
begin = by_class({CorrectedMinSum: _corrected_begin, MinSum: _unchanged, SumProduct: _unchanged})
# (rule, weights, weights) -> weights
combine = by_class(
    {
        CorrectedMinSum: _corrected_combine,
        MinSum: _least,
        SumProduct: lambda rule, a, b: a + b * (1 - a),
    }
)
# (rule, weights, the XOR of the LLRs' bits as int16 lanes) -> LLRs
message = by_class(
    {
        CorrectedMinSum: lambda rule, weight, signs: v.select(signs < 0, -weight, weight),
        MinSum: _min_sum_message,
        SumProduct: _float_message,
    }
)
