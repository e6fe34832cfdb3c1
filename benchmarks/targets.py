"""`rate.target_bler` on settings drawn at random: python -m benchmarks.targets [SEED] [COUNT]."""

import sys
import time
import warnings
from typing import Any

import numpy as np

from _cachelink.errors import InputError
from benchmarks.point import run_point
from coding import peg
from runs.counts.facts import LinkFacts
from runs.counts.intervals import bler_interval
from runs.experiment.experiment import load_experiment
from runs.link.link import check, tune

_MOST_WORK = 6e7  # about the bits of a run to 200 errors; a dearer setting is made shorter or laxer


def draw(rng: np.random.Generator) -> dict[str, Any]:
    """One setting: any scheme, scheduling, channel, code and constellation, from −10 to 30 dB."""

    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    users = pick(2, 3, 3, 4, 6, 8)
    keys: dict[str, Any] = {
        "network.users": users,
        "network.t": int(rng.integers(users)),
        "channel.block_length": int(2 ** rng.uniform(5, 12)),
        "channel.model": pick(*["rayleigh"] * 4, "static", "static", "binary-symmetric", "erasure"),
        "delivery.scheme": pick(*["state-adaptive"] * 4, "blockwise", "ergodic", "unicast"),
        "delivery.scheduling": pick(
            "opportunistic", "opportunistic", "non-opportunistic", "threshold", "queue-aware"
        ),
        "code.family": pick(*["ldpc"] * 6, "random", "polar"),
        "rate.target_bler": float(f"{10 ** rng.uniform(-3, -1):.2g}"),
    }
    gaussian, ldpc = keys["channel.model"] in ("rayleigh", "static"), keys["code.family"] == "ldpc"
    if gaussian:
        keys |= {
            "channel.snr_db": round(rng.uniform(-10, 30), 1),
            "channel.power_control": pick("waterfilling", "constant"),
        }
        if keys["channel.model"] == "static" or rng.random() < 0.3:
            name = "channel.gains" if keys["channel.model"] == "static" else "channel.mean_gains"
            keys[name] = (10 ** rng.uniform(-1, 0.3, users)).round(2).tolist()
    if ldpc:
        keys["code.construction"] = pick("shortened", "coset")
        if gaussian:
            keys["code.constellation"] = pick(
                *["auto"] * 5, "bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256"
            )
        if rng.random() < 0.2:
            keys["code.matrix"] = peg(*pick((96, 48), (504, 252), (600, 150)), 3)
    if keys["delivery.scheduling"] == "threshold":
        keys["delivery.threshold"] = 0.1
    if keys["delivery.scheduling"] == "queue-aware" or rng.random() < 0.1:
        keys["delivery.blocks"] = pick(100, 400)
    if keys["delivery.scheme"] == "ergodic":
        keys["delivery.span"] = pick(2, 5, 20)
    cost = keys.get("delivery.span", 1) * (
        8 if keys["code.family"] == "polar" or "code.matrix" in keys else 1
    )
    cost *= max(keys.get("channel.snr_db", 0) / 4, 1.5) / (8 if keys["code.family"] == "random" else 1)
    while 200 / keys["rate.target_bler"] * (keys["channel.block_length"] + 60) * cost > _MOST_WORK:
        if keys["channel.block_length"] >= 64 and (rng.random() < 0.6 or keys["rate.target_bler"] == 0.1):
            keys["channel.block_length"] //= 2
        elif keys["rate.target_bler"] < 0.1:
            keys["rate.target_bler"] = min(2 * keys["rate.target_bler"], 0.1)
        else:
            break
    return keys


def measure(keys: dict[str, Any], seed: int) -> tuple[float, float, str] | None:
    """The error rate over the target, the worst user's, and a line; None if refused or nothing is sent."""
    try:
        experiment = load_experiment(
            keys
            | {
                "seed": seed,
                "stop.max_blocks": int(600 / keys["rate.target_bler"]) * keys.get("delivery.span", 1),
            }
        )
        point = experiment.points[0]
        check(point)
        start = time.process_time()
        tune(point)
        tuned = time.process_time()
        if "delivery.blocks" in keys:  # whole files stop at file errors
            blocks = (
                200
                / keys["rate.target_bler"]
                * keys.get("delivery.span", 1)
                / point.tiers[0].placement.group_size
            )
            experiment = load_experiment(
                keys | {"seed": seed, "stop.max_blocks": int(blocks), "stop.errors": 10**9}
            )
        row = run_point(experiment)
    except InputError:
        return None
    if row["bler"] is None:
        return None
    target, tally = keys["rate.target_bler"], row["tally"]
    apart = keys["delivery.scheme"] in ("state-adaptive", "unicast")
    users = [bler_interval(tally, LinkFacts(row["method"]), k) for k in range(keys["network.users"])]
    worst = max((each.low / target for each in users if apart and each.low >= 0), default=0.0)
    setting = " ".join(f"{key.partition('.')[2]}={value}" for key, value in keys.items())
    times = f"tuning {tuned - start:.1f} s, run {time.process_time() - tuned:.1f} s"
    line = (
        f"{row['errors']:.0f} errors, {row['mean_bits']:.0f} bits, {times}; {setting}; {row['caveat'][:60]}"
    )
    return row["bler"] / target, worst, line


def main(seed: int = 1, count: int = 100) -> None:
    """Print each setting's error rate over its target, and the lower bound of its worst user's."""
    warnings.simplefilter("ignore")
    found: list[tuple[float, float]] = []
    for index in range(10 * count):
        if result := measure(draw(np.random.default_rng([seed, index])), seed):
            found.append(result[:2])
            print(f"{index:3} {result[0]:5.2f} {result[1]:5.2f}  {result[2]}", flush=True)
        if len(found) == count:
            break
    ratios, worst = np.array(found).T
    print(
        f"median {np.median(ratios):.2f}, largest {ratios.max():.2f}, {np.sum(ratios < 0.5)} below 0.5, "
        f"{np.sum(ratios > 1.5)} above 1.5, {np.sum(worst > 2)} with a user surely above 2"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
