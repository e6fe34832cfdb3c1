"""From one value for some keys to a `Point`: defaults that follow other keys, and checks across keys."""

from collections import defaultdict
from typing import Any

from _cachelink.errors import InputError
from runs import parts
from runs.parts.schema import DEFAULTS, applies
from runs.settings import drops, limits
from runs.settings.point import DEFAULT_PARTS, POINT_SECTIONS, Point
from runs.settings.values import shown

_EPSILON = 2.0
_DISCRETE_FRACTION = 0.7  # a back-off of ε = 2 would leave nothing of a binary channel


def resolve(given: dict[str, Any]) -> Point:
    """The point of the given keys, whose values are each valid already."""
    values = {**DEFAULTS, **given}
    values = {key: value if applies(key, values) else DEFAULTS[key] for key, value in values.items()}
    _fill_network(values, given)
    if not parts.find("rate", values):
        gaussian = applies("channel.power", values)
        values.update({"rate.epsilon": _EPSILON} if gaussian else {"rate.fraction": _DISCRETE_FRACTION})
    used = [parts.current(part) for kind in parts.SELECTORS if (part := parts.find(kind, values))]
    for part in used:
        values.update({key: value for key, value in part.defaults.items() if key not in given})
        part.fill(values)
    drops.fill(values, next(part for part in used if part.kind == "channel"))

    tables: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in values.items():
        table, _, name = key.partition(".")
        tables[table][name] = value
    sections: dict[str, Any] = {
        table: section.model_construct(**tables[table]) for table, section in POINT_SECTIONS.items()
    }
    listed = {f"{table}.{key}": value for table, section in sections.items() for key, value in section}
    active = {key: value for key, value in listed.items() if value is not None and applies(key, listed)}
    active = {
        key: value for key, value in active.items() if key not in DEFAULT_PARTS or value != DEFAULT_PARTS[key]
    }
    if "network.file_bits" in active:
        active.pop("delivery.load", None)
    point = Point.model_construct(**sections, values=active, parts=tuple(used))
    network = point.in_drop(1, 1) if point.drops else point  # any drop has unequal users
    for part in used:
        part.check(network)
    _check_trial(point)
    _check_files(point, given)
    _check_sizes(point)
    return point


def listed_users(values: dict[str, Any]) -> int:
    """K where it is not given: whatever lists the users also counts them."""
    complete = {**DEFAULTS, **values}
    for part in (parts.find("placement", complete), parts.find("channel", complete)):
        if part and (users := part.users(complete)):
            return users
    states = values.get("channel.states")
    lists = [states and states[0].transitions]
    lists += [values.get(key) for key in ("channel.gains", "channel.mean_gains", "network.demands")]
    return next((len(x) for x in lists if x and len(x) > 1), DEFAULTS["network.users"])


def _fill_network(values: dict[str, Any], given: dict[str, Any]) -> None:
    users = values["network.users"] = given.get("network.users") or listed_users(values)
    demands = values["network.demands"]
    if "network.files" not in given:
        values["network.files"] = max(users, *demands or [1])
    files = values["network.files"]

    if demands is None:
        values["network.demands"] = tuple(user % files + 1 for user in range(users))
    elif len(demands) != users:
        raise InputError(f"network.demands = {shown(demands)} needs one file for each of {users} users")
    elif max(demands) > files:
        raise InputError(f"network.demands = {shown(demands)} asks for a file beyond network.files = {files}")


def _check_sizes(point: Point) -> None:
    users, delivery = point.network.users, point.delivery
    for tier in point.tiers if delivery.blocks else ():
        if (subfiles := tier.placement.subfiles) > limits.SUBFILES:
            raise InputError(
                f"{point.network_keys()} give {subfiles:,} subfiles, and delivery.blocks takes at most "
                f"{limits.SUBFILES:,}; shared caches (network.caches) need fewer"
            )
    if (blocks := point.blocks_per_trial) * users > limits.TRIAL_SLOTS:
        raise InputError(
            f"{point.trial_key} = {blocks:,} is too many: blocks × users must be at most "
            f"{limits.TRIAL_SLOTS:,}"
        )


def _check_files(point: Point, given: dict[str, Any]) -> None:
    if (bits := point.network.file_bits) is None:
        return
    if not point.delivery.blocks:
        raise InputError(f"network.file_bits = {bits} needs delivery.blocks, the deadline of a delivery")
    for key in ("network.memory_per_file", "delivery.load"):
        if given.get(key, DEFAULTS[key]) != DEFAULTS[key]:
            raise InputError(
                f"network.file_bits = {bits} does not go with {key}, which also sets the file size"
            )


def _check_trial(point: Point) -> None:
    delivery = point.delivery
    if delivery.trial_blocks and delivery.blocks:
        raise InputError(
            "delivery.trial_blocks does not go with delivery.blocks: a delivery of whole files is one trial"
        )
    if delivery.trial_blocks and delivery.trial_blocks % (delivery.span or 1):
        raise InputError(
            f"delivery.trial_blocks = {delivery.trial_blocks} must be a multiple of "
            f"delivery.span = {delivery.span}"
        )
