"""`Point`: one value for each key of an experiment, and the parts that these choose."""

import hashlib
import json
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict

from caching.groups import Grouping, SetGrouping
from runs.settings import limits
from runs.settings.drops import DROPS, Drop, cell_keys
from runs.settings.part import Kind, Part
from runs.settings.values import Attachment, one_of, plain, real, several, whole

# Released points have no such keys. A point with the default leaves them out, and so keeps its hash.
DEFAULT_PARTS = {"network.placement": "centralised", "delivery.precoder": "zero-forcing"}


class Section(BaseModel):
    """A table of keys. The keys of parts are its extra fields."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class NetworkKeys(Section):
    """K, D and d, whose files count from 1. The placement has the other keys."""

    users: Annotated[int, whole(1, limits.USERS)] = 3
    files: Annotated[int, whole(1, 10**9)] = 3
    placement: str = DEFAULT_PARTS["network.placement"]
    demands: Annotated[tuple[Annotated[int, whole(1, 10**9)], ...], several(limits.USERS)] | None = None
    file_bits: Annotated[int, whole(1, 10**12)] | None = None


class ChannelKeys(Section):
    model: str = "rayleigh"
    block_length: Annotated[int, whole(1, limits.BLOCK_LENGTH)] = 256
    sampling: Annotated[str, BeforeValidator(partial(one_of, choices=("plain", "weighted")))] | None = None


class DeliveryKeys(Section):
    """`blocks` is B; without it the queues never empty, and a trial has `trial_blocks`."""

    scheme: str = "state-adaptive"
    scheduling: str = "opportunistic"
    precoder: str = DEFAULT_PARTS["delivery.precoder"]
    blocks: Annotated[int, whole(1, limits.BLOCKS)] | None = None
    load: Annotated[float, real(0, 10, above=True)] = 0.95
    trial_blocks: Annotated[int, whole(1, limits.BLOCKS)] | None = None


class CodeKeys(Section):
    family: str = "ldpc"


class RateKeys(Section):
    """Exactly one rule is set: by its own key, or by name."""

    rule: str | None = None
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


class Tier(NamedTuple):
    """The part of each file that is placed in one way."""

    t: int  # the caches that hold each of its subfiles
    placement: Grouping
    cached: Fraction  # the share of it that a user caches
    subfiles: int  # that the file is cut into for it
    share: float = 1.0  # of the file
    random: bool = False  # each bit is placed at random, so the subfiles differ in size


class Point(Section):
    """One setting of the link. A key that does not apply to it has its default.

    `Experiment.points` and `Results.points` give these. Only `settings()` and `key` are public.
    """

    network: NetworkKeys
    channel: ChannelKeys
    delivery: DeliveryKeys
    code: CodeKeys
    rate: RateKeys
    values: dict[str, Any]  # the keys that are set and apply, by dotted name
    parts: tuple[Any, ...]  # one of each kind; they travel to the workers with the point
    drop: Drop | None = None  # in a cell, the one drop that this point is

    def part(self, kind: Kind) -> Part:
        """Its part of one kind."""
        return next(part for part in self.parts if part.kind == kind)

    @property
    def own(self) -> tuple[Part, ...]:
        """Its parts that a user wrote."""
        return tuple(part for part in self.parts if part.own)

    @property
    def gaussian(self) -> bool:
        """Whether the channel is Y = hX + Z."""
        return "channel.power" in self.values

    @property
    def drops(self) -> int:
        """How many drops its cell has; 0 without a cell."""
        return int(cell_keys(self.values, self.part("channel")).get(DROPS, 0))

    @property
    def equal_users(self) -> bool:
        """Whether all users of a Gaussian channel are known to have one law."""
        channel, gains = self.part("channel"), self.values.get("channel.mean_gains")
        distinct = self.drops or channel.own or (self.channel.file and channel.users(self.values))
        return not distinct and len(set(gains or self.values.get("channel.gains") or ())) <= 1

    def in_drop(self, seed: int, number: int) -> "Point":
        """One drop of its cell, from 1: a network whose users' gains are scaled. 0 is the point itself."""
        if not number:
            return self
        drop = Drop.draw(self.values, self.part("channel"), seed, number)
        key = "channel.gains" if "channel.gains" in self.values else "channel.mean_gains"
        before = self.values.get(key) or (1.0,) * self.network.users
        gains = (
            float(f"{gain * 10 ** (db / 10):.9g}") for gain, db in zip(before, drop.gains_db, strict=True)
        )
        return self.changed(key, tuple(gains)).model_copy(update={"drop": drop})

    def changed(self, key: str, value: Any) -> "Point":
        """With another value for one key that is set. Nothing is checked or filled in again."""
        table, _, name = key.partition(".")
        fields: dict[str, Any] = {field: getattr(self, field) for field in type(self).model_fields}
        fields |= {
            table: fields[table].model_copy(update={name: value}),
            "values": self.values | {key: value},
        }
        return Point.model_construct(**fields)

    def settings(self) -> dict[str, Any]:
        """The keys that are set and apply, by dotted name, as plain values; a file is given by its name."""
        return {key: written(value) for key, value in self.values.items()}

    @cached_property
    def key(self) -> str:
        """A hash of the settings, which names the point's counts and seeds its random streams."""
        values = {
            key: value.digest if isinstance(value, Attachment) else written(value)
            for key, value in self.values.items()
        }
        if self.drops:  # a cell with more drops has the same first ones
            values[DROPS] = self.drop[:2] if self.drop else True
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def blocks_per_trial(self) -> int:
        """B for whole files; otherwise `trial_blocks`, the span of ergodic delivery, or 1."""
        return int(self.values.get(self.trial_key, 1))

    @property
    def trial_key(self) -> str:
        """The key that sets the length of a trial."""
        keys = ("delivery.blocks", "delivery.trial_blocks")
        return next((key for key in keys if key in self.values), "delivery.span")

    @property
    def needs_tuning(self) -> bool:
        """Whether the message sizes rest on a tuning. A target has no say where each queue is one message."""
        whole_queues = self.delivery.scheme == "ergodic" and self.delivery.span is None
        return bool(self.rate.file_rate or (self.rate.target_bler and not whole_queues))

    @cached_property
    def tiers(self) -> list[Tier]:
        """The parts of a file, as the scheme delivers them. Memory sharing chooses one or two of them."""
        tiers: list[Tier] = self.part("placement").build(self)
        if self.part("scheme").multicast:
            return tiers
        # Without XOR, all that a cache lacks is one subfile.
        users = self.network.users
        alone = SetGrouping(users, 0, 1 if users > limits.CACHES or self.delivery.streams else None)
        if self.network.memory_per_file is not None or len(tiers) == 1:
            return [tier._replace(placement=alone, random=False) for tier in tiers]
        cached = Fraction(sum(tier.share * tier.cached for tier in tiers))
        return [Tier(0, alone, cached, sum(tier.subfiles for tier in tiers))]

    @property
    def in_turns(self) -> bool:
        """Whether the tiers of whole files are delivered in turn, each in the time that it needs."""
        return bool(self.delivery.blocks and (self.network.file_bits or self.tiers[0].share < 1))

    def network_keys(self) -> str:
        """The keys that decide the numbers of subfiles and groups, for a message."""
        others = ("network.files", "network.demands", "network.file_bits")
        named = [
            f"{k} = {v}" for k, v in self.settings().items() if k.startswith("network.") and k not in others
        ]
        return " and ".join(filter(None, (", ".join(named[:-1]), named[-1])))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Point) and self._identity() == other._identity()

    def _identity(self) -> tuple[object, ...]:
        """With the copies of users' parts, so that no cache answers for one that may have changed."""
        return self.key, *self.own

    def __hash__(self) -> int:
        return hash(self.key)


def written(value: Any) -> Any:
    """A checked value as an experiment file has it."""
    if isinstance(value, Attachment):
        return value.name
    if isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
        return [plain(dict(table)) for table in value]
    return plain(value)


POINT_SECTIONS: dict[str, type[Section]] = {
    "network": NetworkKeys,
    "channel": ChannelKeys,
    "delivery": DeliveryKeys,
    "code": CodeKeys,
    "rate": RateKeys,
}
SECTIONS: dict[str, type[Section]] = {"": Top, **POINT_SECTIONS, "stop": Stop, "output": Output}
