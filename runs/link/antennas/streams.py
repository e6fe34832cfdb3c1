"""Several streams in a block: their beams and powers, and the SINR that the transmitter can count on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from _cachelink.arrays import Floats
from caching.scheduling import Allocation
from phy.beams import unit_norm
from phy.interference import Expected, expected, sinr_laws
from phy.noise import derive
from phy.pilots import Complex
from phy.power import powers_at, water_level
from phy.slots import GaussianSlots, Slots, gaussian_slots
from runs.link.antennas.air import Air
from runs.link.antennas.scheduling import StreamSlots
from runs.link.antennas.vectors import ByNorm, Singles
from runs.link.channels.channel import Channel
from runs.link.channels.margin import Margin
from runs.link.draws import Draws, Purpose

# From the known channels of Q users, [N, Q, L], and the mean power of a stream, to their beams, [N, L, Q].
Precoder = Callable[[Complex, float], Complex]

_ENTRIES, _STREAMS = 1 << 17, 1 << 13  # that are precoded, and sized, at a time
_STRONG = 100.0  # a mean SNR from which on an estimate does not shrink, so that one table serves


class _Steered(NamedTuple):
    """The beams of the `served` users, [B, C, Q], and what follows from them before any power is chosen."""

    served: np.ndarray
    beams: Singles  # [B, C, L, Q] of norm 1
    gains: Singles  # [B, C, Q, Q] of the known channel of each row's user through each column's beam
    sinr: Floats  # [B, C, Q] that sizes the messages, if all streams have the mean power


@dataclass(frozen=True)
class Streams(ByNorm, Channel):
    """The Q beams of a content are designed among its Q users alone, from what the transmitter knows.

    Water is filled over streams and blocks, on each stream's SINR at equal powers. Without interference, as
    under zero-forcing with perfect knowledge, that is the optimum.
    """

    precoder: Precoder
    block_length: int
    power: float
    waterfilling: bool
    pilots: int = 0
    margin: Margin | None = None  # for `rate.target_bler`, where some side does not know h
    steady: bool = False
    level: float | None = None

    def fitted(self, survey: Draws, allocation: Allocation, uses: float) -> Self:
        assert isinstance(allocation, StreamSlots)
        if not self.waterfilling or not (gains := self._filled(survey, allocation)).any():
            return self
        return replace(self, level=water_level(gains, self.power, allocation.uses / uses, allocation.weights))

    def slots(self, draws: Draws, allocation: Allocation) -> GaussianSlots:
        assert isinstance(allocation, StreamSlots)
        steered = self._steered(draws, allocation)
        powers = np.full(steered.served.shape, self.power / steered.served[0].size)
        sinr = steered.sinr
        if self.level is not None:
            powers[:] = 0
            powers.put(
                allocation.places, powers_at(self._filled(draws, allocation), self.level, allocation.weights)
            )
            sinr = self._sinr(steered, powers)
        power, uses = powers.take(allocation.places), self.block_length - self.pilots
        gains = sinr.take(allocation.places) / np.maximum(power, 1e-300)
        return gaussian_slots(np.full(len(power), uses), np.sqrt(gains)[:, None], power, self.pilots / uses)

    def air(self, draws: Draws, allocation: Allocation, slots: Slots) -> Air:
        assert isinstance(allocation, StreamSlots) and isinstance(slots, GaussianSlots)
        steered, users = self._steered(draws, allocation), allocation.served.reshape(len(draws.keys), -1)
        powers = np.zeros(users.shape)
        powers.put(allocation.places, slots.power)
        beams = steered.beams.swapaxes(1, 2).reshape(len(users), self.antennas, -1)
        return Air(
            self.fading.vectors(draws).true[np.arange(len(users))[:, None], users],
            beams * np.sqrt(powers).astype(np.float32)[:, None],
            allocation.served.shape[2],
            self.pilots,
            powers,
            self.fading.mean_gains[users],
            derive(draws.keys, Purpose.PILOTS),
            allocation.places,
        )

    def realised(self, draws: Draws, allocation: Allocation, slots: Slots) -> tuple[Slots, Slots]:
        return self.air(draws, allocation, slots).scalar(slots)

    def _filled(self, draws: Draws, allocation: StreamSlots) -> Floats:
        """The gains that the water is filled on, [S, 1]."""
        sinr = self._steered(draws, allocation).sinr
        return sinr.take(allocation.places)[:, None] * (sinr[0].size / self.power)

    def _steered(self, draws: Draws, allocation: StreamSlots) -> _Steered:
        served, found = allocation.served, draws.memo.get(self.precoder)
        if found and found.served is served:
            return found
        (count, contents, each), known = served.shape, self.fading.vectors(draws).known
        beams = np.empty((count, contents, self.antennas, each), np.complex64)
        gains, power = np.empty((*served.shape, each), np.complex64), self.power / served[0].size
        for some in _runs(count, _ENTRIES // (served[0].size * max(self.antennas, each))):
            channels = known[np.arange(count)[some, None, None], served[some]]
            designed = self.precoder(channels.reshape(-1, each, self.antennas).astype(np.complex128), power)
            beams[some] = unit_norm(designed).reshape(-1, *beams.shape[1:])
            gains[some] = channels @ beams[some]
        found = _Steered(served, beams, gains, np.empty(served.shape))
        found.sinr[:] = self._sinr(found, np.full(served.shape, power))
        draws.memo[self.precoder] = found
        return found

    def _sinr(self, steered: _Steered, powers: Floats) -> Floats:
        """The mean signal over the mean noise and interference; with a margin, the SINR to size for."""
        sinr = np.empty(powers.shape)
        for some in _runs(len(powers), _STREAMS // powers[0].size):
            users = steered.served[some]
            means, residual = self.fading.mean_gains[users], self.fading.residual[users]
            seen = expected(
                steered.gains[some], steered.beams[some], powers[some], means, residual, self.pilots
            )
            sinr[some] = self._design(seen, means * powers[some]) if self.margin else seen.sinr
        return sinr

    def _design(self, seen: Expected, mean_snr: Floats) -> Floats:
        assert self.margin
        design, on = np.zeros(mean_snr.shape), seen.sinr > 0
        if on.any():
            seen, uses = Expected(*(each[on] for each in seen)), self.block_length - self.pilots
            laws, own = sinr_laws(seen, self.margin.levels), np.minimum(mean_snr[on] * self.antennas, _STRONG)
            design[on] = self.margin.under(laws, seen.sinr, own, 1 + seen.interference, uses)
        return design


def _runs(count: int, step: int) -> list[slice]:
    return [slice(start, start + max(step, 1)) for start in range(0, count, max(step, 1))]
