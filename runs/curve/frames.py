"""What a worker does for a curve: a range of frames at one point. A frame depends on its number alone."""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from _cachelink.arrays import Ints
from phy.constellation import Constellation
from runs.campaign.tasks import Counts
from runs.counts.facts import LinkFacts
from runs.curve.codes import CurveCode, prototype

if TYPE_CHECKING:
    from runs.curve.chain import Chain
    from runs.curve.mapping import MappedChain

_NOISELESS_DB, _NOISELESS_FRAMES = 80, 64


@dataclass(frozen=True)
class CurvePoint:
    """One code and constellation at one Eb/N0. Without a constellation it is BPSK."""

    code: CurveCode
    constellation: Constellation | None
    ebn0_db: float

    @cached_property
    def key(self) -> str:
        """A hash of the settings, which names the point's counts."""
        settings = {key: value for key, value in self.code.settings().items() if value is not None}
        described = [settings, self.constellation and self.constellation.name, self.ebn0_db]
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:16]

    def versions(self) -> dict[str, str]:
        """The result versions of the code that it uses; see `runs.settings.fingerprint`."""
        return {"curve": "1"} | self.code.versions() | ({"curve mapping": "1"} if self.constellation else {})

    def check(self) -> None:
        """Set it up."""
        _caveats(self.code, self.constellation)


class Sums(NamedTuple):
    """Running sums over a range of frames: at its start, after each frame error, and at its end."""

    frames: Ints
    errors: Ints
    bit_errors: Ints
    iterations: Ints
    osd_skipped: Ints


@dataclass(frozen=True)
class Frames:
    """Run `count` frames from number `first`. Those after frame error number `errors` are not needed."""

    subject: CurvePoint
    seed: int
    first: int
    count: int
    errors: int

    def __call__(self) -> Counts:
        from phy.noise import derive

        point, start = self.subject, time.perf_counter()
        caveats = tuple(_caveats(point.code, point.constellation))
        key = derive(self.seed, np.float64(point.ebn0_db).view(np.uint64))
        total = np.zeros(len(Sums._fields), np.int64)
        kept = [total[:, None]]
        with _borrowed(point.code, point.constellation) as chain:
            built, end = time.perf_counter(), self.first + self.count
            for first in range(self.first, end, chain.batch):
                outcomes = chain.run(
                    derive(key, np.arange(first, min(first + chain.batch, end))), point.ebn0_db
                )
                failed = outcomes.bit_errors > 0
                each = np.empty((len(total), len(failed)), np.int64)
                each[0], each[1], each[2], each[3] = 1, failed, outcomes.bit_errors, outcomes.iterations
                each[4] = 0 if outcomes.osd_skipped is None else outcomes.osd_skipped
                running = each.cumsum(axis=1) + total[:, None]
                kept.append(running[:, failed])
                total = running[:, -1]
                if total[1] >= self.errors:
                    break
        seconds = (time.perf_counter() - built) / max(int(total[0]), 1)
        sums = Sums(*np.hstack([*kept, total[:, None]]))
        return Counts(self.first, LinkFacts("simulated", 1, 1, caveats), sums, built - start, seconds)


@lru_cache(maxsize=16)
def _caveats(code: CurveCode, constellation: Constellation | None) -> tuple[str, ...]:
    """Puncturing may leave bits that no check recovers, and two labels may share a point."""
    from phy.noise import derive

    with _borrowed(code, constellation) as chain:
        keys = derive(0, np.arange(min(chain.batch, _NOISELESS_FRAMES)))
        failed = np.count_nonzero(chain.run(keys, _NOISELESS_DB).bit_errors)
    if not failed:
        return ()
    return (
        f"the code fails without noise ({failed} of {len(keys)} frames), so the curve has a floor: the "
        "decoder does not recover some information bits from what is sent",
    )


@contextmanager
def _borrowed(code: CurveCode, constellation: Constellation | None) -> Iterator["Chain | MappedChain"]:
    """A chain that no other thread is using."""
    idle = _idle(code, constellation)
    try:
        chain = idle.pop()
    except IndexError:
        chain = prototype(code).twin()
        if constellation:
            from runs.curve.mapping import MappedChain

            chain = MappedChain(chain, constellation, code.interleaved)
    yield chain
    idle.append(chain)


@lru_cache(maxsize=16)
def _idle(code: CurveCode, constellation: Constellation | None) -> list["Chain | MappedChain"]:
    return []
