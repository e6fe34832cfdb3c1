"""Payload sizes and constellations from the channel state, by the calibrated model of the decoder.

Arrays are [F, C, G]: frames, the constellations to choose from, served users.
"""

import math
from collections.abc import Mapping

import numpy as np

from coding.modem.later import LaterSlots
from coding.modem.model import KNOTS, Exposure, Knots, predict, quantile
from coding.modem.palette import Palette
from coding.outlook import Outlook
from phy.arrays import Floats, Ints
from phy.information import COUNT, INFORMATION
from phy.jit import inline, kernel
from phy.slots import DiscreteSlots


class Forecast:
    """What the transmitter expects of F codewords under each constellation."""

    def __init__(self, outlook: Outlook, palette: Palette, models: Mapping[str, Floats], shortened: bool):
        self.view = palette.view(outlook.present)
        self._models, self._shortened = models, shortened
        self._uses = outlook.present.uses[:, None, None]
        _, self._widths, self._axes = (array[:, None] for array in self.view.palette.stacked)
        self._depths = self.view.depths(full=shortened)
        self._present = self._uses * self.view.sums(self._depths)
        self._later = outlook.later and LaterSlots(outlook, palette, full=shortened)
        binary = isinstance(outlook.present, DiscreteSlots)
        self.family = "binary" if binary else "spread" if self._later else "block"
        self._plain = self._plain_knots()

    def sizes(self, z: float | Floats) -> Ints:
        """Each user's own message length, [F, C, G], at the error probability Q(z)."""
        alone = np.maximum(self._plain.length(z), 0).astype(np.int64)
        return self._nested_sizes(alone, z) if self._shortened and not self._later else alone

    def supported_bits(self, target: float, *, equal: bool) -> Ints:
        """The lengths, [F, G], under the constellation that carries most at a mean error of `target`."""
        # Over several slots `shortened` has no place for known bits, and so no model of unequal lengths.
        if equal or (self._shortened and self._later):
            plain = self._plain
            sizes = np.maximum(plain.length(quantile(target)), 0).astype(np.int64)
            _equalise(plain.middle, plain.looser, plain.tighter, target, sizes)
        else:
            sizes = self.sizes(quantile(target))
        return sizes[np.arange(len(sizes)), sizes.sum(axis=2).argmax(axis=1)]

    def choose(self, bits: Ints) -> Ints:
        """The constellation, [F], with the fewest expected errors for messages of these lengths, [F, G]."""
        sizes = bits[:, None, :]
        z, payload = self._plain.quantile(sizes), sizes.max(axis=2, keepdims=True)
        if self._shortened and not self._later and (sizes < payload).any():
            z = np.where(sizes < payload, self._pinned_knots(sizes, payload).quantile(sizes), z)
        choice = np.empty(len(bits), dtype=np.int64)
        _fewest_errors(z, np.ascontiguousarray(bits, np.int64), choice)
        return choice

    def planned(self, bits: Ints, choice: Ints) -> Ints | None:
        """The coded bits, [F, G], that a word of several slots is designed for: it seldom gets fewer."""
        if not self._later:
            return None
        chosen = np.arange(len(choice)), choice
        present, mean, deviation = (
            sums[COUNT][chosen] for sums in (self._present, self._later.mean, self._later.deviation)
        )
        safe = present + np.maximum(mean - 2.5 * deviation, 0)
        return np.maximum(safe, np.minimum(present + mean, 1.5 * bits)).round().astype(np.int64)

    def exposure(self) -> Exposure:
        """The exposure in the first slot of users who know nothing of their word."""
        return Exposure(self._present, 1.0 * self._depths)

    def pinned(self, sizes: Floats | Ints, payload: Ints) -> Exposure:
        """The exposure of `shortened` users who know all but `sizes` bits of the payload."""
        samples = self._uses * self._axes
        depths = np.clip(self._depths - (payload - sizes) / samples, 0, self._widths)
        return Exposure(
            self._uses * self.view.sums(depths), depths, 1.0 * payload, 1.0 * samples * self._widths
        )

    def _pinned_knots(self, sizes: Floats | Ints, payload: Ints) -> Knots:
        return predict(self._models[f"{self.family}-pinned"], self.pinned(sizes, payload))

    def _nested_sizes(self, alone: Ints, z: float | Floats) -> Ints:
        """The strongest user sets the payload. Each bit less of another's message is a coded bit less too."""
        payload = alone.max(axis=2, keepdims=True)
        sizes, slope = 0.7 * alone, np.full(alone.shape, 0.4)
        supported = self._pinned_knots(sizes, payload).length(z)
        for _ in range(2):  # secant steps towards sizes = supported
            step = np.clip(sizes + (supported - sizes) / (1 - slope), 0, payload) - sizes
            sizes, before = sizes + step, supported
            supported = self._pinned_knots(sizes, payload).length(z)
            slope = np.clip(np.divide(supported - before, step, out=slope, where=abs(step) > 0.1), 0, 0.85)
        sizes = np.clip(sizes + (supported - sizes) / (1 - slope), 0, alone)
        return np.where(alone == payload, payload, sizes.astype(np.int64))

    def _plain_knots(self) -> Knots:
        model, later = self._models[self.family], self._later
        if not later:
            return predict(model, self.exposure())

        def given(z: float | Floats) -> Knots:
            sums, uses = later.at(z)
            sums += self._present
            return predict(model, Exposure(sums, sums[COUNT] / ((self._uses + uses) * self._axes)))

        # Noise and the coming states share each quantile as their deviations do: the likeliest way to fail.
        typical = given(0.0)
        fading = 0.85 * later.deviation[INFORMATION]
        total = np.hypot(fading, typical.tighter)
        looser, middle, tighter = (
            given(z * fading / total).length(z * typical.tighter / total) for z in KNOTS
        )
        floor = 0.5 * np.minimum(typical.looser, typical.tighter)
        return Knots(
            middle,
            np.maximum((looser - middle) / (KNOTS[1] - KNOTS[0]), floor),
            np.maximum((middle - tighter) / (KNOTS[2] - KNOTS[1]), floor),
        )


@inline
def _error(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


@kernel
def _equalise(middle: Floats, looser: Floats, tighter: Floats, target: float, sizes: Ints) -> None:
    """Replace users' own sizes by the largest common one whose mean error is within the target."""
    frames, choices, users = sizes.shape
    for f in range(frames):
        for c in range(choices):
            size, step = sizes[f, c, 0], 1
            for user in range(users):
                size = min(size, sizes[f, c, user])
            growing = True
            while step:
                errors = 0.0
                for user in range(users):
                    room = middle[f, c, user] - (size + step)
                    errors += _error(
                        KNOTS[1] + room / (looser[f, c, user] if room < 0 else tighter[f, c, user])
                    )
                if errors < target * users:
                    size += step
                else:
                    growing = False
                step = 2 * step if growing else step // 2
            for user in range(users):
                sizes[f, c, user] = size


@kernel
def _fewest_errors(z: Floats, bits: Ints, choice: Ints) -> None:
    for f in range(z.shape[0]):
        fewest = np.inf
        for c in range(z.shape[1]):
            errors = 0.0
            for user in range(z.shape[2]):
                if bits[f, user]:
                    errors += _error(z[f, c, user])
            if errors < fewest:
                fewest, choice[f] = errors, c
