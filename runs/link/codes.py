"""A point's code, and the batch size that suits its cost."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from _cachelink.errors import InputError
from coding.frames import Frames
from coding.protocols import Code, Ensemble
from runs.link.phases import Phase
from runs.settings import limits
from runs.settings.point import Point

# `auto` searches if no message is longer than this, and a mean search scores at most so many symbols.
_AUTO_BITS, _AUTO_SYMBOLS = 16, 1 << 21

# What one batch may hold. Each takes about a tenth of a second.
_BATCH_USES = 1 << 20  # channel uses, summed over the receivers
_BATCH_BITS = 1 << 24  # of the messages; this binds only far above the capacity
_BATCH_SEARCHED = 1 << 26  # symbols that searches score
_BATCH_SLOTS = 1 << 15  # slots, summed over the receivers
_OSD_LENGTH = 128  # from this T_s on, a word that goes to OSD takes far longer than under BP alone
_BATCH_DRAWS = 1 << 18  # blocks × users; four antennas count as one user


@dataclass(frozen=True)
class Sample:
    """The codewords, if any, of a few trials of one phase, or of one stretch of a long trial."""

    trials: float
    frames: Frames | None


@dataclass(frozen=True)
class Decoders:
    """A code whose error can be computed, or counted with a search. Both carry the same payloads."""

    ensemble: Ensemble
    search: Code
    longest: int  # bits of a message that the search takes
    choice: Literal["auto", "search", "ensemble"]


def rate_model(code: Code | Decoders) -> Code | Ensemble:
    """What knows the sizes that a code supports."""
    return code.ensemble if isinstance(code, Decoders) else code


def choose(
    point: Point, built: Code | Decoders, phases: list[Phase], samples: list[Sample]
) -> tuple[Code | Ensemble, int]:
    """The code that runs, and the trials of a batch. Both depend on the point alone."""
    longest = longest_word = largest_payload = decodes = 0
    slots = uses = bits = searched = 0.0  # of a trial
    for phase, sample in zip(phases, samples, strict=True):
        if frames := sample.frames:
            trials = sample.trials / _presence(point, phase)
            lengths, served = np.diff(frames.first_symbol()), frames.bits > 0
            scheduler = phase.transmitter.scheduler  # the streams of a block are in memory together
            longest = max(longest, frames.bits.max())
            longest_word = max(longest_word, lengths.max() * scheduler.streams)
            largest_payload = max(largest_payload, frames.bits.max() * scheduler.served)
            decodes += served.sum() / trials
            slots += len(frames.slots.uses) * frames.bits.shape[1] / trials
            uses += (served * lengths[:, None]).sum() / trials
            bits += frames.bits.sum() / trials
            searched += (served * 2.0 ** np.minimum(frames.bits, 64) * lengths[:, None]).sum() / trials

    draws = max(point.network.users, phases[0].transmitter.coefficients // 4) * sum(
        len(phase.blocks) * phase.transmitter.scheduler.groups_weighed * _presence(point, phase)
        for phase in phases
    )
    shares = [slots / _BATCH_SLOTS, draws / _BATCH_DRAWS, 1 / _BATCH_SLOTS]
    code = rate_model(built)
    if isinstance(built, Decoders):
        cheap = 0 < longest <= _AUTO_BITS and searched <= _AUTO_SYMBOLS * decodes
        if built.choice == "search" or (built.choice == "auto" and cheap):
            code = _search(point, built, phases, longest)
            shares.append(searched / _BATCH_SEARCHED)
    if not isinstance(code, Ensemble):
        stored = sum(_stored_bits(point, phase) for phase in phases)
        _check_sizes(point, longest_word, largest_payload, stored)
        # Under a target, few frames use all their iterations. A larger batch then stays short, and spreads
        # the fixed cost of planning.
        keys = point.code
        quick = (
            point.rate.target_bler and keys.family == "ldpc" and keys.rule == "min-sum" and not keys.matrix
        )
        effort = 2.0 if point.drop else 1 / 4 if quick else 1.0  # each drop overshoots its stop
        if keys.osd_order is not None:
            effort = max(effort, min((point.channel.block_length / _OSD_LENGTH) ** 2, 4))
        shares += [
            uses / _BATCH_USES * effort,
            bits / _BATCH_BITS,
            32 * stored / limits.STORED_BITS,
        ]
    return code, max(int(1 / max(shares) / point.part("code").cost), 1)


def check_stretch(point: Point, phase: Phase, *, weighted: bool = False) -> None:
    """Refuse a codeword's span, or a scheduler's memory, that ties too many blocks together.

    The bytes for each coefficient and each served user were measured on workers.
    """
    scheduler, spans = phase.transmitter.scheduler, phase.window > 1
    coefficient, member = (180, 550) if weighted and spans else (70, 110) if spans else (70, 260)
    candidates = scheduler.groups_weighed * (scheduler.groups_weighed > scheduler.slots_per_block)
    size = coefficient * phase.transmitter.coefficients + scheduler.served * (
        member * scheduler.slots_per_block + 130 * candidates * bool(phase.files)
    )
    if phase.stretch > (most := max(limits.STRETCH_BYTES // size, 1)):
        by_span = phase.window > most
        key = "delivery.span" if by_span and point.delivery.span else point.trial_key
        cause = "a codeword ties" if by_span else f"delivery.scheduling = {point.delivery.scheduling} ties"
        raise InputError(
            f"{key} = {point.values[key]:,} is too many: {cause} these blocks together, and at most {most:,} "
            "of them fit into a worker's memory"
            + "; channel.sampling = plain allows more"
            * (weighted and spans)
        )


def _presence(point: Point, phase: Phase) -> float:
    """The share of the trials that a phase runs in. Both phases of memory sharing count in full."""
    return 1.0 if phase.files or phase.tier.share == 1 else phase.shares[1] - phase.shares[0]


def _search(point: Point, code: Decoders, phases: list[Phase], longest: int) -> Code:
    if longest > code.longest:
        raise InputError(
            f"code.decoder = search takes messages of at most {code.longest} bits, and this rate "
            f"gives up to {longest:,} at channel.block_length = {point.channel.block_length}; use ensemble "
            "or auto, or set rate.max_bits"
        )
    for index, phase in enumerate(phases):
        # A state rarer than any in the sample could still ask for more.
        most = min(phase.transmitter.most_bits or code.longest, code.longest)
        phases[index] = replace(phase, transmitter=replace(phase.transmitter, most_bits=most))
    return code.search


def _stored_bits(point: Point, phase: Phase) -> int:
    """The library, the caches and the downloads of one delivery; a subfile's index takes 16 bytes a copy."""
    placement, files = phase.transmitter.placement, len(set(point.network.demands or ()))
    if phase.files is None:
        return 0
    copies = files * (1 + round(placement.cached_share * placement.contents)) + placement.users
    indexes = files * (placement.contents + 1) + placement.users + 1
    return phase.files.bits * copies + 128 * placement.subfiles * indexes


def _check_sizes(point: Point, word_uses: int, payload_bits: int, stored_bits: int) -> None:
    keys = f"channel.block_length = {point.channel.block_length:,}"
    for key, value in point.settings().items():
        keys += (
            f" and {key} = {value}"
            if key in (point.trial_key, "delivery.span", "delivery.streams", "rate.bits", "network.file_bits")
            else ""
        )
    together = " and the others of its block" * bool(point.delivery.streams)
    for size, limit, what in (
        (word_uses, limits.CODEWORD_USES, "channel uses in a codeword" + together),
        (payload_bits, limits.MESSAGE_BITS, "bits in the messages of a codeword" + together),
        (stored_bits, limits.STORED_BITS, "bits in the library, caches and downloads"),
    ):
        if size > limit:
            raise InputError(
                f"{keys}: there would be {size:,} {what}, and a simulation takes at most {limit:,}; "
                "code.decoder = ensemble has no such limit"
            )
