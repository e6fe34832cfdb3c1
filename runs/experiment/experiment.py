"""An experiment: its keys checked, and its sweep laid out as points."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import TypeAdapter, ValidationError

from _cachelink.checks import as_path
from _cachelink.errors import InputError
from _cachelink.textfile import read_text
from runs import parts
from runs.experiment import reader
from runs.experiment.presets import presets
from runs.experiment.resolve import listed_users, resolve
from runs.parts import Key, schema
from runs.parts.schema import DEFAULTS
from runs.settings import limits, lists
from runs.settings.attachments import file_kind
from runs.settings.point import POINT_SECTIONS, Point, Stop, written
from runs.settings.values import Attachment, shown, squash, suggestion


@dataclass(frozen=True)
class Cell:
    """One combination of the axes' values. Cells that differ only in keys without effect share a point."""

    values: dict[str, Any]
    point: Point


@dataclass(frozen=True)
class Experiment:
    """A checked experiment. `axes` maps each swept key to its values; the last axis varies fastest."""

    name: str
    seed: int
    trace: bool
    stop: Stop
    axes: dict[str, list[Any]]
    cells: tuple[Cell, ...] = field(repr=False)
    attachments: dict[str, bytes] = field(repr=False)
    given: dict[str, Any] = field(repr=False)  # the keys that were set, as a file has them

    @property
    def points(self) -> list[Point]:
        """The distinct points, in the order of the cells."""
        return list({cell.point.key: cell.point for cell in self.cells}.values())

    def to_toml(self) -> str:
        """The experiment as a file, with every default that its points share written out."""
        values = {"seed": self.seed, **self.given}
        settings = [point.settings() for point in self.points]
        taken = {key for keys in schema.ALTERNATIVES if set(keys) & set(values) for key in keys}
        for key in (key for key in DEFAULTS if key.partition(".")[0] in POINT_SECTIONS):
            found = [each.get(key) for each in settings if schema.applies(key, {**DEFAULTS, **each})]
            if key not in taken and found and found[0] is not None and found.count(found[0]) == len(found):
                values.setdefault(key, found[0])
        values |= {f"stop.{key}": value for key, value in self.stop if value is not None}
        tables: dict[str, Any] = {}
        for key in sorted(values, key=list(DEFAULTS).index):
            table, _, name = key.rpartition(".")
            (tables.setdefault(table, {}) if table else tables)[name] = values[key]
        return tomli_w.dumps(tables)


def load_experiment(
    source: str | Path | Mapping[str, Any] | Experiment, overrides: reader.Overrides = ()
) -> Experiment:
    """Read and check an experiment: a TOML file, a preset's name, or a mapping with the same keys.

    `overrides` are `KEY=VALUE` texts or a mapping. A list, an array or a range such as `"0:5:20"` sweeps its
    key. `code.matrix` also takes a `ParityCheck` or an array. Anything wrong raises `InputError`.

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
    raw = reader.override(given, changes)
    fresh = set(changes if stored else raw)
    raw = {key: lists.rounded(value) if key in fresh else value for key, value in raw.items()}
    _expand_demands(raw)
    swept = [key for key in DEFAULTS if key in raw and _is_sweep(key, raw[key])]

    choices: dict[str, list[Any]] = {}
    for key, value in raw.items():
        values = value if key in swept else [value]
        if len(values) > limits.POINTS:
            raise InputError(f"{key} has more than {limits.POINTS:,} values, the limit of a sweep")
        if kind := file_kind(schema.KEYS[key].annotation):
            checked = [kind.attach(key, item, Path() if key in changes else folder, files) for item in values]
        else:
            checked = [_check(key, item) for item in values]
        choices[key] = list(dict.fromkeys(checked))
        choices[key] = lists.distinct(choices[key]) if key in fresh else choices[key]
    if (count := math.prod(len(choices[key]) for key in swept)) > limits.POINTS:
        raise InputError(
            f"the sweep over {', '.join(swept)} has {count:,} points; the limit is {limits.POINTS:,}"
        )
    _drop_unused(choices, changes)
    swept = [key for key in swept if key in choices]

    fixed = {key: values[0] for key, values in choices.items()}
    cells = []
    for combination in itertools.product(*(choices[key] for key in swept)):
        cell = dict(zip(swept, combination, strict=True))
        cells.append(Cell({key: written(value) for key, value in cell.items()}, resolve(fixed | cell)))
    axes = {key: [written(value) for value in choices[key]] for key in swept}
    return Experiment(
        name=name,
        seed=fixed.get("seed", DEFAULTS["seed"]),
        trace=fixed.get("output.trace", False),
        stop=_stop(fixed),
        axes=axes,
        cells=tuple(cells),
        attachments={v.name: v.data for vs in choices.values() for v in vs if isinstance(v, Attachment)},
        given={key: written(value) for key, value in fixed.items()} | axes,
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


def _drop_unused(choices: dict[str, list[Any]], changes: dict[str, Any]) -> None:
    """Refuse a key that no point would use, unless it has its default or an override made it idle."""
    for key in [key for key in choices if key in schema.NEEDS]:
        for need in schema.NEEDS[key]:
            if any(need({need.key: value}) for value in choices.get(need.key, [DEFAULTS[need.key]])):
                continue
            if choices[key] != [DEFAULTS[key]] and (key in changes or need.key not in changes):
                raise InputError(f"{key} has no effect without {need}")
            del choices[key]
            break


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
