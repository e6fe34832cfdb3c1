"""The placements in which a subfile belongs to a set of caches: centralised and decentralised."""

from fractions import Fraction
from math import comb
from typing import TYPE_CHECKING, Annotated, Any

from _cachelink.errors import InputError
from caching.groups import SetGrouping
from runs.settings import limits
from runs.settings.part import Key, Part
from runs.settings.point import Tier
from runs.settings.values import real, whole

if TYPE_CHECKING:
    from runs.settings.point import Point

_TYPED = 5e-4  # a share this near to t/Λ is t/Λ, as 0.333 is a third
_NEGLIGIBLE = 1e-9  # of the delivered bits; a smaller part of a decentralised file gets no phase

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


def _split(point: "Point", shares: dict[int, Fraction], *, random: bool = False) -> list[Tier]:
    """The tiers of a file with these shares at each t. What all caches hold is spread over the others."""
    delivered = 1 - shares.pop(_caches(point), 0)
    return [
        tier._replace(cached=1 - (1 - tier.cached) * delivered, share=float(share / delivered), random=random)
        for t, share in shares.items()
        if share and (tier := _tier(point, t))
    ]


def _centralised(point: "Point") -> list[Tier]:
    network, caches = point.network, _caches(point)
    if network.memory_per_file is not None:
        return [_tier(point, t) for t in range(caches)]
    if network.t is not None:
        return [_tier(point, network.t)]
    level = Fraction(network.cache_share) * caches
    if abs(level - round(level)) <= _TYPED * caches and round(level) < caches:
        return [_tier(point, round(level))]
    t, above = divmod(level, 1)
    tiers = _split(point, {t: 1 - above, t + 1: above})
    return tiers if t + 1 < caches else [tiers[0]._replace(subfiles=tiers[0].subfiles + 1)]


def _decentralised(point: "Point") -> list[Tier]:
    caches, share = _caches(point), point.network.cache_share
    m = Fraction(point.network.t, caches) if share is None else Fraction(share)
    shares = {t: comb(caches, t) * m**t * (1 - m) ** (caches - t) for t in range(caches + 1)}
    small = _NEGLIGIBLE * (1 - shares[caches])
    tiers = _split(point, {t: each for t, each in shares.items() if each > small}, random=True)
    # The subfiles without a phase are parts of the file too.
    others = (2**caches if m else 1) - sum(tier.subfiles for tier in tiers)
    return [tiers[0]._replace(subfiles=tiers[0].subfiles + others), *tiers[1:]]


PARTS = (
    Part("placement", "centralised", _centralised, (_T, _MEMORY, _SHARE, _CACHES), _fill, version=""),
    Part("placement", "decentralised", _decentralised, (_T, _SHARE, _CACHES), _fill),
)
