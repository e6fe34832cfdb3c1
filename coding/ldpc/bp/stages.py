"""The stages of decoding, for any matrix and for the 5G codes: belief propagation, a second try, and OSD.

The second try is for frames whose LLRs lie outside the range of the decoder's numbers. Messages saturate at
an LLR of 32 (sum-product: 80), since a true LLR of that size is never wrong. But users also pass samples with
an arbitrary gain, or hard decisions as ±100. Scaling every such frame would harm those that mix true LLRs
with a large number for each known bit, so only frames that fail are scaled.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Bits, Floats, Ints, Llrs
from _cachelink.jit import kernel
from coding.ldpc.bp.check import FLOATS
from coding.ldpc.bp.rules import MAX_MESSAGE, UNIT
from coding.ldpc.bp.settings import DecoderSettings
from coding.osd import decoder as osd
from coding.tanner import CERTAIN, Graphs

_QUARTILE = 4  # where scaling puts the lower quartile of a frame's |LLR|, within a factor of 2
_SMALL = 2  # where no |LLR| is larger, most are only a few steps of the fixed point

NO_LLRS = np.empty((0, 0), np.float32)
# OSD orders the bits by the sum of the channel's LLRs and of the posteriors after so many iterations. The
# posteriors of a frame that fails swing about, so their sum guides better than any one of them.
_GUIDING = (1, 3, 9)
# The shorter a word, the sooner belief propagation may end on a codeword that is not the most likely. These
# are lengths of words, and the most iterations after which its codeword is trusted without a search.
_TRUSTED = (24, 128, 256, 512), (0, 6, 48, 100)


class Beliefs(NamedTuple):
    """What the decoder believes of F frames."""

    bits: Bits  # [F, ...] what the caller wants of each word
    iterations: Ints
    solved: NDArray[np.bool_]
    # With `soft`: the LLRs of whole words before and after belief propagation, [F, columns or more].
    channel: Llrs
    posteriors: Llrs


class LlrBatch(Protocol):
    """The LLRs of F frames, and their codes."""

    @property
    def llrs(self) -> Llrs:
        """[F, max(lengths) or more]."""
        ...

    @property
    def lengths(self) -> Ints:
        """How many LLRs each frame has."""
        ...

    def take(self, frames: Ints) -> Self:
        """A copy of the chosen frames."""
        ...

    def propagate(self, settings: DecoderSettings, *, soft: bool = False) -> Beliefs:
        """Belief propagation alone."""
        ...

    def sizes(self) -> osd.Sizes:
        """The sizes of whole words, for the limits of OSD."""
        ...

    def graphs(self) -> Graphs:
        """The matrices of whole words."""
        ...

    def wanted(self, words: Bits) -> Bits:
        """`Beliefs.bits`, from whole words."""
        ...


def decode(
    batch: LlrBatch, settings: DecoderSettings, *, soft: bool = False
) -> tuple[Beliefs, NDArray[np.bool_] | None]:
    """The beliefs, and with OSD the frames that are too long for it. Posteriors are those before OSD."""
    beliefs = batch.propagate(settings, soft=soft)
    if settings.iterations and not beliefs.solved.all():
        _try_rescaled(batch, settings, beliefs)
    if settings.osd_order is None:
        return beliefs, None
    sizes = batch.sizes()
    skipped = osd.too_long(settings.osd_order, sizes)
    # Searching every word would take several times as long, for about a tenth fewer errors. But an order that
    # reaches every codeword promises maximum likelihood.
    size = batch.graphs().shapes[4:].prod(axis=0)
    exhaustive = sizes.dimension <= settings.osd_order
    trusted = beliefs.solved & (beliefs.iterations <= np.where(exhaustive, 0, np.interp(size, *_TRUSTED)))
    doubtful = np.flatnonzero(~skipped & ~trusted)
    if len(doubtful):
        skipped[doubtful] = _search(batch.take(doubtful), settings, settings.osd_order, doubtful, beliefs)
    return beliefs, skipped


def _try_rescaled(batch: LlrBatch, settings: DecoderSettings, beliefs: Beliefs) -> None:
    frames = out_of_range(batch.llrs, batch.lengths, ~beliefs.solved, settings)
    if len(frames):
        batch = batch.take(frames)
        factors = rescale(batch.llrs, batch.lengths, np.arange(len(frames)))
        second = batch.propagate(settings, soft=bool(beliefs.posteriors.size))
        better, solved = frames[second.solved], second.solved
        beliefs.bits[better, : second.bits.shape[1]] = second.bits[solved]
        beliefs.iterations[better], beliefs.solved[better] = second.iterations[solved], True
        if beliefs.posteriors.size:
            with np.errstate(over="ignore"):
                beliefs.posteriors[better] = second.posteriors[solved] / factors[solved, None]


def _search(
    batch: LlrBatch, settings: DecoderSettings, order: int, frames: Ints, beliefs: Beliefs
) -> NDArray[np.bool_]:
    """OSD on a copy of some frames, which improves what is believed. Returns those that proved too long."""
    if settings.iterations:
        everyone = np.ones(len(frames), np.bool_)
        rescale(batch.llrs, batch.lengths, out_of_range(batch.llrs, batch.lengths, everyone, settings))
    counts = sorted({min(count, settings.iterations) for count in _GUIDING})
    early = [batch.propagate(replace(settings, iterations=count), soft=True) for count in counts]
    channel = reliabilities = np.where(np.isnan(early[0].channel), np.float32(0), early[0].channel)
    for each in early if settings.iterations else ():
        reliabilities = reliabilities + each.posteriors
    words, solved = np.zeros(channel.shape, np.uint8), beliefs.solved[frames]
    if len(rows := np.flatnonzero(solved)):
        late = batch.take(rows).propagate(settings, soft=True)
        words[rows, : late.posteriors.shape[1]], solved[rows] = late.posteriors < 0, late.solved
    skipped = osd.decode(batch.graphs(), order, channel, reliabilities, words, solved)
    bits = batch.wanted(words)
    beliefs.bits[frames[solved], : bits.shape[1]], beliefs.solved[frames[solved]] = bits[solved], True
    return skipped


def out_of_range(llrs: Llrs, lengths: Ints, chosen: NDArray[np.bool_], settings: DecoderSettings) -> Ints:
    """Those of the chosen frames, `llrs[f, :lengths[f]]`, that scaling may help.

    That is so for small LLRs only under a rule that does not depend on their scale.
    """
    found, scale_free = chosen.copy(), settings.scale is not None and not settings.offset
    _keep_out_of_range(llrs, lengths, float(_SMALL * scale_free), found)
    return np.flatnonzero(found)


def rescale(llrs: Llrs, lengths: Ints, frames: Ints) -> Floats:
    """Scale those frames in place, all but their known bits. Return their factors, which are powers of 2."""
    factors = np.empty(len(frames))
    for index, frame in enumerate(frames):
        row = llrs[frame, : lengths[frame]]
        scaled = (row != 0) & (np.abs(row) < CERTAIN)
        sizes = np.sort(np.abs(row[scaled]))
        factors[index] = 2.0 ** (1 - np.frexp(float(sizes[len(sizes) // 4]) / _QUARTILE)[1])
        row[scaled] = (row[scaled].astype(float) * factors[index]).clip(-CERTAIN, CERTAIN)
    return factors


@kernel(_nrt=False)
def _keep_out_of_range(llrs: Llrs, lengths: Ints, small: float, frames: NDArray[np.bool_]) -> None:
    v.keep_loops_rolled()
    for frame in range(len(frames)):
        if frames[frame]:
            largest, count, large = v.splat(0, np.float32, FLOATS), 0, 0
            for i in range(0, lengths[frame], FLOATS):
                sizes = v.absolute(v.load_first(llrs, frame * llrs.shape[1] + i, lengths[frame] - i, FLOATS))
                sizes = v.select(sizes < CERTAIN, sizes, 0)
                largest = v.maximum(largest, sizes)
                count += v.bit_count(v.mask_bits(sizes > 0))
                large += v.bit_count(v.mask_bits(sizes >= 2 * _QUARTILE))
            top = v.reduce_max(largest)
            frames[frame] = 0 < top < small or (top > MAX_MESSAGE / UNIT and 4 * large > 3 * count)
