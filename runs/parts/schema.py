"""All keys of an experiment: those of its tables, and those of the registered parts."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator

from _cachelink.errors import InputError
from runs.parts import registry
from runs.settings.part import SELECTORS, Key, Kind, Needs, Part
from runs.settings.point import SECTIONS, Section
from runs.settings.values import one_of, shown

# Axes come in the order of the keys, and programs rely on it. Keys that are not listed here come last.
_FIRST_KEYS = {
    "network": "users files t memory_per_file demands",
    "channel": "model gains mean_gains states levels level_probabilities power snr_db power_control "
    "block_length",
    "delivery": "scheme scheduling blocks load span threshold",
    "code": "family decoder codebook construction matrix rule schedule iterations scale offset constellation "
    "demapper calibration",
    "rate": "epsilon fraction target_bler bits max_bits",
}

# Users' channels could have options of these names before they were keys, and keep them.
YIELDING = ("channel.columns", "channel.gaps", "channel.k_factor_db", "channel.drops")

# These tables follow the registry: `collect_keys` fills them in place.
KEYS: dict[str, Key] = {}
DEFAULTS: dict[str, Any] = {}
NEEDS: dict[str, tuple[Needs, ...]] = {}  # where a key applies
VECTORS: set[str] = set()  # keys whose single value is a list
ALTERNATIVES: list[tuple[str, ...]] = []  # keys of which an experiment gives at most one


def add(part: Part) -> None:
    """Make a part and its keys known. It replaces one of the same kind and name."""
    registry.named(part.kind)[part.name] = part
    collect_keys()


@contextmanager
def yielding_to(channels: Collection[Any]) -> Iterator[None]:
    """Inside, the options of the named channels have the `YIELDING` keys to themselves."""
    chosen = [part for name, part in registry.named("channel").items() if part.own and name in channels]
    options = {key.name: key for part in chosen for key in part.keys if key.name in part.defaults}
    if not (taken := {name: key for name, key in options.items() if name in YIELDING}):
        yield
        return
    try:
        collect_keys(taken)
        yield
    finally:
        collect_keys()


def collect_keys(taken: Mapping[str, Key] | None = None) -> None:
    """Gather the keys of the tables and of all registered parts. `taken` ones are users' options alone."""
    taken = taken or {}
    keys = [key for table, section in SECTIONS.items() for key in _table_keys(table, section)]
    owners: dict[str, Needs] = {}
    rules = registry.rate_keys()
    for kind, selector in SELECTORS.items():
        for part in registry.named(kind).values():  # the built-in ones first
            keys += (taken.get(key.name, key) for key in part.keys)
            for key in part.keys:
                if key.name not in rules and (key.name not in taken or key.name in part.defaults):
                    others = owners[key.name].values if key.name in owners else ()
                    owners[key.name] = Needs(selector, (*others, part.name))
    for table in (KEYS, DEFAULTS, NEEDS, VECTORS):
        table.clear()
    for key in sorted(keys, key=_place):
        KEYS.setdefault(key.name, key)
    for name, key in KEYS.items():
        DEFAULTS[name] = key.default
        NEEDS[name] = (*(owners[each] for each in (name, key.beside) if each in owners), *key.needs)
    VECTORS.update(name for name, key in KEYS.items() if key.vector)
    ALTERNATIVES[:] = [
        ("network.t", "network.memory_per_file", "network.cache_share"),
        ("channel.power", "channel.snr_db"),
        ("channel.k_factor", "channel.k_factor_db"),
        (*rules, "rate.rule"),
    ]


def _place(key: Key) -> tuple[int, int]:
    table, _, name = key.name.rpartition(".")
    first = _FIRST_KEYS.get(table, "").split()
    return list(SECTIONS).index(table), first.index(name) if name in first else len(first)


def _table_keys(table: str, section: type[Section]) -> list[Key]:
    keys = []
    for field, info in section.model_fields.items():
        name = f"{table}.{field}".lstrip(".")
        annotation = Annotated[info.annotation, *info.metadata] if info.metadata else info.annotation
        for kind in (kind for kind, selector in SELECTORS.items() if selector == name):
            annotation = Annotated[str, BeforeValidator(partial(_part_name, kind))]
        needs = (Needs("delivery.blocks"),) if name == "delivery.load" else ()
        beside = "delivery.streams" if name == "delivery.precoder" else None
        keys.append(Key(name, annotation, info.default, needs, beside, vector=name == "network.demands"))
    return keys


def applies(key: str, settings: dict[str, Any]) -> bool:
    """Whether a key has any effect, given the values of all keys."""
    return all(need(settings) for need in NEEDS.get(key, ()))


def _part_name(kind: Kind, value: Any) -> str:
    known = registry.named(kind)
    try:
        name = one_of(value, known)
    except ValueError as error:
        if kind == "scheme":
            raise
        # The built-in rate rules are no choices of `rate.rule`.
        text = "is unknown" if kind == "rate" and not str(error).endswith("?") else str(error)
        hint = "A part of your own needs --plugin FILE.py, or runs.register in Python"
        raise ValueError(f"{text}{'' if text.endswith('?') else '.'} {hint}") from None
    if kind == "rate" and not known[name].own:
        raise ValueError(f"is built in, and is chosen by its own key: give rate.{name} a value instead")
    return name


def check_part_names(values: Mapping[str, Any]) -> None:
    """Refuse the name of an unknown part. That is the real fault where its options are unknown keys."""
    for kind, key in SELECTORS.items():
        value = values.get(key)
        for name in value if isinstance(value, list | tuple) else [] if value is None else [value]:
            try:
                _part_name(kind, name)
            except ValueError as error:
                raise InputError(f"{key} = {shown(name)} {error}") from None


collect_keys()
