"""How often the 95% intervals of bler hold the truth, for each user, with unequal gains and on slow fading.

Usage: python -m benchmarks.coverage [SEEDS]

Every run is on the real link, with its own stop rules.
"""

import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from benchmarks.point import run_point
from runs.experiment.experiment import load_experiment

# At this length a decode fails just when its channel carries less than its message.
_OUTAGE = (
    "code.family=random code.decoder=ensemble channel.block_length=999996 channel.power_control=constant "
    "rate.bits_per_use=1"
)
# Both users are served in every block, so the error rate is that of independent blocks.
SEARCH = (
    "network.users=2 code.family=random code.decoder=search channel.block_length=8 rate.bits=4 "
    "channel.power_control=constant"
)


class Case(NamedTuple):
    """An experiment, and each user's true error rate."""

    keys: str
    truths: Sequence[float]


def rare_cases() -> dict[str, Case]:
    """Computed errors of unequal users, whose truth is a closed form."""
    snrs = 10**2.5 * np.array([1, 0.1])
    three = "channel.mean_gains=1,0.5,0.2 channel.model=nakagami channel.m=2 channel.snr_db=20"
    laws = [stats.gamma(2, scale=100 * mean / 2) for mean in (1, 0.5, 0.2)]
    return {
        "both users served": Case(
            f"{_OUTAGE} channel.model=nakagami channel.m=4 channel.mean_gains=1,0.1 channel.snr_db=25",
            special.gammainc(4, 4 / snrs),
        ),
        "the best two of three": Case(f"{_OUTAGE} {three} network.t=1", _served_outages(laws, 2)),
        "the best of three": Case(f"{_OUTAGE} {three} network.t=0", _served_outages(laws, 1)),
        "time sharing": Case(
            f"{_OUTAGE} {three} network.t=1 delivery.scheduling=non-opportunistic",
            [law.cdf(1) for law in laws],
        ),
        "a threshold": Case(
            f"{_OUTAGE} {three} delivery.scheduling=threshold delivery.threshold=0.005",
            [(law.cdf(1) - law.cdf(0.5)) / law.sf(0.5) for law in laws],
        ),
    }


def slow_cases(folder: Path) -> dict[str, Case]:
    """Counted errors where a trial's blocks are correlated. The truth is computed on independent blocks."""
    trace = np.random.default_rng(0).exponential(size=(500, 2)).repeat(400, axis=0)
    np.save(folder / "slow.npy", trace)
    laws = {
        "Rayleigh": "channel.snr_db=17",
        "Rician": "channel.model=rician channel.k_factor=10 channel.snr_db=8",
        "unequal": "channel.mean_gains=1,0.1 channel.snr_db=22",
    }
    cases = {
        f"{name}, correlation {rho}": slow_case(law, rho)
        for name, law in laws.items()
        for rho in (0.9, 0.999, 1)
    }
    measured = f"channel.model=measured channel.file={folder / 'slow.npy'} channel.snr_db=17"
    return cases | {"a measured trace": slow_case(measured, 0)}


def slow_case(law: str, correlation: float) -> Case:
    """Forty trials of 200 blocks, on the fading that the keys in `law` give."""
    trials = "delivery.trial_blocks=200 stop.max_blocks=8000"
    return Case(f"{SEARCH} {law} {trials} channel.correlation={correlation}", _truths(law))


def covered(case: Case, seeds: int) -> tuple[list[int], float]:
    """For each user, the seeds whose interval holds its truth; and the largest median of high over truth."""
    rows = [_row(f"{case.keys} seed={seed}")["users"] for seed in range(1, seeds + 1)]
    low, high = (np.array([[own[f"bler_{end}"] for own in row] for row in rows]) for end in ("low", "high"))
    inside = (low <= case.truths) & (case.truths <= high)
    return inside.sum(axis=0).tolist(), float(np.median(high / case.truths, axis=0).max())


def _row(keys: str) -> dict[str, Any]:
    return run_point(load_experiment({}, keys.split()))


@cache
def _truths(law: str) -> list[float]:
    row = _row(f"{SEARCH} {law} code.decoder=ensemble stop.errors=20000 stop.max_blocks=200000")
    return [own["bler"] for own in row["users"]]


def _served_outages(laws: Sequence[Any], served: int) -> list[float]:
    """P(SNR < 1) of each of three users, given that it is among the `served` strongest."""
    found = []
    for user, law in enumerate(laws):
        quantiles = np.outer([law.cdf(1), 1], (np.arange(20_000) + 0.5) / 20_000)
        a, b = (other.cdf(law.ppf(quantiles)) for other in laws if other is not law)
        chances = (a * b if served == 1 else a + b - a * b).mean(axis=1)
        found.append(float(laws[user].cdf(1) * chances[0] / chances[1]))
    return found


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    with tempfile.TemporaryDirectory() as scratch:
        for cases in (rare_cases(), slow_cases(Path(scratch))):
            total = []
            for name, each in cases.items():
                hits, width = covered(each, count)
                truths = ", ".join(f"{truth:.1e}" for truth in each.truths)
                print(f"{name}: {hits} of {count} cover {truths}; bler_high is {width:.2f} times that")
                total += hits
            print(f"in all: {sum(total)} of {len(total) * count}\n", flush=True)
