"""Names for the array types that pass between the layers."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]  # one bit an element
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Keys = NDArray[np.uint64]  # keys of counter-based random streams
Llrs = NDArray[np.float32]  # log P(0)/P(1)
Symbols = NDArray[np.complex64] | NDArray[np.uint8]  # on a Gaussian or a finite-alphabet channel
