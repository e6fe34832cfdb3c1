"""A user's channel: `f(rng, blocks, users)` gives the coefficients h of one trial."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from math import prod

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

_SAMPLE_BLOCKS, _SAMPLE_ENTRIES = 1 << 15, 1 << 20  # the second binds with antennas


class OwnFading:
    """Calls the user's function once for each trial, with a generator that follows from the trial's key.

    A survey and a transfer of files are longer than a trial. They are runs of independent trials.
    """

    def __init__(self, own: Own, arguments: bytes, shape: tuple[int, int, int], drop: Drop | None) -> None:
        self._faults, asked = own.faults, pickle.loads(arguments)
        self._shape: tuple[int, ...] = shape if shape[2] > 1 else shape[:2]
        # Each trial gets the drop's generator in its first state, and so draws the same from it.
        self._drop = drop.generator() if drop else None
        self._first_state = self._drop.bit_generator.state if self._drop else {}
        self._function = own.function(asked | ({"drop_rng": self._drop} if drop else {}))
        # The link asks for the same draws at each of its steps, and for the same surveys at each t and drop.
        self._drawn, self._surveyed = lru_cache(maxsize=2)(self._draw), lru_cache(maxsize=3)(self._draw)
        if any(option.name == "antennas" for option in own.options):  # it may combine them itself
            with self._faults.reported(self._function):
                flat = as_array(self._function(np.random.default_rng(0), *shape[:2])).ndim == 2
            self._shape = shape[:2] if flat else self._shape
        self.size = prod(self._shape[1:])  # of a block
        self._faults.repeatable(self._function, lambda: self._trials([0, 1, 2]), "draw from rng alone")

    def coefficients(self, draws: Draws) -> Coefficients:
        """h, [B, K], or [B, K, L] with several antennas."""
        runs, places = np.divmod(draws.blocks, self._shape[0])
        numbers, runs = np.unique(runs, return_inverse=True)
        keys = derive(derive(draws.trials, Purpose.STATE)[:, None], numbers)
        drawn = (self._surveyed if draws.surveyed else self._drawn)(keys.tobytes())
        drawn = drawn.reshape(*keys.shape, *self._shape)
        return drawn[:, runs, places].reshape(-1, *self._shape[1:])

    def _draw(self, keys: bytes) -> Coefficients:
        return self._trials(np.frombuffer(keys, np.uint64).tolist())

    def _trials(self, keys: list[int]) -> Coefficients:
        drawn = np.empty((len(keys), *self._shape), np.complex128 if len(self._shape) == 2 else np.complex64)
        axes = "(blocks, users)" if len(self._shape) == 2 else "(blocks, users, antennas)"
        with self._faults.reported(self._function):
            for trial, key in enumerate(keys):
                if self._drop:
                    self._drop.bit_generator.state = self._first_state
                found = as_array(result := self._function(np.random.default_rng(key), *self._shape[:2]))
                if found.shape not in (self._shape, (*self._shape, 1)):
                    hint = (
                        f" (or set channel.antennas = {found.shape[2]})"
                        if found.ndim == 3 > len(self._shape)
                        else ""
                    )
                    raise self._faults.wrong(
                        self._function, result, f"the shape {axes} = {self._shape}{hint}"
                    )
                drawn[trial] = found.reshape(self._shape)
        if (wrong := ~(abs(drawn) <= LARGEST**0.5)).any():
            problem = f"returned h = {drawn[wrong][0]:g}, but |h|² must be a number up to {LARGEST:g}"
            raise self._faults.about(self._function, problem)
        return drawn


_shared = lru_cache(maxsize=2)(OwnFading)


def own_fading(own: Own, point: Point) -> tuple[Callable[[Draws], Coefficients], Coefficients]:
    """The point's h as a function of the draws, and the survey from which the terminals learn its law."""
    shape = point.blocks_per_trial, point.network.users, int(point.channel.antennas or 1)
    arguments = own.arguments(point) | ({"antennas": shape[2]} if "antennas" in own.asked else {})
    drop = point.drop if "drop_rng" in own.asked else None
    fading = _shared(own, pickle.dumps(arguments), shape, drop)
    scales = np.sqrt(mean_gains(point))

    def coefficients(draws: Draws) -> Coefficients:
        drawn = fading.coefficients(draws)
        return drawn * (scales if drawn.ndim == 2 else scales[:, None].astype(np.float32))

    blocks = (
        _SAMPLE_BLOCKS if fading.size == shape[1] else min(_SAMPLE_BLOCKS, _SAMPLE_ENTRIES // fading.size)
    )
    return coefficients, coefficients(Draws.survey(blocks, shape[1]))
