"""Finding the back-offs at which error rates meet their target, from noisy counts.

Each kind of user has a line z = Q⁻¹(error rate) = z(target) + slope (x − root) in its back-off x. The kinds
share the slope, and their roots scatter around a common mean by an unknown amount. So a kind with few counts
leans on the others as far as the counts show them to be alike. The posterior is summed on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from _cachelink.arrays import Floats

Counts = list[tuple[float, float, float]]  # x, errors and decodes, which are effective and need not be whole

_MISFIT = 0.3  # how far a line may be off in z, for each unit of z away from the target
_SLOPES = np.linspace(-4, 3, 22)  # in standard deviations of the logarithm around the guess
_SLOPE_SPREAD = 0.8
_SCATTERS = np.array([0.04, 0.12, 0.3, 0.8, 2.5])  # of the roots, in guessed units of z; equally likely
_REACH = 3.0  # a step is at most this, in guessed units of z, plus the length of the search so far
_GRID = 201


@dataclass(frozen=True)
class Roots:
    """The search for one `target`. `slope` is a guess."""

    target: float
    slope: float
    counts: list[Counts]  # of each kind

    def estimate(self, worst: float) -> Floats:
        """Each kind's posterior median, or more where that leaves a real risk of `worst` times the target."""
        tried = np.array([x for counts in self.counts for x, _, _ in counts])
        if len(tried) == 0:
            return np.zeros(len(self.counts))
        reach = _REACH / self.slope + np.ptp(tried)
        roots = np.linspace(tried.min() - reach, tried.max() + reach, _GRID)
        slopes = self.slope * np.exp(_SLOPE_SPREAD * _SLOPES)
        first, last = _quantiles(self._posterior(slopes, roots).sum(axis=1), roots, [0.001, 0.999])
        step = roots[1] - roots[0]
        roots = np.linspace(max(first.min() - step, roots[0]), min(last.max() + step, roots[-1]), _GRID)
        posterior = self._posterior(slopes, roots)
        # For each slope and root, the least back-off that keeps the error rate within `worst`.
        room = ndtri(min(worst * self.target, 0.999)) - ndtri(self.target)
        least = (roots - room / slopes[:, None]).ravel()
        order = np.argsort(least)
        safe = _quantiles(posterior.reshape(len(posterior), -1)[:, order], least[order], [0.99])[0]
        return np.maximum(_quantiles(posterior.sum(axis=1), roots, [0.5])[0], safe)

    def _posterior(self, slopes: Floats, roots: Floats) -> Floats:
        """[kinds, slopes, roots], each kind's up to a factor."""
        own = np.array([self._likelihood(counts, slopes, roots) for counts in self.counts])
        prior = -(_SLOPES**2) / 2
        if len(own) == 1:
            return own * np.exp(prior)[:, None]
        scatters = np.maximum(_SCATTERS / self.slope, (roots[1] - roots[0]) / 2)[:, None]
        bells = np.exp(-np.minimum(((roots - roots[0]) / scatters) ** 2 / 2, 300)) / scatters
        places = np.arange(len(roots))
        around = bells[:, abs(places[:, None] - places)]  # [scatters, means, roots]
        around = around.reshape(-1, len(roots)) + 1e-4 * self.slope  # a kind may also lie anywhere
        evidence = own @ around.T + 1e-300
        shared = np.log(evidence).sum(axis=0) + prior[:, None]
        return own * ((np.exp(shared - shared.max()) / evidence) @ around)

    def _likelihood(self, counts: Counts, slopes: Floats, roots: Floats) -> Floats:
        """[slopes, roots], with a largest value of 1."""
        x, errors, decodes = np.array(counts).reshape(-1, 3).T[:, :, None, None]
        goal = -ndtri(self.target)
        rate = np.minimum((errors + 0.5 * (errors < 1e-290)) / (decodes + 1), 1 - 1e-3)
        seen = -ndtri(rate)
        # A count far from the target says on which side the root lies, but little more.
        variance = rate * (1 - rate) / (decodes + 1) * 2 * np.pi * np.exp(np.minimum(seen**2, 600))
        misfit = _MISFIT * np.maximum(abs(seen - goal) - 0.2, 0)
        trust = variance / (variance + misfit**2 * (errors > 0))
        z = goal + slopes[:, None] * (x - roots)
        fit = (trust * (errors * log_ndtr(-z) + (decodes - errors) * log_ndtr(z))).sum(axis=0)
        return np.exp(fit - fit.max()) * (fit > fit.max() - 300)  # subnormal numbers are slow to multiply


def _quantiles(densities: Floats, grid: Floats, levels: list[float]) -> Floats:
    """[levels, kinds]."""
    cumulative = (np.cumsum(densities, axis=1) - densities / 2) / densities.sum(axis=1, keepdims=True)
    return np.array([np.interp(levels, own, grid) for own in cumulative]).T
