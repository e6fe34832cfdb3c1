"""Bit-interleaved coded modulation: a code's words on any constellation, with exact LLRs."""

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Ints, Keys, Llrs
from _cachelink.jit import kernel
from phy.constellation import Constellation
from phy.demapping import SPARE_LABELS, demap_runs, run_table, stack
from phy.noise import derive, fill_normal, random_bits
from runs.curve.chain import Chain


def label_bits(length: int, constellation: Constellation, interleaved: bool) -> Ints:
    """Which of `length` coded bits goes to each place of each symbol's label, [symbols, bits].

    Numbers from `length` on are padding. Without the interleaver, bits fill the labels in order. With it they
    are written in rows and read in columns (TS 38.212 clause 5.4.2.2), so the first bits get the safest
    places. The standard's QAM labels alternate between the two axes, while ours hold one, then the other.

    >>> label_bits(8, Constellation.named("qam16"), interleaved=True)
    array([[0, 4, 2, 6],
           [1, 5, 3, 7]])
    """
    bits = constellation.bits
    order = np.arange(-(-length // bits) * bits)
    if not interleaved:
        return order.reshape(-1, bits)
    rows = np.arange(bits).reshape(-1, constellation.axes).T.ravel()
    return order.reshape(bits, -1)[rows].T


class MappedChain(Chain):
    """A chain with a constellation in place of BPSK. It shares the other chain's code."""

    def __init__(self, chain: Chain, constellation: Constellation, interleaved: bool) -> None:
        vars(self).update(vars(chain))
        self._stacked = stack([constellation])
        places = label_bits(len(chain.sent), constellation, interleaved)
        self._symbols, self._padding = len(places), places.size - len(chain.sent)
        columns = np.concatenate((chain.sent, chain.columns + np.arange(self._padding)))[places]
        # [level, sample], which is the order of the demapper's LLRs
        self._columns = np.ascontiguousarray(columns.reshape(-1, constellation.width).T, np.uint32)

    def channel(self, words: Bits, keys: Keys, ebn0_db: float) -> Llrs:
        """The LLRs of the words. Random bits fill the last symbol, and their energy counts."""
        frames, (width, samples) = len(words), self._columns.shape
        if self._padding:
            words = np.hstack((words, random_bits(derive(keys, 2), self._padding)))
        amplitude = np.sqrt(self.code.k / self._symbols * 10 ** (ebn0_db / 10))
        output = np.empty((frames, 2 * self._symbols), np.float32)
        points = self._stacked[0][0] * np.float32(amplitude)
        _modulate(np.ascontiguousarray(words), self._columns, points, derive(keys, 1), output)

        frame, soft = np.arange(frames), np.empty((frames, width * samples), np.float32)
        runs = run_table(frame * self._symbols, self._symbols, 0, 0, width, frame * width * samples, samples)
        gains, unknown = np.full(frames, amplitude, complex), np.zeros(samples + SPARE_LABELS, np.uint16)
        demap_runs(
            output.view(np.complex64).ravel(), gains, runs, *self._stacked, unknown, True, soft.ravel()
        )
        llrs = np.zeros((frames, self.columns), np.float32)
        _deinterleave(soft, self._columns.ravel(), llrs)
        return llrs


@kernel
def _modulate(
    words: Bits,
    columns: NDArray[np.uint32],
    points: NDArray[np.float32],
    keys: Keys,
    output: NDArray[np.float32],
) -> None:
    """Y = X + Z with Z ~ CN(0, 1), as real and imaginary parts in turn. `points` is [part, label]."""
    deviation, (width, samples) = np.float32(0.5**0.5), columns.shape
    parts = output.shape[1] // samples  # a sample is one axis of square QAM, or a whole symbol
    for frame in range(len(words)):
        word, row = words[frame], output[frame]
        fill_normal(keys[frame], row)
        for sample in range(samples):
            label = 0
            for level in range(width):
                label = 2 * label + word[columns[level, sample]]
            for part in range(parts):
                row[parts * sample + part] = deviation * row[parts * sample + part] + points[part, label]


@kernel
def _deinterleave(soft: Llrs, columns: NDArray[np.uint32], llrs: Llrs) -> None:
    for frame in range(len(soft)):
        for i in range(len(columns)):
            if columns[i] < llrs.shape[1]:
                llrs[frame, columns[i]] = soft[frame, i]
