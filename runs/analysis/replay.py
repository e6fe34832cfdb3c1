"""`replay`: a failed block of an archive, run again alone and told stage by stage."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from _cachelink.arrays import Bits, Symbols
from _cachelink.checks import whole_number
from _cachelink.errors import InputError
from phy.slots import GaussianSlots
from phy.transmit import energy
from runs.analysis.results import Failure, Results, load, select
from runs.link.link import build_link
from runs.link.replay import ReplayedCodeword, replay_block

_SHOWN_BITS, _SHOWN_SYMBOLS = 48, 3


@dataclass(frozen=True)
class Replay:
    """The codewords that begin in a failed block. `str` of it tells each stage."""

    heading: str
    codewords: list[ReplayedCodeword]

    def __str__(self) -> str:
        # A block may have a hundred streams, so only those that failed are told.
        told = [word for word in self.codewords if not word.plan.air or word.bit_errors.any()]
        stages = [f"{stage:<12}{text}" for codeword in told for stage, text in _stages(codeword)]
        if others := len(self.codewords) - len(told):
            stages += ["", f"{others} more stream(s) shared this block, and were decoded correctly"]
        return "\n".join([self.heading, *(line.rstrip() for line in stages)])


def replay(archive: str | Path | Results, *, row: int | None = None, failure: int = 1) -> Replay:
    """Run one of an archive's failed blocks again, without the blocks before it.

    Parameters
    ----------
    archive
        Results, or the path of an archive.
    row
        The number in the column `#` of `show`; by default the first row with a failure.
    failure
        Which of that row's recorded failures, counted from 1.
    """
    results = archive if isinstance(archive, Results) else load(archive)
    index = _choose_row(results, None if row is None else whole_number(row, "row"))
    failure = whole_number(failure, "failure")
    failures: list[Failure] = results.failures[index]
    if not 1 <= failure <= len(failures):
        raise InputError(f"failure {failure} does not exist: row {index + 1} has {len(failures)} on record")
    streams = select(results).records[index].streams
    stream = [each for each in streams for _ in each.failures][failure - 1]
    link = build_link(results.current(index)[0].in_drop(stream.key.seed, stream.key.drop), stream.tuning)
    drop = f"drop {stream.key.drop}, " if stream.key.drop else ""
    seed, batch, trial, block = failures[failure - 1]
    values = "".join(f", {key} = {results.rows[index][key]}" for key in results.axes)
    heading = (
        f"row {index + 1}{values}\n"
        f"failure {failure} of {len(failures)}: seed {seed}, {drop}batch {batch}, trial {trial}, "
        f"block {block}"
    )
    return Replay(heading, replay_block(link, seed, batch, trial, block))


def _choose_row(results: Results, row: int | None) -> int:
    failed = [index for index, failures in enumerate(results.failures) if failures]
    if row is not None and not 1 <= row <= len(results.rows):
        raise InputError(f"row {row} does not exist: the archive has {len(results.rows)}")
    if not failed:
        raise InputError("the archive has no failed block: no decoder made an error, or errors were computed")
    if row is not None and row - 1 not in failed:
        why = (
            "its errors are computed" if results.rows[row - 1]["method"] == "ensemble" else "it has no error"
        )
        rows = ", ".join(str(index + 1) for index in failed[:20])
        raise InputError(f"row {row} has no failed block, since {why}; these rows have one: {rows}")
    return failed[0] if row is None else row - 1


def _stages(word: ReplayedCodeword) -> Iterator[tuple[str, str]]:
    """Users and their subsets count from 1 here."""
    frames, requests, first = word.plan.frames, word.plan.requests, word.receptions[0]
    slots, users, lengths = frames.slots, requests.users[0], requests.lengths[0]
    uses, gaussian = slots.uses.sum(), isinstance(slots, GaussianSlots)
    yield "", ""
    gains = ", ".join(f"{gain:.4g}" for gain in word.states)
    yield "state", f"|h|^2 = {gains}" if gaussian else f"number {int(word.states[0]) + 1}"
    yield (
        "group",
        f"users {_listed(users)}; {uses} channel uses in {len(slots.uses)} slot(s)",
    )
    if isinstance(slots, GaussianSlots):
        yield "power", f"{np.average(slots.power, weights=slots.uses):.4g}"
    information = slots.uses @ word.plan.true_slots.information()
    for j, user in enumerate(users):
        if user in users[:j]:  # an idle column
            continue
        yield (
            "message" if j == 0 else "",
            f"user {user + 1}: {lengths[j]} bits (mutual information {information[j]:.1f}) from bit "
            f"{requests.starts[0, j]} of subfile {word.subfiles[j]}",
        )
    yield "payload", _bits(first.sent.xor[0])
    yield "code", first.codebooks.describe(0)
    spent = f"; mean power {energy(slots, first.symbols) / uses:.4g}" if gaussian else ""
    yield "codeword", _symbols(first.symbols) + spent
    for j in np.flatnonzero(lengths).tolist():
        reception, wrong = word.receptions[j], word.bit_errors[j]
        decoded, iterations = reception.decoded.bits[0, : lengths[j]], reception.decoded.iterations[0]
        cancelled = " (after cancelling, at unit noise)" * bool(word.plan.air)
        yield f"user {users[j] + 1}", f"output   {_symbols(reception.output)}{cancelled}"
        if isinstance(slots, GaussianSlots) and word.plan.realised is not None:
            views = word.plan.true_slots, slots, frames.at_receivers
            true, planned, estimated = (each.snr[0, j] for each in views if isinstance(each, GaussianSlots))
            yield "", f"SNR      {true:.4g}; sized for {planned:.4g}; decoded as {estimated:.4g}"
        yield "", f"cached   {_bits(reception.side_information.xor[0])}"
        yield "", f"decoded  {_bits(decoded)}" + (f" after {iterations} iterations" if iterations else "")
        yield "", f"sent     {_bits(first.sent.parts[0, j, : lengths[j]])}"
        yield "", f"FAILED: {wrong} of {lengths[j]} bits are wrong" if wrong else "correct"


def _listed(users: np.ndarray) -> str:
    return ", ".join(str(user + 1) for user in dict.fromkeys(users))


def _bits(bits: Bits) -> str:
    return "".join(map(str, bits[:_SHOWN_BITS])) + ("..." if len(bits) > _SHOWN_BITS else "")


def _symbols(symbols: Symbols) -> str:
    if symbols.dtype == np.uint8:
        return " ".join(map(str, symbols[: _SHOWN_BITS // 2])) + " ..."
    return "  ".join(f"{symbol:.2f}" for symbol in symbols[:_SHOWN_SYMBOLS]) + " ..."
