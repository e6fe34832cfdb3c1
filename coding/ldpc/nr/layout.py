"""Which 5G code each frame of a batch uses.

A frame's C segments take its bits in turn. That makes the frame one word of the same base graph with
circulants of size C × Z and shifts multiplied by C, so only belief propagation ever separates the segments.
"""

from typing import NamedTuple

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import Floats, Ints
from _cachelink.jit import kernel
from coding.ldpc.nr.graphs import (
    CORE_ROWS,
    INFORMATION_COLUMNS,
    MAX_LIFTING,
    PUNCTURED_COLUMNS,
    ROWS,
    smallest_lifting,
)

# The first row that fits a frame decides its code. Each row needed the least SNR for a block error rate of
# 0.01 with the default decoder; near ties went to more columns, which suit a receiver that knows most bits.
# Graph 2 also takes long payloads, in segments: graph 1 does badly with information bits on weak levels.
_CHOICES = np.array(
    [
        # k up to, rate up to, base graph, information columns, punctured columns
        (16, np.inf, 2, 6, 0),
        (640, 0.20, 2, 6, 2),
        (200, 0.70, 2, 6, 2),
        (np.inf, 0.29, 2, 8, 2),
        (100, 0.78, 2, 8, 2),
        (200, 0.83, 2, 10, 2),
        (np.inf, 0.79, 2, 10, 2),
        (200, 0.92, 1, 22, 1),
        (np.inf, 0.91, 1, 22, 2),
        (np.inf, 0.94, 1, 22, 1),
        (np.inf, np.inf, 1, 22, 0),
    ]
)
_MAX_REPEATED = 2  # so few bits do better with no parity bits at all
# The same for the standard: the base graph of clause 7.2.2, and K_b of clause 5.2.2.
_STANDARD = np.array(
    [
        (192, np.inf, 2, 6, PUNCTURED_COLUMNS),
        (292, np.inf, 2, 8, PUNCTURED_COLUMNS),
        (560, 0.67, 2, 8, PUNCTURED_COLUMNS),
        (640, 0.67, 2, 9, PUNCTURED_COLUMNS),
        (3824, 0.67, 2, 10, PUNCTURED_COLUMNS),
        (np.inf, 0.25, 2, 10, PUNCTURED_COLUMNS),
        (np.inf, np.inf, 1, 22, PUNCTURED_COLUMNS),
    ]
)
_SMALLEST_LIFTING = smallest_lifting(np.arange(MAX_LIFTING + 1), np.ones(1, np.int64))  # by bits a column


class Layout(NamedTuple):
    """The codes of F frames, [F] each.

    A frame's circular buffer (clause 5.4.2.1) holds its k information bits, without the filler bits, and then
    the parity bits of `rows` rows. Sending begins at `start`, and at the end goes on from `restart`.
    """

    k: Ints
    sent: Ints  # E
    graph: Ints
    lifting: Ints  # Z
    segments: Ints  # C
    rows: Ints  # of the base graph, as far as their parity bits are sent
    start: Ints
    restart: Ints


def standard_layout(k: Ints, sent: Ints) -> Layout:
    """One code block of redundancy version 0, as the standard chooses it."""
    layout = _arrange(k, sent, sent, _STANDARD, -1)
    return layout._replace(restart=layout.start)


def link_layout(k: Ints, planned: Ints, sent: Ints) -> Layout:
    """The codes that decode best at the planned rate. Punctured bits are sent before any repetition."""
    return _arrange(k, planned, sent, _CHOICES, _MAX_REPEATED)


def _arrange(k: Ints, planned: Ints, sent: Ints, choices: Floats, repeated: int) -> Layout:
    """Give each frame the first row of `choices` that fits it, and no parity bits up to `repeated` bits."""
    sizes, fields = np.array((k, planned, sent), np.int64), np.zeros((6, len(k)), np.int64)
    _fill(sizes, choices, repeated, _SMALLEST_LIFTING, fields)
    return Layout(sizes[0], sizes[2], *fields)


@kernel(_nrt=False)
def _fill(sizes: Ints, choices: Floats, repeated: int, liftings: Ints, fields: Ints) -> None:
    """Fill at most a choice's information columns, and send its punctured ones after all parity bits."""
    v.keep_loops_rolled()
    for f in range(sizes.shape[1]):
        k, sent, row = sizes[0, f], sizes[2, f], 0
        rate = k / max(sizes[1, f], np.int64(1))
        while k > choices[row, 0] or rate > choices[row, 1]:
            row += 1
        graph, columns = int(choices[row, 2]), int(choices[row, 3])
        segments = max(-(-k // (INFORMATION_COLUMNS[graph] * MAX_LIFTING)), np.int64(1))
        lifting = liftings[min(-(-k // (segments * columns)), np.int64(MAX_LIFTING))]
        width = segments * lifting
        start = min(int(choices[row, 4]) * width, k)
        rows = min(max(-((k - start - sent) // width), np.int64(CORE_ROWS)), ROWS[graph])
        fields[0, f], fields[1, f], fields[2, f] = graph, lifting, segments
        fields[3, f], fields[4, f] = rows * (k > repeated), start
