"""Memory sharing: the rate at any cache size, from the points (M_t/D, R_t)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Floats
from _cachelink.checks import as_reals, real_number, shown
from _cachelink.errors import InputError


@dataclass(frozen=True)
class MemoryShare:
    """How a cache size is reached. Rates are in bits a channel use of the whole delivery.

    Parameters
    ----------
    ts
        One corner of the upper concave envelope, or two neighbours.
    shares
        Their parts of the channel time: positive, and 1 in all.
    common_rate
        That of the part of each file which every cache holds.
    rate
        Σ share · R_t + `common_rate`.
    """

    ts: tuple[int, ...]
    shares: tuple[float, ...]
    common_rate: float
    rate: float


def memories(rates: Sequence[float] | Floats) -> Floats:
    """M_t/D = (t/K) R_t for the rates at t = 0, …, K − 1."""
    return np.arange(len(rates)) / len(rates) * np.asarray(rates, dtype=np.float64)


def upper_envelope(rates: Sequence[float] | Floats) -> list[int]:
    """The values of t at the corners of the upper concave envelope, in the order of memory.

    `rates` holds R_t for t = 0, …, K − 1. Past the last corner the envelope rises with slope 1, since a
    part of each file can be stored in every cache. So it ends where R_t − M_t/D, the rate that the channel
    delivers, is largest: at t = K − 1 for state-adaptive delivery, but often earlier for blockwise delivery.

    >>> upper_envelope([1.0, 1.2, 6.0])
    [0, 2]
    """
    if (rates := as_reals(rates, "rates", 0)).ndim != 1 or not rates.size:
        raise InputError(f"rates must list R_t for t = 0, …, K − 1, not {shown(rates)}")
    memory = memories(rates)
    delivered = np.asarray(rates) - memory
    corners = [0]
    while True:
        here = corners[-1]
        ahead = np.flatnonzero((memory > memory[here]) & (delivered > delivered[here]))
        if len(ahead) == 0:
            return corners
        slope = (delivered[ahead] - delivered[here]) / (memory[ahead] - memory[here])
        steepest = ahead[slope >= slope.max() * (1 - 1e-12)]
        corners.append(int(steepest[np.argmin(memory[steepest])]))


def share_memory(rates: Sequence[float] | Floats, memory_per_file: float) -> MemoryShare:
    """The best use of a cache of any size, by memory sharing.

    Parameters
    ----------
    rates
        R_t for t = 0, …, K − 1 in bits a channel use, [K].
    memory_per_file
        The cache size M/D, in bits a channel use.

    Examples
    --------
    >>> share_memory([1.0, 3.0, 7.5], 3)
    MemoryShare(ts=(1, 2), shares=(0.5, 0.5), common_rate=0.0, rate=5.25)
    >>> share_memory([1.0, 3.0, 7.5], 6)
    MemoryShare(ts=(2,), shares=(1.0,), common_rate=1.0, rate=8.5)
    """
    memory_per_file = real_number(memory_per_file, "memory_per_file", 0)
    rates = as_reals(rates, "rates", 0)
    corners = upper_envelope(rates)
    memory = memories(rates)[corners]
    # Position along the corners. Rounding keeps a cache size at a corner from leaving a sliver to another.
    index, part = divmod(round(float(np.interp(memory_per_file, memory, np.arange(len(corners)))), 12), 1)
    shares = (1 - part, part) if part else (1.0,)
    ts = tuple(corners[int(index) : int(index) + len(shares)])
    common = max(float(memory_per_file - memory[-1]), 0.0)
    rate = sum(share * float(rates[t]) for t, share in zip(ts, shares, strict=True)) + common
    return MemoryShare(ts, shares, common, rate)
