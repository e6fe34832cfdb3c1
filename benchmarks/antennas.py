"""Where the time of a block with many streams goes, and a worker's memory: python -m benchmarks.antennas.

The times are for 32 antennas, 114 users and T_s = 1024, with LDPC. The goal is a `ratio` of at most 1:
beams, channel and cancelling over coding and decoding. Times are CPU milliseconds a block.
"""

import os
import resource
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in a worker

import runs
from coding.modem.code import LdpcCode
from coding.modem.coset import Coset
from runs.cli.table import print_table
from runs.link import chain
from runs.link.antennas.air import Air
from runs.link.antennas.cancelling import MemoEncoder
from runs.link.antennas.streams import Streams
from runs.link.link import build_link

_NETWORK = (
    "network.users=114 network.caches=6 network.t=5 channel.antennas=32 channel.snr_db=20 "
    "channel.block_length=1024 delivery.scheme=vector delivery.streams=19 delivery.scheduling=random "
    "code.construction=coset rate.target_bler=0.01"
)
_TIMED = ("channel.power_control=constant", "", "channel.pilots=228", "channel.csit_error=0.02")
_LARGE = (
    "channel.block_length=12000 channel.pilots=1140 rate.fraction=0.7",
    "network.users=1024 network.caches=8 network.t=7 channel.antennas=128 delivery.streams=128 "
    "channel.block_length=2048 channel.pilots=1024 channel.csit_error=0.01 rate.fraction=0.6",
)
# The steps that are timed. Where one calls another, the inner one gets its time.
_STEPS: dict[str, list[tuple[Any, str]]] = {
    "beams": [(Streams, "quality"), (Streams, "slots"), (Streams, "states"), (Streams, "air")],
    "channel": [(Air, "scalar"), (Air, "take"), (Air, "superpose"), (chain, "channel_output")],
    "cancelling": [(Air, "known"), (MemoEncoder, "__init__"), (chain, "cancel")],
    "margin": [(Streams, "_design")],  # sizing for a target where h is not known, which is on neither side
    "coding": [(LdpcCode, "codebooks"), (Coset, "encode"), (Coset, "decode")],
}


def _times(keys: str, batches: int = 5) -> dict[str, Any]:
    link = build_link(runs.load_experiment({}, f"{_NETWORK} {keys}".split()).points[0])
    seconds, running = dict.fromkeys(_STEPS, 0.0), list[str]()

    def timed(step: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **named: Any) -> Any:
            running.append(step)
            start, result = time.process_time(), function(*arguments, **named)
            spent = time.process_time() - start
            seconds[running.pop()] += spent
            if running:
                seconds[running[-1]] -= spent
            return result

        return run

    link.run(1, 0)
    with ExitStack() as stack:
        for step, places in _STEPS.items():
            for owner, name in places:
                stack.enter_context(patch.object(owner, name, timed(step, getattr(owner, name))))
        start = time.process_time()
        blocks = sum(link.run(1, batch).tally.blocks for batch in range(1, batches + 1))
        total = time.process_time() - start
    times = {step: 1e3 * seconds[step] / blocks for step in _STEPS}
    ratio = (times["beams"] + times["channel"] + times["cancelling"]) / times["coding"]
    return {"keys": keys or "(water-filling)", **times, "all": 1e3 * total / blocks, "ratio": ratio}


def main() -> None:
    """Print the times, and then the largest memory that any worker has had so far, after each run."""
    print_table([_times(keys) for keys in _TIMED])
    rows = []
    for keys in ("", *_LARGE):
        overrides = f"{_NETWORK} {keys} stop.max_blocks=20".split()
        overrides = [each for each in overrides if not (keys and each.startswith("rate.target_bler"))]
        (settings,) = runs.run({}, overrides=overrides, workers=1, progress=False).settings
        names = "network.users", "channel.antennas", "channel.block_length"
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10
        rows.append({name: settings[name] for name in names} | {"peak_megabytes": peak})
    print_table(rows)


if __name__ == "__main__":
    main()
