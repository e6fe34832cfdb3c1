"""Payload sizes and constellations from the channel state, by the calibrated model of the decoder.

Arrays are [F, C, G]: frames, the constellations to choose from, served users.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from _cachelink.arrays import Float32s, Floats, Ints
from _cachelink.jit import inline, kernel
from coding.csit import Csit
from coding.modem.constellations import ConstellationSet, bit_levels
from coding.modem.future import FutureInformation
from coding.modem.model import (
    KNOTS,
    LengthCurve,
    corrections,
    features,
    predict,
    quantile,
    quantile_at,
    scales,
)
from coding.modem.tables import largest_sizes, safest_constellations
from phy.information import COUNT, INFORMATION
from phy.slots import DiscreteSlots

_ANGLES = np.radians([8, 30, 55, 80])
_RADIUS = 1.03  # makes up for the splits between these angles
_STEADY_QUANTILE, _STEADY_MARGIN, _STEADY_PINNED_BITS = 0.15, 0.01, 2
_PINNED_MARGIN, _LONG_MESSAGE = 0.018, 8000
_FLOOR_MARGIN, _LONG_MARGIN, _LONG_BLOCK = 0.5, 0.01, 4000
_LEAST_INFORMATION = 30  # bits; below this a user is seldom sent anything


class LinkAdaptation:
    """What the transmitter expects of F codewords under each of C constellations, and what it chooses.

    `LdpcCode.adaptation` makes one. Its methods do not check their arguments.

    Parameters
    ----------
    outlook
        What the transmitter knows of the G served users.
    choices
        The constellations.
    models
        `Calibration.models`.
    shortened
        Whether the construction is `shortened`.
    tabulated
        Whether the model is read from tables where it can be.
    """

    def __init__(
        self,
        outlook: Csit,
        choices: ConstellationSet,
        models: Mapping[str, Floats],
        shortened: bool,
        *,
        tabulated: bool = True,
    ):
        self._models, self._shortened, self._levels = models, shortened, bit_levels(choices, outlook.present)
        self._uses = outlook.present.uses[:, None, None]
        _, self._widths, self._axes = (array[:, None] for array in self._levels.choices.stacked)
        self._later = outlook.later and FutureInformation(
            outlook.later, outlook.present.uses, choices, full=shortened
        )
        binary = isinstance(outlook.present, DiscreteSlots)
        self.family = "binary" if binary else "spread" if self._later else "block"
        self._tabulated = tabulated and self.family == "block" and not shortened

    @cached_property
    def present(self) -> Floats:
        """The sums of `phy.information` over the first slot, [4, F, C, G]."""
        return self._uses * self._levels.sums(self._depths)

    def supported_bits(self, target: float, *, equal: bool, steady: bool) -> Ints:
        """The lengths in bits, [F, G], under the constellation that carries most.

        Parameters
        ----------
        target
            The mean errors per decode.
        equal
            Whether all users of a frame get the same length.
        steady
            Whether a few states recur, as on any discrete channel. The model's own error then does not
            average out, and a margin covers it.
        """
        steady = steady or self.family == "binary"
        z = quantile(target) + _STEADY_QUANTILE * steady
        best = self._largest(z, equal=equal)
        if not (self._shortened or steady):
            return best
        pinned = self._shortened & (best < best.max(axis=1, keepdims=True))
        # The longer a pinned word, the more the model's error outweighs the noise, on any channel.
        margin = pinned * _PINNED_MARGIN * (1 if steady else best / (best + _LONG_MESSAGE))
        margin += _STEADY_MARGIN * steady + self._floor_margin(best, pinned, z)
        return _whole(np.ceil((1 - margin) * best) - _STEADY_PINNED_BITS * steady * pinned)

    def _largest(self, z: float, *, equal: bool) -> Ints:
        # Over several slots `shortened` has no place for known bits, and so no model of unequal lengths.
        if equal or (self._shortened and self._later):
            curve = self._curve(unequal=False)
            sizes = _whole(curve.length(z))
            _equalise(curve.middle, curve.looser, curve.tighter, curve.bend, _error(z), sizes)
        elif self._tabulated:
            return largest_sizes(self._levels, self._uses.ravel(), self._models[self.family], z)
        else:
            sizes = self.sizes(z)
        return sizes[np.arange(len(sizes)), sizes.sum(axis=2).argmax(axis=1)]

    def _floor_margin(self, sizes: Ints, pinned: np.ndarray, z: float) -> Floats:
        """The share by which `shortened` messages, [F, G], are cut for error floors that the model misses.

        A small part of the payload lies in few columns of the base graph. Its floor shows on long blocks and
        under strict targets. The form and its constants are empirical.
        """
        known = 1 - sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1)
        long = self._uses[:, 0] / (self._uses[:, 0] + _LONG_BLOCK)
        strict = min(z, quantile(0.001)) / quantile(0.01)
        floor = _FLOOR_MARGIN * pinned * known**4 + _LONG_MARGIN * pinned.any(axis=1, keepdims=True)
        return long**2 * strict**4 * floor

    def sizes(self, z: float | Floats) -> Ints:
        """Each user's own message length, [F, C, G], at the error probability Q(z).

        Parameters
        ----------
        z
            One number, or an array that broadcasts to [F, C, G].
        """
        alone = _whole(self._curve(unequal=True).length(z))
        if not self._shortened or self._later:
            return alone
        # The strongest user sets the payload. Each bit less of another's message is a coded bit less too.
        payload = alone.max(axis=2, keepdims=True)
        outputs = corrections(self._models[f"{self.family}-pinned"], self.pinned_features(payload))

        def supported(sizes: Floats) -> Floats:
            return LengthCurve.from_outputs(outputs, *scales(self.pinned_sums(sizes, payload))).length(z)

        sizes, slope = 0.8 * alone.astype(np.float64), np.full_like(alone, 0.4, np.float64)
        limit = supported(sizes)
        for _ in range(2):  # secant steps towards sizes = limit
            step = np.clip(sizes + (limit - sizes) / (1 - slope), 0, payload) - sizes
            sizes, before = sizes + step, limit
            limit = supported(sizes)
            slope = np.clip(np.divide(limit - before, step, out=slope, where=abs(step) > 0.1), 0, 0.85)
        nested = np.minimum(_whole(sizes + (limit - sizes) / (1 - slope)), alone)
        return np.where(alone == payload, payload, nested)

    def choose(self, bits: Ints) -> Ints:
        """The constellation, [F], with the fewest expected errors.

        Parameters
        ----------
        bits
            The messages' lengths, [F, G].
        """
        if self._tabulated:
            return safest_constellations(self._levels, self._uses.ravel(), self._models[self.family], bits)
        sizes = np.asfortranarray(bits)[:, None, :]
        payload = sizes.max(axis=2, keepdims=True)
        pinned = (sizes > 0) & (sizes < payload)
        z = self._curve(unequal=pinned.any(axis=2, keepdims=True)).quantile(sizes)
        if self._shortened and not self._later and pinned.any():
            model = self._models[f"{self.family}-pinned"]
            curve = predict(model, self.pinned_features(payload), self.pinned_sums(sizes, payload))
            z = np.where(pinned, curve.quantile(sizes), z)
        choice = np.zeros(len(bits), dtype=np.int64)
        _fewest_errors(z, np.ascontiguousarray(bits, np.int64), choice)
        return choice

    def planned(self, bits: Ints, choice: Ints) -> Ints | None:
        """For words of several slots, [2, F, G]: the coded bits that are sure, and those to design for.

        Parameters
        ----------
        bits
            The messages' lengths, [F, G].
        choice
            Each frame's constellation, [F].
        """
        if not self._later:
            return None
        chosen = np.arange(len(choice)), choice
        present, mean, deviation = (
            sums[COUNT][chosen] for sums in (self.present, self._later.mean, self._later.deviation)
        )
        sure = present + np.maximum(mean - 3 * deviation, 0)
        design = np.clip(1.5 * bits, present + np.maximum(mean - 2 * deviation, 0), present + mean)
        return np.maximum([sure, design], 1).round().astype(np.int64)

    def plain_features(self, *, unequal: bool | np.ndarray) -> Float32s:
        """The model's inputs, in the first slot, for users who know nothing of their word.

        Parameters
        ----------
        unequal
            Whether a frame's messages differ in length: one value, or [F, C, 1].
        """
        return features(self.present, self._depths, unequal * self._moved if self._shortened else 0)

    def pinned_features(self, payload: Ints) -> Float32s:
        """The inputs for `shortened` users with shorter messages, taken at a guess of those lengths.

        Parameters
        ----------
        payload
            The bits of the longest message, [F, C, 1].
        """
        depths = self._depths_left(self._ratios * payload, payload)
        code = payload, self._uses * self._axes * self._widths
        return features(self._uses * self._levels.sums(depths), depths, self._moved, code)

    def pinned_sums(self, sizes: Floats | Ints, payload: Ints) -> Floats:
        """The sums that are left to `shortened` users who know all but `sizes` bits of the payload.

        Parameters
        ----------
        sizes
            The bits of each message, [F, C, G].
        payload
            The bits of the longest, [F, C, 1].
        """
        return self._uses * self._levels.sums(self._depths_left(sizes, payload))

    def _depths_left(self, sizes: Floats | Ints, payload: Ints) -> Floats:
        return np.clip(self._depths - (payload - sizes) / (self._uses * self._axes), 0, self._widths)

    @cached_property
    def _depths(self) -> Ints:
        return self._levels.depths(full=self._shortened)

    @cached_property
    def _ratios(self) -> Floats:
        """Each user's information over the strongest user's: about its share of the payload."""
        information = self.present[INFORMATION]
        return information / np.maximum(information.max(axis=2, keepdims=True), 1e-9)

    @cached_property
    def _moved(self) -> Floats:
        # On a binary channel all places are alike, and the order does not matter.
        served = (self.present[INFORMATION] > _LEAST_INFORMATION) & (self.family != "binary")
        return 1 - np.where(served, self._ratios, 1).min(axis=2, keepdims=True)

    def _curve(self, *, unequal: bool | np.ndarray) -> LengthCurve:
        model, later = self._models[self.family], self._later
        if not later:
            return predict(model, self.plain_features(unequal=unequal), self.present)

        # A quantile z is met in the likeliest way: the worst split of z² between noise and the coming states.
        noise, states = np.outer(KNOTS, np.sin(_ANGLES)).ravel(), np.outer(KNOTS, np.cos(_ANGLES)).ravel()
        lengths = []
        for z, (sums, uses) in zip(_RADIUS * noise, later.at(tuple(_RADIUS * states)), strict=True):
            sums += self.present
            inputs = features(sums, sums[COUNT] / ((self._uses + uses) * self._axes))
            lengths.append(predict(model, inputs, sums).length(z))
        looser, middle, tighter = np.reshape(lengths, (len(KNOTS), -1, *self._depths.shape)).min(axis=1)
        return LengthCurve(
            middle,
            np.maximum((looser - middle) / (KNOTS[1] - KNOTS[0]), 0.5),
            np.maximum((middle - tighter) / (KNOTS[2] - KNOTS[1]), 0.5),
            bend=0.0,
        )


def _whole(lengths: Floats) -> Ints:
    return np.maximum(lengths, 0).astype(np.int64)


@inline
def _error(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


@kernel
def _equalise(
    middle: Floats, looser: Floats, tighter: Floats, bend: float, target: float, sizes: Ints
) -> None:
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
                    errors += _error(quantile_at(room, looser[f, c, user], tighter[f, c, user], bend))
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
