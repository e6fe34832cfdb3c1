"""The streams of some blocks in the air: what each user hears, and what it knows of that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys, Mask, Symbols
from phy.noise import complex_normals
from phy.slots import GaussianSlots, Slots, gaussian_slots
from runs.link.antennas.vectors import Singles

_GAINS = 1 << 18  # that are worked out at a time


class Known(NamedTuple):
    """What the receivers of F streams know. Each reads its own row alone."""

    places: Ints  # [F] block × n + column of each stream, which is public
    each: int  # Q
    own: Singles  # [B, n] the gain of a receiver's own stream, with its power
    others: Singles  # [B, n, n] those of the other contents' streams; 0 for its own content's
    noise: Floats  # [B, n] what it expects to be left once it has subtracted them, with the noise


@dataclass(frozen=True)
class Air:
    """F streams in B blocks. Column j of a block belongs to its content number j // Q."""

    channels: Singles  # [B, n, L] the true h of each stream's user
    beams: Singles  # [B, L, n] times the root of the stream's power; 0 if it is not sent
    each: int  # Q
    pilots: int
    powers: Floats  # [B, n]
    mean_gains: Floats  # [B, n] of one entry of h
    keys: Keys  # [B] of the pilots' noise
    places: Ints  # [F] rising

    def take(self, streams: Ints) -> Self:
        """Some of the streams, in their order. They can be sent if no stream of their blocks is left out."""
        width = self.powers.shape[1]
        blocks, block = np.unique(self.places[streams] // width, return_inverse=True)
        names = "channels", "beams", "powers", "mean_gains", "keys"
        places = block * width + self.places[streams] % width
        return replace(self, **{name: getattr(self, name)[blocks] for name in names}, places=places)

    def in_blocks(self, most: int) -> list[Ints]:
        """The streams in runs of whole blocks, with about `most` in each."""
        width = self.powers.shape[1]
        step = max(most // width, 1) * width
        edges = np.searchsorted(self.places, np.arange(step, self.powers.size, step))
        return [each for each in np.split(np.arange(len(self.places)), edges) if len(each)]

    def superpose(self, symbols: Symbols) -> Symbols:
        """What reaches each stream's user from all antennas, before the noise. Both are [F × uses]."""
        assert len(self.places) == np.count_nonzero(self.powers), "a block's streams are sent together"
        at_antennas = self.beams @ by_block(symbols, self.places, self.powers.shape)
        return by_stream(self.channels @ at_antennas, self.places).ravel()

    def known(self) -> Known:
        """Without pilots, a receiver knows its gain through every beam. With them it has estimates.

        The streams' pilots are orthogonal, and each goes through its stream's beam at that stream's power.
        """
        gains, (own, other, beside) = self.channels @ self.beams, self._columns()
        if not self.pilots:
            noise = 1 + (_squared(gains) * beside).sum(axis=2, dtype=np.float64)
            return Known(self.places, self.each, gains[:, own], gains * other, noise)
        observed = gains + complex_normals(self.keys, *gains.shape[1:]) * np.float32(self.pilots**-0.5)
        leaked = ((_squared(observed) - 1 / self.pilots) * (beside & (self.powers[:, None] > 0))).sum(axis=2)
        # The linear MMSE estimate. A beam that was not designed for a user reaches it as one antenna would,
        # and its own beam may bring the gain of all antennas.
        energies = (self.pilots * self.powers[:, None, :]).astype(np.float32)
        snr = self.mean_gains[..., None].astype(np.float32) * energies
        snr[:, own] *= self.beams.shape[1]
        trust = snr / (1 + snr)
        others = trust * other
        noise = 1 + others.sum(axis=2, dtype=np.float64) / self.pilots + np.maximum(leaked, 0)
        return Known(self.places, self.each, observed[:, own] * trust[:, own], observed * others, noise)

    def scalar(self, slots: Slots, *, true_noise: bool = False) -> tuple[GaussianSlots, GaussianSlots]:
        """Each stream's channel after cancelling, at unit noise: as it is, and as its receiver takes it.

        The first counts the real interference by its power. The second is what a decoder is handed. With
        `true_noise` it has the scale of the first, as a computed error needs.
        """
        assert isinstance(slots, GaussianSlots)
        true, assumed = (
            gaussian_slots(
                slots.uses, (gains / np.sqrt(slots.power))[:, None], slots.power, slots.pilot_share
            )
            for gains in map(np.concatenate, zip(*self._scalars(true_noise), strict=True))
        )
        return true, assumed

    def _scalars(self, true_noise: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        own = self._columns()[0]
        for streams in self.in_blocks(_GAINS // len(own)):
            air = self.take(streams)
            known = air.known()
            gain, noise = known.own, known.noise
            if self.pilots:
                gains = air.channels @ air.beams
                gain = gains[:, own]
                noise = 1 + (_squared(gains - known.others) * ~own).sum(axis=2, dtype=np.float64)
            assumed = known.own / np.sqrt(noise if true_noise else known.noise)
            yield (gain / np.sqrt(noise)).take(air.places), assumed.take(air.places)

    def _columns(self) -> tuple[Mask, Mask, Mask]:
        """For each receiver, [n, n]: its own stream, the other contents' ones, and the rest."""
        columns = np.arange(self.powers.shape[1])
        own, other = columns[:, None] == columns, columns[:, None] // self.each != columns // self.each
        return own, other, ~(own | other)


def unit_gains(slots: Slots) -> GaussianSlots:
    """Slots of the same lengths that only add noise."""
    return gaussian_slots(slots.uses, np.ones((len(slots.uses), 1)), np.ones(len(slots.uses)))


def by_block(symbols: Symbols, places: Ints, shape: tuple[int, ...]) -> Singles:
    """The words of F streams as [B, n, uses], with zeros where no stream is sent."""
    words = symbols.reshape(len(places), -1)
    if len(places) < shape[0] * shape[1]:
        words, sent = np.zeros((shape[0] * shape[1], words.shape[1]), np.complex64), words
        words[places] = sent
    return words.reshape(*shape, -1)  # type: ignore[return-value]


def by_stream(words: Singles, places: Ints) -> Singles:
    """The reverse, [F, uses]."""
    rows = words.reshape(-1, words.shape[2])
    return rows if len(places) == len(rows) else rows[places]


def _squared(values: Singles) -> np.ndarray:
    return values.real**2 + values.imag**2
