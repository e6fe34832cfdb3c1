"""A point's code, and the batch size that suits its cost."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from coding.frames import Frames
from coding.protocols import BinaryCode, Code, Ensemble
from coding.rates import Capped
from phy.errors import InputError
from runs.experiment import limits, schema
from runs.experiment.schema import Point
from runs.link.phases import Phase

if TYPE_CHECKING:
    from coding.modem.code import LdpcCode

# `auto` searches if no message is longer than this, and a mean search scores at most so many symbols.
_AUTO_BITS, _AUTO_SYMBOLS = 16, 1 << 21

# What one batch may hold. Each takes about a tenth of a second.
_BATCH_USES = 1 << 20  # channel uses, summed over the receivers
_BATCH_BITS = 1 << 24  # of the messages; this binds only far above the capacity
_BATCH_SEARCHED = 1 << 26  # symbols that searches score
_BATCH_SLOTS = 1 << 15  # slots, summed over the receivers
_BATCH_DRAWS = 1 << 18  # blocks × users


@dataclass(frozen=True)
class Sample:
    """The codewords, if any, of a few trials of one phase."""

    trials: int
    frames: Frames | None


def rate_model(point: Point) -> Code | Ensemble:
    """The point's code. For random codes this is the ensemble, whose payloads are also the search's."""
    if point.code.family == "random":
        from coding.random.ensemble import RandomEnsemble

        return RandomEnsemble(point.code.codebook)
    return ldpc_code(point)


def ldpc_code(point: Point) -> Code:
    """The point's LDPC code. Warns if its calibration does not cover the target."""
    code = _ldpc(point.code, steady=point.channel.model == "static")
    if point.rate.target_bler is not None:
        code.check_target(point.rate.target_bler, point.channel.block_length)
    return code


def choose(
    point: Point, model: Code | Ensemble, phases: list[Phase], samples: list[Sample]
) -> tuple[Code | Ensemble, int]:
    """The code that runs, and the trials of a batch. Both depend on the point alone."""
    longest = longest_word = largest_payload = decodes = 0
    slots = uses = bits = searched = 0.0  # of a trial
    for sample in samples:
        if frames := sample.frames:
            lengths, served = np.diff(frames.first_symbol()), frames.bits > 0
            longest, longest_word = max(longest, frames.bits.max()), max(longest_word, lengths.max())
            largest_payload = max(largest_payload, frames.bits.max() * frames.bits.shape[1])
            decodes += served.sum() / sample.trials
            slots += len(frames.slots.uses) * frames.bits.shape[1] / sample.trials
            uses += (served * lengths[:, None]).sum() / sample.trials
            bits += frames.bits.sum() / sample.trials
            searched += (served * 2.0 ** np.minimum(frames.bits, 64) * lengths[:, None]).sum() / sample.trials

    draws = point.network.users * sum(len(phase.blocks) * phase.planner.groups_weighed for phase in phases)
    shares = [slots / _BATCH_SLOTS, draws / _BATCH_DRAWS, 1 / _BATCH_SLOTS]
    code = model
    if point.code.family == "random":
        cheap = 0 < longest <= _AUTO_BITS and searched <= _AUTO_SYMBOLS * decodes
        if point.code.decoder == "search" or (point.code.decoder == "auto" and cheap):
            code = _search(point, phases, longest)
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
        shares += [
            uses / _BATCH_USES / (4 if quick else 1),
            bits / _BATCH_BITS,
            32 * stored / limits.STORED_BITS,
        ]
    return code, max(int(1 / max(shares)), 1)


def _search(point: Point, phases: list[Phase], longest: int) -> Code:
    from coding.random.code import MAX_SEARCH_BITS, RandomCode

    if longest > MAX_SEARCH_BITS:
        raise InputError(
            f"code.decoder = search takes messages of at most {MAX_SEARCH_BITS} bits, and this rate "
            f"gives up to {longest:,} at channel.block_length = {point.channel.block_length}; use ensemble "
            "or auto, or set rate.max_bits"
        )
    for phase in phases:
        # A state rarer than any in the sample could still ask for more.
        phase.planner.rule = Capped(phase.planner.rule, MAX_SEARCH_BITS)
    return RandomCode(point.code.codebook)


def _stored_bits(point: Point, phase: Phase) -> int:
    """The library, the caches and the downloads of one delivery; a subfile's index takes 16 bytes a copy."""
    placement, files = phase.planner.placement, len(set(point.network.demands or ()))
    if phase.subfile_bits is None:
        return 0
    copies, indexes = files * (1 + placement.t) + placement.users, (files + 1) * (placement.users + 1)
    return placement.subfiles * (phase.subfile_bits * copies + 128 * indexes)


def _check_sizes(point: Point, word_uses: int, payload_bits: int, stored_bits: int) -> None:
    keys = f"channel.block_length = {point.channel.block_length:,}"
    for key, value in point.settings().items():
        keys += f" and {key} = {value}" if key in ("delivery.blocks", "delivery.span", "rate.bits") else ""
    for size, limit, what in (
        (word_uses, limits.CODEWORD_USES, "channel uses in a codeword"),
        (payload_bits, limits.MESSAGE_BITS, "bits in the messages of a codeword"),
        (stored_bits, limits.STORED_BITS, "bits in the library, caches and downloads"),
    ):
        if size > limit:
            raise InputError(
                f"{keys}: there would be {size:,} {what}, and a simulation takes at most {limit:,}; "
                "code.decoder = ensemble has no such limit"
            )


@lru_cache(maxsize=8)
def _ldpc(keys: schema.Code, *, steady: bool) -> "LdpcCode":
    from coding.modem.code import LdpcCode

    binary: BinaryCode
    if keys.matrix:
        from coding.ldpc.code import MatrixCode
        from coding.ldpc.files import parse_matrix

        binary = MatrixCode(parse_matrix(keys.matrix.data, keys.matrix.name), keys.decoder_settings())
    else:
        from coding.ldpc.nr.code import NrCode

        binary = NrCode(keys.decoder_settings())
    return LdpcCode(
        binary,
        construction=keys.construction,
        constellation=keys.constellation,
        demapper=keys.demapper,
        calibration=keys.calibration.data if keys.calibration else None,
        steady=steady,
    )
