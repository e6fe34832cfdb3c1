"""The long-block rate of zero-forced streams on Rayleigh fading that the transmitter knows.

A stream's gain is ‖h‖² × s. The norm has a gamma law of shape L. The share s of it that lies outside the
other Q − 1 users' channels has the beta law (L − Q + 1, Q − 1), whatever the norms are. So under random
scheduling a stream is a Nakagami link with m = L − Q + 1.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from _cachelink.arrays import Floats
from runs.settings.point import Tier

if TYPE_CHECKING:
    from runs.settings.point import Point

_NORMS, _SHARES = np.arange(-24, 32, 0.02), np.arange(-20, 20, 0.25)  # logits of the quantiles
_NEGLIGIBLE = 1e-15
_BY_NORM = ("opportunistic", "fair", "queue-aware")  # all alike for equal users


def why_not_zero_forcing(point: "Point") -> str | None:
    """Why `zero_forcing_rate` is no limit of a point with beams, or None if it is."""
    channel, delivery = point.channel, point.delivery
    if delivery.scheme not in ("vector", "unicast") or delivery.precoder != "zero-forcing":
        return "with beams, the theory covers the zero-forcing of vector and unicast"
    if channel.model != "rayleigh" or channel.csit_error or (channel.correlation == 1 and delivery.blocks):
        return (
            "the theory of zero-forcing assumes Rayleigh fading that changes, and that the transmitter knows"
        )
    if point.drops or len(set(channel.mean_gains or ())) > 1:
        return "the theory of zero-forcing assumes equal mean gains"
    if delivery.scheduling not in ("random", *_BY_NORM):
        return f"the theory of zero-forcing does not cover {delivery.scheduling} scheduling"
    if delivery.scheduling != "random" and point.network.users % point.tiers[0].placement.contents:
        return "the theory of zero-forcing by norm assumes as many users for each cache content"
    return None


def zero_forcing_rate(point: "Point", tier: Tier) -> float:
    """The file rate of one tier in bits a channel use, if it has all the channel time."""
    channel, each, size = point.channel, point.delivery.streams or 1, tier.placement.group_size
    antennas, contents = (
        channel.antennas or 1,
        tier.placement.contents if point.part("scheme").multicast else 1,
    )
    users = -(-point.network.users // contents)  # of the content whose users wait longest
    quantiles, weights = _nodes(_NORMS)
    if point.delivery.scheduling in _BY_NORM:
        weights = _served(quantiles, weights, users, each, contents, size)
    gains = special.gammainccinv(antennas, special.expit(-_NORMS))
    if each > 1:
        quantiles, chances = _nodes(_SHARES)
        shares = special.betaincinv(antennas - each + 1, each - 1, quantiles)
        gains, weights = np.outer(gains, shares), np.outer(weights, chances)
    kept = weights > _NEGLIGIBLE
    snr = gains[kept] * (channel.mean_gains or (1.0,))[0] * channel.power / (size * each)
    stream = _capacity(snr, weights[kept], waterfilling=channel.power_control == "waterfilling")
    return stream * size * each / (contents * users) / float(1 - tier.cached)


def _nodes(logits: Floats) -> tuple[Floats, Floats]:
    weights = special.expit(logits) * special.expit(-logits)
    return special.expit(logits), weights / weights.sum()


def _served(quantiles: Floats, weights: Floats, users: int, each: int, contents: int, size: int) -> Floats:
    """The law of a served user's quantile.

    A content is served if fewer than `size` others have a stronger Q-th user. Its Q − 1 stronger users are
    uniform above that one.
    """
    above = special.expit(-_NORMS)
    density = special.xlogy(users - each, quantiles) + special.xlogy(each - 1, above)
    weakest = np.exp(density - density.max()) * weights
    weakest *= special.bdtr(size - 1, contents - 1, special.betainc(each, users - each + 1, above))
    stronger = weights * (np.cumsum(weakest / above) - weakest / above / 2)
    return (weakest / weakest.sum() + (each - 1) * stronger / stronger.sum()) / each


def _capacity(snr: Floats, weights: Floats, *, waterfilling: bool) -> float:
    """E log2(1 + snr × power) at a mean power of 1."""
    if not waterfilling:
        return float(weights @ np.log1p(snr)) / math.log(2)
    order = np.argsort(-snr)
    snr, weights = snr[order], weights[order]
    level = ((1 + np.cumsum(weights / snr)) / np.cumsum(weights)).min()
    return float(weights @ np.log2(np.maximum(level * snr, 1)))
