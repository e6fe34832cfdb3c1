"""R_t for many choices at once: the rows of `cachelink rates`."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np

from _cachelink.errors import InputError
from phy.discrete import DiscreteChannel
from runs.theory.choices import (
    PLACEMENTS,
    POWER_CONTROLS,
    SCHEDULINGS,
    SCHEMES,
    checked_caches,
    checked_network,
    choose,
)
from runs.theory.rates import asymptotic_rate

RateRow = dict[str, Any]


def rate_table(
    users: int,
    *,
    power: float | None = None,
    channel: DiscreteChannel | None = None,
    ts: Sequence[int] | int = (),
    schemes: Sequence[str] = (),
    schedulings: Sequence[str] = (),
    power_controls: Sequence[str] = (),
    threshold: float | None = None,
    k_factor: float | None = None,
    m: float | None = None,
    caches: int | None = None,
    cache_shares: Sequence[float] | float = (),
    placement: str = "centralised",
) -> list[RateRow]:
    """`asymptotic_rate` for every combination of the choices, one dictionary a row.

    A choice is one value or several, and an empty one means all. Unicast is listed only on request. So are
    queue-aware and fair scheduling, whose limit is the opportunistic one, and random scheduling, whose limit
    is the non-opportunistic one. On a discrete channel, threshold scheduling needs a `threshold`.

    Parameters
    ----------
    users, power, channel, threshold, k_factor, m, caches, placement
        As for `asymptotic_rate`.
    ts, schemes, schedulings, power_controls, cache_shares
        The choices of its `t`, `scheme`, `scheduling`, `power_control` and `cache_share`. Rows
        of other placements than the paper's also have `caches`, `placement`, `cache_share` and `subfiles`.

    Examples
    --------
    >>> rows = rate_table(3, power=4, schemes=["blockwise"], schedulings=["opportunistic"], ts=[2])
    >>> [(row["power_control"], round(row["rate_bits"], 2)) for row in rows]
    [('waterfilling', 3.61), ('constant', 3.12)]
    """
    users, count = checked_caches(users, caches)
    ts, shares = [checked_network(count, t)[1] for t in _several(ts)], _several(cache_shares)
    if ts and shares:
        raise InputError("give either t or cache_share")
    sizes: list[tuple[Any, Any]] = [(None, share) for share in shares]
    sizes = sizes or [(t, None) for t in sorted(set(ts)) or range(count)]
    placement = choose("placement", placement, PLACEMENTS)
    usual = SCHEDULINGS[:3] if channel is None or threshold is not None else SCHEDULINGS[:2]
    schemes = _chosen("scheme", schemes, SCHEMES) or SCHEMES[:3]
    schedulings = _chosen("scheduling", schedulings, SCHEDULINGS) or usual
    if threshold is not None and "threshold" not in schedulings:
        raise InputError(f"a threshold needs threshold scheduling, not {', '.join(schedulings)}")
    if channel is not None and _several(power_controls):
        raise InputError("a discrete channel has no power control")
    controls = _chosen("power_control", power_controls, POWER_CONTROLS) or POWER_CONTROLS
    if channel is not None:
        controls = controls[:1]
    rows: list[RateRow] = []
    for scheme, scheduling, control, (t, share) in product(schemes, schedulings, controls, sizes):
        point = asymptotic_rate(
            users,
            t,
            power=power,
            channel=channel,
            scheme=scheme,
            scheduling=scheduling,
            power_control=control,
            threshold=threshold if scheduling == "threshold" else None,
            k_factor=k_factor,
            m=m,
            caches=caches,
            cache_share=share,
            placement=placement,
        )
        network = {
            "caches": count,
            "placement": placement,
            "cache_share": t / count if share is None else share,
        }
        paper = caches is None and not shares and placement == PLACEMENTS[0]
        rows.append(
            {
                "users": users,
                "t": t,
                "power": power,
                "scheme": scheme,
                "scheduling": scheduling,
                "power_control": control if channel is None else None,
                "rate_bits": point.rate,
                "memory_per_file": point.memory_per_file,
                "error": point.error,
                "threshold": point.threshold,
            }
            | ({} if paper else network | {"subfiles": point.subfiles})
        )
    return rows


def _chosen(name: str, values: Sequence[str], options: Sequence[str]) -> Sequence[str]:
    return list(dict.fromkeys(choose(name, value, options) for value in _several(values)))


def _several(values: Any) -> list[Any]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [] if values in (None, "") else [values]
    return list(values)
