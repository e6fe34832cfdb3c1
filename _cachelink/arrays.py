"""Names for the array types that pass between the layers."""

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeAliasType

# Named aliases, which `help` prints by their names.
ArrayLike = TypeAliasType("ArrayLike", np.typing.ArrayLike)
Bits = TypeAliasType("Bits", NDArray[np.uint8])  # one bit an element
Bytes = TypeAliasType("Bytes", NDArray[np.uint8])  # eight bits an element, the highest first
Mask = TypeAliasType("Mask", NDArray[np.bool_])
Ints = TypeAliasType("Ints", NDArray[np.int64])
Int32s = TypeAliasType("Int32s", NDArray[np.int32])
Float32s = TypeAliasType("Float32s", NDArray[np.float32])
Floats = TypeAliasType("Floats", NDArray[np.float64])
Keys = TypeAliasType("Keys", NDArray[np.uint64])  # keys of counter-based random streams
Llrs = TypeAliasType("Llrs", NDArray[np.float32])  # log P(0)/P(1)
Symbols = TypeAliasType("Symbols", NDArray[np.complex64] | NDArray[np.uint8])  # Gaussian, or finite alphabet
