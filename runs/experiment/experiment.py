"""An experiment: its keys checked, and its sweep laid out as points."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from pydantic import TypeAdapter, ValidationError

from _cachelink.checks import as_path
from _cachelink.errors import InputError
from _cachelink.textfile import read_text
from runs import parts
from runs.experiment import reader
from runs.experiment.presets import presets
from runs.experiment.reader import CASE, LABEL, within
from runs.experiment.resolve import listed_users, resolve
from runs.parts import Key, schema
from runs.parts.schema import DEFAULTS
from runs.settings import drops, limits, lists
from runs.settings.attachments import file_kind
from runs.settings.part import Needs
from runs.settings.point import POINT_SECTIONS, Point, Stop, written
from runs.settings.values import Attachment, shown, squash, suggestion


class KeyChoice(NamedTuple):
    """The checked values of one key. A list of one value is a sweep too."""

    values: list[Any]
    swept: bool


Choices = dict[str, KeyChoice]


@dataclass(frozen=True)
class Cell:
    """One combination of the axes' values. Cells that differ only in keys without effect share a point."""

    values: dict[str, Any]
    point: Point
    given: dict[str, Any] = field(compare=False, repr=False)  # the keys that were set, as a file has them
    by_case: Set[str] = field(compare=False, repr=False)  # the keys that its case decides


@dataclass(frozen=True)
class Experiment:
    """A checked experiment. `axes` maps each swept key to its values; the last axis varies fastest.

    The cases, if there are any, are the first axis, `label`.
    """

    name: str
    seed: int
    trace: bool
    stop: Stop
    axes: dict[str, list[Any]]
    cells: tuple[Cell, ...] = field(repr=False)
    attachments: dict[str, bytes] = field(repr=False)
    given: dict[str, Any] = field(repr=False)  # the keys that were set outside the cases, as a file has them
    cases: dict[str, dict[str, Any]] = field(repr=False)  # those of each case, by its label

    @property
    def points(self) -> list[Point]:
        """The distinct points, in the order of the cells."""
        return list({cell.point.key: cell.point for cell in self.cells}.values())

    def to_toml(self) -> str:
        """The experiment as a file, with every default that its points share written out."""
        values = {"seed": self.seed, **self.given}
        settings = [point.settings() for point in self.points]
        taken = {key for keys in schema.ALTERNATIVES if set(keys) & set(values) for key in keys}
        taken = taken.union(*map(reader.replaced, self.cases.values()))
        for key in (key for key in DEFAULTS if key.partition(".")[0] in POINT_SECTIONS):
            found = [each.get(key) for each in settings if schema.applies(key, {**DEFAULTS, **each})]
            if key not in taken and found and found[0] is not None and found.count(found[0]) == len(found):
                values.setdefault(key, found[0])
        values |= {f"stop.{key}": value for key, value in self.stop if value is not None}
        cases = [{LABEL: label} | _nested(own) for label, own in self.cases.items()]
        return tomli_w.dumps(_nested(values) | ({CASE: cases} if cases else {}))


def _nested(values: dict[str, Any]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for key in sorted(values, key=list(DEFAULTS).index):
        table, _, name = key.rpartition(".")
        (tables.setdefault(table, {}) if table else tables)[name] = values[key]
    return tables


def load_experiment(
    source: str | Path | Mapping[str, Any] | Experiment, overrides: reader.Overrides = ()
) -> Experiment:
    """Read and check an experiment. Anything wrong raises `InputError`.

    Parameters
    ----------
    source
        A TOML file, a preset's name, or a mapping with the same keys. A list, an array or a range such as
        `"0:5:20"` sweeps its key. `case` is a list of mappings, each with a `label` and keys that change
        together. `code.matrix` also takes a `ParityCheck` or an array.
    overrides
        `KEY=VALUE` texts or a mapping. They hold for all cases.

    Examples
    --------
    >>> experiment = load_experiment({"channel": {"block_length": [64, 1e3]}}, ["network.t=1"])
    >>> experiment.axes
    {'channel.block_length': [64, 1000]}
    """
    if isinstance(source, Experiment):
        return parse_experiment(source.to_toml(), source.name, source.attachments, overrides)
    if isinstance(source, Mapping):
        return _build("experiment", source, overrides, Path(), {})
    path = _locate(source)
    tables = reader.parse_toml(read_text(path, max_bytes=limits.FILE_BYTES), str(source))
    if not any(value != {} for value in tables.values()):
        warnings.warn(f"{path} sets no key, so the experiment has its default settings", stacklevel=2)
    return _build(path.stem, tables, overrides, path.parent, {})


def parse_experiment(
    text: str, name: str, attachments: Mapping[str, bytes], overrides: reader.Overrides = ()
) -> Experiment:
    """The experiment of a TOML text whose files are at hand, as in an archive."""
    return _build(name, reader.parse_toml(text, name), overrides, Path(), attachments, stored=True)


def _locate(source: str | Path) -> Path:
    """The file of that name, or else the preset, or else the name with .toml."""
    path, known = as_path(source, "an experiment that is no mapping"), presets()
    preset = {squash(name): file for name, file in known.items()}.get(squash(str(source)))
    toml = Path(f"{path}.toml")
    try:
        if path.exists() and not (path.is_dir() and (preset or toml.is_file())):
            return path
        if toml.is_file() and not preset:
            return toml
        if toml.is_file():
            warnings.warn(f"{source} is the preset of that name; write {toml} for your file", stacklevel=3)
    except (OSError, ValueError):
        return path  # reading it says why
    if preset:
        return preset
    hint = "" if path.suffix or len(path.parts) > 1 else f" or preset; {suggestion(str(source), known)}"
    raise InputError(f"{source}: no such file{hint}")


def _build(
    name: str,
    tables: Mapping[str, Any],
    overrides: reader.Overrides,
    folder: Path,
    files: Mapping[str, bytes],
    stored: bool = False,
) -> Experiment:
    """The numbers of a `stored` experiment stay as they are to the last digit, since they name its counts."""
    parts.refresh()
    given, changes = reader.flatten(tables), reader.parse_overrides(overrides)
    shared = reader.override(given, changes)
    cases = _own_keys(shared.pop(CASE, {}), shared, changes)
    models = [each.get("channel.model") for each in (shared, *cases.values())]
    with schema.yielding_to(
        [name for each in models for name in (each if isinstance(each, list) else [each])]
    ):
        return _laid_out(name, shared, cases, changes, folder, files, stored)


def _laid_out(
    name: str,
    shared: dict[str, Any],
    cases: dict[str, dict[str, Any]],
    changes: dict[str, Any],
    folder: Path,
    files: Mapping[str, bytes],
    stored: bool,
) -> Experiment:
    def checked(values: dict[str, Any], in_case: bool = False) -> Choices:
        choices = {}
        for key, value in values.items():
            changed = (CASE if in_case else key) in changes
            choices[key] = _choice(key, value, Path() if changed else folder, files, changed or not stored)
        return choices

    if not cases:
        _expand_demands(shared)
    outside, inside = checked(shared), {}
    for label, own in cases.items():
        with within(label):
            _expand_demands(merged := reader.override(shared, own))
            inside[label] = checked({key: merged[key] for key in own if key in merged}, in_case=True)
    whole: dict[str | None, Choices] = {label: reader.override(outside, own) for label, own in inside.items()}
    whole = whole or {None: dict(outside)}
    if (count := sum(math.prod(map(len, _axes(each).values())) for each in whole.values())) > limits.POINTS:
        keys = dict.fromkeys([LABEL] * bool(cases) + [key for each in whole.values() for key in _axes(each)])
        raise InputError(
            f"the sweep over {', '.join(keys)} has {count:,} points; the limit is {limits.POINTS:,}"
        )
    for key in list(outside):
        if _drop_unused(key, [each for each in whole.values() if each.get(key) is outside[key]], changes):
            del outside[key]
    for key in outside.keys() & drops.NEEDS_ONE_OF:
        _keep_for_cells(key, [each for each in whole.values() if each.get(key) is outside[key]])
    for label, own in inside.items():
        with within(label):
            inside[label] = {k: v for k, v in own.items() if not _drop_unused(k, [whole[label]], changes)}

    swept = [key for key in DEFAULTS if any(key in each and each[key].swept for each in whole.values())]
    cells = [cell for label, each in whole.items() for cell in _cells(label, each, swept, inside)]
    axes: dict[str, list[Any]] = {LABEL: list(cases)} if cases else {}
    for key in swept:
        values = (value for each in whole.values() if key in each for value in each[key].values)
        axes[key] = list(map(written, dict.fromkeys(values)))
    fixed = {key: choice.values[0] for key, choice in outside.items()}
    used = [
        value for each in (outside, *inside.values()) for choice in each.values() for value in choice.values
    ]
    return Experiment(
        name=name,
        seed=fixed.get("seed", DEFAULTS["seed"]),
        trace=fixed.get("output.trace", False),
        stop=_stop(fixed),
        axes=axes,
        cells=tuple(cells),
        attachments={value.name: value.data for value in used if isinstance(value, Attachment)},
        given=_written(outside),
        cases={label: _written(own) for label, own in inside.items()},
    )


def _own_keys(
    cases: dict[str, dict[str, Any]], shared: dict[str, Any], changes: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """What each case sets itself, after the overrides. Some of the `shared` keys move into the cases."""
    overridden = reader.replaced(changes)
    for key in sorted(overridden):
        if labels := [repr(label) for label, own in cases.items() if key in own]:
            warnings.warn(f"an override replaces {key} in the case {', '.join(labels)}", stacklevel=4)
    # A file cannot unset a key, and what "all" demands means depends on the case.
    unset = {key for own in cases.values() for key, value in own.items() if value is None} - overridden
    moved = {key: shared.pop(key) for key in list(shared) if cases and key in (*unset, "network.demands")}
    return {
        label: reader.override(moved, {key: value for key, value in own.items() if key not in overridden})
        for label, own in cases.items()
    }


def _choice(key: str, value: Any, folder: Path, files: Mapping[str, bytes], fresh: bool) -> KeyChoice:
    value = lists.rounded(value) if fresh else value
    values = value if (swept := _is_sweep(key, value)) else [value]
    if len(values) > limits.POINTS:
        raise InputError(f"{key} has more than {limits.POINTS:,} values, the limit of a sweep")
    kind = file_kind(schema.KEYS[key].annotation)
    checked = [kind.attach(key, item, folder, files) if kind else _check(key, item) for item in values]
    checked = list(dict.fromkeys(checked))
    return KeyChoice(lists.distinct(checked) if fresh else checked, swept)


def _axes(choices: Choices) -> dict[str, list[Any]]:
    return {key: choices[key].values for key in DEFAULTS if key in choices and choices[key].swept}


def _written(choices: Choices) -> dict[str, Any]:
    return {
        key: list(map(written, values)) if swept else written(values[0])
        for key, (values, swept) in choices.items()
    }


def _cells(
    label: str | None, choices: Choices, swept: list[str], cases: dict[str, Choices]
) -> Iterator[Cell]:
    """The cells of one case, or of an experiment without cases."""
    fixed, axes, given = (
        {key: each.values[0] for key, each in choices.items()},
        _axes(choices),
        _written(choices),
    )
    named, by_case = ({}, set()) if label is None else ({LABEL: label}, reader.replaced(cases[label]))
    for combination in itertools.product(*axes.values()):
        values = fixed | dict(zip(axes, combination, strict=True))
        with within(label):
            point = resolve(values)
        yield Cell(
            named | {key: written(values[key]) for key in swept if key in values}, point, given, by_case
        )


def _stop(given: dict[str, Any]) -> Stop:
    rules = {name: given[f"stop.{name}"] for name in Stop.model_fields if f"stop.{name}" in given}
    if "relative_width" in rules:
        rules.setdefault("errors", None)  # the default count would end the point before it is that narrow
    return Stop.model_construct(**rules)


def _is_sweep(key: str, value: Any) -> bool:
    if not isinstance(value, list):
        return False
    if key.partition(".")[0] not in POINT_SECTIONS:
        raise InputError(f"{key} = {shown(value)} must be one value: it cannot be swept")
    if not value:
        raise InputError(f"{key} = [] has no value")
    return key not in schema.VECTORS or any(isinstance(item, list) for item in value)


def _check(key: str, value: Any) -> Any:
    try:
        return _validator(schema.KEYS[key]).validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
        reason = str(first["ctx"]["error"]) if first["type"] == "value_error" else f"is wrong: {first['msg']}"
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
        raise InputError(f"{key}{place} = {shown(first['input'])} {reason}") from None


@cache
def _validator(key: Key) -> TypeAdapter[Any]:
    return TypeAdapter(key.annotation)


def _drop_unused(key: str, cases: list[Choices], changes: dict[str, Any]) -> bool:
    """Refuse a key that no point would use, unless it has its default or an override made it idle."""

    def unmet(choices: Choices) -> Needs | None:
        for need in schema.NEEDS.get(key, ()):
            values = choices[need.key].values if need.key in choices else [DEFAULTS[need.key]]
            if not any(need({need.key: value}) for value in values):
                return need
        return None

    needs = [need for choices in cases if (need := unmet(choices))]
    if not needs or len(needs) < len(cases):
        return False
    if cases[0][key].values != [DEFAULTS[key]] and (key in changes or needs[0].key not in changes):
        raise InputError(f"{key} has no effect without {needs[0]}")
    for choices in cases:
        del choices[key]
    return True


def _keep_for_cells(key: str, cases: list[Choices]) -> None:
    """Take a cell's key from the cases that are no cell, if one of the others can use it."""

    def may_use(choices: Choices) -> bool:
        models = choices["channel.model"].values if "channel.model" in choices else []
        own = any(parts.named("channel")[name].own for name in models)
        return own or not drops.NEEDS_ONE_OF[key].isdisjoint(choices)

    if any(map(may_use, cases)):
        for choices in itertools.filterfalse(may_use, cases):
            del choices[key]


def _expand_demands(raw: dict[str, Any]) -> None:
    """`worst` is the default, and `all` sweeps the patterns of who shares a file with whom."""
    word = raw.get("network.demands")
    if not isinstance(word, str) or word.strip().isdigit():
        return
    if squash(word) in ("worst", "worstcase"):
        del raw["network.demands"]
    elif squash(word) == "all":
        keys: tuple[str, ...] = (
            "network.users",
            "network.files",
            "channel.states",
            "channel.gains",
            "channel.mean_gains",
        )
        keys = keys[:2] if "network.users" in raw else keys
        for key in (key for key in keys if _is_sweep(key, raw.get(key))):
            raise InputError(f"network.demands = all needs one number of users and files, but {key} is swept")
        given = {key: _check(key, raw[key]) for key in keys if key in raw}
        users = given.get("network.users") or listed_users(given)
        files = given.get("network.files", users)
        raw["network.demands"] = list(itertools.islice(_patterns([1], users, files), limits.POINTS + 1))
    else:
        raise InputError(f"network.demands = {shown(word)} must be worst, all, or a file for each user")


def _patterns(start: list[int], users: int, files: int) -> Iterator[list[int]]:
    """The demands that begin with `start`, up to the numbering of the files."""
    if len(start) == users:
        yield start
    else:
        for file in range(1, min(max(start) + 1, files) + 1):
            yield from _patterns([*start, file], users, files)
