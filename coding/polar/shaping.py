"""Probabilistic shaping inside the polar code (İşcan et al., "Sign-Bit Shaping Using Polar Codes").

The last level's bit moves a point by half of the axis. Some places of that level carry no message: the
transmitter fills them so that the word has little energy, which is the list decoder's work on a channel that
only says that small amplitudes are likely. Receivers decode these bits like any others, with that prior.
"""

from functools import cached_property

import numpy as np

from _cachelink.arrays import Bits
from coding.polar.decoder import Received, list_decode
from coding.polar.design import best_first
from coding.polar.encoder import Shape, add_words
from coding.polar.pam import Pam, mean_llrs
from coding.polar.settings import SHAPING_LIST
from phy.noise import derive, random_bits

_SAMPLES = 1 << 17  # over which the energy is measured, to about 0.2%


class Shaper:
    """For words of one shape. On an axis without shaping it has no places, and changes nothing."""

    def __init__(self, pam: Pam, shape: Shape) -> None:
        self._pam, self._shape = pam, shape
        self._nominal = np.resize(pam.points.astype(np.float32), 32)
        self.places = np.zeros(0, np.int32)
        if count := int(pam.shaping_bits(len(shape.sent))):
            self.places = best_first(shape, mean_llrs(pam, -np.inf))[:count].copy()

    def shape(self, labels: Bits) -> None:
        """XOR into the labels, [F, n], the word of the shaping bits that leaves the least energy."""
        if size := len(self.places):
            none, places = np.zeros(len(labels), np.int64), self.places[None]
            silence, prior = (
                np.zeros(labels.shape, np.float32),
                np.full(len(labels), self._pam.decay, np.float32),
            )
            words = Received(
                silence, prior, self._nominal, labels, places, none + size, none, self.places[:0]
            )
            bits = list_decode(self._shape, words, [SHAPING_LIST], exact=True).bits
            add_words(self._shape, bits, places, none + size, labels)

    @cached_property
    def energy(self) -> float:
        """The mean energy of a shaped symbol, over the axis's own. The scrambler frees it of the data."""
        if not len(self.places):
            return 1.0
        samples, levels = len(self._shape.sent), self._pam.levels
        bits = random_bits(derive(0, np.arange(-(-_SAMPLES // samples))), samples * levels)
        labels = np.packbits(bits.reshape(-1, samples, levels), axis=2, bitorder="little")[..., 0].copy()
        self.shape(labels)
        return float(np.float32(self._pam.axes * np.mean(self._pam.points[labels] ** 2)))
