"""From one value for some keys to a `Point`: defaults that follow other keys, and checks across keys."""

from math import comb
from typing import Any

from phy.errors import InputError
from runs.experiment import limits
from runs.experiment.schema import DEFAULTS, POINT_SECTIONS, Point, applies
from runs.experiment.values import shown

_RATE_RULES = ("rate.epsilon", "rate.fraction", "rate.target_bler", "rate.bits")
_EPSILON = 2.0
_DISCRETE_FRACTION = 0.7  # a back-off of ε = 2 would leave nothing of a binary channel
_SPAN = 100


def resolve(given: dict[str, Any]) -> Point:
    """The point of the given keys, whose values are each valid already."""
    values = {**DEFAULTS, **given}
    values = {key: value if applies(key, values) else DEFAULTS[key] for key, value in values.items()}
    _fill_network(values, given)
    _fill_channel(values)
    if all(values[key] is None for key in _RATE_RULES):
        gaussian = applies("channel.power", values)
        values.update({"rate.epsilon": _EPSILON} if gaussian else {"rate.fraction": _DISCRETE_FRACTION})
    if values["delivery.scheme"] == "ergodic" and not values["delivery.blocks"]:
        values["delivery.span"] = values["delivery.span"] or _SPAN

    sections: dict[str, Any] = {
        name: section.model_construct(**{key: values[f"{name}.{key}"] for key in section.model_fields})
        for name, section in POINT_SECTIONS.items()
    }
    point = Point.model_construct(**sections)
    _check_channel(point)
    _check_delivery(point)
    for t in range(point.network.users) if point.network.t is None else [point.network.t]:
        _check_groups(point, t)
    if point.code.family == "ldpc":
        point.code.decoder_settings()
    return point


def listed_users(values: dict[str, Any]) -> int:
    """K where it is not given: whatever lists the users also counts them."""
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

    if values["network.memory_per_file"] is not None:
        if users > limits.SHARING_USERS:
            raise InputError(
                f"network.memory_per_file takes at most {limits.SHARING_USERS} users, not "
                f"network.users = {users}; give network.t"
            )
    elif values["network.t"] is None:
        values["network.t"] = users - 1
    elif values["network.t"] >= users:
        raise InputError(f"network.t = {values['network.t']} must be below network.users = {users}")

    if demands is None:
        values["network.demands"] = tuple(user % files + 1 for user in range(users))
    elif len(demands) != users:
        raise InputError(f"network.demands = {shown(demands)} needs one file for each of {users} users")
    elif max(demands) > files:
        raise InputError(f"network.demands = {shown(demands)} asks for a file beyond network.files = {files}")


def _fill_channel(values: dict[str, Any]) -> None:
    users = values["network.users"]
    if values["channel.snr_db"] is not None:
        values["channel.power"], values["channel.snr_db"] = 10 ** (values["channel.snr_db"] / 10), None
    if values["channel.model"] == "static":
        values["channel.gains"] = values["channel.gains"] or (1.0,)
    for key in ("channel.gains", "channel.mean_gains"):
        if values[key] and len(values[key]) == 1:
            values[key] *= users
        if values[key] and len(values[key]) != users:
            raise InputError(f"{key} = {shown(values[key])} needs one gain for each of {users} users")
    if values["channel.mean_gains"] == (1.0,) * users:
        values["channel.mean_gains"] = None


def _check_channel(point: Point) -> None:
    channel, users = point.channel, point.network.users
    if channel.gaussian:
        return
    if channel.model == "discrete":
        if not channel.states:
            raise InputError("channel.model = discrete needs channel.states")
        first = channel.states[0].transitions
        shape = [len(first[0][0])] * len(first[0]) if first and first[0] else None
        for number, state in enumerate(channel.states, 1):
            if [[len(row) for row in matrix] for matrix in state.transitions] != [shape] * users:
                raise InputError(
                    f"channel.states: state {number} needs one transition matrix for each of {users} users, "
                    "all of one shape"
                )
    try:
        inputs = point.discrete_channel().transitions.shape[2]
    except InputError as error:
        keys = "channel.states" if channel.states else "channel.levels, channel.level_probabilities"
        raise InputError(f"{keys}: {error}") from None
    if point.code.family == "ldpc" and inputs != 2:
        raise InputError(f"code.family = ldpc needs binary inputs, and channel.states has {inputs} letters")


def _check_delivery(point: Point) -> None:
    delivery, channel = point.delivery, point.channel
    if delivery.span and delivery.blocks and delivery.span > delivery.blocks:
        raise InputError(f"delivery.span = {delivery.span} exceeds delivery.blocks = {delivery.blocks}")
    if delivery.scheduling == "queue-aware" and delivery.blocks and (delivery.span or 1) > 1:
        raise InputError(
            f"delivery.span = {delivery.span} does not go with delivery.scheduling = queue-aware: a span's "
            "message is sized from how often its group is served, which would depend on the queues"
        )
    equal_fading = channel.model == "rayleigh" and len(set(channel.mean_gains or [1])) == 1
    if delivery.scheduling == "threshold" and delivery.threshold is None and not equal_fading:
        raise InputError(
            "delivery.scheduling = threshold needs delivery.threshold: the best one is known only for "
            "Rayleigh fading with equal mean gains"
        )
    if point.rate.bits and not any(point.rate.bits):
        raise InputError(f"rate.bits = {shown(point.rate.bits)} sends nothing")


def _check_groups(point: Point, t: int) -> None:
    users, delivery, bits = point.network.users, point.delivery, point.rate.bits
    if bits and len(bits) not in (1, t + 1):
        raise InputError(
            f"rate.bits = {shown(bits)} needs one size, or one for each of the t + 1 = {t + 1} served users; "
            "a list of lists sweeps it"
        )
    groups, network = comb(users, t + 1), f"network.users = {users} and network.t = {t} give"
    if delivery.blocks and comb(users, t) > limits.SUBFILES:
        raise InputError(
            f"{network} {comb(users, t):,} subfiles, and delivery.blocks takes at most {limits.SUBFILES:,}"
        )
    shared = delivery.scheduling == "non-opportunistic"
    listed = shared or bool(delivery.scheduling == "queue-aware" and delivery.blocks)
    if listed and groups > limits.LISTED_GROUPS:
        raise InputError(
            f"{network} {groups:,} groups, and delivery.scheduling = {delivery.scheduling} takes at most "
            f"{limits.LISTED_GROUPS:,}"
        )
    if shared and groups > point.channel.block_length:
        raise InputError(
            f"channel.block_length = {point.channel.block_length} is too short for delivery.scheduling = "
            f"non-opportunistic, which shares each block among {groups:,} groups"
        )
    unequal = len(set(point.channel.gains or point.channel.mean_gains or [1])) > 1
    if delivery.scheme == "ergodic" and unequal and groups > limits.UNEQUAL_GROUPS:
        raise InputError(
            f"{network} {groups:,} groups, and delivery.scheme = ergodic takes at most "
            f"{limits.UNEQUAL_GROUPS} with unequal gains"
        )
    blocks = delivery.blocks or delivery.span or 1
    if blocks * max(groups * (t + 1) if listed else 0, users) > limits.TRIAL_SLOTS:
        key = "delivery.blocks" if delivery.blocks else "delivery.span"
        raise InputError(
            f"{key} = {blocks:,} is too many: blocks × {'groups × (t + 1)' if listed else 'users'} must "
            f"be at most {limits.TRIAL_SLOTS:,}"
        )
