"""One point of an error curve, and a range of its frames. A frame depends on its number alone."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from _cachelink.arrays import Ints
from phy.constellation import Constellation
from runs.curve.codes import CurveCode, chain_of

if TYPE_CHECKING:
    from runs.curve.chain import Chain

_NOISELESS_DB, _NOISELESS_FRAMES = 80, 64


class Sums(NamedTuple):
    """Running sums over a range of frames: at its start, after each frame error, and at its end."""

    frames: Ints
    errors: Ints
    bit_errors: Ints
    iterations: Ints
    osd_skipped: Ints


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

    def caveats(self) -> tuple[str, ...]:
        """Set the point up, and say why its row needs care."""
        return _set_up(self.code, self.constellation)[1]

    def run(self, seed: int, first: int, count: int, errors: int) -> Sums:
        """`count` frames from number `first`. Those after frame error number `errors` are not needed."""
        from phy.noise import derive

        chain, _ = _set_up(self.code, self.constellation)
        key, end = derive(seed, np.float64(self.ebn0_db).view(np.uint64)), first + count
        total = np.zeros(len(Sums._fields), np.int64)
        kept = [total[:, None]]
        for start in range(first, end, chain.batch):
            outcomes = chain.run(derive(key, np.arange(start, min(start + chain.batch, end))), self.ebn0_db)
            failed = outcomes.bit_errors > 0
            each = np.empty((len(total), len(failed)), np.int64)
            each[0], each[1], each[2], each[3] = 1, failed, outcomes.bit_errors, outcomes.iterations
            each[4] = 0 if outcomes.osd_skipped is None else outcomes.osd_skipped
            running = each.cumsum(axis=1) + total[:, None]
            kept.append(running[:, failed])
            total = running[:, -1]
            if total[1] >= errors:
                break
        return Sums(*np.hstack([*kept, total[:, None]]))


@lru_cache(maxsize=16)
def _set_up(code: CurveCode, constellation: Constellation | None) -> tuple["Chain", tuple[str, ...]]:
    """Puncturing may leave bits that no check recovers, and two labels may share a point."""
    from phy.noise import derive

    chain = chain_of(code)
    if constellation:
        from runs.curve.mapping import MappedChain

        chain = MappedChain(chain, constellation, code.interleaved)
    keys = derive(0, np.arange(min(chain.batch, _NOISELESS_FRAMES)))
    if not (failed := np.count_nonzero(chain.run(keys, _NOISELESS_DB).bit_errors)):
        return chain, ()
    return chain, (
        f"the code fails without noise ({failed} of {len(keys)} frames), so the curve has a floor: the "
        "decoder does not recover some information bits from what is sent",
    )
