"""The law of what a codeword's coming slots will let through (ergodic delivery). Arrays are [F, C, G]."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from _cachelink.arrays import Floats, Ints
from coding.csit import FutureSlots
from coding.modem.constellations import ConstellationSet, bit_levels
from phy.information import COUNT, INFORMATION

_STEPS = 64  # of the grid, from no information to the most that a slot can bring


class FutureInformation:
    """The sums of `phy.information` over a binomial number of independent slots of `uses`, [F], each."""

    def __init__(self, later: FutureSlots, uses: Ints, choices: ConstellationSet, *, full: bool):
        seen = [bit_levels(choices, sample) for sample in later.samples]
        self._later, self._samples = later, [each.sums(each.depths(full=full))[..., 0] for each in seen]
        moments = np.array([[sums.mean(axis=1), (sums**2).mean(axis=1)] for sums in self._samples])
        # A block that does not serve the group adds zero, which scales every raw moment alike.
        served, blocks = later.probability[:, None, None], later.blocks[:, None, None]
        first, second = served * moments[later.kind].transpose(2, 3, 0, 4, 1)
        variance = np.maximum(second - first**2, 1e-12)
        self._uses = uses[:, None, None]
        self.mean = self._uses * blocks * first
        self.deviation = self._uses * np.sqrt(blocks * variance)
        self._mean_uses = self._uses * blocks * served
        by_count = first[INFORMATION] ** 2 * (1 - served) / np.maximum(served, 1e-300)
        self._count_share = np.minimum(by_count / variance[INFORMATION], 1)

    def at(self, quantiles: tuple[float, ...]) -> Iterator[tuple[Floats, Floats]]:
        """For each z: the sums, [4, F, C, G], and the uses when the information is at its quantile Q(z)."""
        later, laws = self._later, [sums[INFORMATION].tobytes() for sums in self._samples]
        columns = np.broadcast_arrays(later.kind, later.blocks[:, None], later.probability[:, None])
        cases, case = np.unique(np.stack(columns, axis=-1).reshape(-1, 3), axis=0, return_inverse=True)
        count = self.mean.shape[2]
        table = np.array([_quantiles(laws[int(k)], count, int(n), p, quantiles) for k, n, p in cases])
        for information in table[case.reshape(later.kind.shape)].transpose(2, 0, 3, 1):
            share = np.minimum(self._uses * information / np.maximum(self.mean[INFORMATION], 1e-9), 1)
            # Information falls short through fewer slots, and through worse ones.
            slots = share**self._count_share
            sums = self.mean * share
            sums[COUNT] = self.mean[COUNT] * slots
            yield sums, self._mean_uses * slots


@lru_cache(maxsize=1 << 14)
def _quantiles(law: bytes, choices: int, blocks: int, probability: float, zs: tuple[float, ...]) -> Floats:
    """Lower quantiles, [zs, C], of a sum of draws from equally likely values [samples, C], by convolution."""
    values = np.frombuffer(law).reshape(-1, choices).T
    errors = [math.erfc(z / math.sqrt(2)) / 2 for z in zs]
    result = np.empty((len(zs), choices))
    for choice, row in enumerate(values):
        step = max(row.max(), 1e-12) / _STEPS
        below, part = np.divmod(row / step, 1)
        # Each value is shared between its two grid points, which keeps the mean.
        places = np.concatenate([below, below + 1]).astype(np.int64)
        single = probability * np.bincount(places, np.concatenate([1 - part, part])) / len(row)
        single[0] += 1 - probability
        grid = np.arange(len(single))
        mean = single @ grid
        reach = 6 * math.sqrt(blocks * single @ (grid - mean) ** 2) + 4 * _STEPS
        # The convolution is circular, on a window around the mean that holds all the probability.
        lowest, size = max(int(blocks * mean - reach), 0), 1 << math.ceil(math.log2(2 * reach))
        total = np.roll(np.fft.irfft(np.fft.rfft(single, size) ** blocks), -lowest)
        cumulative = np.cumsum(np.maximum(total, 0))
        result[:, choice] = step * (lowest + np.interp(errors, cumulative, np.arange(size)))
    return result
