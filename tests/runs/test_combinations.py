"""Random combinations of all features: each runs with sane counts, or is refused by the name of a key.

`CACHELINK_COMBINATIONS=0:400 pytest tests/runs/test_combinations.py` tries more of them.
"""

import math
import os
import random
from dataclasses import astuple

import numpy as np
import pytest

import runs
from runs import InputError, parts
from runs.analysis.results import select
from runs.link.link import build_link

SEEDS = range(*map(int, os.environ.get("CACHELINK_COMBINATIONS", "0:8").split(":")))
# Polar words are shaped only if they are long, so these draws are made again with such words.
LONG_POLAR = SEEDS if "CACHELINK_COMBINATIONS" in os.environ else (4, 10, 12, 18)


def drifting(rng, blocks, users, antennas=None):
    steps = rng.standard_normal((blocks, users, antennas or 1, 2)) @ [1, 1j]
    fading = (steps + 0.3 * steps[0]) * np.linspace(0.8, 0.5, users)[:, None]
    return fading if (antennas or 1) > 1 else fading[..., 0]


def phases(channels):
    return np.exp(-1j * np.angle(channels.T))


class Oldest:
    def __init__(self, settings):
        self.ages = np.zeros(settings["network.users"])

    def __call__(self, gains, size):
        self.ages += gains + 0.1
        served = np.argsort(self.ages)[-size:]
        self.ages[served] = 0
        return served


def lottery(gains, size, rng):
    return None if rng.random() < 0.2 else rng.permutation(len(gains))[:size]


def gap(snr, uses):
    return uses * np.log2(1 + snr / 4)


class Repetition:
    def encode(self, bits, length):
        return np.resize(bits, length)

    def decode(self, llrs, dimension, known):
        return np.bincount(np.arange(len(llrs)) % dimension, llrs) < 0


OWN = [
    ("channel", "drifting", drifting),
    ("scheduler", "oldest", Oldest),
    ("scheduler", "lottery", lottery),
    ("rate", "gap", gap),
    ("precoder", "phases", phases),
    ("code", "repetition", Repetition),
]

# The last two have groups of different sizes.
ARRAYS = {
    2: [["*", 1], [1, "*"]],
    3: [["*", 1, 2], [1, "*", 3], [2, 4, "*"]],
    4: [["*", 1, "*", 2], [1, "*", 3, "*"]],
}


def draw(seed, long_polar=False):
    """One experiment. Parts come from the registry, so a new one is drawn without a change here."""
    chance = random.Random(seed)
    pick, users = chance.choice, chance.choice([2, 3, 3, 4])
    kinds = [kind for kind in parts.SELECTORS if kind not in ("rate", "precoder")]
    keys = {parts.SELECTORS[kind]: pick(sorted(parts.named(kind))) for kind in kinds}
    keys["network.placement"] = pick(["centralised"] * 3 + sorted(parts.named("placement")))
    keys |= {"network.users": users, "channel.block_length": pick([12, 32, 50]), "output.trace": True}
    if long_polar:
        keys |= {"code.family": "polar", "channel.block_length": pick([256, 300, 700])}
        keys["channel.model"] = pick(["rayleigh", keys["channel.model"]])
        keys["delivery.scheme"] = keys["delivery.scheme"].replace("ergodic", "state-adaptive")

    def maybe(share, key, *values):
        if chance.random() < share:
            keys[key] = pick(values)

    if keys["network.placement"] == "array":
        keys["network.array"] = ARRAYS[users]
    else:
        maybe(0.25, "network.caches", *range(1, users))
        maybe(0.2 * (keys["network.placement"] == "centralised"), "network.memory_per_file", 0.05, 0.5, 3)
        maybe(0.3 * ("network.memory_per_file" not in keys), "network.cache_share", 0.2, 0.5, 0.9)
        free = not {"network.memory_per_file", "network.cache_share"} & keys.keys()
        maybe(free, "network.t", *range(keys.get("network.caches", users)))
    maybe(0.15, "network.demands", [1] * users)
    maybe(0.3, "delivery.blocks", 12, 40)
    maybe(0.4 * ("delivery.blocks" in keys), "network.file_bits", 30, 300)
    maybe(0.6 * (keys["delivery.scheme"] == "ergodic"), "delivery.span", 1, 4)
    if "delivery.blocks" not in keys:
        maybe(keys["delivery.scheme"] == "ergodic", "delivery.span", 1, 4, 8)
        maybe(1 if keys["delivery.scheduling"] == "oldest" else 0.15, "delivery.trial_blocks", 16)
    maybe(0.9 * (keys["delivery.scheduling"] == "threshold"), "delivery.threshold", 0.1, 0.3)

    model, unequal = keys["channel.model"], [2.0, 1.0, 0.5, 0.5][:users]
    maybe(model == "rician", "channel.k_factor_db" if users == 2 else "channel.k_factor", 0, 3)
    maybe(model == "nakagami", "channel.m", 0.5, 2)
    maybe(model == "measured", "channel.file", drifting(np.random.default_rng(1), 300, users))
    if model == "measured" and users == 2:
        keys |= {"channel.columns": [2, 1], "channel.gaps": "drop"}
    good, bad = [[1, 0], [0.05, 0.95]], [[1, 0], [0.4, 0.6]]
    states = [{"probability": 0.5, "transitions": [each] * users} for each in (good, bad)]
    maybe(model == "discrete", "channel.states", states)
    maybe(0.15, "channel.sampling", "plain", "weighted")
    if gaussian := model not in ("binary-symmetric", "erasure", "discrete"):
        maybe(0.3, "channel.gains" if model == "static" else "channel.mean_gains", unequal)
        maybe(1, "channel.snr_db", 0, 8, 15)
        maybe(0.4, "channel.power_control", "constant")
        scatter = 0.4 if model in ("rayleigh", "rician") else 0.03
        maybe(scatter, "channel.csit_error", 0.02, 0.2)
        maybe(scatter, "channel.correlation", 0.5, 0.99)
        maybe(0.25, "channel.feedback_bits", 0, 1, 4)
        maybe(0.25, "channel.pilots", 1, 4)
        cell = random.Random(-seed)
        if cell.random() < 0.3:
            keys |= {
                cell.choice(["channel.path_loss_exponent", "channel.shadowing_db"]): 3,
                "channel.drops": 2,
            }

    if gaussian:
        keys |= _beams(random.Random(f"beams {seed}"), keys)

    family = keys["code.family"]
    if family == "random":
        maybe(1, "code.decoder", "search", "ensemble", "ensemble")
        maybe(0.3 * gaussian, "code.codebook", "shell")
        maybe(keys["code.decoder"] == "search", "rate.max_bits", 6)
    elif family == "polar":
        maybe(1, "code.list_size", 32 if long_polar else 4)
    else:
        maybe(1, "code.construction", "shortened", "coset")
        maybe(0.3 * gaussian, "code.constellation", "qpsk", "8-PSK", "16QAM")
        maybe(0.2 * (family == "ldpc"), "code.osd_order", 1)

    rules = {"epsilon": 0.2, "fraction": pick([0.2, 0.6, 2.5]), "target_bler": 0.1, "bits": 5}
    rules |= {"bits_per_use": 0.4, "file_rate": 0.3}
    rule = pick(sorted(parts.named("rate")))
    return keys | ({f"rate.{rule}": rules[rule]} if rule in rules else {"rate.rule": rule})


def _beams(chance, keys):
    """Antennas and streams, mostly with what they go with."""
    pick, users, found = chance.choice, keys["network.users"], {}
    streams = keys["delivery.scheme"] == "vector" or (keys["delivery.scheme"] == "unicast" and pick([0, 1]))
    if chance.random() < (0.8 if streams else 0.3):
        found["channel.antennas"] = antennas = pick([2, 3, 5])
        if keys["channel.model"] == "measured":
            found["channel.file"] = drifting(np.random.default_rng(1), 300, users, antennas)
            keys.pop("channel.columns", None)
    if streams:
        most = users if keys["delivery.scheme"] == "unicast" else users // keys.get("network.caches", users)
        found |= {
            "delivery.streams": pick([1, most, most]),
            "delivery.precoder": pick(sorted(parts.named("precoder"))),
        }
        if chance.random() < 0.9:
            found["delivery.scheduling"] = pick(["random", "opportunistic", "fair"])
            keys.pop("delivery.threshold", None)
    if found and chance.random() < 0.8:
        keys.pop("channel.feedback_bits", None)
    return found


@pytest.fixture(autouse=True)
def _own_parts():
    for each in OWN:
        runs.register(*each)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    ("seed", "long_polar"), [(seed, False) for seed in SEEDS] + [(seed, True) for seed in LONG_POLAR]
)
def test_a_combination_runs_or_is_refused_by_name(run_here, seed, long_polar):
    keys = draw(seed, long_polar) | {"stop.max_blocks": 160, "stop.errors": 10**6}
    print({key: value for key, value in keys.items() if key not in ("channel.file", "channel.states")})
    try:
        results = run_here(keys)
    except InputError as error:
        print(f"refused: {error}")
        assert any(key in str(error) for key in keys) and "unknown" not in str(error)
        return
    (row,), (tally,), (settings,) = results.rows, results.tallies, results.settings
    print(row)
    case = {key: value for key, value in keys.items() if not key.startswith(("stop.", "output.", "seed"))}
    as_case = runs.load_experiment(runs.load_experiment({"case": [case | {"label": "drawn"}]}))
    assert [point.key for point in as_case.points] == results.point_keys
    point, tuning = results.current(0)
    if point.drops:
        drops = select(results, by_drop=True).records
        assert row["rate"] == pytest.approx(np.mean([each.columns["rate"] for each in drops]))
        point, row, tally, tuning = point.in_drop(1, 1), drops[0].columns, drops[0].tally, drops[0].tuning
    _check_row(row, tally, settings)
    _check_trials(build_link(point, tuning))
    if results.failures[0]:
        assert any(word.bit_errors.any() for word in runs.replay(results).codewords)


def _check_row(row, tally, settings):
    assert all(np.isfinite(value).all() and np.all(value >= -1e-9) for value in astuple(tally))
    assert all(math.isfinite(value) for value in row.values() if isinstance(value, float))
    assert 120 < row["blocks"] <= 160
    for each in (tally.decodes, tally.bits):
        assert each[:-1].sum() == each[-1]
    if not row["decodes"]:
        assert row["caveat"] and not row["throughput"]
        return
    assert 0 <= row["bler_low"] <= row["bler"] <= row["bler_high"] <= 1
    # The blocks that a few deliveries of given files needed may leave the rate without an upper end.
    unbounded = row["rate_high"] is None and "network.file_bits" in settings and row["deliveries"] < 10
    assert 0 <= row["rate_low"] <= row["rate"] <= (math.inf if unbounded else row["rate_high"])
    assert row["throughput"] <= row["offered_rate"] * (1 + 1e-9)
    if row["method"] == "simulated":
        assert tally.errors[-1] <= tally.bit_errors[-1] <= tally.bits[-1]
    if "channel.power" in settings:
        assert row["mean_power"] <= 1.5 * settings["channel.power"]

    # Far from the capacity, the physics decides. A message that has run out of bits is no measure.
    fraction, large = settings.get("rate.fraction"), row["mean_bits"] > 12 and row["decodes"] > 30
    known = not {"channel.csit_error", "channel.feedback_bits", "channel.pilots"} & settings.keys()
    if fraction == 2.5 and large and "delivery.blocks" not in settings and known:
        assert row["bler"] > (0.3 if settings["delivery.scheme"] in ("blockwise", "ergodic") else 0.8)
    if fraction == 0.2 and large and known and settings["code.family"] != "repetition":
        assert row["bler"] < 0.3
    if "rate.target_bler" in settings and row["decodes"] > 100 and not row["caveat"]:
        assert row["bler_low"] < 0.2


def _check_trials(link):
    """A trial's decodes do not depend on the trials beside it."""
    few, more = (link.run(1, 0, trials=count, trace=True).trace for count in (2, 5))
    more = more[more["trial"] < 2]
    few, more = (np.sort(each, order=["trial", "block", "group", "user"]) for each in (few, more))
    for name in few.dtype.names:
        assert few[name] == pytest.approx(more[name], rel=1e-6, nan_ok=True), name
