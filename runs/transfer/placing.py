"""Real files in the caches, under any placement."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Bytes, Floats, Ints
from _cachelink.errors import InputError
from caching.groups import IDLE, ArrayGrouping
from caching.library import Library
from caching.placement import STAR
from runs.settings import limits
from runs.settings.point import Point, Tier


class Placed(NamedTuple):
    """A library, and for each file the places that its bytes came from; None if they are in order."""

    library: Library
    orders: list[Ints] | None = None

    def restored(self, file: int, content: bytes) -> bytes:
        """A file from its subfiles, end to end."""
        if self.orders is None:
            return content
        whole: Bytes = np.empty(len(content), np.uint8)
        whole[self.orders[file]] = np.frombuffer(content, np.uint8)
        return whole.tobytes()


def one_tier(point: Point) -> tuple[Tier, Floats | None]:
    """All tiers as one array, in which their groups compete for the blocks, and its subfiles' shares."""
    tiers = point.tiers
    groups, subfiles = sum(each.placement.groups for each in tiers), sum(each.subfiles for each in tiers)
    if max(groups, subfiles) > limits.TRANSFER_GROUPS:
        raise InputError(
            f"{point.network_keys()} give {subfiles:,} subfiles and {groups:,} groups; "
            f"deliver takes at most {limits.TRANSFER_GROUPS:,} of each"
        )
    if subfiles == tiers[0].placement.subfiles:
        return tiers[0], None
    rows, shares, first = [], [], 0
    for tier in tiers:
        placement, listed = tier.placement, tier.placement.listed()
        rows.append(np.full((placement.subfiles, placement.users), STAR))
        group, column = np.nonzero(listed.subfiles != IDLE)
        rows[-1][listed.subfiles[group, column], listed.users[group, column]] = first + group
        first += placement.groups
        share = tier.share * float(1 - tier.cached) / (1 - placement.cached_share)
        shares += [share / placement.subfiles] * placement.subfiles
    # The last subfile is in every cache.
    array = ArrayGrouping(np.vstack([*rows, np.full(point.network.users, STAR)]))
    cached = Fraction(sum(tier.share * tier.cached for tier in tiers))
    return Tier(0, array, cached, subfiles), np.append(shares, max(1 - sum(shares), 0))


def place(point: Point, contents: list[bytes], seed: int) -> Placed:
    """The files, cut into subfiles of whole bytes. A decentralised placement draws each byte's caches."""
    tier, shares = one_tier(point)
    if shares is None:
        return Placed(Library.from_files(tier.placement, contents))
    edges, orders, sizes = np.cumsum(shares)[:-1], [], []
    for file, content in enumerate(contents):
        count = len(content)
        chance = np.random.default_rng([seed, file]).random(count) if point.tiers[0].random else None
        subfile = np.searchsorted(edges, (np.arange(count) + 0.5) / count if chance is None else chance)
        orders.append(np.argsort(subfile, kind="stable"))
        sizes.append(8 * np.bincount(subfile, minlength=len(shares)))
    data = np.concatenate(
        [np.frombuffer(each, np.uint8)[order] for each, order in zip(contents, orders, strict=True)]
    )
    return Placed(Library.laid_out(tier.placement, np.array(sizes), data), orders)
