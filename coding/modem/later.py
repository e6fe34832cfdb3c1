"""The law of what a codeword's coming slots will let through (ergodic delivery). Arrays are [F, C, G]."""

import numpy as np

from coding.modem.palette import Palette
from coding.outlook import Outlook
from phy.arrays import Floats
from phy.information import COUNT, INFORMATION


class LaterSlots:
    """The sums of `phy.information` over a binomial number of independent slots."""

    def __init__(self, outlook: Outlook, palette: Palette, *, full: bool):
        later = outlook.later
        assert later is not None
        moments = []
        for sample in later.samples:
            view = palette.view(sample)
            sums = view.sums(view.depths(full=full))[..., 0]
            squares = sums * sums
            moments.append([power.mean(axis=1) for power in (sums, squares, squares * sums)])
        # A block that does not serve the group adds zero, which scales every raw moment alike.
        served = later.probability[:, None, None]
        first, second, third = served * np.array(moments)[later.kind].transpose(2, 3, 0, 4, 1)
        blocks, uses = later.blocks[:, None, None], outlook.present.uses[:, None, None]
        variance = np.maximum(second - first**2, 0)
        self.mean = uses * blocks * first
        self.deviation = uses * np.sqrt(blocks * variance)
        self._uses = uses * blocks * served

        first, second, third, variance = (moment[INFORMATION] for moment in (first, second, third, variance))
        variance = np.maximum(variance, 1e-9)
        self._skewness = (third - 3 * first * second + 2 * first**3) / np.sqrt(
            np.maximum(blocks, 1) * variance**3
        )
        self._count_share = np.minimum(first**2 * (1 - served) / np.maximum(served, 1e-300) / variance, 1)

    def at(self, z: float | Floats) -> tuple[Floats, Floats]:
        """The sums, [4, F, C, G], and the channel uses when the information is at its lower quantile Q(z)."""
        # Wilson and Hilferty's quantile of a gamma law with the same three moments.
        tilt = np.clip(self._skewness, -4, 4) / 6
        step = z + tilt
        shortfall = step - tilt * step**2 + tilt**2 * step**3 / 3
        mean = self.mean[INFORMATION]
        share = np.clip(1 - shortfall * self.deviation[INFORMATION] / np.maximum(mean, 1e-9), 0, 1)
        # Information falls short through fewer slots, and through worse ones.
        slots = share**self._count_share
        sums = self.mean * share
        sums[COUNT] = self.mean[COUNT] * slots
        return sums, self._uses * slots
