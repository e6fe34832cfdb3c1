"""A user's precoder: `f(channels)` gives the beams of the Q users that it must separate."""

import numpy as np

from phy.pilots import Complex
from runs.parts.own.faults import as_array
from runs.parts.own.part import Own
from runs.settings.point import Point

_CHECKED = 7


class OwnPrecoder:
    """A `runs.link.antennas.streams.Precoder`. It shows the function one content of one block at a time."""

    def __init__(self, own: Own, point: Point) -> None:
        self._own, self._arguments, self._checked = own, own.arguments(point), False

    def __call__(self, channels: Complex, power: float) -> Complex:
        function = self._own.function(
            self._arguments | ({"power": power} if "power" in self._own.asked else {})
        )
        faults, shape = self._own.faults, channels.shape[:0:-1]

        def designed(some: Complex) -> Complex:
            beams = np.empty((len(some), *shape), np.complex128)
            with faults.reported(function):
                for index, own in enumerate(some):
                    found = as_array(result := function(own.copy()))
                    if found.shape != shape and (found.shape, shape[1]) != (shape[:1], 1):
                        wanted = f"a beam in each column: the shape (antennas, users) = {shape}"
                        raise faults.wrong(function, result, wanted)
                    beams[index] = found.reshape(shape)
            peaks = abs(beams).max(axis=1, keepdims=True)
            if not np.isfinite(peaks).all():
                raise faults.about(function, "returned a beam that is not finite")
            if ((peaks[:, 0] == 0) & some.any(axis=2)).any():
                raise faults.about(function, "returned a beam of zeros, which cannot be scaled to norm 1")
            return beams / np.where(peaks, peaks, 1)

        if not self._checked:
            faults.repeatable(function, lambda: designed(channels[:_CHECKED]), "a precoder has no memory")
            self._checked = True
        return designed(channels)
