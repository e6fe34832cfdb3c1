"""A user's channel: `f(rng, blocks, users)` gives the coefficients h of one trial."""

import pickle
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.noise import derive
from runs.link.draws import Draws, Purpose
from runs.parts.channels.gaussian import LARGEST, mean_gains
from runs.parts.own.faults import as_array
from runs.parts.own.part import Own
from runs.settings.drops import Drop
from runs.settings.point import Point

Coefficients = NDArray[np.complex128]

_SAMPLE_BLOCKS = 1 << 15


class OwnFading:
    """Calls the user's function once for each trial, with a generator that follows from the trial's key.

    A survey and a transfer of files are longer than a trial. They are runs of independent trials.
    """

    def __init__(self, own: Own, arguments: bytes, shape: tuple[int, int], drop: Drop | None) -> None:
        self._shape, self._faults, asked = shape, own.faults, pickle.loads(arguments)
        # Each trial gets the drop's generator in its first state, and so draws the same from it.
        self._drop = drop.generator() if drop else None
        self._first_state = self._drop.bit_generator.state if self._drop else {}
        self._function = own.function(asked | ({"drop_rng": self._drop} if drop else {}))
        # The link asks for the same draws at each of its steps, and for the same surveys at each t and drop.
        self._drawn, self._surveyed = lru_cache(maxsize=2)(self._draw), lru_cache(maxsize=3)(self._draw)
        self._faults.repeatable(self._function, lambda: self._trials([0, 1, 2]), "draw from rng alone")

    def coefficients(self, draws: Draws) -> Coefficients:
        """h, [B, K]."""
        runs, places = np.divmod(draws.blocks, self._shape[0])
        numbers, runs = np.unique(runs, return_inverse=True)
        keys = derive(derive(draws.trials, Purpose.STATE)[:, None], numbers)
        drawn = (self._surveyed if draws.surveyed else self._drawn)(keys.tobytes())
        drawn = drawn.reshape(*keys.shape, *self._shape)
        return drawn[:, runs, places].reshape(-1, self._shape[1])

    def _draw(self, keys: bytes) -> Coefficients:
        return self._trials(np.frombuffer(keys, np.uint64).tolist())

    def _trials(self, keys: list[int]) -> Coefficients:
        drawn = np.empty((len(keys), *self._shape), np.complex128)
        with self._faults.reported(self._function):
            for trial, key in enumerate(keys):
                if self._drop:
                    self._drop.bit_generator.state = self._first_state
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


_shared = lru_cache(maxsize=2)(OwnFading)


def own_fading(own: Own, point: Point) -> tuple[Callable[[Draws], Coefficients], Coefficients]:
    """The point's h as a function of the draws, and the survey from which the terminals learn its law."""
    shape, scales = (point.blocks_per_trial, point.network.users), np.sqrt(mean_gains(point))
    drop = point.drop if "drop_rng" in own.asked else None
    fading = _shared(own, pickle.dumps(own.arguments(point)), shape, drop)

    def coefficients(draws: Draws) -> Coefficients:
        return fading.coefficients(draws) * scales

    return coefficients, coefficients(Draws.survey(_SAMPLE_BLOCKS, shape[1]))
