"""Long-block rates from an evenly spread sample of states: for measured gains, and for imperfect feedback."""

import numpy as np

from _cachelink.arrays import Floats
from caching.groups import Grouping, Groups
from caching.scheduling import Opportunistic, Threshold
from phy.fading import EmpiricalFading, FadingLaw
from phy.feedback import Feedback, KnownGains
from phy.outage import outage_snr
from phy.power import water_level, waterfill
from phy.tails import Levels, between_rows

_BLOCKS, _MOST_GAINS = 1 << 15, 1 << 20  # of the sample; blocks × users of a file's rows
_JOINT_BLOCKS = 1 << 17  # each queue is summed on its own there
_ALIKE = 0.98  # of the mean; queues above it differ no more than those of any long sample of equal users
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
    """E[Σ_{k served} r_k] in bits a channel use, if all of a placement's queues were like the slowest.

    Scheduling and power follow what the transmitter knows. Under `feedback`, each block's decodes fail with
    probability `outage` and then count nothing, and the water is filled on the gains that give that outage.
    Without an `outage`, codewords average over many blocks.
    """
    reported, ties = _sample(feedback.law if feedback else law)
    known = (
        feedback.known(reported, ties[::-1]) if feedback else KnownGains(reported, np.zeros(reported.shape))
    )
    scheduler = Opportunistic(placement, 1) if opportunistic else Threshold(placement, 1, threshold)
    allocation = scheduler.serve(known.gains, ties)
    gains, rows = (each[allocation.blocks[:, None], allocation.users] for each in known)
    if not gains.any():
        return 0.0
    if feedback and outage:
        levels = Levels(outage)
        gains = outage_snr(gains * power, feedback.table(levels), rows, levels, equal=weakest) / power
    if weakest:
        gains = gains.min(axis=1, keepdims=True)
    shares = np.full(len(gains), 1 / len(reported))
    if waterfilling and gains.any():
        snr = gains * waterfill(gains, water_level(gains, power, shares))[:, None]
    else:
        snr = gains * power

    if feedback and not outage:
        laws, users = feedback.table(_MEAN), zip(snr.T, rows.T, strict=True)
        nats = np.column_stack(
            [np.log1p(own[:, None] * np.exp(between_rows(laws, row))) @ _MEAN.weights for own, row in users]
        )
    else:
        nats = np.log1p(snr) * (1 - (outage or 0.0) * bool(feedback))
    bits = np.broadcast_to(nats, allocation.users.shape) / len(reported) / np.log(2)
    total = float(bits.sum())
    slowest = _slowest(placement, allocation.groups, bits) if is_joint(law) else total
    return slowest if slowest < _ALIKE * total else total


def is_joint(law: FadingLaw | None) -> bool:
    """Whether the users' gains come from common rows, so that their queues may differ."""
    return isinstance(law, EmpiricalFading) and law.joint


def _slowest(placement: Grouping, served: Groups, bits: Floats) -> float:
    """The sum of the `bits`, [S, G], if all queues were like the slowest."""
    queues = round(placement.users * placement.subfiles * (1 - placement.cached_share))
    if queues > bits.size:
        return 0.0
    own = np.bincount((served.users * placement.subfiles + served.subfiles).ravel(), bits.ravel())
    return float(queues * own[own > 0].min()) if np.count_nonzero(own) >= queues else 0.0


def _sample(law: FadingLaw) -> tuple[Floats, Floats]:
    """Reported gains and uniform numbers for ties, [B, K] each, from the Kronecker sequence of √primes."""
    users, gains = len(law.mean_gains), None
    if isinstance(law, EmpiricalFading) and law.joint:
        rows = law.sample[:: -(-law.sample.size // _MOST_GAINS)]
        gains = rows.repeat(-(-min(_JOINT_BLOCKS, _MOST_GAINS // users) // len(rows)), axis=0)
    primes = [n for n in range(2, 720) if all(n % divisor for divisor in range(2, n))][: 2 * users]
    places = np.arange(_BLOCKS if gains is None else len(gains)) + 0.5
    quantiles, ties = np.split(np.outer(places, np.sqrt(primes)) % 1, 2, axis=1)
    return law.gains(quantiles) if gains is None else gains, ties
