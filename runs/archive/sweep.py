"""An experiment as an archive keeps it: plain values that need no schema to be understood."""

import json
import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from platform import python_version
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from _cachelink.errors import InputError
from runs.archive.sources import source_digest

if TYPE_CHECKING:
    from runs.experiment.experiment import Cell, Experiment
    from runs.experiment.reader import Overrides
    from runs.settings.point import Point

Settings = dict[str, Any]  # by dotted key

_PACKAGES = ("cachelink", "numpy", "scipy", "numba", "llvmlite", "scikit-commpy", "h5py")


class StoredCell(NamedTuple):
    """A point's key, and those of the cell's settings that are not the same throughout the sweep."""

    point: str
    settings: Settings


@dataclass(frozen=True)
class Sweep:
    """One experiment that was run into an archive."""

    name: str = field(compare=False)
    seed: int
    toml: str
    fingerprint: str  # the hash of the sources that ran it; it decides nothing
    versions: dict[str, str]
    attachments: dict[str, bytes]
    axes: dict[str, list[Any]]
    given: list[str] = field(compare=False)  # set by the user; other keys are defaults or follow from these
    fixed: Settings  # the keys with one value wherever they apply; None is "not set"
    common: Settings  # the settings that every cell has
    cells: list[StoredCell]
    kind: str = "link"  # or "curve"

    @classmethod
    def of(cls, experiment: "Experiment") -> Self:
        """The record of an experiment that today's code runs."""
        from runs.parts.schema import DEFAULTS, applies
        from runs.settings.point import POINT_SECTIONS

        keys = [key for key in DEFAULTS if key.partition(".")[0] in POINT_SECTIONS]
        cells = list(map(_settings, experiment.cells))
        complete = [(cell, own, DEFAULTS | own) for cell, own in zip(experiment.cells, cells, strict=True)]
        fixed = {}
        for key in keys:
            found = [
                _by_contents(cell.point.values.get(key)) or own.get(key)
                for cell, own, full in complete
                if key not in cell.by_case and applies(key, full)  # what a case sets shows in its label
            ]
            if found and found.count(found[0]) == len(found):
                fixed[key] = found[0]
        common = {key: value for key, value in cells[0].items() if all(c.get(key) == value for c in cells)}
        return cls(
            name=experiment.name.encode(errors="replace").decode(),
            seed=experiment.seed,
            toml=experiment.to_toml(),
            fingerprint=source_digest(),
            versions=package_versions(),
            attachments=experiment.attachments,
            axes=experiment.axes,
            given=[key for key in keys if key in experiment.given],
            fixed=fixed,
            common=common,
            cells=[
                StoredCell(cell.point.key, {k: value for k, value in settings.items() if k not in common})
                for cell, settings in zip(experiment.cells, cells, strict=True)
            ],
        )

    def experiment(self, overrides: "Overrides" = ()) -> "Experiment":
        """The experiment as today's schema reads it."""
        from runs.experiment.experiment import parse_experiment

        return parse_experiment(self.toml, self.name, self.attachments | self.guessed_files, overrides)

    @cached_property
    def guessed_files(self) -> dict[str, bytes]:
        """The measured files that were counted on a reading which today's rule does not give, marked so.

        Only a sweep from before the key `channel.gaps` was read by guesses, and those that resume it.
        """
        cells = [self.common | cell.settings for cell in self.cells]
        cells = [cell for cell in cells if cell.get("channel.model") == "measured"]
        if not cells:
            return {}
        from runs.parts.channels.recording.reading import as_counted
        from runs.parts.channels.recording.released import MARK

        files = {cell["channel.file"]: self.attachments[cell["channel.file"]] for cell in cells}
        if not any("channel.gaps" in keys for keys in (self.fixed, *cells)):
            for name, data in files.items():
                own = (cell for cell in cells if cell["channel.file"] == name)
                users = "network.users" if "network.users" in self.given else ""  # else the file told
                uses = {(cell.get("channel.file_values"), cell.get(users)) for cell in own}
                files[name] = as_counted(data, name, uses)
        return {name: data for name, data in files.items() if data.startswith(MARK)}

    def guessed_points(self) -> list[str]:
        """The keys of the points that use one of `guessed_files`."""
        cells = ((point, self.common | own) for point, own in self.cells if self.guessed_files)
        return [
            point
            for point, cell in cells
            if cell["channel.model"] == "measured" and cell["channel.file"] in self.guessed_files
        ]

    def points(self) -> dict[str, "Point"]:
        """Today's point for each stored key. Swept values match them, since the order of keys may change."""

        def place(values: Settings) -> str:
            return json.dumps([values.get(key) for key in self.axes], sort_keys=True)

        cells = self.experiment().cells
        by_key, by_place = (
            {c.point.key: c.point for c in cells},
            {place(_settings(c)): c.point for c in cells},
        )
        points = {}
        for key, settings in self.cells:
            if (point := by_key.get(key) or by_place.get(place(self.common | settings))) is None:
                raise InputError(f"this release does not read the experiment {self.name} as it was run")
            points[key] = point
        return points


@cache
def package_versions() -> dict[str, str]:
    """The versions of Python and of the packages that results pass through."""
    versions = {"python": python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def _by_contents(value: Any) -> str | None:
    """A file is the same under any name, and another after an edit."""
    return f"the file with digest {value.digest[:12]}" if hasattr(value, "digest") else None


def _settings(cell: "Cell") -> Settings:
    return _with_decibels(cell.point.settings(), cell.given) | cell.values


def _with_decibels(settings: Settings, given: Settings) -> Settings:
    """With both ways of writing a ratio, so that sweeps which differ in that alone can share a table."""
    for linear, decibels in (
        ("channel.power", "channel.snr_db"),
        ("channel.k_factor", "channel.k_factor_db"),
    ):
        if value := settings.get(linear):
            exact = given.get(decibels)
            settings[decibels] = exact if isinstance(exact, float) else round(10 * math.log10(value), 9)
    return settings
