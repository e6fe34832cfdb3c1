"""A fixed, weighted sample of one block's slots that holds the rare states too."""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Floats, Ints
from caching.scheduling import Allocation
from phy.noise import derive
from phy.slots import Slots
from runs.link.draws import Draws, Purpose, uniforms
from runs.link.rare.states import RareStates
from runs.link.transmitter import REPLICAS, Transmitter

_BITS = 30


@dataclass(frozen=True)
class WeightedSurvey:
    """The slots with power. A slot's weight estimates its probability in a block, within its own replica."""

    allocation: Allocation
    slots: Slots
    weights: Floats  # [S]
    replica: Ints  # [S]


def weighted_survey(transmitter: Transmitter, states: RareStates, blocks: int) -> WeightedSurvey:
    """Sobol points under the true and the tilted law: about `blocks` of each, fewer for many users."""
    from scipy.stats import qmc

    placement = transmitter.placement
    users, per_block = placement.users, transmitter.scheduler.slots_per_block
    power = int(np.log2(min(blocks, (1 << 21) // users) // REPLICAS))
    points = (qmc.Sobol(users + 2, scramble=False, bits=_BITS).random_base2(power) * 2**_BITS).astype(
        np.int64
    )
    keys = derive(Purpose.RARE, np.arange(2 * REPLICAS))
    shifts = uniforms(keys, Purpose.RARE, users + 2)[:, None] * 2**_BITS
    plain, tilted = (((points ^ shifts.astype(np.int64)) + shifts % 1) / 2**_BITS).reshape(2, -1, users + 2)

    draws = Draws.of(keys, np.zeros(1, np.int64), users)
    draws = Draws.of(
        derive(draws.keys[:, None], np.arange(len(points))).ravel(), np.zeros(1, np.int64), users
    )
    draws.quantiles[:] = np.concatenate((plain[:, :users], states.draw(tilted[:, :-1])))
    draws.ties[:, 0] = np.concatenate((plain[:, users], tilted[:, -1]))
    weights = 1 / (1 + states.ratio(draws.quantiles))
    replica = np.arange(len(weights)) // len(points) % REPLICAS
    weights *= per_block / np.bincount(replica, weights)[replica]
    allocation, slots = transmitter.slots(draws, transmitter.surveyed(draws)[0])
    return WeightedSurvey(allocation, slots, weights[allocation.blocks], replica[allocation.blocks])


def by_replica(replica: Ints, values: Ints, weights: Floats, count: int) -> Floats:
    """The chance of each of `count` values in each replica, [REPLICAS, count]."""
    chances = np.bincount(replica * count + values, weights, REPLICAS * count)
    return chances.reshape(REPLICAS, count).astype(np.float64)


def log_transform(values: Floats, chances: Floats, tilts: Floats) -> tuple[Floats, Floats]:
    """ln E exp(−θ value) at each tilt, and its standard error.

    `values` rise, and have the `chances` [REPLICAS, values]. Otherwise the value is 0.
    """
    idle = 1 - chances.sum(axis=1)
    idle = idle if idle.mean() > 1e-12 else np.zeros(REPLICAS)  # only rounding is left
    least = 0.0 if idle.any() else values[0]
    each = idle + np.exp(-tilts[:, None] * (values - least)) @ chances.T
    mean = each.mean(axis=1)
    return np.log(mean) - tilts * least, each.std(axis=1, ddof=1) / mean / REPLICAS**0.5
