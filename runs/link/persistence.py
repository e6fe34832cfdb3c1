"""How long a fade lasts within a trial. Decodes in one fade fail together, which intervals must allow for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from _cachelink.arrays import Floats
from phy.noise import derive
from runs.counts.facts import LinkFacts, correlated_blocks, with_coherence
from runs.link.antennas.vectors import ByNorm
from runs.link.draws import Draws
from runs.link.phases import Phase
from runs.link.transmitter import Transmitter
from runs.settings.point import Point

_GAINS, _FEWEST_TRIALS, _MOST_TRIALS = 1 << 19, 8, 4096  # of the sample
_LEVELS = (0.01, 0.1, 0.5, 0.9)  # quantiles of the gain; a fade is a stay below one
_PERSISTENT = 0.05  # the correlation of two blocks of a trial, on average, from which on it matters


def with_persistence(facts: LinkFacts, point: Point, phases: list[Phase]) -> LinkFacts:
    """Add the blocks whose decodes can fail together, and the length of a measured trace."""
    part, blocks, users = point.part("channel"), point.blocks_per_trial, point.network.users
    facts = replace(facts, window=max(phase.window for phase in phases))
    if part.name == "measured":
        facts = replace(facts, trace_rows=len(part.law(point).sample))
    if blocks == 1:
        return facts
    sender = max((phase.transmitter for phase in phases), key=lambda each: each.placement.group_size)
    channel, correlation = sender.channel, point.channel.correlation or 0.0
    recorded, persistent = part.own or part.name == "measured", 1 + _PERSISTENT * (blocks - 1)
    stay = _stay(sender, blocks, channel.states) if recorded else 1.0
    # Beams also fade where users lie in one direction, which a line of sight keeps and no norm shows.
    shared = channel.antennas > 1 and (point.delivery.streams or sender.placement.group_size) > 1
    aligned = 1.0
    if shared and (recorded or point.channel.k_factor) and isinstance(channel, ByNorm):
        aligned = _stay(sender, blocks, channel.overlaps)
    if users > 1 and (correlation == 1 or (part.own and stay > persistent)):
        caveat = (
            "the users' gains persist through a trial and the queues of all trials are pooled, so rate holds "
            "only for files that span many trials (for users who stay where they are, see channel.drops)"
        )
        facts = replace(facts, caveats=(*facts.caveats, caveat))
    elif aligned > persistent and part.name != "measured":
        caveat = (
            "the users' directions persist through a trial and change between trials, so rate is a mean over "
            "directions, and a file that spans one trial may get much less"
        )
        facts = replace(facts, caveats=(*facts.caveats, caveat))
    sampled = round(2 * longest) if (longest := max(stay, aligned)) > 1 else 1
    return with_coherence(facts, point.values, max(sampled, correlated_blocks(correlation, blocks)))


def _stay(transmitter: Transmitter, blocks: int, states: Callable[[Draws], Floats]) -> float:
    """The blocks that a fade takes, on average over its blocks; 1 unless a sample surely shows more.

    This is the variance of a trial's number of faded blocks, over that of independent blocks.
    """
    users, size = transmitter.placement.users, blocks * transmitter.coefficients
    trials = min(max(_GAINS // size, _FEWEST_TRIALS), _MOST_TRIALS)
    parts = np.array_split(derive(2, np.arange(trials)), min(trials * size // _GAINS + 1, trials))
    gains, filled = np.empty((trials * blocks, users), np.float32), 0
    for keys in parts:  # only a trial that is a part of its own is long enough to be cut
        for numbers in np.array_split(np.arange(blocks), 4 * size // _GAINS if size > _GAINS else 1):
            rows = slice(filled, filled := filled + len(keys) * len(numbers))
            gains[rows] = states(Draws.of(keys, numbers, users))
    quantiles = np.column_stack([np.quantile(own, _LEVELS) for own in gains.T])
    longest = 1.0
    for level, edges in zip(_LEVELS, quantiles, strict=True):
        counts: Floats = (gains <= edges).reshape(trials, blocks, users).sum(axis=1)
        means = counts.mean(axis=0)
        ratios = counts.var(axis=0, ddof=1) / np.maximum(means * (1 - means / blocks), 1e-9)
        if ratios.max() > 1.2 + 6 * np.sqrt((2 + 1 / (blocks * level)) / trials):
            longest = max(longest, float(ratios.max()))
    return longest
