"""Result versions: what decides whether a point's counts may go on, and its failures be replayed.

Each piece of code that decides counts declares a version, which changes only when its results do. A point's
*fingerprint* is the hash of the versions of the pieces that it uses. tests/runs/pins notices a change of
results that no version announces.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runs.settings.point import Point

LINK = "2"  # what every point uses: random streams, caches, payloads, noise and counting
_DROPS = "1"  # where the users of a cell stand, and how a drop is set up
WATER, FADES, QUEUES = "power under feedback", "rare states of unequal users", "unequal queues"
OWN = "text "  # the version of a user's part is this, a hash, a dot, and the version of its adapter
EDIT = "unseen edit"  # a further version, where users' parts gave other results under the same ones
_RELEASED = re.compile(r"[0-9a-f]{12}\.")  # release 0.2 hashed the bytecode of users' parts


def versions(point: "Point") -> dict[str, str]:
    """The version of the link and of each part that the point uses."""
    declared = {f"{part.kind} {part.name}": part.version for part in point.parts if part.version}
    declared |= {"drops": _DROPS} if point.drops else {}
    return {"link": LINK} | declared | revisions(point.values, distinct=not point.equal_users)


def revisions(settings: Mapping[str, Any], *, distinct: bool) -> dict[str, str]:
    """The versions of what has changed for some points only. Where one is not named, it is 1.

    Users are `distinct` if each may have a law of its own, whatever the mean gains.
    """
    get, found = settings.get, {}
    unequal = distinct or len(set(get("channel.mean_gains") or get("channel.gains") or ())) > 1
    trial = get("delivery.blocks") or get("delivery.trial_blocks") or get("delivery.span") or 1

    unsure = get("channel.model") != "static" and (
        get("channel.csit_error") or "channel.feedback_bits" in settings
    )
    one_block = get("delivery.scheme") != "ergodic" or get("delivery.span", trial) == 1
    if unsure and one_block and get("rate.target_bler") and get("channel.power_control") == "waterfilling":
        found[WATER] = "2"

    computed = get("code.family") == "random" and get("code.decoder") != "search"
    weighted = get("channel.sampling", "weighted" if computed else "plain") == "weighted"
    fading = get("channel.model") in ("rayleigh", "rician", "nakagami")
    weighted &= get("delivery.scheduling") in (
        "opportunistic",
        "non-opportunistic",
        "threshold",
        "queue-aware",
    )
    if fading and unequal and weighted and not (get("channel.correlation") and trial > 1):
        found[FADES] = "2"

    if get("delivery.scheduling") == "queue-aware" and unequal:
        found[QUEUES] = "2"
    return found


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
    old = dict.fromkeys((WATER, FADES, QUEUES) if "link" in old else (), "1") | dict(old)
    shared = [name for name in old if name in new and old[name] != new[name]]
    changes = [f"{name} was version {old[name]} and is now {new[name]}" for name in shared]
    if not changes and old.get(EDIT) != new.get(EDIT):
        return "a part of your own no longer repeats the first trials, as after an edit of its data"
    return ", ".join(changes) or "it is from another release"
