"""The experiment's keys, and `Point`: one value for each of them."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, InstanceOf, model_validator

from coding.ldpc.bp.settings import MAX_ITERATIONS, MAX_OFFSET, DecoderSettings
from runs.experiment import limits
from runs.experiment.values import OneOf, plain, real, several, squash, whole

if TYPE_CHECKING:
    from phy.discrete import DiscreteChannel

_LARGEST = 10 ** (limits.SNR_DB / 10)
_PER_USER = several(limits.USERS)
_BP = DecoderSettings()

Probability = Annotated[float, real(0, 1)]


@dataclass(frozen=True)
class Attachment:
    """A user's file. Files with the same meaning are equal, whatever their names and line ends."""

    name: str = field(compare=False)
    data: bytes = field(compare=False, repr=False)
    digest: str


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Network(Section):
    """K, D, t, M/D and d. `t` is None under memory sharing; `demands` count files from 1."""

    users: Annotated[int, whole(1, limits.USERS)] = 3
    files: Annotated[int, whole(1, 10**9)] = 3
    t: Annotated[int, whole(0, limits.USERS - 1)] | None = None
    memory_per_file: Annotated[float, real(0, 1e4)] | None = None
    demands: Annotated[tuple[Annotated[int, whole(1, 10**9)], ...], _PER_USER] | None = None


class State(Section):
    """A state of the discrete channel: p(s), and p(y | x, s) of each user as [K][X][Y]."""

    probability: Probability
    transitions: tuple[tuple[tuple[Probability, ...], ...], ...]

    @model_validator(mode="before")
    @classmethod
    def _spelt_freely(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        squashed = {squash(str(key)): value for key, value in table.items()}
        return squashed if len(squashed) == len(table) else table


class Channel(Section):
    """`power` is always set: `snr_db` is only another way to write it."""

    model: OneOf[Literal["rayleigh", "static", "discrete", "binary-symmetric", "erasure"]] = "rayleigh"
    gains: Annotated[tuple[Annotated[float, real(0, _LARGEST)], ...], _PER_USER] | None = None
    mean_gains: Annotated[tuple[Annotated[float, real(1 / _LARGEST, _LARGEST)], ...], _PER_USER] | None = None
    states: Annotated[tuple[State, ...], several(4096)] | None = None
    levels: Annotated[tuple[Probability, ...], several(64)] = (0.02, 0.2)
    level_probabilities: Annotated[tuple[Probability, ...], several(64)] | None = None
    power: Annotated[float, real(1 / _LARGEST, _LARGEST)] = 4.0
    snr_db: Annotated[float, real(-limits.SNR_DB, limits.SNR_DB)] | None = None
    power_control: OneOf[Literal["waterfilling", "constant"]] = "waterfilling"
    block_length: Annotated[int, whole(1, limits.BLOCK_LENGTH)] = 256

    @property
    def gaussian(self) -> bool:
        """Whether Y = hX + Z."""
        return self.model in ("rayleigh", "static")


class Delivery(Section):
    """`blocks` is B; without it the queues never empty. `threshold` None means the best one."""

    scheme: OneOf[Literal["state-adaptive", "blockwise", "ergodic"]] = "state-adaptive"
    scheduling: OneOf[Literal["opportunistic", "non-opportunistic", "threshold", "queue-aware"]] = (
        "opportunistic"
    )
    blocks: Annotated[int, whole(1, limits.BLOCKS)] | None = None
    load: Annotated[float, real(0, 10, above=True)] = 0.95
    span: Annotated[int, whole(1, limits.BLOCKS)] | None = None
    threshold: Annotated[float, real(0, _LARGEST)] | None = None


class Code(Section):
    """`decoder` and `codebook` belong to random codes, the rest to LDPC."""

    family: OneOf[Literal["ldpc", "random"]] = "ldpc"
    decoder: OneOf[Literal["auto", "search", "ensemble"]] = "auto"
    codebook: OneOf[Literal["iid", "shell"]] = "iid"
    construction: OneOf[Literal["shortened", "coset"]] = "shortened"
    matrix: InstanceOf[Attachment] | None = None
    rule: OneOf[Literal["min-sum", "sum-product"]] = _BP.rule
    schedule: OneOf[Literal["layered", "flooding"]] = _BP.schedule
    iterations: Annotated[int, whole(0, MAX_ITERATIONS)] = _BP.iterations
    scale: Annotated[float, real(0, 1, above=True)] | None = None
    offset: Annotated[float, real(0, MAX_OFFSET)] | None = None
    constellation: OneOf[Literal["auto", "bpsk", "qpsk", "qam16", "qam64", "qam256", "qam1024"]] = "auto"
    demapper: OneOf[Literal["exact", "max-log"]] = "exact"
    calibration: InstanceOf[Attachment] | None = None

    def decoder_settings(self) -> DecoderSettings:
        """The BP decoder that these keys describe."""
        return DecoderSettings(**{name: getattr(self, name) for name in _BP_KEYS})


_BP_KEYS = ("rule", "schedule", "iterations", "scale", "offset")


class Rate(Section):
    """Exactly one of the first four is set."""

    epsilon: Annotated[float, real(0, 1e4)] | None = None
    fraction: Annotated[float, real(0, 10, above=True)] | None = None
    target_bler: Annotated[float, real(1e-15, 0.5)] | None = None
    bits: Annotated[tuple[Annotated[int, whole(0, 10**9)], ...], _PER_USER] | None = None
    max_bits: Annotated[int, whole(1, 10**12)] | None = None


class Stop(Section):
    """When a point has run enough. These keys never change what a batch gives."""

    errors: Annotated[int, whole(1, 10**18)] | None = 200
    max_blocks: Annotated[int, whole(1, 10**18)] = 100_000
    seconds: Annotated[float, real(0, 1e9, above=True)] | None = None
    relative_width: Annotated[float, real(0, 10, above=True)] | None = None
    floor: Annotated[float, real(0, 1, above=True, below=True)] | None = None


class Output(Section):
    trace: bool = False


class Top(Section):
    """The keys outside any table."""

    seed: Annotated[int, whole(0, 2**63 - 1)] = 1


class Point(Section):
    """One setting of the link. A key that does not apply to it has its default."""

    network: Network
    channel: Channel
    delivery: Delivery
    code: Code
    rate: Rate

    def settings(self) -> dict[str, Any]:
        """The keys that are set and apply, by dotted name, as plain values; a file is given by its name."""
        return {key: written(value) for key, value in self._values().items()}

    @cached_property
    def key(self) -> str:
        """A hash of the settings, which names the point's counts and seeds its random streams."""
        values = {
            key: value.digest if isinstance(value, Attachment) else written(value)
            for key, value in self._values().items()
        }
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]

    def discrete_channel(self) -> "DiscreteChannel":
        """The channel of a point whose model is not Gaussian."""
        channel = self.channel
        return _discrete_channel(
            channel.model, self.network.users, channel.states, channel.levels, channel.level_probabilities
        )

    def _values(self) -> dict[str, Any]:
        values = {f"{name}.{key}": value for name in POINT_SECTIONS for key, value in getattr(self, name)}
        return {key: value for key, value in values.items() if value is not None and applies(key, values)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Point) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def written(value: Any) -> Any:
    """A checked value as an experiment file has it."""
    if isinstance(value, Attachment):
        return value.name
    if isinstance(value, tuple) and isinstance(value[0], State):
        return [plain(dict(state)) for state in value]
    return plain(value)


@lru_cache(maxsize=8)
def _discrete_channel(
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


POINT_SECTIONS: dict[str, type[Section]] = {
    "network": Network,
    "channel": Channel,
    "delivery": Delivery,
    "code": Code,
    "rate": Rate,
}
SECTIONS: dict[str, type[Section]] = {"": Top, **POINT_SECTIONS, "stop": Stop, "output": Output}
DEFAULTS: dict[str, Any] = {
    f"{name}.{key}".lstrip("."): info.default
    for name, section in SECTIONS.items()
    for key, info in section.model_fields.items()
}

# Keys of which an experiment gives at most one.
ALTERNATIVES = (
    ("network.t", "network.memory_per_file"),
    ("channel.power", "channel.snr_db"),
    ("rate.epsilon", "rate.fraction", "rate.target_bler", "rate.bits"),
)

# Keys whose single value is a list. A list of lists sweeps them.
VECTORS = (
    "network.demands",
    "channel.gains",
    "channel.mean_gains",
    "channel.states",
    "channel.levels",
    "channel.level_probabilities",
    "rate.bits",
)


@dataclass(frozen=True)
class Needs:
    """A key applies only where another key has one of `values`, or, without them, any value."""

    key: str
    values: tuple[str, ...] = ()

    def __call__(self, settings: dict[str, Any]) -> bool:
        return settings[self.key] in self.values if self.values else settings[self.key] is not None

    def __str__(self) -> str:
        return f"{self.key} = {' or '.join(self.values)}" if self.values else self.key


_GAUSSIAN = Needs("channel.model", ("rayleigh", "static"))
_LEVELS = Needs("channel.model", ("binary-symmetric", "erasure"))
_LDPC = Needs("code.family", ("ldpc",))
_RANDOM = Needs("code.family", ("random",))
_MIN_SUM = Needs("code.rule", ("min-sum",))

NEEDS: dict[str, tuple[Needs, ...]] = {
    "channel.gains": (Needs("channel.model", ("static",)),),
    "channel.mean_gains": (Needs("channel.model", ("rayleigh",)),),
    "channel.states": (Needs("channel.model", ("discrete",)),),
    "channel.levels": (_LEVELS,),
    "channel.level_probabilities": (_LEVELS,),
    "channel.power": (_GAUSSIAN,),
    "channel.snr_db": (_GAUSSIAN,),
    "channel.power_control": (_GAUSSIAN,),
    "delivery.load": (Needs("delivery.blocks"),),
    "delivery.span": (Needs("delivery.scheme", ("ergodic",)),),
    "delivery.threshold": (Needs("delivery.scheduling", ("threshold",)),),
    "code.decoder": (_RANDOM,),
    "code.codebook": (_RANDOM, _GAUSSIAN),
    "code.construction": (_LDPC,),
    "code.matrix": (_LDPC,),
    "code.rule": (_LDPC,),
    "code.schedule": (_LDPC,),
    "code.iterations": (_LDPC,),
    "code.scale": (_LDPC, _MIN_SUM),
    "code.offset": (_LDPC, _MIN_SUM),
    "code.constellation": (_LDPC, _GAUSSIAN),
    "code.demapper": (_LDPC, _GAUSSIAN),
    "code.calibration": (_LDPC,),
}


def applies(key: str, settings: dict[str, Any]) -> bool:
    """Whether a key has any effect, given the values of all keys."""
    return all(need(settings) for need in NEEDS.get(key, ()))
