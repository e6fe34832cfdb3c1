"""Cells: `python -m benchmarks.cells speed` times a hundred drops, and `reference` compares long blocks."""

import argparse
import tempfile
import threading
import time
from contextlib import suppress

import psutil

import runs
from runs.cli.table import print_table

SPEED = {
    "network": {"users": 8, "t": 1},
    "channel": {"path_loss_exponent": 3.5, "block_length": 128},
    "delivery": {"scheduling": "fair"},
    "rate": {"target_bler": 0.01},
}
FRACTION = 0.99  # of the mutual information; at this length, nearly all of it is decoded
LONG_BLOCKS = {
    "channel": {"block_length": 10**6, "power_control": "constant", "sampling": "plain"},
    "delivery": {"scheduling": "non-opportunistic"},
    "code": {"family": "random", "decoder": "ensemble"},
    "rate": {"fraction": FRACTION},
    "stop": {"max_blocks": 2000},
}
# K, t, the exponent, the SNR in dB, the mean rate and its 5% point, by quadrature.
REFERENCE = [(4, 1, 3.5, 0, 0.7753, 0.5822), (8, 2, 3.5, 10, 1.582, 1.46), (3, 2, 2, 0, 3.244, 2.611)]


def speed(drops: int, workers: int, overrides: list[str]) -> None:
    """The wall time, the CPU time of all processes, and the largest worker."""
    here, largest, ended = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.1):
            for worker in here.children():
                with suppress(psutil.Error):
                    largest[0] = max(largest[0], worker.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start, before = time.perf_counter(), sum(here.cpu_times()[:4])
    with tempfile.TemporaryDirectory() as folder:
        keys = [f"channel.drops={drops}", *overrides]
        (row,) = runs.run(SPEED, overrides=keys, output=f"{folder}/cell.h5", workers=workers).rows
    ended.set()
    times = {"seconds": time.perf_counter() - start, "CPU seconds": sum(here.cpu_times()[:4]) - before}
    measures = {name: row[name] for name in ("drops", "blocks", "bler", "rate", "rate_p5")}
    print_table([times | {"worker, MB": largest[0] / 1e6} | measures], notes=[row["caveat"]])


def reference(drops: int, workers: int, overrides: list[str]) -> None:
    """The link's rates, over the share of the mutual information that it sends, beside the quadrature's."""
    lines = []
    for users, t, exponent, snr_db, *wanted in REFERENCE:
        keys = [f"network.users={users}", f"network.t={t}", f"channel.path_loss_exponent={exponent}"]
        keys += [f"channel.snr_db={snr_db}", f"channel.drops={drops}", *overrides]
        (row,) = runs.run(LONG_BLOCKS, overrides=keys, workers=workers).rows
        for name, value in zip(("rate", "rate_p5"), wanted, strict=True):
            ends = {end: (row[name + end] or 0) / FRACTION for end in ("", "_low", "_high")}
            found = {"link": ends[""], "low": ends["_low"], "high": ends["_high"]}
            lines.append({"K": users, "t": t, "column": name, "reference": value} | found)
    print_table(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cells", description=__doc__)
    parser.add_argument("part", choices=("speed", "reference"), nargs="?", default="speed")
    parser.add_argument("--drops", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    (speed if options.part == "speed" else reference)(options.drops, options.workers, options.set)
