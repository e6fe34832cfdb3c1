"""Which 5G code each frame of a batch uses.

A frame's C segments take its bits in turn. That makes the frame one word of the same base graph with
circulants of size C × Z and shifts multiplied by C, so only belief propagation ever separates the segments.
"""

from typing import NamedTuple

import numpy as np

from coding.ldpc.nr.graphs import (
    CORE_ROWS,
    INFORMATION_COLUMNS,
    MAX_LIFTING,
    PUNCTURED_COLUMNS,
    ROWS,
    smallest_lifting,
)
from phy.arrays import Ints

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
).T
_MAX_REPEATED = 2  # so few bits do better with no parity bits at all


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
    rate = k / sent
    graph = np.where((k <= 292) | ((k <= 3824) & (rate <= 0.67)) | (rate <= 0.25), 2, 1)  # clause 7.2.2
    columns = np.select([graph == 1, k > 640, k > 560, k > 192], [22, 10, 9, 8], 6)  # K_b, clause 5.2.2
    layout = _arrange(k, sent, graph, columns, PUNCTURED_COLUMNS)
    return layout._replace(restart=layout.start)


def link_layout(k: Ints, planned: Ints, sent: Ints) -> Layout:
    """The codes that decode best at the planned rate. Punctured bits are sent before any repetition."""
    rate = k / np.maximum(planned, 1)
    choice = ((k[:, None] <= _CHOICES[0]) & (rate[:, None] <= _CHOICES[1])).argmax(axis=1)
    layout = _arrange(k, sent, *_CHOICES[2:].astype(np.int64).take(choice, axis=1))
    layout.rows[k <= _MAX_REPEATED] = 0
    return layout


def _arrange(k: Ints, sent: Ints, graph: Ints, columns: Ints, punctured: Ints | int) -> Layout:
    """Fill at most `columns` information columns, and send the first `punctured` after all parity bits."""
    segments = np.maximum(-(-k // (INFORMATION_COLUMNS[graph] * MAX_LIFTING)), 1)
    lifting = smallest_lifting(np.minimum(-(-k // segments), columns * MAX_LIFTING), columns)
    width = segments * lifting
    start = np.minimum(punctured * width, k)
    rows = np.clip(-((k - start - sent) // width), CORE_ROWS, ROWS[graph])
    return Layout(k, sent, graph, lifting, segments, rows, start, np.zeros_like(k))
