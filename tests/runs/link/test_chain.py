"""Each receiver works from its own cache, however many are served."""

from dataclasses import dataclass

import numpy as np
import pytest

from runs.experiment.experiment import load_experiment
from runs.link.chain import plan_blocks
from runs.link.link import Link
from runs.link.methods import simulated


@dataclass
class Watched:
    """A cache that counts the bits that it gives. A `faulty` one flips the first of each message."""

    cache: object
    faulty: bool
    given: int = 0

    def read(self, requests, wanted, out):
        self.cache.read(requests, wanted, out)
        self.given += requests.lengths[wanted].sum()
        if self.faulty:
            out[np.arange(len(out)), wanted.argmax(axis=1), 0] ^= wanted.any(axis=1)


@pytest.mark.parametrize("construction", ["coset", "shortened"])
@pytest.mark.parametrize("victim", [0, 17])
def test_one_wrong_cached_bit_fails_that_user_alone_among_32(construction, victim):
    keys = {"network.users": 32, "channel.model": "static", "channel.block_length": 128, "rate.fraction": 0.4}
    gains = {"channel.gains": np.linspace(9, 3, 32).tolist(), "code.construction": construction}
    link = Link(load_experiment(keys | gains).points[0])
    trials = link.phases[0].trials(np.arange(6, dtype=np.uint64), link.point.network.demands)
    plan, library = plan_blocks(trials), trials.library()
    caches = [Watched(library.cache(user), user == victim) for user in range(32)]
    outcome = simulated(link.code, plan, library, caches)
    assert np.array_equal(outcome.errors, plan.requests.users == victim)
    lengths, users = plan.requests.lengths, plan.requests.users
    assert [cache.given for cache in caches] == [lengths[users != user].sum() for user in range(32)]
