"""What a link finds out about itself before it runs: its caveats, its queues, and what it cannot see."""

import math
from dataclasses import replace

import numpy as np

from coding.protocols import RateModel
from runs.counts.facts import CountedQueue, LinkFacts, PhaseFacts
from runs.link.codes import Sample
from runs.link.phases import Phase
from runs.link.rare.states import RareStates
from runs.link.rare.unfinished import unfinished_bound
from runs.link.survey import FEWEST_SLOTS
from runs.link.target.rules import scaled
from runs.settings.point import Point

WARNED = ("no bit is sent", "the water level")  # a run also warns of these at once
_OVERLOAD = 0.01  # the share of messages beyond the code that earns a caveat
_ROUGH = 0.2  # the relative standard error of a service that is too rough to size files by
_STARVED = 0.8  # of the mean service, for the slowest queue
_UNEVEN = 0.95  # the same under `fair` with water-filling, whose optimum is 1
_FIXED_RATES = ("bits", "bits_per_use")


def caveats(point: Point, model: RateModel, phases: list[Phase], samples: list[Sample]) -> list[str]:
    """Why the point's row needs care, whatever its counts."""
    found = [text for part in point.parts if (text := part.caveat(point))]
    if not any(sample.frames for sample in samples):
        found.append(_silence(point, int(sum(sample.trials for sample in samples))))
    for transmitter in (phase.transmitter for phase in phases):
        if 0 < transmitter.surveyed_slots < FEWEST_SLOTS:
            found.append(
                f"the water level is rough: the transmitter is on in only {transmitter.surveyed_slots} of "
                f"{transmitter.survey_blocks:,} sampled blocks, so compare mean_power with channel.power"
            )
    found += dict.fromkeys(text for phase in phases for text in phase.transmitter.scheduler.caveats)
    if point.delivery.scheduling in ("opportunistic", "threshold") and any(map(_starves, phases)):
        found.append(
            f"{point.delivery.scheduling} scheduling starves some queues, and "
            "delivery.scheduling = fair would carry more"
        )
    sized = point.rate.file_rate or (point.delivery.blocks and not point.network.file_bits)
    if sized and any(map(_hardly_seen, phases)):
        found.append(
            "the sample of states holds too few messages of the slowest queue, so the files may be sized far "
            "too small (network.file_bits needs no such sample)"
        )
    weighed = point.delivery.streams and point.delivery.scheduling in ("fair", "queue-aware")
    if (
        weighed
        and point.channel.power_control == "waterfilling"
        and any(_starves(p, _UNEVEN) for p in phases)
    ):
        found.append(
            "fair scheduling leaves the streams' queues unequal, so better powers could carry more "
            "(rate is that of the slowest queue)"
        )
    if (rule := point.part("rate").name) not in ("target_bler", "file_rate"):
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
            coset = " --set code.construction=coset" * (point.values.get("code.construction") == "shortened")
            found.append(
                "the rate rule asks for more than the code and its constellation carry, in about "
                f"{beyond / sent:.0%} of the messages (--set rate.target_bler=0.01{coset} mends that)"
            )
    return found


def gaussian_interference(method: str, phases: list[Phase]) -> list[str]:
    """The caveat of a computed error where a block has several streams."""
    several = method == "ensemble" and any(phase.transmitter.scheduler.streams > 1 for phase in phases)
    return [
        "the computed error takes what cancelling leaves of the other streams as Gaussian noise"
    ] * several


def _starves(phase: Phase, share: float = _STARVED) -> bool:
    queues = phase.queues
    slow = (queues.carried + 3 * queues.errors).min() < share * queues.mean
    return bool(slow) and phase.transmitter.placement.groups > 1


def _hardly_seen(phase: Phase) -> bool:
    slowest = phase.queues.carried.argmin()
    return bool(phase.queues.errors[slowest] > _ROUGH * phase.queues.carried[slowest])


def _silence(point: Point, trials: int) -> str:
    keys = ("network.t", "channel.power", "channel.block_length", "delivery.threshold", "rate.")
    named = ", ".join(f"{key} = {value}" for key, value in point.settings().items() if key.startswith(keys))
    why = " (the back-off is epsilon (K - t)/(t + 1) bits per channel use)" if point.rate.epsilon else ""
    return f"no bit is sent in a sample of {trials:,} trials at {named}{why}"


def with_queues(facts: LinkFacts, point: Point, phases: list[Phase], common_rate: float) -> LinkFacts:
    """Add whose bits `Tally.queue_credit` counts, and what the caches hold."""
    described = []
    for phase in phases:
        own, sender = phase.queues, phase.transmitter
        pairs = zip(own.users.tolist(), own.subfiles.tolist(), strict=True)
        groups = [[each + 1 for each in sender.placement.partners(*pair)] for pair in pairs]
        to_rate = phase.pieces / sender.block_length
        columns = own.users + 1, phase.queue_scales, own.carried * to_rate, own.errors * to_rate
        users, *numbers = (column.tolist() for column in columns)
        independent = point.blocks_per_trial == 1 or (
            sender.channel.explained and sender.scheduler.memoryless
        )
        described.append(
            PhaseFacts(
                phase.tier.t,
                phase.first_queue,
                tuple(map(CountedQueue, users, groups, *numbers)),
                cached=float(phase.tier.cached),
                file_share=phase.tier.share,
                time_share=phase.shares[1] - phase.shares[0],
                rivals=bool(independent and phase.slots_per_block == sender.scheduler.streams == 1),
                trim=own.trim,
                by_user=len(np.unique(sender.kinds[own.users])) > int(sender.kinds.max()),
            )
        )
    kinds = tuple(phases[0].transmitter.kinds.tolist())
    subfiles = sum(phase.tier.subfiles for phase in phases) + bool(common_rate)
    facts = replace(
        facts, user_kinds=kinds, phases=tuple(described), common_rate=common_rate, subfiles=subfiles
    )
    if not point.delivery.blocks or point.network.file_bits:
        return replace(facts, file_bits=point.network.file_bits)
    cached = sum(phase.file_bits * float(phase.tier.cached) for phase in phases)
    uses = point.delivery.blocks * point.channel.block_length
    return replace(facts, memory_per_file=cached / uses + common_rate)


def with_unseen(
    facts: LinkFacts, point: Point, phases: list[Phase], states: list[RareStates | None], weighted_files: bool
) -> LinkFacts:
    """Add what the intervals must allow for states that a run has not drawn."""
    if not facts.computed:
        return facts
    transmitter = phases[0].transmitter
    explained = transmitter.channel.explained and transmitter.scheduler.memoryless
    windows = [len(phase.blocks) // phase.window for phase in phases]
    facts = replace(facts, independent=(sum if point.delivery.blocks else min)(windows) if explained else 1)
    # A real decoder's errors lie in the rare states only where the rate stays the same as the fading deepens.
    fades = not transmitter.channel.steady and point.part("rate").name in _FIXED_RATES
    known = [each for each in states if each]
    if not (explained and len(known) == len(phases) and (facts.method == "ensemble" or fades)):
        return facts
    enough = max(
        math.ceil(each.enough / count / (1.0 if phase.files else phase.shares[1] - phase.shares[0]))
        for each, count, phase in zip(known, windows, phases, strict=True)
    )
    beyond = max(each.beyond * phase.window for each, phase in zip(known, phases, strict=True))
    facts = replace(facts, enough_trials=enough, beyond=beyond)
    plain_is_exact = not any(
        each.enough or phase.window > 1 for each, phase in zip(known, phases, strict=True)
    )
    if point.delivery.blocks and (weighted_files or plain_is_exact):
        return replace(facts, unfinished=min(sum(map(unfinished_bound, phases, known)), 1.0))
    return facts
