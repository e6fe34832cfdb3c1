"""The method `ensemble`: the same plan as a simulation, with each decode's error computed."""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Ints
from coding.protocols import Ensemble
from phy.slots import GaussianSlots
from runs.link.counting import Counter, Outcome
from runs.link.phases import Trials
from runs.link.plan import Plan


@dataclass(frozen=True)
class Computation:
    """Computes the error of every decode, given its states."""

    code: Ensemble

    def count(self, trials: Trials, chosen: Ints, counter: Counter) -> None:
        """Run the trials, which are the `chosen` ones of the counter's batch."""
        if plan := trials.plan():
            counter.add(trials.phase, chosen, plan, self.outcome(plan))

    def outcome(self, plan: Plan) -> Outcome:
        """The probabilities that the plan's decodes fail."""
        frames, slots = plan.frames, plan.frames.slots
        errors = self.code.error_probability(frames, plan.noise_keys()[frames.first_slot[:-1]], plan.realised)
        # A wrong decision is uniform over the other 2^m − 1 messages.
        wrong_bits = frames.bits / 2 / -np.expm1(-np.log(2) * np.maximum(frames.bits, 1))
        spent = (
            (slots.uses * slots.power).sum() + slots.pilot_energy()
            if isinstance(slots, GaussianSlots)
            else 0.0
        )
        return Outcome(errors, errors * wrong_bits, np.zeros_like(frames.bits), float(spent))
