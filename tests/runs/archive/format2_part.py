"""The own part of format2-features.h5. Its archive knows it by this code: never edit it."""

import numpy as np

import runs


@runs.register("rate", "released-gap")
def gap(snr, uses, gap_db=3.0):
    return uses * np.log2(1 + snr / 10 ** (gap_db / 10))
