"""What a link knows of itself before it runs, as plain values. The archive reads the counts by them."""

import math
from typing import Any

import numpy as np

from coding.protocols import RateModel
from runs.link.codes import Sample
from runs.link.phases import Phase
from runs.link.rare.states import RareStates
from runs.link.rare.unfinished import unfinished_bound
from runs.link.survey import FEWEST_SLOTS
from runs.link.target.back_off import scaled
from runs.settings.point import Point

WARNED = ("no bit is sent", "the water level")  # a run also warns of these at once
_OVERLOAD = 0.01  # the share of messages beyond the code that earns a caveat
_FIXED_RATES = ("bits", "bits_per_use")


def caveats(point: Point, model: RateModel, phases: list[Phase], samples: list[Sample]) -> list[str]:
    """Why the point's row needs care, whatever its counts."""
    found = [text for part in point.parts if (text := part.caveat(point))]
    if not any(sample.frames for sample in samples):
        found.append(_silence(point, sum(sample.trials for sample in samples)))
    for transmitter in (phase.transmitter for phase in phases):
        if 0 < transmitter.surveyed_slots < FEWEST_SLOTS:
            found.append(
                f"the water level is rough: the transmitter is on in only {transmitter.surveyed_slots} of "
                f"{transmitter.survey_blocks:,} sampled blocks, so compare mean_power with channel.power"
            )
    first = phases[0].transmitter
    if first.kinds.any() and first.placement.groups > 1 and not first.scheduler.follows_state:
        found.append(
            "the files are sized for the slowest queue under opportunistic scheduling, and queue-aware "
            "scheduling can carry more (raise delivery.load while blocks_needed is below delivery.blocks)"
        )
    if (rule := point.part("rate").name) != "target_bler":
        beyond = sent = 0.0
        for frames in (sample.frames for sample in samples if sample.frames):
            some = frames.take(np.arange(0, len(frames.bits), -(-len(frames.bits) // 512)))
            # Outages are what a fixed rate is meant to show, so there only what no SNR would mend counts.
            csit = (
                scaled(some.outlook, np.full(some.bits.shape, 1e6)) if rule in _FIXED_RATES else some.outlook
            )
            beyond += np.count_nonzero(some.bits > model.supported_bits(csit, 0.5, equal=False))
            sent += np.count_nonzero(some.bits)
        if sent and beyond / sent >= (0.5 if rule in _FIXED_RATES else _OVERLOAD):
            found.append(
                "the rate rule asks for more than the code and its constellation carry, in about "
                f"{beyond / sent:.0%} of the messages (rate.target_bler follows the code)"
            )
    return found


def _silence(point: Point, trials: int) -> str:
    keys = ("network.t", "channel.power", "channel.block_length", "delivery.threshold", "rate.")
    named = ", ".join(f"{key} = {value}" for key, value in point.settings().items() if key.startswith(keys))
    why = " (the back-off is epsilon (K - t)/(t + 1) bits per channel use)" if point.rate.epsilon else ""
    return f"no bit is sent in a sample of {trials:,} trials at {named}{why}"


def queues(point: Point, phases: list[Phase], common_rate: float) -> dict[str, Any]:
    """Whose bits `Tally.queue_credit` counts, and what the caches hold. Users count from 1."""
    kinds = phases[0].transmitter.kinds
    found: dict[str, Any] = {"user_kinds": kinds.tolist(), "common_rate": common_rate, "phases": []}
    for phase in phases:
        own = phase.queues
        listed = zip(
            (own.users + 1).tolist(),
            (np.sort(own.groups) + 1).tolist(),
            phase.queue_scales.tolist(),
            strict=True,
        )
        found["phases"].append(
            {"t": phase.t, "first_queue": phase.first_queue, "queues": [*map(list, listed)]}
        )
    if point.delivery.blocks:
        cached = sum(phase.file_bits * phase.t for phase in phases) / point.network.users
        found["memory_per_file"] = cached / (point.delivery.blocks * point.channel.block_length) + common_rate
    return found


def unseen(
    point: Point, phases: list[Phase], states: list[RareStates | None], method: str, *, weighted_files: bool
) -> dict[str, Any]:
    """What `runs.counts.intervals` must allow for states that a run has not drawn.

    After `enough_trials`, only states with the probability `beyond` can be missing. Without that note any
    state can be, and each of `independent` parts of a trial is one chance to draw it.
    """
    if method == "simulated":
        return {}
    transmitter = phases[0].transmitter
    explained = transmitter.channel.explained and transmitter.scheduler.memoryless
    windows = [len(phase.blocks) // phase.window for phase in phases]
    found: dict[str, Any] = {
        "independent": (sum if point.delivery.blocks else min)(windows) if explained else 1
    }
    # A real decoder's errors lie in the rare states only where the rate stays the same as the fading deepens.
    fades = not transmitter.channel.steady and point.part("rate").name in _FIXED_RATES
    known = [each for each in states if each]
    if explained and len(known) == len(phases) and (method == "ensemble" or fades):
        found["enough_trials"] = max(
            math.ceil(each.enough / count / (phase.shares[1] - phase.shares[0]))
            for each, count, phase in zip(known, windows, phases, strict=True)
        )
        found["beyond"] = max(each.beyond * phase.window for each, phase in zip(known, phases, strict=True))
        plain_is_exact = not any(
            each.enough or phase.window > 1 for each, phase in zip(known, phases, strict=True)
        )
        if point.delivery.blocks and (weighted_files or plain_is_exact):
            found["unfinished"] = min(sum(map(unfinished_bound, phases, known)), 1.0)
    return found
