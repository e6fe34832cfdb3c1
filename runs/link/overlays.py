"""Finite-length references for a point's block error rate, on the link's own states, sizes and weights."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.errors import InputError
from coding.csit import Csit
from coding.frames import Frames
from coding.random import bounds
from coding.random.ensemble import RandomEnsemble
from phy.slots import Slots
from runs.counts.facts import Tuning
from runs.counts.intervals import bler_interval
from runs.counts.tally import Tally
from runs.link.link import build_link
from runs.settings.point import Point
from runs.theory.finite import reference_codebook

_WIDTH, _WIDEST = 0.05, 0.5  # relative half widths: the run ends at the first, and the second is unresolved
_MOST_BLOCKS = 1 << 17


@dataclass(frozen=True)
class _Reference:
    """The normal approximation or the converse, in the place of an ensemble."""

    converse: bool
    codebook: Literal["iid", "shell"]

    def supported_bits(self, outlook: Csit, target: float, *, equal: bool) -> Ints:
        return RandomEnsemble(self.codebook).supported_bits(outlook, target, equal=equal)

    def error_probability(self, frames: Frames, noise_keys: Keys, channel: Slots | None = None) -> Floats:
        """Both hold for a receiver that knows the true channel."""
        frames = Frames(channel or frames.slots, frames.first_slot, frames.outlook, frames.bits, frames.keys)
        errors = bounds.normal_approximation(frames, self.codebook)
        if self.converse:
            # The converse is dear, and 0 is a lower bound too where errors are beyond any plot.
            bits = np.where(errors > 1e-100, frames.bits, 0)
            errors = bounds.converse(
                Frames(frames.slots, frames.first_slot, frames.outlook, bits, frames.keys)
            )
        if np.isnan(errors).any():
            raise InputError("the channel is neither Gaussian, q-ary symmetric nor an erasure channel")
        return errors


def error_reference(
    point: Point, kind: str, tuning: Tuning | None = None, *, seed: int = 1, trials: int | None = None
) -> float | None:
    """The `normal` approximation or the `converse`, averaged over the decodes; None if it is unresolved.

    With the `seed` and `trials` of a computed row, the sample is that row's, as far as precision needs it.
    """
    link = build_link(point, tuning).computing(_Reference(kind == "converse", reference_codebook(point)))
    most = trials or max(_MOST_BLOCKS // link.blocks_per_trial, 30)
    tally, batch = Tally.zero(point.network.users), 0
    while tally.trials < most:
        size = min(link.trials_per_batch, most - tally.trials)
        tally, batch = tally + link.run(seed, batch, trials=size).tally, batch + 1
        found = bler_interval(tally, link.facts)
        if found.relative_width() < _WIDTH or not tally.decodes[-1] or (found.value == 0 and batch > 1):
            break
    if not tally.decodes[-1]:
        raise InputError("nothing is sent at this point")
    return found.value if found.relative_width() < _WIDEST else None
