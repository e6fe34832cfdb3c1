"""Bits recovered against time, in deliveries of whole files."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from runs.archive.results import Results
from runs.plots.canvas import label_axes
from runs.plots.curves import Curve, style_of
from runs.plots.measured import curve_label


def draw_recovery(ax: Axes, results: Results, curves: Sequence[Curve]) -> None:
    """The share of the uncached bits that the users have decoded correctly; each curve is one row."""
    for index, curve in enumerate(curves):
        tally, row = results.tallies[curve.rows[0]], results.rows[curve.rows[0]]
        if tally is None or not tally.missing_bits[-1]:
            continue
        share = np.append(0, tally.recovered.cumsum()) / tally.missing_bits[-1]
        latency = "" if row["latency_factor"] is None else f", latency {row['latency_factor']:.2f}"
        ax.plot(
            np.linspace(0, 1, len(share)),
            100 * share,
            drawstyle="steps-post",
            # Staggered, so that the markers of curves that coincide all show.
            markevery=(2 + 20 * index // len(curves), 20),
            markerfacecolor="white" if row["method"] == "ensemble" else None,
            label=curve_label(curve, results) + latency,
            **style_of(curves, index),
        )
    ax.set(xlim=(-0.02, 1.02), ylim=(-3, 103))
    label_axes(ax, "Time (share of the $n = BT_s$ channel uses)", "Uncached bits recovered (%)")
