"""Formats 2 and 3: `Contents` as HDF5 datasets. docs/archives.md describes the layout.

Everything but the small attributes lies in checksummed chunks, so damage is noticed and never read as counts.
"""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from _cachelink.errors import InputError
from runs.archive import format1
from runs.archive.columns import is_text
from runs.archive.contents import Contents
from runs.archive.rows import Column
from runs.archive.stream import FAILURES, Stream, StreamKey
from runs.archive.sweep import StoredCell, Sweep
from runs.counts.facts import LinkFacts
from runs.counts.tally import Tally

FORMAT = "cachelink"
VERSION = 3  # format 2 with drops, which its readers would take for one another. Without drops, 2 is written
FILTERS = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DESCRIBED = ("kind", "name", "seed", "fingerprint", "versions", "axes", "given", "fixed", "common")
_BY_USER = [f.name for f in fields(Tally) if np.shape(getattr(Tally.zero(0), f.name)) == (1,)]
_TOTALS = [f.name for f in fields(Tally) if f.name not in _BY_USER]

Columns = dict[str, NDArray[Any]]


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """An archive for reading. Whatever is wrong with it, then or while it is read, raises `InputError`."""
    try:
        raw = open(path, "rb")  # noqa: SIM115 (closed below, outside this try)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    # Through a file object HDF5 takes no lock and keeps to this version, whatever a writer puts in its place.
    with raw:
        if raw.read(len(_SIGNATURE)) != _SIGNATURE:
            raise InputError(f"{path} is not a cachelink archive: it is not an HDF5 file, or is damaged")
        try:
            with h5py.File(raw, "r") as file:
                _check_format(file, path)
                yield file
        except InputError:
            raise
        except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(f"{path} is damaged: {error}") from None


def is_hdf5(path: str | Path) -> bool:
    """Whether there is a file at `path` that starts as archives do."""
    try:
        if not Path(path).is_file():
            return False
        with open(path, "rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE
    except (OSError, ValueError):
        return False


def write_sweeps(file: h5py.File, sweeps: Sequence[Sweep]) -> None:
    """Fill an empty file with the part that does not change during a run."""
    file.attrs["format"] = np.bytes_(FORMAT)
    attachments = file.create_group("attachments")
    for index, sweep in enumerate(sweeps):
        _write_sweep(file.create_group(f"experiments/{index}"), sweep, attachments)


def write_streams(file: h5py.File, streams: Sequence[Stream]) -> None:
    """Add the counts."""
    file.attrs["format_version"] = VERSION if any(stream.key.drop for stream in streams) else 2
    _write_columns(file.create_group("counts"), _stream_columns(streams))
    cut = [stream for stream in streams if stream.partial_trials]
    numbers = np.array([stream.key.number() for stream in cut], np.int64)
    _write_columns(file.create_group("resume"), {"stream": numbers} | _tally_columns([s.whole for s in cut]))


def write_table(file: h5py.File, rows: Sequence[Mapping[str, Any]], columns: Mapping[str, Column]) -> None:
    """Add the group `results/`: the table as plain columns, for any program that reads HDF5."""
    group = file.create_group("results", track_order=True)
    for name in rows[0]:
        values: Any = [row[name] for row in rows]
        if is_text(name, values):
            values = _texts(["" if value is None else str(value) for value in values])
        else:  # counts too: they may be missing, and MATLAB would round the ratio of two integers
            values = np.array(values, np.float64)
        # Users name the options of their own parts, and to HDF5 a slash means a group.
        safe = re.sub(r"[/%\0]|^\.$", lambda match: f"%{ord(match[0]):02X}", name)
        group.create_dataset(safe, data=values, **FILTERS).attrs.update(columns[name]._asdict())


def read_contents(file: h5py.File) -> Contents:
    """All but the trace."""
    experiments = file["experiments"]
    sweeps = [_read_sweep(experiments[str(i)], file["attachments"]) for i in range(len(experiments))]
    counts, resume = ({name: data[()] for name, data in file[part].items()} for part in ("counts", "resume"))
    whole = dict(zip(resume["stream"].tolist(), _read_tallies(resume), strict=True))
    streams = {}
    for row, tally in enumerate(_read_tallies(counts)):
        point, fingerprint, method, reason = (
            counts[name][row].decode() for name in ("point", "fingerprint", "method", "stop_reason")
        )
        drop = int(counts["drop"][row]) if "drop" in counts else 0
        key = StreamKey(point, int(counts["seed"][row]), fingerprint, drop)
        kept = format1.stream_fields(fingerprint)
        kept |= {name: json.loads(counts[name][row]) for name in kept if name in counts}
        sizes = (int(counts[name][row]) for name in ("blocks_per_trial", "trials_per_batch"))
        streams[key] = Stream(
            key=key,
            tally=tally,
            whole=whole.get(int(counts["stream"][row]), tally),
            batches=int(counts["batches"][row]),
            link=LinkFacts.from_json(method, next(sizes), next(sizes), kept.pop("notes")),
            stop_reason=reason,
            failures=tuple(tuple(at) for at in counts["failures"][row].tolist() if at[0] >= 0),
            theory_rate=None if math.isnan(rate := float(counts["theory_rate"][row])) else rate,
            theory_note=counts["theory_note"][row].decode(),
            **kept,
        )
    return Contents(sweeps, streams)


def _check_format(file: h5py.File, path: Path) -> None:
    name = file.attrs["format"] if "format" in file.attrs else None  # noqa: SIM401 (`get` hides damage)
    if not isinstance(name, bytes | str) or name not in (FORMAT, FORMAT.encode()):
        raise InputError(f"{path} is an HDF5 file, but not a cachelink archive")
    if (version := int(file.attrs["format_version"])) > VERSION:
        raise InputError(
            f"{path} has the newer format version {version}; this cachelink reads up to {VERSION}: upgrade"
        )


def _write_sweep(group: h5py.Group, sweep: Sweep, attachments: h5py.Group) -> None:
    # Users' file names are values, never HDF5 names, in which a slash or a dot has a meaning.
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in sweep.attachments.items()}
    for name, digest in digests.items():
        if digest not in attachments:
            _write_columns(attachments, {digest: np.frombuffer(sweep.attachments[name], np.uint8)})
    description = {name: getattr(sweep, name) for name in _DESCRIBED} | {"attachments": digests}
    parts = {"toml": sweep.toml, "description": json.dumps(description), "cells": json.dumps(sweep.cells)}
    _write_columns(group, {name: _texts([text]) for name, text in parts.items()})


def _read_sweep(group: h5py.Group, attachments: h5py.Group) -> Sweep:
    description = format1.DESCRIPTION | json.loads(group["description"][0])
    return Sweep(
        **{name: description[name] for name in _DESCRIBED},
        toml=group["toml"][0].decode(),
        attachments={
            name: attachments[sha][()].tobytes() for name, sha in description["attachments"].items()
        },
        cells=[StoredCell(*cell) for cell in json.loads(group["cells"][0])],
    )


def _stream_columns(streams: Sequence[Stream]) -> Columns:
    failures = np.full((len(streams), FAILURES, 3), -1, np.int64)
    for row, stream in enumerate(streams):
        if stream.failures:
            failures[row, : len(stream.failures)] = stream.failures
    return {
        "stream": np.array([s.key.number() for s in streams], np.int64),
        "point": _texts([s.key.point for s in streams]),
        "seed": np.array([s.key.seed for s in streams], np.uint64),
        "drop": np.array([s.key.drop for s in streams], np.int64),
        "fingerprint": _texts([s.key.fingerprint for s in streams]),
        "versions": _texts([json.dumps(s.versions) for s in streams]),
        "method": _texts([s.link.method for s in streams]),
        "notes": _texts([json.dumps(s.link.to_json()) for s in streams]),
        "tuning": _texts([json.dumps(s.tuning) for s in streams]),
        "sample": _texts([json.dumps(s.sample) for s in streams]),
        "blocks_per_trial": np.array([s.link.blocks_per_trial for s in streams], np.int64),
        "trials_per_batch": np.array([s.link.trials_per_batch for s in streams], np.int64),
        "batches": np.array([s.batches for s in streams], np.int64),
        "stop_reason": _texts([s.stop_reason for s in streams]),
        "failures": failures,
        "theory_rate": np.array([math.nan if s.theory_rate is None else s.theory_rate for s in streams]),
        "theory_note": _texts([s.theory_note for s in streams]),
    } | _tally_columns([s.tally for s in streams])


def _tally_columns(tallies: Sequence[Tally]) -> Columns:
    """Column 0 is the total and column k is user k; points with fewer users are padded with zeros."""
    users = np.array([len(tally.errors) - 1 for tally in tallies], np.int64)
    columns = {"users": users} | {name: np.array([getattr(t, name) for t in tallies]) for name in _TOTALS}
    rows = np.repeat(np.arange(len(users)), users + 1)
    places = np.array([place for count in users.tolist() for place in (*range(1, count + 1), 0)], np.int64)
    empty = Tally.zero(0)
    for name in _BY_USER:
        columns[name] = np.zeros((len(users), users.max(initial=0) + 1), getattr(empty, name).dtype)
        if tallies:
            columns[name][rows, places] = np.concatenate([getattr(tally, name) for tally in tallies])
    return columns


def _read_tallies(columns: Columns) -> list[Tally]:
    """A sum that the archive's writer did not yet keep is zero."""
    stored = {name: columns[name] for name in _TOTALS if name in columns}
    totals = {name: list(values) if values.ndim > 1 else values.tolist() for name, values in stored.items()}
    zero = cache(Tally.zero)
    tallies = []
    for row, users in enumerate(columns["users"].tolist()):
        order = np.array([*range(1, users + 1), 0])
        by_user = {name: columns[name][row][order] for name in _BY_USER if name in columns}
        tallies.append(replace(zero(users), **{name: each[row] for name, each in totals.items()}, **by_user))
    return tallies


def _write_columns(group: h5py.Group, columns: Columns) -> None:
    for name, values in columns.items():
        group.create_dataset(name, data=values, **(FILTERS if values.size else {}))


def _texts(values: Sequence[str]) -> NDArray[np.bytes_]:
    """UTF-8 at a fixed length: strings of variable length lie in a heap that has no checksum.

    The type says ASCII, because Octave's `load` gives up on a file at the first string that says UTF-8.
    """
    encoded = [text.encode(errors="replace") for text in values]
    return np.array(encoded, h5py.string_dtype("ascii", max([1, *map(len, encoded)])))
