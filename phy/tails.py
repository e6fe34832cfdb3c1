"""Tables of quantiles that stay accurate far into a law's tails."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from _cachelink.arrays import Floats

_STEP, _BELOW, _TOP = 1 / 3, 15, 6.0  # of the logits: their spacing, their number under the target, the last


@dataclass(frozen=True)
class Levels:
    """Probabilities that run from far below `target` to nearly 1 in equal steps of their logit."""

    target: float

    at_target = _BELOW  # the target's place among them

    @cached_property
    def logits(self) -> Floats:
        """ln(p/(1 − p)) of each."""
        start = special.logit(self.target)
        return start + _STEP * np.arange(-_BELOW, (_TOP - start) / _STEP + 1)

    @cached_property
    def probabilities(self) -> Floats:
        """In rising order."""
        return special.expit(self.logits)

    @cached_property
    def weights(self) -> Floats:
        """The probability that each stands for in a mean over the law."""
        return np.diff(special.expit(self.logits[1:] - _STEP / 2), prepend=0, append=1)

    def quantiles(self, values: Floats, first: Floats) -> Floats:
        """The quantiles, [R, levels], of R laws, each a function of two independent variables.

        `values` is [R, N, levels]. The first variable has the weights `first`, [N], and the second `weights`.
        """
        values = values.reshape(len(values), -1)
        order = np.argsort(values, axis=1)
        weights = np.outer(first, self.weights).ravel()[order]
        below = weights.cumsum(axis=1) - weights / 2
        rows = zip(below, np.take_along_axis(values, order, axis=1), strict=True)
        return np.array([np.interp(self.probabilities, *row) for row in rows])


def rice_log_quantiles(amplitude: float, logits: Floats, points: int = 4096) -> Floats:
    """ln |a + Z|² for Z ~ CN(0, 1) at the probabilities with these logits, which lie between −70 and 70.

    SciPy's inverse of the noncentral chi-square law is slow, and in older versions wrong in the tails.

    >>> np.exp(rice_log_quantiles(0.0, special.logit([1e-20, 0.5]))).round(24) / [1e-20, np.log(2)] > 0.999
    array([ True,  True])
    """
    # The radius is ln(1 + e^t): its steps are equal in ratio near zero, and in size elsewhere.
    t = np.linspace(amplitude - 12 if amplitude > 12 else -40, amplitude + 12, points)
    radius = np.logaddexp(0, t)
    density = (
        np.log(radius * special.expit(t) * special.i0e(2 * amplitude * radius)) - (radius - amplitude) ** 2
    )
    mass = np.exp(density[:-1]) * special.exprel(np.diff(density))
    odds = mass.cumsum()[:-1] / mass[::-1].cumsum()[-2::-1]
    return np.interp(logits, np.log(odds), 2 * np.log(radius[1:-1]))


def between_rows(table: Floats, rows: Floats) -> Floats:
    """A table's rows at places that need not be whole, [..., columns]."""
    low = np.minimum(rows.astype(np.int64), len(table) - 1)
    return table[low] + (rows - low)[..., None] * (table[np.minimum(low + 1, len(table) - 1)] - table[low])
