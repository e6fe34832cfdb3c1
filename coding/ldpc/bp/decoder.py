"""Belief propagation on a batch of frames of one code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coding.ldpc.bp.frame import Workspace, decode_frame, make_workspace
from coding.ldpc.bp.lanes import decode_lanes, make_lanes
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.matrix import ParityCheck
from phy.arrays import Bits, Ints, Llrs
from phy.errors import InputError
from phy.jit import kernel

# From here on, lanes across a layer beat lanes across frames. Both give the same decisions.
# At least LANES, so that no vector passes the end of a frame.
MIN_LIFTING = 24


@dataclass(frozen=True)
class Decisions:
    """What a decoder makes of each frame."""

    bits: Bits  # [..., columns]
    iterations: Ints  # [...]
    solved: NDArray[np.bool_]  # [...] all checks hold, and none of their bits is undecided


class Decoder:
    """A belief-propagation decoder of a parity-check matrix. Use one for each thread.

    The layered schedule takes the rows in order. Each frame stops as soon as its checks hold, and its result
    does not depend on the other frames.

    >>> matrix = ParityCheck.from_array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> Decoder(matrix).decode([-4, 3, 0, 5, -2, -6, -1]).bits
    array([1, 0, 0, 0, 1, 1, 0], dtype=uint8)
    """

    def __init__(self, matrix: ParityCheck, settings: DecoderSettings | None = None) -> None:
        self.matrix, self.settings = matrix, settings or DecoderSettings()
        self._arguments: tuple[object, ...]
        base = matrix.quasi_cyclic
        if base is None or base.lifting < MIN_LIFTING:
            self._kernel, self._arguments = decode_lanes, (make_lanes(matrix, self.settings),)
            return
        edges = base.shifts >= 0
        degrees = edges.sum(axis=1)
        workspace = make_workspace(
            self.settings,
            columns=edges.shape[1],
            edges=int(degrees.sum()),
            degree=int(degrees.max()),
            lifting=base.lifting,
        )
        graph = (np.r_[0, degrees.cumsum()], np.nonzero(edges)[1], base.shifts[edges])
        self._kernel = _decode_frames
        self._arguments = (workspace, *(part.astype(np.int32) for part in graph), base.lifting)

    def decode(self, llrs: ArrayLike) -> Decisions:
        """Decode LLRs log P(0)/P(1), [..., columns]: zero for a punctured bit, infinite for a known one."""
        with np.errstate(over="ignore"):
            values = np.require(llrs, np.float32, ["C", "A", "W"])
        if values.shape[-1:] != (self.matrix.columns,):
            raise InputError(
                f"LLRs of this code have shape [..., {self.matrix.columns}], not {list(values.shape)}"
            )
        frames = values.reshape(-1, self.matrix.columns)
        bits = np.empty(frames.shape, np.uint8)
        iterations, solved = np.empty(len(frames), np.int64), np.empty(len(frames), np.bool_)
        self._kernel(*self._arguments, frames, bits, iterations, solved)
        batch = values.shape[:-1]
        return Decisions(bits.reshape(values.shape), iterations.reshape(batch), solved.reshape(batch))


@kernel(_nrt=False)
def _decode_frames(
    workspace: Workspace,
    first: NDArray[np.int32],
    column: NDArray[np.int32],
    shift: NDArray[np.int32],
    lifting: int,
    llrs: Llrs,
    bits: Bits,
    iterations: Ints,
    solved: NDArray[np.bool_],
) -> None:
    for frame in range(len(llrs)):
        iterations[frame], solved[frame] = decode_frame(
            Workspace(llrs[frame], bits[frame], *workspace[2:]),
            first,
            column,
            shift,
            len(first) - 1,
            llrs.shape[1] // lifting,
            lifting,
        )
