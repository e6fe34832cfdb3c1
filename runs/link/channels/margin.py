"""The margin that `rate.target_bler` keeps where the transmitter or the receivers do not know h.

Any code says what it carries at a known SNR and error rate. That gives its waterfalls, pilots widen them, and
`phy.outage` finds the SNR to size each message for. The rate rule and the choice of constellation then see
that SNR in place of the true one, and need to know nothing else.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from _cachelink.arrays import Floats, Ints
from coding.csit import Csit
from coding.protocols import RateModel
from phy.feedback import Feedback, KnownGains
from phy.outage import DESIGNS, design_snr, outage_snr
from phy.pilots import effective_quantiles
from phy.slots import GaussianSlots
from phy.tails import Levels

_PROBED = np.arange(DESIGNS[0], DESIGNS[-1], 0.04)  # ln SNR at which a code is asked
_ERRORS = (0.45, 0.2, 0.05)  # at which it is asked, beside the target and a tenth of it
_WEAKEST_PILOTS = -4  # ln of the pilots' mean SNR, below which the estimate's scale no longer matters


class Margin:
    """Design SNRs for one code and target. Without a `code`, words are long enough to hide the noise."""

    def __init__(self, code: RateModel | None, target: float, feedback: Feedback | None, pilots: int) -> None:
        self._code, self.levels, self._feedback, self._pilots = code, Levels(target), feedback, pilots
        self._of_code = lru_cache(maxsize=None)(self._code_waterfalls)
        self._of_link = lru_cache(maxsize=None)(self._link_waterfalls)

    def gains(self, known: KnownGains, means: Floats, uses: Ints, power: Floats, *, equal: bool) -> Floats:
        """The gains to size messages for, [S, G], in slots with power. `means` is each user's E|h|²."""
        snr = known.gains * power[:, None]
        waterfalls = self._waterfalls(power[:, None] * means, uses[:, None], self._pilots)
        return design_snr(snr, self._laws, known.rows, *waterfalls, self.levels, equal=equal) / power[:, None]

    def under(self, laws: Floats, sinr: Floats, mean_snr: Floats, noise: Floats, uses: int) -> Floats:
        """The design SINR of S streams, each with its quantiles of ln(true SINR/`sinr`), [S, levels].

        Pilots meet no interference. So where the data meet so many times the `noise`, they count as often.
        """
        design, factors = np.empty(len(sinr)), 2 ** np.log2(noise).round() if self._pilots else noise**0
        for factor in np.unique(factors):
            own = np.flatnonzero(factors == factor)
            waterfalls = self._waterfalls(mean_snr[own] / factor, np.array(uses), int(self._pilots * factor))
            rows = np.arange(len(own), dtype=np.float64)
            design[own] = design_snr(sinr[own, None], laws[own], rows, *waterfalls, self.levels, equal=False)[
                :, 0
            ]
        return design

    def _waterfalls(self, mean_snr: Floats, uses: Ints, pilots: int) -> tuple[Floats, Ints]:
        """Some tables of `_link_waterfalls`, and which of them each decode has."""
        # The estimate shrinks with the pilots' mean SNR. One table serves a factor of e in that.
        strength = np.log(np.maximum(pilots * mean_snr, np.exp(_WEAKEST_PILOTS))).round()
        kinds, which = np.unique(uses + 1j * strength, return_inverse=True)
        tables = np.array([self._of_link(int(kind.real), kind.imag, pilots) for kind in kinds])
        return tables, which.reshape(mean_snr.shape)

    def outage_gains(self, known: KnownGains, power: float, *, equal: bool) -> Floats:
        """`gains` for long words and without pilots, where the power has no say. Water is filled on these."""
        if self._feedback is None or not len(known.gains):
            return known.gains
        return outage_snr(known.gains * power, self._laws, known.rows, self.levels, equal=equal) / power

    @cached_property
    def _laws(self) -> Floats:
        return self._feedback.table(self.levels) if self._feedback else np.zeros((1, len(self.levels.logits)))

    def _code_waterfalls(self, uses: int) -> Floats:
        """ln(SNR/design SNR) for each level of error, if the receiver knows h, [DESIGNS, levels]."""
        levels, flat = self.levels, np.zeros((len(DESIGNS), len(self.levels.logits)))
        if self._code is None:
            return flat
        errors = [levels.target / 10, levels.target, *(p for p in _ERRORS[::-1] if p > 1.5 * levels.target)]
        probe = Csit(GaussianSlots(np.array(uses), np.exp(_PROBED / 2)[:, None], np.ones(1)))
        carried = [
            np.maximum.accumulate(self._code.supported_bits(probe, p, equal=False)[:, 0]) for p in errors
        ]
        sizes = np.unique(carried[1][carried[1] > 0])
        if not len(sizes):
            return flat
        thresholds = np.array([_threshold(each, sizes) for each in carried])
        offsets = np.array([np.interp(DESIGNS, thresholds[1], each - thresholds[1]) for each in thresholds])

        # Straight lines in the normal deviate, between the errors that were asked and beyond them.
        asked, wanted = special.ndtri(errors), special.ndtri(levels.probabilities)
        left = np.clip(np.searchsorted(asked, wanted) - 1, 0, len(asked) - 2)
        share = ((wanted - asked[left]) / np.diff(asked)[left])[:, None]
        offsets[0], offsets[1:] = np.maximum(offsets[0], 0), np.minimum.accumulate(offsets[1:])
        return (offsets[left] + share * (offsets[left + 1] - offsets[left])).T

    def _link_waterfalls(self, uses: int, strength: float, pilots: int) -> Floats:
        """The same for a receiver that decodes with its estimate."""
        waterfalls, levels = self._of_code(uses), self.levels
        if not pilots:
            return waterfalls
        effective = effective_quantiles(DESIGNS, pilots, np.exp(strength) / pilots, levels)
        needed = DESIGNS[:, None] + waterfalls
        true = [np.interp(needed, np.maximum.accumulate(level), DESIGNS) for level in effective.T]
        return -levels.quantiles(-np.stack(true, axis=2), levels.weights) - DESIGNS[:, None]


def _threshold(carried: Ints, sizes: Ints) -> Floats:
    """The ln SNR from which on a code carries each of the `sizes`."""
    steps, first = np.unique(carried, return_index=True)
    return np.interp(np.log1p(sizes), np.log1p(steps), _PROBED[first])
