"""How often a crossing's interval holds the true SNR: python -m benchmarks.crossings.

Each curve runs on the real link, on a fine grid. Each coarser grid within it is read at four error rates.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

from benchmarks.point import run_point
from runs.analysis.crossings import read_off
from runs.analysis.table import Table
from runs.archive.records import Record
from runs.cli.table import print_table
from runs.experiment.experiment import load_experiment

SNR = "channel.snr_db"

_ONE_USER = "network.users=1 channel.power_control=constant code.family=random stop.max_blocks=2e5"
_OUTAGE = "code.decoder=ensemble channel.block_length=1e6 rate.bits_per_use=1"  # it fails if |h|²·P < 1
_LEVELS = (0.3, 0.1, 1e-2, 1e-3)


class Case(NamedTuple):
    """Keys, and their error rate in closed form, against the linear SNR."""

    keys: str
    error_rate: Callable[[float], float]


def _rician(k: float) -> Case:
    keys = f"{_OUTAGE} channel.model=rician channel.k_factor={k}"
    return Case(keys, lambda snr: stats.ncx2.cdf(2 * (k + 1) / snr, 2, 2 * k))


CASES = {
    "Rayleigh": Case(_OUTAGE, lambda snr: -math.expm1(-1 / snr)),
    "Rician 3": _rician(3),
    "Rician 10": _rician(10),
    "Rician 30": _rician(30),
    "Nakagami 4": Case(
        f"{_OUTAGE} channel.model=nakagami channel.m=4", lambda snr: special.gammainc(4, 4 / snr)
    ),
    # Two Gaussian words of four symbols err as BPSK does with four-fold diversity, at half the SNR.
    "ML search": Case(
        "channel.model=static code.decoder=search channel.block_length=4 rate.bits=1",
        lambda snr: special.betainc(4, 4, (1 - math.sqrt(snr / (2 + snr))) / 2),
    ),
}


def readings(
    case: Case, grid: range, steps: Iterable[int], errors: int, seed: int
) -> Iterator[dict[str, Any]]:
    """Each crossing that has a value, with its grid's `step` in dB, and whether its interval `covers`."""
    records = []
    for snr in grid:
        keys = f"{_ONE_USER} {case.keys} {SNR}={snr} stop.errors={errors} seed={seed}"
        records.append(Record({SNR: snr} | run_point(load_experiment({}, keys.split())), {SNR: snr}, 0))
        if records[-1].columns["bler_high"] < 1e-5:
            break
    truth = {p: brentq(lambda db, p=p: case.error_rate(10 ** (db / 10)) - p, -40, 60) for p in _LEVELS}
    for step in steps:
        for own in (records[first :: step // grid.step] for first in range(step // grid.step)):
            if len(own) < 2:
                continue
            table = Table("", {SNR: [each.columns[SNR] for each in own]}, own)
            for row in read_off(table, _LEVELS, SNR, "bler").table.rows():
                if row[SNR] is not None:
                    low, high = np.array([row[f"{SNR}_low"], row[f"{SNR}_high"]], float)  # NaN: it is open
                    covers = not (truth[row["bler"]] < low or truth[row["bler"]] > high)
                    coarse = "too coarse" in row["caveat"]
                    yield {"step": step, "covers": covers, "coarse": coarse, "width": high - low}


def main() -> None:
    steps, lines = (1, 2, 3, 5, 10), []
    for errors, seeds in ((30, (11, 12, 13)), (1000, (14,))):
        runs = ((case, seed) for case in CASES.values() for seed in seeds)
        found = [row for case, seed in runs for row in readings(case, range(-12, 41), steps, errors, seed)]
        for step in steps:
            own = [row for row in found if row["step"] == step]
            plain = [row for row in own if not row["coarse"]]
            lines.append(
                {"errors": errors, "step, dB": step, "crossings": len(own)}
                | {"cover": np.mean([row["covers"] for row in own]), "too coarse": 1 - len(plain) / len(own)}
                | {"others that cover": np.mean([row["covers"] for row in plain])}
                | {"median width, dB": np.nanmedian([row["width"] for row in own])}
            )
    print_table(lines)


if __name__ == "__main__":
    main()
