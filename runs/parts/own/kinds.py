"""Each kind of user's part as a part of the registry. Its adapter needs numba, so only `build` imports it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

from _cachelink.errors import InputError
from runs import parts
from runs.parts import Key, Kind, Part, schema
from runs.parts.channels import gaussian
from runs.parts.codes import ldpc
from runs.parts.own.part import Own
from runs.parts.own.snapshot import Snapshot
from runs.settings import drops
from runs.settings.point import Point

_TRIAL_BLOCKS = 1000  # of a scheduler with memory
_COST = 256  # a decoder in plain Python is at least this much slower than the built-in ones
# A user's channel makes its own correlation, and perhaps its own cell. Its options may take those names.
_CORRELATION = next(key for key in gaussian.KEYS if key.name == "channel.correlation")
_ANTENNAS = next(key for key in gaussian.KEYS if key.name == "channel.antennas")
_SHARED = (_CORRELATION, _ANTENNAS, *drops.KEYS)
_CHANNEL_KEYS = (*(key for key in gaussian.KEYS if key not in _SHARED), gaussian.MEAN_GAINS)


def _channel(own: Own) -> Part:
    options = {option.key for option in own.options}

    def fill(values: dict[str, Any]) -> None:
        given = values[_ANTENNAS.name]
        gaussian.fill(values)
        if _ANTENNAS.name in options:
            values[_ANTENNAS.name] = given

    def check(point: Point, hidden: Collection[str] = (_CORRELATION.name, _ANTENNAS.name)) -> None:
        for key in options.intersection(hidden):
            point = point.changed(key, None)
        gaussian.check_sampled(point)

    def build(point: Point, weakest: bool) -> Any:
        from runs.parts.own.channel import own_fading

        # With an option `antennas`, a channel may also combine them itself. Only its result tells.
        fading, sample = own_fading(own, point)
        point = point if sample.ndim == 3 else point.changed(_ANTENNAS.name, None)
        check(point, [_CORRELATION.name])
        point.part("precoder").check(point)
        return gaussian.sampled(point, fading, sample, weakest)

    version = f"1.{parts.named('channel')['rayleigh'].version}"  # they share the power control and the pilots
    keys, draws = (*_CHANNEL_KEYS, *_SHARED), "drop_rng" in own.asked
    return Part("channel", own.name, build, keys, fill, check, version, draws_drops=draws)


def _scheduler(own: Own) -> Part:
    def fill(values: dict[str, Any]) -> None:
        if own.is_class and not (values["delivery.blocks"] or values["delivery.trial_blocks"]):
            span = values["delivery.span"] or 1
            values["delivery.trial_blocks"] = -(-_TRIAL_BLOCKS // span) * span

    def build(point: Point, placement: Any, _: Any) -> Any:
        from runs.parts.own.scheduler import OwnScheduler, OwnScheduling

        return OwnScheduler(OwnScheduling(own, point, placement))

    def check(point: Point) -> None:
        if point.network.array and point.part("scheme").multicast:
            raise InputError(
                f"{own.title} does not go with network.array: its users would not name one group"
            )

    return Part("scheduler", own.name, build, fill=fill, check=check)


def _rate(own: Own) -> Part:
    def check(point: Point) -> None:
        if not point.gaussian:
            raise InputError(f"{own.title} takes SNRs, and channel.model = {point.channel.model} has none")

    def build(point: Point, _: Any) -> Any:
        from runs.parts.own.rate import OwnRule

        return OwnRule(own, own.function(own.arguments(point)))

    return Part("rate", own.name, build, check=check, summary="your own rule sizes each message")


def _precoder(own: Own) -> Part:
    def build(point: Point) -> Any:
        from runs.parts.own.precoder import OwnPrecoder

        return OwnPrecoder(own, point)

    return Part("precoder", own.name, build)


def _code(own: Own) -> Part:
    def build(point: Point) -> Any:
        from runs.parts.own.code import OwnCode

        binary = OwnCode(own, point)
        if point.code.construction == "shortened" and not binary.takes_known:
            raise InputError(
                f"code.construction = shortened does not go with {own.title}: a receiver could not use the "
                "bits that it knows. Choose coset, or write decode(llrs, dimension, known)"
            )
        return ldpc.modem(point, binary)

    def caveat(point: Point) -> str | None:
        if not (point.rate.target_bler or point.rate.file_rate) or point.code.calibration:
            return None
        return (
            "sizes and constellations follow the LDPC code's model, so your code may carry much more at this "
            "target with a code.calibration of its own (cachelink calibrate --code)"
        )

    version = f"1.{ldpc.PARTS[0].version}"  # they share the constructions and the demapper
    keys, defaults = ldpc.MODEM_KEYS, {"code.construction": "coset"}
    return Part("code", own.name, build, keys, version=version, defaults=defaults, cost=_COST, caveat=caveat)


class Form(NamedTuple):
    """What a user writes for one kind of part."""

    part: Callable[[Own], Part]  # without the keys of its options; its version is that of the adapter
    inputs: tuple[str, ...]  # the arguments of each call
    offered: tuple[str, ...] = ("settings",)  # further ones, for a definition with parameters of these names
    keys: tuple[Key, ...] = ()  # the built-in keys that go with such a part


FORMS: dict[Kind, Form] = {
    "code": Form(_code, (), keys=ldpc.MODEM_KEYS),
    "channel": Form(
        _channel, ("rng", "blocks", "users"), ("settings", "drop_rng", "antennas"), _CHANNEL_KEYS
    ),
    "scheduler": Form(_scheduler, ("gains", "size"), ("settings", "rng")),
    "rate": Form(_rate, ("snr", "uses")),
    "precoder": Form(_precoder, ("channels",), ("settings", "power")),
}


@dataclass(frozen=True, eq=False)
class OwnPart(Part):
    """Unpickling one makes it known, so a worker needs nothing but the point."""

    source: Own = field(kw_only=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self.source,)


def own_part(own: Own, definition: Any = None) -> OwnPart:
    """The part to register for a `definition`, or without one the part of a snapshot."""
    base = FORMS[own.kind].part(own)

    def fill(values: dict[str, Any]) -> None:
        values.update({option.key: option.checked(values[option.key]) for option in own.options})
        base.fill(values)

    def snapshot() -> Part:
        return _copied(replace(own, snapshot=Snapshot.of(own.title, definition)))

    changes: dict[str, Any] = {
        "keys": (*base.keys, *(option.as_key() for option in own.options)),
        "defaults": {**base.defaults, **{option.key: option.default for option in own.options}},
        "fill": fill,
        "version": f"{own.snapshot.version}.{base.version}" if own.snapshot else "",
        "own": True,
        "snapshot": None if own.snapshot else snapshot,
    }
    return OwnPart(**{each.name: getattr(base, each.name) for each in fields(Part)} | changes, source=own)


_copied = lru_cache(maxsize=16)(own_part)  # one part for each snapshot, since points compare theirs


def _arrive(own: Own) -> Part:
    part, known = _copied(own), parts.named(own.kind).get(own.name)
    if known is not part and not (known and known.snapshot):  # what the user registered in this process stays
        schema.add(part)
    return part
