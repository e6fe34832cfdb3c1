"""A user's channel: `f(rng, blocks, users)` gives the coefficients h of one trial."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.noise import derive
from runs.link.draws import Draws, Purpose
from runs.parts.channels.gaussian import LARGEST, mean_gains
from runs.parts.own.faults import as_array
from runs.parts.own.part import Own
from runs.settings.point import Point

Coefficients = NDArray[np.complex128]

_SAMPLE_BLOCKS = 1 << 15


class OwnFading:
    """Calls the user's function once for each trial, with a generator that follows from the trial's key.

    A survey and a transfer of files are longer than a trial. They are runs of independent trials.
    """

    def __init__(self, own: Own, point: Point) -> None:
        self._faults, self._function = own.faults, own.function(own.arguments(point))
        self._shape = point.blocks_per_trial, point.network.users
        self._scales = np.sqrt(mean_gains(point))
        # The link asks for the same draws at each of its steps, and for the same survey at each t.
        self._drawn = lru_cache(maxsize=4)(self._draw)
        self._faults.repeatable(self._function, lambda: self._trials([0, 1, 2]), "draw from rng alone")

    @cached_property
    def sample(self) -> Coefficients:
        """The h of a survey, from which the terminals learn the law."""
        return self.coefficients(Draws.survey(_SAMPLE_BLOCKS, self._shape[1]))

    def coefficients(self, draws: Draws) -> Coefficients:
        """h, [B, K]."""
        runs, places = np.divmod(draws.blocks, self._shape[0])
        numbers, runs = np.unique(runs, return_inverse=True)
        keys = derive(derive(draws.trials, Purpose.STATE)[:, None], numbers)
        drawn = self._drawn(keys.tobytes()).reshape(*keys.shape, *self._shape)
        return drawn[:, runs, places].reshape(-1, self._shape[1])

    def _draw(self, keys: bytes) -> Coefficients:
        return self._trials(np.frombuffer(keys, np.uint64).tolist()) * self._scales

    def _trials(self, keys: list[int]) -> Coefficients:
        drawn = np.empty((len(keys), *self._shape), np.complex128)
        with self._faults.reported(self._function):
            for trial, key in enumerate(keys):
                found = as_array(result := self._function(np.random.default_rng(key), *self._shape))
                if found.shape != self._shape:
                    raise self._faults.wrong(
                        self._function, result, f"the shape (blocks, users) = {self._shape}"
                    )
                drawn[trial] = found
        if (wrong := ~(abs(drawn) <= LARGEST**0.5)).any():
            problem = f"returned h = {drawn[wrong][0]:g}, but |h|² must be a number up to {LARGEST:g}"
            raise self._faults.about(self._function, problem)
        return drawn


@lru_cache(maxsize=4)
def own_fading(own: Own, point: Point) -> OwnFading:
    """The point's fading, which all values of t share."""
    return OwnFading(own, point)
