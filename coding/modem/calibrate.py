"""Measuring a decoder, and fitting the models that choose its payloads."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, Literal

import numpy as np
from scipy.special import log_ndtr

from _cachelink.arrays import Floats
from _cachelink.checks import as_integers, real_number, shown, whole_number
from _cachelink.errors import InputError
from coding.modem.calibration import Calibration
from coding.modem.code import LdpcCode
from coding.modem.constellations import AUTO
from coding.modem.model import HIDDEN, WEIGHTS, LengthCurve, layers
from coding.modem.trials import Measurements, Probe
from coding.protocols import BinaryCode
from phy.constellation import NAMES

MAX_BLOCK_LENGTH, MAX_EFFORT = 1 << 17, 100

_ROUNDS = (1, 1, 2, 4, 8, 16)  # shares of the work; each round aims at the limits that the last one found
_WORK = 2.5e9  # channel uses decoded at effort 1
_OVERHEAD = 100  # what a decode costs whatever its length, in channel uses
_BATCH = 1 << 18  # channel uses
_STIFFNESS = 10.0
_STREAMS = int.from_bytes(b"calibration")  # sets these random streams apart from any experiment's

# construction, binary channel, several slots, share of the work
_KINDS: tuple[tuple[Literal["shortened", "coset"], bool, bool, float], ...] = (
    ("coset", False, False, 0.2),
    ("shortened", False, False, 0.3),
    ("coset", False, True, 0.06),
    ("shortened", False, True, 0.05),
    ("shortened", True, False, 0.36),
    ("coset", True, True, 0.03),
)


def calibrate(
    binary: BinaryCode,
    *,
    constellation: Any = "auto",
    demapper: Literal["exact", "max-log"] = "exact",
    block_lengths: tuple[int, int] = (32, 16384),
    effort: float = 1.0,
    seed: int = 0,
    start: Calibration | None = None,
    progress: Callable[[float], None] | None = None,
) -> Calibration:
    """Measure the errors of a code's real decoder, and fit the models that `target_bler` needs.

    The result serves both constructions, on Gaussian and binary channels.

    Parameters
    ----------
    binary, constellation, demapper
        As for `LdpcCode`.
    block_lengths
        The shortest and the longest T_s to cover, in channel uses.
    effort
        The time is proportional to it; 1 takes some minutes.
    seed
        Of the channels, messages and noise.
    start
        Where the search for the decoder's limits begins; by default the shipped calibration.
    progress
        Is told the share of the work that is done, from 0 to 1.

    Examples
    --------
    >>> from coding.ldpc.nr.code import NrCode
    >>> calibrate(NrCode(), block_lengths=(32, 40), effort=1e-4).block_lengths
    (32, 40)
    """
    lengths = as_integers(block_lengths, "block lengths")
    if lengths.shape not in ((), (2,)):
        raise InputError(f"block lengths must be the shortest and the longest, not {shown(block_lengths)}")
    block_lengths = shortest, longest = int(lengths.flat[0]), int(lengths.flat[-1])
    if not 1 <= shortest <= longest <= MAX_BLOCK_LENGTH:
        raise InputError(
            f"block lengths must rise from 1 to at most {MAX_BLOCK_LENGTH:,}, not {shortest} to {longest}"
        )
    if not 0 < (effort := real_number(effort, "effort")) <= MAX_EFFORT:
        raise InputError(f"effort must be above 0 and at most {MAX_EFFORT}, not {effort!r}")
    seed = whole_number(seed, "seed", 0)
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function, not {shown(progress)}")
    code = LdpcCode(
        binary, construction="coset", constellation=constellation, demapper=demapper, calibration=start
    )
    # `auto` vouches for the named constellations too.
    candidates = (
        (*AUTO, *(name for name in NAMES if name != "qpsk"))
        if code.constellation == "auto"
        else constellation
    )
    first = code.calibration.models
    result = Calibration(str(binary), demapper, code.constellation, block_lengths, 0, first)

    rng, done = np.random.default_rng([_STREAMS, seed]), 0.0
    counts: dict[str, list[Measurements]] = defaultdict(list)
    for part in _ROUNDS:
        for construction, letters, spread, share in _KINDS:
            code = LdpcCode(
                binary,
                construction=construction,
                constellation=candidates,
                demapper=demapper,
                calibration=result,
            )
            share *= part / sum(_ROUNDS)
            batches = list(_batches(block_lengths, share * effort * _WORK / (1 if spread else 3), rng))
            for batch in batches:
                trials = Probe(code, letters, *batch, rng)
                for family, measured in trials.spread() if spread else trials.single():
                    counts[family].append(measured)
                done += share / len(batches)
                if progress:
                    progress(min(done, 1))
        result = refit(result, {family: joined(parts) for family, parts in counts.items()})
    return result


def refit(calibration: Calibration, counts: dict[str, Measurements]) -> Calibration:
    """The calibration with its models fitted to these counts."""
    models = dict(calibration.models)
    for family, measured in counts.items():
        if len(measured.bits):
            models[family] = fit(measured, models[family], stiffness=_STIFFNESS, steps=15).round(5)
    return replace(
        calibration, models=models, decodes=sum(int(each.decodes.sum()) for each in counts.values())
    )


def _batches(
    block_lengths: tuple[int, int], work: float, rng: np.random.Generator
) -> Iterator[tuple[float, int, int]]:
    """Length, settings and repeats of each batch. Long words, being dear, get more of the time."""
    shortest, longest = block_lengths
    bands = math.ceil(math.log2(longest / shortest)) + 1
    lengths = np.geomspace(shortest, longest, bands)
    for uses, share in zip(lengths, lengths**0.3 / np.sum(lengths**0.3), strict=True):
        repeats = int(np.clip(500 / uses**0.5, 4, 64))
        settings = int(share * work / (repeats * (uses + _OVERHEAD)) + rng.random())
        most = max(int(_BATCH / (repeats * uses)), 1)
        for first in range(0, settings, most):
            yield float(uses), min(most, settings - first), repeats


def joined(parts: Sequence[Measurements]) -> Measurements:
    """All the settings of several counts."""
    return Measurements(
        *(np.concatenate([getattr(part, f.name) for part in parts], axis=-1) for f in fields(Measurements))
    )


def fit(counts: Measurements, start: Floats, *, stiffness: float, steps: int) -> Floats:
    """Fisher scoring with Levenberg's damping. A Gaussian prior holds the weights near `start`."""

    def cost(weights: Floats) -> float:
        z = quantiles(weights, counts)[0]
        likelihood = counts.errors * log_ndtr(-z) + (counts.decodes - counts.errors) * log_ndtr(z)
        return float(stiffness / 2 * np.sum((weights - start) ** 2) - likelihood.sum())

    weights, damping, least = start, 100.0, cost(start)
    for _ in range(steps):
        z, slopes = quantiles(weights, counts, slopes=True)
        density = -(z**2 + np.log(2 * np.pi)) / 2
        wrong, right = np.exp(density - log_ndtr(-z)), np.exp(density - log_ndtr(z))
        score = counts.errors * wrong - (counts.decodes - counts.errors) * right
        gradient = slopes @ score + stiffness * (weights - start)
        # The information vanishes far from the threshold, where a wrong prediction still has curvature.
        slopes *= np.sqrt(np.maximum(counts.decodes * wrong * right, np.abs(score) / (1 + np.abs(z))))
        curvature = slopes @ slopes.T
        while damping < 1e12:
            trial = weights - np.linalg.solve(curvature + (stiffness + damping) * np.eye(WEIGHTS), gradient)
            with np.errstate(all="ignore"):
                value = cost(trial)
            if value < least:
                weights, least, damping = trial, value, damping / 3
                break
            damping = 4 * damping + 1
    return weights


def quantiles(weights: Floats, counts: Measurements, *, slopes: bool = False) -> tuple[Floats, Floats]:
    """Each setting's predicted z, [N], and if asked its derivatives by the weights, [WEIGHTS, N]."""
    first, second = layers(weights)
    ones = np.ones((1, len(counts.bits)))
    inputs = np.concatenate([counts.features, ones])
    totals = first @ inputs
    squash = 1 / np.sqrt(1 + totals**2)
    hidden = np.concatenate([totals * squash, ones])
    outputs = second @ hidden

    def z_of(outputs: Floats) -> Floats:
        return LengthCurve.from_outputs(outputs, counts.information, counts.deviation).quantile(counts.bits)

    z = z_of(outputs)
    if not slopes:
        return z, ones[:0]
    by_output = np.array([z_of(outputs + 1e-6 * unit[:, None]) - z for unit in np.eye(len(outputs))]) / 1e-6
    by_total = second[:, :HIDDEN].T @ by_output * squash**3
    products = (by_total[:, None] * inputs, by_output[:, None] * hidden)
    return z, np.concatenate([product.reshape(-1, len(z)) for product in products])
