"""The stages of decoding, for any matrix and for the 5G codes: belief propagation, a second try, and OSD."""

from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Ints, Llrs
from coding.ldpc.bp.graph import Graphs
from coding.ldpc.bp.rescaling import out_of_range, rescale
from coding.ldpc.bp.settings import DecoderSettings
from coding.osd import decoder as osd

NO_LLRS = np.empty((0, 0), np.float32)
# OSD orders the bits by the sum of the channel's LLRs and of the posteriors after so many iterations. The
# posteriors of a frame that fails swing about, so their sum guides better than any one of them.
_GUIDING = (1, 3, 9)
# The shorter a word, the sooner belief propagation may end on a codeword that is not the most likely. These
# are lengths of words, and the most iterations after which its codeword is trusted without a search.
_TRUSTED = (24, 128, 256, 512), (0, 6, 48, 100)


class Outcome(NamedTuple):
    """What has become of F frames."""

    bits: Bits  # [F, ...] what the caller wants of each word
    iterations: Ints
    solved: NDArray[np.bool_]
    # With `soft`: the LLRs of whole words before and after belief propagation, [F, columns or more].
    channel: Llrs
    posteriors: Llrs


class Batch(Protocol):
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

    def propagate(self, settings: DecoderSettings, *, soft: bool = False) -> Outcome:
        """Belief propagation alone."""
        ...

    def sizes(self) -> osd.Sizes:
        """The sizes of whole words, for the limits of OSD."""
        ...

    def graphs(self) -> Graphs:
        """The matrices of whole words."""
        ...

    def wanted(self, words: Bits) -> Bits:
        """`Outcome.bits`, from whole words."""
        ...


def decode(
    batch: Batch, settings: DecoderSettings, *, soft: bool = False
) -> tuple[Outcome, NDArray[np.bool_] | None]:
    """The outcome, and with OSD the frames that are too long for it. Posteriors are those before OSD."""
    outcome = batch.propagate(settings, soft=soft)
    if settings.iterations and not outcome.solved.all():
        _try_rescaled(batch, settings, outcome)
    if settings.osd_order is None:
        return outcome, None
    sizes = batch.sizes()
    skipped = osd.too_long(settings.osd_order, sizes)
    # Searching every word would take several times as long, for about a tenth fewer errors. But an order that
    # reaches every codeword promises maximum likelihood.
    size = batch.graphs().shapes[4:].prod(axis=0)
    exhaustive = sizes.dimension <= settings.osd_order
    trusted = outcome.solved & (outcome.iterations <= np.where(exhaustive, 0, np.interp(size, *_TRUSTED)))
    doubtful = np.flatnonzero(~skipped & ~trusted)
    if len(doubtful):
        skipped[doubtful] = _search(batch.take(doubtful), settings, settings.osd_order, doubtful, outcome)
    return outcome, skipped


def _try_rescaled(batch: Batch, settings: DecoderSettings, outcome: Outcome) -> None:
    frames = out_of_range(batch.llrs, batch.lengths, ~outcome.solved, settings)
    if len(frames):
        batch = batch.take(frames)
        factors = rescale(batch.llrs, batch.lengths, np.arange(len(frames)))
        second = batch.propagate(settings, soft=bool(outcome.posteriors.size))
        better, solved = frames[second.solved], second.solved
        outcome.bits[better, : second.bits.shape[1]] = second.bits[solved]
        outcome.iterations[better], outcome.solved[better] = second.iterations[solved], True
        if outcome.posteriors.size:
            with np.errstate(over="ignore"):
                outcome.posteriors[better] = second.posteriors[solved] / factors[solved, None]


def _search(
    batch: Batch, settings: DecoderSettings, order: int, frames: Ints, outcome: Outcome
) -> NDArray[np.bool_]:
    """OSD on a copy of some frames, which improves their outcome. Returns those that proved too long."""
    if settings.iterations:
        everyone = np.ones(len(frames), np.bool_)
        rescale(batch.llrs, batch.lengths, out_of_range(batch.llrs, batch.lengths, everyone, settings))
    counts = sorted({min(count, settings.iterations) for count in _GUIDING})
    early = [batch.propagate(replace(settings, iterations=count), soft=True) for count in counts]
    channel = reliabilities = np.where(np.isnan(early[0].channel), np.float32(0), early[0].channel)
    for each in early if settings.iterations else ():
        reliabilities = reliabilities + each.posteriors
    words, solved = np.zeros(channel.shape, np.uint8), outcome.solved[frames]
    if len(rows := np.flatnonzero(solved)):
        late = batch.take(rows).propagate(settings, soft=True)
        words[rows, : late.posteriors.shape[1]], solved[rows] = late.posteriors < 0, late.solved
    skipped = osd.decode(batch.graphs(), order, channel, reliabilities, words, solved)
    bits = batch.wanted(words)
    outcome.bits[frames[solved], : bits.shape[1]], outcome.solved[frames[solved]] = bits[solved], True
    return skipped
