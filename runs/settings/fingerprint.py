"""Result versions: what decides whether a point's counts may go on, and its failures be replayed.

Each piece of code that decides counts declares a version, which changes only when its results do. A point's
*fingerprint* is the hash of the versions of the pieces that it uses. tests/runs/pins notices a change of
results that no version announces.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from runs.settings.point import Point

LINK = "2"  # what every point uses: random streams, caches, payloads, noise and counting


def versions(point: "Point") -> dict[str, str]:
    """The version of the link and of each part that the point uses."""
    return {"link": LINK} | {f"{part.kind} {part.name}": part.version for part in point.parts}


def fingerprint(declared: Mapping[str, str]) -> str:
    """The hash of some versions."""
    return hashlib.sha256(json.dumps(declared, sort_keys=True).encode()).hexdigest()[:16]


def change(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    """How the versions of one point differ.

    >>> change({"link": "2", "code ldpc": "1"}, {"link": "2", "code ldpc": "3"})
    'code ldpc was version 1 and is now 3'
    """
    shared = [name for name in old if name in new and old[name] != new[name]]
    changes = [f"{name} was version {old[name]} and is now {new[name]}" for name in shared]
    return ", ".join(changes) or "it is from another release"
