"""The figure of crossings: the SNR, block length or rate at an error rate, against another key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from _cachelink.errors import InputError
from runs.analysis.crossings import read_off
from runs.analysis.curves import Curve, curves_of, default_x, spelt
from runs.analysis.quantities import QUANTITIES, Quantity
from runs.analysis.table import OFFERED, open_table, stands_for
from runs.archive.results import Results
from runs.plots import canvas, references
from runs.plots.caveats import Caveats
from runs.plots.labels import axis_label, describe, title_of
from runs.plots.legend import Entries
from runs.plots.measured import Drawing
from runs.plots.page import Facet, Page
from runs.plots.panels import XAxis, facets_of, log_ticks
from runs.plots.styles import paper_style
from runs.plots.text import announce


def plot_crossings(
    results: Results | str | Path,
    error_rate: float | Sequence[float],
    output: str | Path | None = None,
    *,
    x: str | None = None,
    y: str = "bler",
    against: str | None = None,
    where: Mapping[str, Any] | None = None,
    by_user: bool = False,
    title: str | None = None,
    width: float | str | None = None,
    height: float | str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the table of `crossings`, such as the SNR that an error rate of 1e-2 needs, against block length.

    `error_rate`, `x`, `y`, `where` and `by_user` are as in `crossings`. The vertical axis has the value of
    `x` at the crossing; for `rate`, it has the column `rate`. `against` is the swept key on the horizontal
    axis, by default the numeric one with the most values. A curve that does not cross leaves a gap, and a
    warning says why. The other arguments are as in `plot`.

    >>> import runs
    >>> channel = {"model": "static", "snr_db": [-3, -1, 1, 3, 5], "block_length": [64, 96]}
    >>> experiment = {"channel": channel, "code": {"family": "random"}, "rate": {"bits": 64}}
    >>> (ax,) = runs.plot_crossings(runs.run(experiment, workers=1, progress=False), 1e-2).axes
    >>> ax.get_ylabel(), ax.get_xlabel()
    ('SNR (dB) at BLER = 0.01', 'Block length $T_s$ (channel uses)')
    """
    if output is not None:
        canvas.check_figure_path(output)
    page = Page(ax, width, height, title)
    results, table = open_table(results, where, by_user=by_user, keys=[x, against])
    found = read_off(table, error_rate, x, y)
    table, level = found.table, found.quantity.column
    key = table.find_key(against) if against else default_x(table.varying()) or level
    if stands_for(found.key, key):
        raise InputError(f"against must be another key than {found.key}, which is read off")
    # Of the two rates, this is the one that compares with the theory.
    quantity = (
        QUANTITIES["rate"] if found.key == OFFERED else Quantity(axis_label(found.key), found.key, found.key)
    )
    if level not in table.varying():
        at, space = (
            describe([(level, table.records[0].columns[level])]),
            " " if len(quantity.label) < 16 else "\n",
        )
        quantity = replace(quantity, label=f"{quantity.label}{space}at {at}")
    if not np.isfinite(quantity.values(table.records)).any():
        raise InputError(f"no curve crosses, so there is nothing to draw: {table.records[0].caveats[0]}")
    curves = curves_of(table, key)
    groups = [((), curves)] if page.axes else facets_of(curves)
    caveats = Caveats([_with_values(curve, quantity, key) for _, group in groups for curve in group], key)

    def draw(group: list[Curve], axes: Sequence[Axes], taken: int) -> Entries:
        drawing, lines = Drawing(group, XAxis(key, group), taken), Entries()
        drawing.draw(axes[0], quantity)
        if found.key == OFFERED:
            lines = references.draw_theory(axes[0], results, drawing)
            drawing.fit_range(axes[0], quantity, None)
        elif found.logarithmic:
            log_ticks(axes[0], "y")
            decades = np.ptp(np.log10(axes[0].get_ylim()))
            ticks = (1,) if decades > 3 else (1, 2, 5) if decades > 1 else range(1, 10)
            axes[0].yaxis.set_major_locator(LogLocator(subs=tuple(ticks)))
        drawing.ring(axes[0], quantity, caveats, gaps=False)
        return drawing.curve_entries() | lines | drawing.mark_entries()

    with paper_style():
        facets = [Facet(partial(draw, group), describe(shared)) for shared, group in groups]
        figure = page.draw(facets, 1, title_of(table), caveats.notes())
    caveats.announce()
    if output is not None:
        canvas.save_figure(figure, output)
    return figure


def _with_values(curve: Curve, quantity: Quantity, key: str) -> Curve:
    """The curve without its gaps, each of which is announced."""
    kept = np.isfinite(quantity.values(curve.records)[0])
    for index in np.flatnonzero(~kept):
        point = spelt((*curve.identity, (key, curve.x[index])))
        announce(f"no crossing is drawn at {point}: {curve.records[index].caveats[0]}")
    indexes = np.flatnonzero(kept)
    return replace(curve, records=[curve.records[i] for i in indexes], x=[curve.x[i] for i in indexes])
