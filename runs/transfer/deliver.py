"""`deliver`: from files on disk to each receiver's copy, beside the two baselines."""

import hashlib
import math
import os
import sys
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from _cachelink.checks import as_path
from _cachelink.errors import InputError
from _cachelink.textfile import read_bytes
from caching.library import Library
from runs.experiment import reader
from runs.experiment.experiment import load_experiment
from runs.settings import limits
from runs.settings.point import Point
from runs.transfer import unicast
from runs.transfer.arq import Stalled, Transfer
from runs.transfer.placing import one_tier, place

_DEFAULTS = {"channel.block_length": 1024, "rate.target_bler": 0.01}
_FIXED = (
    "network.files",
    "network.memory_per_file",
    "network.file_bits",
    "delivery.",
    "stop.",
    "output.",
)
_PLACEMENT = ("network.placement", "network.caches", "network.cache_share", "network.array")
_USER_LISTS = ("network.demands", "channel.gains", "channel.mean_gains")


class DeliveryError(OSError):
    """The files could not be delivered. No receiver's file was written."""


@dataclass(frozen=True)
class Delivery:
    """What `deliver` did.

    Parameters
    ----------
    files
        The file that each user received, [K].
    rows
        The measured costs of each scheme that was run. A baseline's `saving` is the share of its channel uses
        that state-adaptive delivery did without.
    """

    files: tuple[Path, ...]
    rows: list[dict[str, Any]]


def deliver(
    files: Sequence[str | Path],
    *,
    output: str | Path,
    users: int | None = None,
    t: int | None = None,
    overrides: reader.Overrides = (),
    baselines: bool = True,
    progress: bool = False,
) -> Delivery:
    """Cache the files, and send each user the one that it demands over the fading link.

    Raises `DeliveryError` if the link cannot finish.

    Parameters
    ----------
    files
        The paths of the library's files. By default the users demand them in turn.
    output
        A folder. User k writes `output/user<k>/<name>` from its cache and channel outputs alone.
    users
        K; by default one for each file.
    t
        How many caches hold each bit; by default K − 1.
    overrides
        Experiment keys, such as `network.demands`, `network.placement` or `channel.snr_db`.
    baselines
        Whether blockwise, uncached and unicast delivery of the same files run too.
    progress
        Whether a terminal shows a bar.
    """
    paths = [
        as_path(file) for file in (files if np.iterable(files) and not isinstance(files, str) else [files])
    ]
    if not paths:
        raise InputError("give at least one file to deliver")
    settings = _settings(len(paths), users, t, overrides)
    point, seed = _point(settings)
    demands = np.array(point.network.demands) - 1
    contents = _read(paths, point)
    targets = tuple(
        as_path(output) / f"user{user + 1}" / paths[file].name for user, file in enumerate(demands)
    )
    for target, file in zip(targets, demands, strict=True):
        _check_target(target, contents[file])

    schemes: dict[str, dict[str, Any]] = {"state-adaptive": settings}
    if baselines:
        schemes |= {"blockwise": settings | {"delivery.scheme": "blockwise"}}
        schemes |= dict.fromkeys(("uncached", "unicast"), _uncached(point, settings))
    placed = place(point, contents, seed)
    rows: list[dict[str, Any]] = []
    with Progress(console=Console(stderr=True), disable=not (progress and sys.stderr.isatty())) as bar:
        for name, keys in schemes.items():
            try:
                row, copies = _transfer(name, _point(keys)[0], seed, placed.library, bar)
            except Stalled as error:
                if not rows:
                    hint = "raise channel.snr_db or channel.block_length, or lower the rate"
                    raise DeliveryError(f"the delivery cannot finish: {error}; {hint}") from None
                warnings.warn(f"the {name} baseline cannot finish: {error}", stacklevel=2)
                row = dict.fromkeys(rows[0]) | {"scheme": name}
            if not rows:
                for target, file, copy in zip(targets, demands, copies, strict=True):
                    _write(target, placed.restored(file, copy))
            elif row["channel_uses"]:
                row["saving"] = 1 - rows[0]["channel_uses"] / row["channel_uses"]
            rows.append(row)
    return Delivery(targets, rows)


def _settings(files: int, users: int | None, t: int | None, overrides: reader.Overrides) -> dict[str, Any]:
    changes = reader.parse_overrides(overrides)
    for key in changes:
        if key.startswith(_FIXED) and key != "delivery.trial_blocks":
            raise InputError(f"deliver does not take {key}")
    given = {"network.users": users, "network.t": t}
    changes |= {key: value for key, value in given.items() if value is not None}
    listed = "network.array" in changes or any(
        isinstance(value := changes.get(key), list) and len(value) > 1 for key in _USER_LISTS
    )
    defaults = _DEFAULTS | {"network.files": files} | ({} if listed else {"network.users": files})
    settings = reader.override(defaults, changes)
    point = _point(settings)[0]
    values = point.values
    if any(part.kind == "channel" for part in point.own):  # it is drawn in runs of this many blocks
        settings = {"delivery.trial_blocks": 1024} | settings
    if "channel.antennas" in changes and point.channel.antennas and not point.part("channel").own:
        raise InputError("deliver does not take channel.antennas: its baselines send one stream")
    if "channel.sampling" in values:
        raise InputError("deliver does not take channel.sampling")
    if "rate.file_rate" in values:
        raise InputError("deliver does not take rate.file_rate, since it repeats what is lost: give a target")
    if values["code.family"] == "random":
        raise InputError("deliver does not take code.family = random, whose search ends at 26 bits")
    return ({"code.construction": "coset"} if "code.construction" in values else {}) | settings


def _uncached(point: Point, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings at t = 0, with the same rate in each state."""
    users, (tier, _), rate = point.network.users, one_tier(point), point.rate
    changes = {key: value for key, value in settings.items() if key not in _PLACEMENT}
    changes |= {"network.users": users, "network.t": 0} | (
        {"network.caches": 1} if users > limits.CACHES else {}
    )
    if rate.bits:
        changes["rate.bits"] = [rate.bits[0]]
    if rate.epsilon:
        changes["rate.epsilon"] = (
            rate.epsilon * float(1 - tier.cached) / tier.placement.group_size
        )  # the same back-off
    return changes


def _point(settings: dict[str, Any]) -> tuple[Point, int]:
    experiment = load_experiment(settings)
    if experiment.axes:
        raise InputError(f"deliver takes one value of {', '.join(experiment.axes)}, not a sweep")
    point = experiment.points[0]
    return point.in_drop(experiment.seed, 1) if point.drops else point, experiment.seed


def _read(paths: list[Path], point: Point) -> list[bytes]:
    tier, shares = one_tier(point)
    # The library, the caches and each user's copy are all in memory, and so may be the places of the bytes.
    stored = 1 + math.ceil(tier.cached * tier.placement.contents) + 8 * (shares is not None)
    copies = np.bincount(point.network.demands or (), minlength=len(paths) + 1)[1:] + stored
    contents, room = [], limits.TRANSFER_BYTES
    for path, count in zip(paths, copies.tolist(), strict=True):
        contents.append(read_bytes(path, max_bytes=room // count))
        room -= count * len(contents[-1])
    return contents


def _transfer(
    name: str, point: Point, seed: int, files: Library, bar: Progress
) -> tuple[dict[str, Any], list[bytes]]:
    """Run one scheme. Returns its row and each user's file."""
    tier, wanted = one_tier(point)[0], np.array(point.network.demands) - 1
    placement = tier.placement
    if name == "unicast":
        demands = np.arange(placement.users)
        library = Library.from_files(
            placement, [unicast.missing_part(files, *each) for each in enumerate(wanted)]
        )
    else:
        demands, library = wanted, files
        if name == "uncached":
            library = Library.from_files(
                placement, [files.file(file).tobytes() for file in range(len(files.sizes))]
            )
    missing = int(library.sizes[demands].sum() * (1 - tier.cached))
    task, code = bar.add_task(name, total=missing), point.part("code").build(point)
    transfer = Transfer(point, tier, code, seed, lambda bits: bar.advance(task, bits))
    downloads = transfer.run(library, demands)
    bar.update(task, completed=missing)

    copies = [
        download.file(file).tobytes() for download, file in zip(downloads, demands.tolist(), strict=True)
    ]
    for user, file in enumerate(wanted):
        if name == "unicast":
            copies[user] = unicast.joined(files.cache(user), user, file, copies[user])
        # A wrong message passes its CRC once in 2^32. Like its size, each file's hash is announced to all.
        if hashlib.sha256(copies[user]).digest() != hashlib.sha256(files.file(file).data).digest():
            raise Stalled(f"the file of user {user + 1} fails its SHA-256 check")
    cost = transfer.cost
    uses = cost.blocks * point.channel.block_length
    return {
        "scheme": name,
        "blocks": cost.blocks,
        "channel_uses": uses,
        "messages": cost.messages,
        "retransmissions": cost.retransmissions,
        "mean_power": cost.energy / uses if uses and point.gaussian else None,
        "saving": None,
    }, copies


def _check_target(target: Path, content: bytes) -> None:
    """Refuse now what writing would fail on or destroy."""
    if target.exists():
        if not (
            target.is_file() and target.stat().st_size == len(content) and target.read_bytes() == content
        ):
            raise InputError(f"{target} exists with other contents; move it, or choose another folder")
        return
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {target}: {folder} is not a writable folder")


def _write(target: Path, content: bytes) -> None:
    if target.exists():
        return  # with these very bytes, as `_check_target` found
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".partial-") as folder:
        (partial := Path(folder) / "file").write_bytes(content)
        partial.replace(target)
