"""Channels on finite alphabets: listed states, or a level that each user draws by itself."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, ConfigDict, model_validator

from _cachelink.errors import InputError
from runs.settings.part import Key, Part
from runs.settings.values import real, several, squash

if TYPE_CHECKING:
    from phy.discrete import DiscreteChannel
    from runs.link.channels.channel import Channel
    from runs.settings.point import Point

Probability = Annotated[float, real(0, 1)]


class State(BaseModel):
    """A state of the discrete channel: p(s), and p(y | x, s) of each user as [K][X][Y]."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    probability: Probability
    transitions: tuple[tuple[tuple[Probability, ...], ...], ...]

    @model_validator(mode="before")
    @classmethod
    def _spelt_freely(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        squashed = {squash(str(key)): value for key, value in table.items()}
        return squashed if len(squashed) == len(table) else table


def discrete_channel(point: "Point") -> "DiscreteChannel":
    """The channel of a point whose model is one of these."""
    channel = point.channel
    return _channel(
        channel.model, point.network.users, channel.states, channel.levels, channel.level_probabilities
    )


@lru_cache(maxsize=8)
def _channel(
    model: str,
    users: int,
    states: tuple[State, ...] | None,
    levels: tuple[float, ...],
    probabilities: tuple[float, ...] | None,
) -> "DiscreteChannel":
    import numpy as np

    from phy import discrete

    if states:
        return discrete.DiscreteChannel(
            np.array([state.probability for state in states]),
            np.array([state.transitions for state in states]),
        )
    build = discrete.erasure if model == "erasure" else discrete.binary_symmetric
    return build(users, levels, probabilities or [1 / len(levels)] * len(levels))


def _check(point: "Point") -> None:
    try:
        discrete_channel(point)
    except InputError as error:
        keys = "channel.states" if point.channel.states else "channel.levels, channel.level_probabilities"
        raise InputError(f"{keys}: {error}") from None


def _check_states(point: "Point") -> None:
    states, users = point.channel.states, point.network.users
    if not states:
        raise InputError("channel.model = discrete needs channel.states")
    first = states[0].transitions
    shape = [len(first[0][0])] * len(first[0]) if first and first[0] else None
    for number, state in enumerate(states, 1):
        if [[len(row) for row in matrix] for matrix in state.transitions] != [shape] * users:
            raise InputError(
                f"channel.states: state {number} needs one transition matrix for each of {users} users, "
                "all of one shape"
            )
    _check(point)
    if point.code.family != "random" and (inputs := len(first[0])) != 2:
        raise InputError(
            f"code.family = {point.code.family} needs binary inputs, and channel.states has {inputs} letters"
        )


def _build(point: "Point", weakest: bool) -> "Channel":
    from runs.link.channels.discrete import Discrete

    return Discrete(
        discrete_channel(point),
        uniform=point.code.family != "random",  # only a random codebook can follow any input law
        weakest=weakest,
        by_capacity=point.delivery.scheduling == "threshold",
    )


_STATES = (Key("channel.states", Annotated[tuple[State, ...], several(4096)], vector=True),)
_LEVELS = (
    Key("channel.levels", Annotated[tuple[Probability, ...], several(64)], (0.02, 0.2), vector=True),
    Key("channel.level_probabilities", Annotated[tuple[Probability, ...], several(64)], vector=True),
)

PARTS = (
    Part("channel", "discrete", _build, _STATES, check=_check_states, law=discrete_channel),
    Part("channel", "binary-symmetric", _build, _LEVELS, check=_check, law=discrete_channel),
    Part("channel", "erasure", _build, _LEVELS, check=_check, law=discrete_channel),
)
