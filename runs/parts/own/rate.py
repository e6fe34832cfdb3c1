"""A user's rate rule: `f(snr, uses)` gives the bits of each served user of one codeword."""

from collections.abc import Callable
from typing import Any

import numpy as np

from _cachelink.arrays import Floats, Ints
from coding.csit import Csit
from coding.rates import whole_bits
from runs.parts.own.faults import as_array
from runs.parts.own.part import Own

_MOST_BITS, _CHECKED = 1e12, 61


class OwnRule:
    """A `coding.rates.RateRule`. It shows the function one codeword at a time."""

    def __init__(self, own: Own, function: Callable[..., Any]) -> None:
        self._faults, self._function, self._checked = own.faults, function, False

    def bits(self, outlook: Csit, *, equal: bool) -> Ints:
        # Over several blocks: the one SNR that has the mutual information which the codeword can expect.
        uses = outlook.uses()[0]
        snr = np.expm1(np.log(2) * outlook.total(lambda slots: slots.information())[0] / uses[:, None])
        if not self._checked and len(uses):
            first = snr[:_CHECKED], uses[:_CHECKED]
            self._faults.repeatable(self._function, lambda: self._sizes(*first), "a rule has no memory")
            self._checked = True
        return whole_bits(self._sizes(snr, uses), equal)

    def _sizes(self, snr: Floats, uses: Floats) -> Floats:
        sizes, users = np.empty(snr.shape), snr.shape[1]
        with self._faults.reported(self._function):
            for frame, count in enumerate(np.rint(uses).astype(np.int64).tolist()):
                found = as_array(result := self._function(snr[frame].copy(), count))
                if found.shape not in ((users,), ()) or found.dtype.kind not in "iuf":
                    wanted = f"a number of bits for each of the {users} served users"
                    raise self._faults.wrong(self._function, result, wanted)
                sizes[frame] = found
        if not (fine := (sizes <= _MOST_BITS).all(axis=1)).all():
            frame = int(fine.argmin())
            wanted = f"numbers of bits up to {_MOST_BITS:g} (snr was {snr[frame].tolist()})"
            raise self._faults.wrong(self._function, sizes[frame], wanted)
        return sizes
