"""Names for this layer's array types."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]  # one bit an element
Bytes = NDArray[np.uint8]  # eight bits an element, the highest first
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
