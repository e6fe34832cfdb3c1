"""A bound on the chance that a delivery of whole files leaves a queue unfinished."""

from dataclasses import replace

import numpy as np

from phy.noise import derive
from runs.link.phases import Phase
from runs.link.rare.states import RareStates
from runs.link.rare.survey import by_replica, log_transform, weighted_survey

_TILTS = np.geomspace(1e-10, 100, 145)  # θ, for each bit
_SAFETY = 3  # standard errors of the survey


def unfinished_bound(phase: Phase, states: RareStates) -> float:
    """Chernoff's bound for each queue, summed; 1 where a queue's service is no sum of independent terms."""
    transmitter, kinds, blocks = phase.transmitter, phase.queues, len(phase.blocks)
    by_state = transmitter.scheduler.follows_state or transmitter.placement.groups == 1
    whole_queues = transmitter.scheme.whole_queues
    if not (phase.files and by_state and kinds.complete and (phase.window == 1 or whole_queues)):
        return 1.0
    if phase.files.chances:
        return 1.0
    size = -(-phase.files.bits // transmitter.placement.subfiles)
    survey = weighted_survey(transmitter, states, 1 << 15)
    words = transmitter.scheme.openings(survey.allocation, survey.slots, blocks)
    words = replace(words, block_keys=derive(0, np.arange(survey.allocation.blocks.max(initial=0) + 1)))
    offers = np.minimum(transmitter.sizes(words, whole_files=True), size)
    kind, total = kinds.index(*survey.allocation.groups[:2]), blocks * states.beyond
    for index, queues in enumerate(kinds.counts):
        slot, column = np.nonzero(kind == index)
        values, value = np.unique(offers[slot, column], return_inverse=True)
        chances = by_replica(survey.replica[slot], value, survey.weights[slot] / queues, len(values))
        log_mean, error = log_transform(values.astype(np.float64), chances, _TILTS)
        exponents = _TILTS * (size - 1) + blocks * (log_mean + np.log1p(_SAFETY * error))
        total += queues * np.exp(min(exponents.min(), 0))
    return min(float(total), 1.0)
