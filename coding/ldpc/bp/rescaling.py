"""A second try for frames whose LLRs lie outside the range of the decoder's numbers.

Messages saturate at an LLR of 32 (sum-product: 80), since a true LLR of that size is never wrong. But users
also pass samples with an arbitrary gain, or hard decisions as ±100. Scaling every such frame would harm those
that mix true LLRs with a large number for each known bit, so only frames that fail are scaled.
"""

import numpy as np
from numpy.typing import NDArray

from _cachelink import simd as v
from _cachelink.arrays import Floats, Ints, Llrs
from _cachelink.jit import kernel
from coding.ldpc.bp.check import FLOATS
from coding.ldpc.bp.rules import CERTAIN, MAX_MESSAGE, UNIT
from coding.ldpc.bp.settings import DecoderSettings

_QUARTILE = 4  # where scaling puts the lower quartile of a frame's |LLR|, within a factor of 2
_SMALL = 2  # where no |LLR| is larger, most are only a few steps of the fixed point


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
