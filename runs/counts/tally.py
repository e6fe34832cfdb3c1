"""Counts. Tallies of independent batches add up."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Floats, Ints

TIME_BINS = 100
QUEUE_KINDS = 64
# The arrays of a Tally that have one length whatever the number of users.
FIXED_WIDTHS = {"recovered": TIME_BINS, "queue_credit": QUEUE_KINDS, "queue_credit_squared": QUEUE_KINDS}

# One row for each decode. `trial` and `block` count from 0 within the batch and the trial; `block` is the
# codeword's first block and `gain`, `power` and `group` (the rank of the served set) are that block's.
# `gain` is |h|², or the state's index on a discrete channel. `error` is 0 or 1, or a computed probability.
TRACE = np.dtype(
    [
        ("trial", "i8"),
        ("block", "i8"),
        ("group", "i8"),
        ("user", "i2"),  # from 1
        ("gain", "f4"),
        ("power", "f4"),
        ("bits", "i8"),
        ("iterations", "i2"),
        ("error", "f8"),
    ]
)


@dataclass(frozen=True)
class Tally:
    """Sums over trials.

    A *trial* is the unit that is independent of all others: a block, an ergodic span, or the delivery of
    whole files. Decodes within a trial are correlated, so intervals are built on the trials' moments.
    Error counts are floats because the `ensemble` method adds computed probabilities; a simulation adds
    whole numbers.

    Arrays of K + 1 entries hold the users in order and then the sum over users.
    """

    trials: int
    blocks: int
    channel_uses: int
    energy: float  # Σ |x|²; for `ensemble`, Σ P
    decodes: Ints  # [K + 1]
    errors: Floats  # [K + 1]
    bits: Ints  # [K + 1] useful bits sent
    bit_errors: Floats  # [K + 1]
    # Bits that count towards the rate: K/(K − t) × correctly decoded useful bits, plus the part of the file
    # that every cache holds. rate = credit / channel_uses, divided by K for the last entry.
    credit: Floats  # [K + 1]
    # Sums over trials of the products of each trial's errors, decodes and credit.
    errors_squared: Floats  # [K + 1]
    errors_by_decodes: Floats  # [K + 1]
    decodes_squared: Floats  # [K + 1]
    credit_squared: Floats  # [K + 1]
    # Whole files only, else zero. The last entry counts trials in which any user failed: the paper's P_e.
    file_errors: Floats  # [K + 1]
    file_errors_squared: Floats  # [K + 1]
    unfinished: Floats  # [K + 1] a queue was not emptied; the other file errors are decoding errors alone
    misdecoded: Floats  # [K + 1] a decode failed, whether or not the queues were emptied
    missing_bits: Ints  # [K + 1] bits of the demanded file that the cache lacks
    arrived: Floats  # [K + 1] correctly decoded bits, also without whole files
    delay: Floats  # [K + 1] Σ over those bits of the channel uses until they were decoded
    blocks_needed: int  # Σ over trials of the blocks up to the last one that carried a bit
    elapsed: int  # the same, but a delivery that is unfinished counts all its blocks
    elapsed_squared: float
    recovered: Floats  # [TIME_BINS] `arrived` of all users by time: bin i ends at (i + 1)/TIME_BINS of n
    iterations: Floats  # [K + 1] of the decoder
    osd_skipped: Floats  # [K + 1] decodes whose word is too long for the OSD order
    errors_margin: Floats  # [K + 1] the standard error of `errors` that more trials do not shrink
    # The credit of each kind of queue in the link's facts, as if all queues were like it, and its squares.
    queue_credit: Floats  # [QUEUE_KINDS]
    queue_credit_squared: Floats  # [QUEUE_KINDS]

    @classmethod
    def zero(cls, users: int) -> Self:
        """The tally of no trials."""
        empty = {int: 0, float: 0.0, Ints: np.zeros(users + 1, np.int64), Floats: np.zeros(users + 1)}
        values = {field.name: empty[field.type] for field in fields(cls)}  # type: ignore[index]
        return cls(**values | {name: np.zeros(width) for name, width in FIXED_WIDTHS.items()})  # type: ignore[arg-type]

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True)
class BatchResult:
    """What one batch gives."""

    tally: Tally
    failures: Ints  # [n, 2] (trial, block) of the first simulated error in the first few trials with one
    trace: NDArray[np.void] | None  # rows of dtype TRACE, if asked for
