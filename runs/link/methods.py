"""How a phase's errors are found: counted or computed, with the rare states weighted or not."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

from _cachelink.arrays import Ints, Keys
from caching.library import EndlessLibrary
from coding.protocols import Code, Ensemble
from runs.link.computation import Computation
from runs.link.counting import Counter
from runs.link.phases import Phase, Trials
from runs.link.rare.sampler import Sampler
from runs.link.rare.states import RareStates
from runs.link.simulation import Simulation
from runs.settings.point import Point


class Method(Protocol):
    """A way to find the errors of trials."""

    def count(self, trials: Trials, chosen: Ints, counter: Counter) -> None:
        """Run the trials, which are the `chosen` ones of the counter's batch."""
        ...


def build_method(code: Code | Ensemble, phase: Phase, states: RareStates | None) -> Method:
    """With `states`, the method is weighted wherever a state or a span can be rare."""
    plain = Computation(code) if isinstance(code, Ensemble) else Simulation(code)
    if states is None or not (states.enough or phase.window > 1):
        return plain
    if isinstance(plain, Computation):
        return Sampler(phase, states, plain.outcome, computed=True)
    library = EndlessLibrary(phase.transmitter.placement)
    return Sampler(phase, states, partial(plain.outcome, library=library), computed=False)


def count(
    point: Point, phases: Sequence[Phase], methods: Sequence[Method], keys: Keys, *, trace: bool = False
) -> Counter:
    """Run the trials with these keys through all phases."""
    blocks = point.blocks_per_trial if phases[0].subfile_bits else len(phases[0].blocks)
    counter = Counter(len(keys), blocks, point.channel.block_length, point.network.users, trace=trace)
    for phase, method in zip(phases, methods, strict=True):
        counter.missing += (phase.subfile_bits or 0) * phase.transmitter.placement.missing_subfiles
        if len(chosen := phase.takes_part(keys)):
            method.count(phase.trials(keys[chosen], point.network.demands or ()), chosen, counter)
    return counter
