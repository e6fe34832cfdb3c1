"""Result versions: what decides whether a point's counts may go on, and its failures be replayed.

Each piece of code that decides counts declares a version, which changes only when its results do. A point's
*fingerprint* is the hash of the versions of the pieces that it uses. tests/runs/pins notices a change of
results that no version announces.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from runs.settings.point import Point

LINK = "2"  # what every point uses: random streams, caches, payloads, noise and counting
_DROPS = "1"  # where the users of a cell stand, and how a drop is set up
OWN = "text "  # the version of a user's part is this, a hash, a dot, and the version of its adapter
EDIT = "unseen edit"  # a further version, where users' parts gave other results under the same ones
_RELEASED = re.compile(r"[0-9a-f]{12}\.")  # release 0.2 hashed the bytecode of users' parts


def versions(point: "Point") -> dict[str, str]:
    """The version of the link and of each part that the point uses."""
    used = {f"{part.kind} {part.name}": part.version for part in point.parts if part.version}
    return {"link": LINK} | used | ({"drops": _DROPS} if point.drops else {})


def fingerprint(declared: Mapping[str, str]) -> str:
    """The hash of some versions."""
    return hashlib.sha256(json.dumps(declared, sort_keys=True).encode()).hexdigest()[:16]


def may_repeat(stored: Mapping[str, str], today: Mapping[str, str]) -> bool:
    """Whether today's code can give the stored counts. With users' parts, only a trial tells for sure."""

    def alike(old: str, new: str) -> bool:
        unknown = new.startswith(OWN) and _RELEASED.match(old)
        return old.partition(".")[2] == new.partition(".")[2] if unknown else old == new

    return stored.keys() - {EDIT} == today.keys() and all(alike(stored[name], today[name]) for name in today)


def change(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    """How the versions of one point differ.

    >>> change({"link": "2", "code ldpc": "1"}, {"link": "2", "code ldpc": "3"})
    'code ldpc was version 1 and is now 3'
    """
    shared = [name for name in old if name in new and old[name] != new[name]]
    changes = [f"{name} was version {old[name]} and is now {new[name]}" for name in shared]
    if not changes and old.get(EDIT) != new.get(EDIT):
        return "a part of your own no longer repeats the first trials, as after an edit of its data"
    return ", ".join(changes) or "it is from another release"
