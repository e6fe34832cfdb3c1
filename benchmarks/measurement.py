"""Timing cachelink's single-code chain, and the form in which every peer reports."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phy.noise import derive
from runs.curve.chain import Chain


@dataclass(frozen=True)
class Measurement:
    """Counts, and the CPU seconds of each stage. One stage is named `decoder`."""

    k: int
    frames: int
    errors: int
    seconds: dict[str, float]

    def speed(self, part: str) -> float:
        """Information Mb/s of a stage, or of the whole `chain`."""
        seconds = sum(self.seconds.values()) if part == "chain" else self.seconds[part]
        return self.k * self.frames / seconds / 1e6


def measure(
    chain: Chain, ebn0_db: float, frames: int, seed: int, decode: Callable[[Any], Any] | None = None
) -> Measurement:
    """Run the chain stage by stage. `decode`, from LLRs to message bits, replaces its decoder."""
    seconds: dict[str, float] = defaultdict(float)

    def timed(stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        start = time.process_time()
        result = function(*arguments)
        seconds[stage] += time.process_time() - start
        return result

    errors = 0
    for first in range(0, frames, chain.batch):
        keys = timed("source", derive, seed, np.arange(first, min(first + chain.batch, frames)))
        messages = timed("source", chain.source, keys)
        llrs = timed("channel", chain.channel, timed("encoder", chain.code.encode, messages), keys, ebn0_db)
        bits = timed("decoder", decode or (lambda llrs: chain.code.decode(llrs).bits), llrs)
        errors += np.count_nonzero(timed("count", chain.count, messages, bits))
    return Measurement(chain.code.k, frames, int(errors), dict(seconds))
