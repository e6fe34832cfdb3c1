"""The placements in which a subfile belongs to a set of caches: centralised and decentralised."""

from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from caching.groups import SetGrouping
from caching.sharing import file_shares, subfile_count
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.point import Tier
from runs.settings.values import real, whole

if TYPE_CHECKING:
    from runs.settings.point import Point

_T = Key("network.t", Annotated[int, whole(0, limits.CACHES - 1)])
_MEMORY = Key("network.memory_per_file", Annotated[float, real(0, 1e4)])
_SHARE = Key("network.cache_share", Annotated[float, real(0, 1, below=True)])
_CACHES = Key("network.caches", Annotated[int, whole(1, limits.CACHES)])


def _fill(values: dict[str, Any]) -> None:
    users, caches, t = (values[f"network.{key}"] for key in ("users", "caches", "t"))
    if caches is None and users > limits.CACHES:
        raise InputError(
            f"network.users = {users} needs network.caches: there are at most {limits.CACHES} different "
            "cache contents, which the users then share"
        )
    if (caches or 0) > users:
        raise InputError(f"network.caches = {caches} exceeds network.users = {users}")
    if caches == users:
        values["network.caches"] = None
    count, key = (caches, "network.caches") if caches else (users, "network.users")
    if values["network.memory_per_file"] is not None:
        if count > limits.SHARING_USERS:
            raise InputError(
                f"network.memory_per_file takes at most {limits.SHARING_USERS} {key[8:]}, not "
                f"{key} = {count}; give network.t"
            )
    elif t is None and values["network.cache_share"] is None:
        values["network.t"] = count - 1
    elif (t or 0) >= count:
        raise InputError(f"network.t = {t} must be below {key} = {count}")


def _caches(point: "Point") -> int:
    return int(point.network.caches or point.network.users)


def _tier(point: "Point", t: int) -> Tier:
    placement = SetGrouping(point.network.users, t, point.network.caches)
    return Tier(t, placement, Fraction(t, placement.contents), placement.subfiles)


def _tiers(point: "Point", *, decentralised: bool) -> list[Tier]:
    network, caches = point.network, _caches(point)
    if network.memory_per_file is not None:
        return [_tier(point, t) for t in range(caches)]
    cached = Fraction(network.t, caches) if network.cache_share is None else network.cache_share
    shares = file_shares(caches, cached, decentralised=decentralised)
    subfiles = subfile_count(caches, shares, decentralised=decentralised)
    # What all caches hold needs no delivery, and is spread over the other parts.
    delivered, tiers = 1 - shares.pop(caches, 0), [_tier(point, t) for t in shares if t < caches]
    tiers[0] = tiers[0]._replace(subfiles=subfiles - sum(tier.subfiles for tier in tiers[1:]))
    return [
        tier._replace(
            cached=1 - (1 - tier.cached) * delivered,
            share=float(shares[tier.t] / delivered) if len(tiers) > 1 else 1.0,
            random=decentralised,
        )
        for tier in tiers
    ]


PARTS = (
    Part(
        "placement",
        "centralised",
        partial(_tiers, decentralised=False),
        (_T, _MEMORY, _SHARE, _CACHES),
        _fill,
        version="",
    ),
    Part("placement", "decentralised", partial(_tiers, decentralised=True), (_T, _SHARE, _CACHES), _fill),
)
