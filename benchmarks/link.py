"""The full caching link: time per stage, and how time and memory grow. `python -m benchmarks.link`."""

import cProfile
import gc
import os
import pstats
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

from numba.core.dispatcher import Dispatcher

from runs.cli.table import print_table
from runs.experiment.experiment import load_experiment
from runs.link.link import Link, build_link

_KEYS = {"code.construction": "coset", "rate.target_bler": 0.01}
# Each stage's functions, by the end of their file's path and their name.
_STAGES = {
    "plan": [("link/chain.py", "plan_blocks"), ("link/phases.py", "trials")],
    "caching": [("messages.py", "sent_messages"), ("messages.py", "cached_messages")],
    "encode": [("modem/code.py", "codebooks"), ("coset.py", "encode"), ("shortened.py", "encode")],
    "channel": [("transmit.py", "channel_output"), ("transmit.py", "energy")],
    "demap": [("link/chain.py", "receive")],
    "BP": [("nr/decoding.py", "propagate")],
}


def main() -> None:
    # These come first: a child's peak memory starts at its parent's size.
    _command(1, 1)
    sizes = (1, 1), (15_000, 1), (150_000, 1), (150_000, 2)
    print_table([_command(*size) for size in sizes], title="The command at T_s = 1024, warm")
    print(f"Compiling for the first point: {_compiling():.0f} s")
    cases = [(3, "coset", 64), (3, "coset", 1024), (3, "shortened", 64), (3, "shortened", 1024)]
    print_table(
        [_speed(*case) for case in (*cases, (32, "coset", 1024), (3, "polar", 64), (3, "polar", 1024))],
        title="The link at t = K − 1, P = 4, target_bler = 0.01, on one core",
    )
    print_table(
        [_stages(construction, uses) for uses in (64, 1024) for construction in ("coset", "shortened")],
        title="The link at K = 3, t = 2, P = 4, target_bler = 0.01: shares of the time on one core",
        notes=[
            "demap: all of a receiver's work but its cache and BP, which includes rate recovery. "
            "numpy+python: all time outside compiled kernels. python: the time of the same calls on one "
            "block each, outside kernels."
        ],
    )
    lengths = [{"channel.block_length": uses} for uses in (100, 1000, 10_000, 100_000)]
    print_table([_cost(keys) for keys in lengths], title="Growth with T_s, at rate.fraction = 0.6")
    users = [{"network.users": served, "channel.block_length": 1024} for served in (1, 2, 4, 8, 16, 32)]
    print_table([_cost(keys) for keys in users], title="Growth with the users served (t = K − 1)")
    print(f"--help: {min(_timed(['--help']) for _ in range(3)):.2f} s")


def _link(keys: dict[str, object]) -> Link:
    link = build_link(load_experiment(_KEYS, keys).points[0])
    link.run(0, 0)
    return link


def _seconds_a_batch(link: Link, seconds: float = 1.5) -> float:
    start, batches = time.process_time(), 0
    while time.process_time() - start < seconds:
        batches += 1
        link.run(0, batches)
    return (time.process_time() - start) / batches


def _speed(users: int, code: str, uses: int) -> dict[str, object]:
    row: dict[str, object] = {"network.users": users, "code": code, "channel.block_length": uses}
    keys = {key: value for key, value in row.items() if key != "code"}
    keys |= (
        {"code.family": code, "code.construction": None} if code == "polar" else {"code.construction": code}
    )
    _link({**keys, "rate.target_bler": 0.1})  # loads the kernels
    start = time.process_time()
    link = build_link(load_experiment(_KEYS, keys).points[0])
    set_up = time.process_time() - start
    return {
        **row,
        "blocks a second": round(link.trials_per_batch / _seconds_a_batch(link)),
        "tuning and set-up, s": set_up,
        "peak so far, MB": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
    }


def _compiling() -> float:
    """How much longer a run takes from an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        first, second = (_command(1, 1)["seconds"] for _ in range(2))
    return first - second


def _profile(link: Link, batches: int, trials: int | None) -> tuple[dict[str, float], float, float, int]:
    """Seconds by stage, in all and outside kernels, and the number of pieces that were sent."""
    profile = cProfile.Profile(builtins=False)
    with profile:
        for batch in range(batches):
            link.run(0, batch, trials=trials)
    entries = pstats.Stats(profile).stats.items()  # type: ignore[attr-defined]
    codes = [each.py_func.__code__ for each in gc.get_objects() if isinstance(each, Dispatcher)]
    kernels = {(code.co_filename, code.co_firstlineno, code.co_name) for code in codes}

    def total(column: int, functions: list[tuple[str, str]]) -> float:
        return sum(
            entry[column]
            for (file, _, name), entry in entries
            for end, wanted in functions
            if name == wanted and Path(file).as_posix().endswith(end)
        )

    stages = {stage: total(3, functions) for stage, functions in _STAGES.items()}
    stages["demap"] -= total(3, _STAGES["caching"][1:]) + stages["BP"]
    whole = total(3, [("link/link.py", "run")])
    compiled = sum(entry[2] for function, entry in entries if function in kernels)
    return stages, whole, whole - compiled, int(total(0, _STAGES["encode"][:1]))


def _stages(construction: str, uses: int) -> dict[str, object]:
    link = _link({"code.construction": construction, "channel.block_length": uses})
    stages, whole, outside, pieces = _profile(link, 6, None)
    _, _, fixed, single_pieces = _profile(link, 50, 1)
    tally = link.run(0, 0).tally
    return {
        "T_s": uses,
        "construction": construction,
        "Mb/s": round(tally.bits[-1] / _seconds_a_batch(link) / 1e6, 1),
        **{stage: f"{seconds / whole:.0%}" for stage, seconds in stages.items()},
        "numpy+python": f"{outside / whole:.0%}",
        "python": f"{fixed / single_pieces * pieces / whole:.1%}",
    }


def _cost(keys: dict[str, int]) -> dict[str, object]:
    link = _link({**keys, "rate.fraction": 0.6})
    block = _seconds_a_batch(link, 1.0) / link.trials_per_batch
    symbols = link.point.channel.block_length * link.point.network.users
    return {**keys, "µs a block": block * 1e6, "ns a use and user": block / symbols * 1e9}


def _command(blocks: int, workers: int) -> dict[str, float]:
    keys = _KEYS | {"channel.block_length": 1024, "stop.errors": 10**9, "stop.max_blocks": blocks}
    with tempfile.TemporaryDirectory() as folder:
        (experiment := Path(folder) / "link.toml").write_text(
            "".join(f"{k} = {v!r}\n" for k, v in keys.items())
        )
        seconds = _timed(["run", str(experiment), "-o", f"{folder}/link.h5", "--workers", str(workers)])
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return {
        "blocks": blocks,
        "workers": workers,
        "seconds": seconds,
        "largest process so far, MB": round(peak),
    }


def _timed(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "cachelink", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    main()
