"""The SNR to size a message for, where the true SNR is random.

A message is sized for a *design SNR*. Its *waterfall* is its error rate against the true SNR, in units of
the design SNR. The error of a decode is the mean of the waterfall over the law of the true SNR. Both curves
are given by their points at the probabilities of one `Levels`, and are straight between them, so either
may be as steep as it likes. All SNRs are natural logarithms here.
"""

from math import log

import numpy as np

from _cachelink.arrays import Floats, Ints
from _cachelink.jit import kernel
from phy.tails import Levels, between_rows

_LOWEST, _SPACING = -16.0, 0.25
DESIGNS = np.arange(_LOWEST, 26, _SPACING)  # the design SNRs at which waterfalls are given
_TOLERANCE, _FAR = 0.01, 6.0  # of ln(error/target)


def design_snr(
    snr: Floats, laws: Floats, rows: Floats, waterfalls: Floats, which: Ints, levels: Levels, *, equal: bool
) -> Floats:
    """The design SNR (linear) at which each decode fails with probability `levels.target`, [S, G].

    ln(true SNR/`snr`) has the quantiles `laws[rows]`; `rows`, [S, G], need not be whole. A decode has the
    waterfalls `waterfalls[which]`, [DESIGNS, levels]. With `equal`, the users of a slot share one design
    SNR, and their mean error meets the target.
    """
    shape = -1, snr.shape[1] if equal else 1
    log_snr = np.log(np.maximum(snr, 1e-300), order="C").reshape(shape)
    rows, which = np.ascontiguousarray(rows).reshape(shape), np.ascontiguousarray(which).reshape(shape)
    # With a point at 0 and one at 1, each curve is a whole distribution function.
    laws, waterfalls = (
        np.ascontiguousarray(each[..., np.r_[0, : each.shape[-1], -1]]) for each in (laws, waterfalls)
    )
    found = _solve(
        log_snr, laws, rows, waterfalls, which, np.r_[0, levels.probabilities, 1], levels.at_target + 1
    )
    return np.exp(np.repeat(found, shape[1])).reshape(snr.shape)


def outage_snr(snr: Floats, laws: Floats, rows: Floats, levels: Levels, *, equal: bool) -> Floats:
    """`design_snr` for words so long that only an outage makes them fail. It is in proportion to `snr`."""
    if not equal:
        return snr * np.exp(between_rows(laws[:, [levels.at_target]], rows)[..., 0])
    steep = np.zeros((1, len(DESIGNS), len(levels.logits)))
    return design_snr(snr, laws, rows, steep, np.zeros(snr.shape, np.int64), levels, equal=True)


@kernel
def _solve(
    log_snr: Floats, laws: Floats, rows: Floats, waterfalls: Floats, which: Ints, levels: Floats, at: int
) -> Floats:
    count, users = log_snr.shape
    found, true, needed = np.empty(count), np.empty((users, len(levels))), np.empty(len(levels))
    for slot in range(count):
        x, step = np.inf, 0.0
        for user in range(users):
            _between(laws, rows[slot, user], log_snr[slot, user], true[user])
            _between(waterfalls[which[slot, user]], (true[user, at] - _LOWEST) / _SPACING, 0.0, needed)
            if true[user, at] - needed[at] < x:
                x = true[user, at] - needed[at]
                step = true[user, at + 2] - true[user, at] + needed[at] - needed[at + 2] + 1e-9

        # Double the step until the root is enclosed, then close in by the Illinois rule.
        low, high, below, above, last = -np.inf, np.inf, 0.0, 0.0, 0.0
        for _ in range(80 if x > 2 * _LOWEST else 0):
            error = 0.0
            for user in range(users):
                _between(waterfalls[which[slot, user]], (x - _LOWEST) / _SPACING, x, needed)
                error += _error(true[user], needed, levels) / users
            excess = max(log(error / levels[at] + 1e-300), -_FAR)
            if abs(excess) < _TOLERANCE:
                break
            if excess < 0:
                low, below, above = x, excess, above / 2 if last < 0 else above
            else:
                high, above, below = x, excess, below / 2 if last > 0 else below
            last = excess
            if high - low < 1e-8:
                x = low
                break
            if high - low < np.inf:
                x = (low * above - high * below) / (above - below)
            else:
                x, step = x + (step if excess < 0 else -step), 2 * step
        found[slot] = x
    return found


@kernel
def _between(table: Floats, row: float, shift: float, out: Floats) -> None:
    row = min(max(row, 0.0), len(table) - 1.0)
    low = int(row)
    high, share = min(low + 1, len(table) - 1), row - low
    for j in range(len(out)):
        out[j] = shift + table[low, j] + share * (table[high, j] - table[low, j])


@kernel
def _error(true: Floats, needed: Floats, levels: Floats) -> float:
    """P(true SNR < needed SNR). `true` rises with the levels and `needed` falls; both are walked upwards."""
    i, k = 0, len(levels) - 1
    total, below, fails = 0.0, 0.0, 1.0
    while i < len(levels) and k >= 0:
        before, failed = below, fails
        if true[i] <= needed[k]:
            below = levels[i]
            if k + 1 < len(levels):
                share = (needed[k] - true[i]) / (needed[k] - needed[k + 1])
                fails = levels[k] + share * (levels[k + 1] - levels[k])
            i += 1
        else:
            fails = levels[k]
            if i:
                share = (true[i] - needed[k]) / (true[i] - true[i - 1])
                below = levels[i] + share * (levels[i - 1] - levels[i])
            k -= 1
        total += (below - before) * (failed + fails) / 2
    return total
