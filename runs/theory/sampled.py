"""Long-block rates from an evenly spread sample of states: for measured gains, and for imperfect feedback."""

import numpy as np

from _cachelink.arrays import Floats
from caching.groups import Grouping
from caching.scheduling import Opportunistic, Threshold
from phy.fading import EmpiricalFading, FadingLaw
from phy.feedback import Feedback, KnownGains
from phy.outage import DESIGNS, design_snr
from phy.power import water_level, waterfill
from phy.tails import Levels, between_rows

_BLOCKS, _MOST_GAINS = 1 << 15, 1 << 21  # of the sample; blocks × users of a file's rows
_MEAN = Levels(1e-2)  # for means over the law of h given the feedback


def sampled_rate(
    law: FadingLaw,
    feedback: Feedback | None,
    placement: Grouping,
    power: float,
    *,
    opportunistic: bool,
    threshold: float,
    weakest: bool,
    waterfilling: bool,
    outage: float | None,
) -> float:
    """E[Σ_{k served} r_k] in bits a channel use, for a placement's groups.

    Scheduling and power follow what the transmitter knows. Under `feedback`, each block's decodes fail with
    probability `outage` and then count nothing; without an `outage`, codewords average over many blocks.
    """
    size = placement.group_size
    reported, ties = _sample(feedback.law if feedback else law)
    known = (
        feedback.known(reported, ties[::-1]) if feedback else KnownGains(reported, np.zeros(reported.shape))
    )
    scheduler = Opportunistic(placement, 1) if opportunistic else Threshold(placement, 1, threshold)
    allocation = scheduler.serve(known.gains, ties)
    gains, rows = (each[allocation.blocks[:, None], allocation.users] for each in known)
    filled = gains.min(axis=1, keepdims=True) if weakest else gains
    if not filled.any():
        return 0.0
    shares = np.full(len(gains), 1 / len(reported))
    snr = gains * (waterfill(filled, water_level(filled, power, shares))[:, None] if waterfilling else power)

    if feedback is None:
        nats = np.log1p(snr.min(axis=1)).sum() * size if weakest else np.log1p(snr).sum()
    elif outage is None:
        laws, users = feedback.table(_MEAN), zip(snr.T, rows.T, strict=True)
        nats = sum(
            (np.log1p(own[:, None] * np.exp(between_rows(laws, row))) @ _MEAN.weights).sum()
            for own, row in users
        )
    else:
        levels = Levels(outage)
        steep, first = np.zeros((1, len(DESIGNS), len(levels.logits))), np.zeros(snr.shape, np.int64)
        design = design_snr(snr, feedback.table(levels), rows, steep, first, levels, equal=weakest)
        nats = (1 - outage) * np.log1p(design).sum()
    return float(nats / len(reported) / np.log(2))


def _sample(law: FadingLaw) -> tuple[Floats, Floats]:
    """Reported gains and uniform numbers for ties, [B, K] each, from the Kronecker sequence of √primes."""
    users, gains = len(law.mean_gains), None
    if isinstance(law, EmpiricalFading) and law.joint:
        rows = law.sample[:: -(-law.sample.size // _MOST_GAINS)]
        gains = rows.repeat(-(-_BLOCKS // len(rows)), axis=0)
    primes = [n for n in range(2, 720) if all(n % divisor for divisor in range(2, n))][: 2 * users]
    places = np.arange(_BLOCKS if gains is None else len(gains)) + 0.5
    quantiles, ties = np.split(np.outer(places, np.sqrt(primes)) % 1, 2, axis=1)
    return law.gains(quantiles) if gains is None else gains, ties
