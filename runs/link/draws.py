"""The random streams of the link.

Each stream is keyed by (seed, point, batch, trial, block, purpose), so any trial or block can be run alone.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Floats, Ints, Keys
from phy.fading import coefficients
from phy.noise import derive

_APART = 1 << 24  # places between the parts of the survey


class Purpose(IntEnum):
    """What a key's child streams are for. The numbers decide every result, so they never change."""

    BLOCKS = 0
    FILES = 1
    SHARE = 2
    STATE = 3
    SLOTS = 4
    CODEBOOK = 5
    NOISE = 6
    RARE = 7
    TWIN = 8
    TUNING = 9
    PLACEMENT = 10
    ROUNDING = 11
    FEEDBACK = 20
    PILOTS = 21
    FIRST_ROW = 22
    SIGHT = 23
    SCATTER = 24


def trial_keys(seed: int, point: str, batch: int, trials: Ints) -> Keys:
    """The keys of some trials of a batch. `point` is the point's hash."""
    return derive(derive(derive(seed, int(point, 16)), batch), trials)


def uniforms(keys: Keys, purpose: Purpose, count: int) -> Floats:
    """`count` numbers strictly between 0 and 1 for each key, [..., count]."""
    words = derive(derive(keys, purpose)[..., None], np.arange(count))
    return ((words >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52


def normals(keys: Keys, purpose: Purpose, count: int) -> NDArray[np.complex128]:
    """`count` samples of CN(0, 1) for each key, [..., count]."""
    quantiles, turns = np.split(uniforms(keys, purpose, 2 * count), 2, axis=-1)
    return coefficients(-np.log1p(-quantiles), turns)


@dataclass(frozen=True)
class Draws:
    """The chance in B blocks, before any channel model gives it a meaning."""

    keys: Keys  # [B]
    quantiles: Floats  # [B, K] of each user's gain; the first column picks a discrete channel's state
    phases: Floats  # [B, K] as shares of the full turn
    ties: Floats  # [B, K] with which the scheduler breaks ties
    trials: Keys  # [T] the B blocks lie trial by trial
    blocks: Ints  # [B/T] their numbers in each trial
    surveyed: bool = False  # the blocks stand for the law of one block, and for no course in time
    # What channels have made of these draws. A copy with other numbers starts without it.
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, trials: Keys, blocks: Ints, users: int) -> Self:
        """The chosen blocks of each trial, trial by trial."""
        keys = derive(derive(trials, Purpose.BLOCKS)[:, None], blocks).ravel()
        quantiles, phases, ties = np.split(uniforms(keys, Purpose.STATE, 3 * users), 3, axis=1)
        return cls(keys, quantiles, phases, ties, trials, blocks)

    @classmethod
    def survey(cls, blocks: int, users: int, part: int = 0) -> Self:
        """A fixed, evenly spread sample, from which the transmitter learns the channel's statistics.

        The quantiles are the Kronecker sequence of the primes' square roots. They are shuffled, so that
        neighbouring blocks are as unrelated as real ones. The first of `ties` is the place in that sequence,
        so the blocks with any range of it are evenly spread too. Each `part` is another such sample.
        """
        draws = cls.of(np.full(1, part, np.uint64), np.arange(blocks), users)
        places = np.argsort(draws.keys) + 0.5
        quantiles = np.outer(places + part * _APART, np.sqrt(_primes(users))).astype(np.float64) % 1
        draws.ties[:, 0] = places / blocks
        return cls(draws.keys, quantiles, draws.phases, draws.ties, draws.trials, draws.blocks, surveyed=True)


@cache
def _primes(count: int) -> list[int]:
    found, number = [2], 3
    while len(found) < count:
        if all(number % prime for prime in found[:30]):  # these suffice below 16,000
            found.append(number)
        number += 2
    return found
