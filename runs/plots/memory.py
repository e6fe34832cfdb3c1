"""Rate against memory, from the formulas alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from _cachelink.arrays import Floats
from _cachelink.checks import shown
from _cachelink.errors import InputError
from runs.analysis.curves import Identity
from runs.analysis.quantities import RATE_LABEL
from runs.analysis.table import MEMORY
from runs.plots import canvas
from runs.plots.labels import axis_label, describe
from runs.plots.legend import Entries, sample
from runs.plots.page import Facet, Page
from runs.plots.styles import Styles, paper_style, restyled
from runs.theory.envelope import memories, share_memory, upper_envelope

_CHOICES = {"scheme": "delivery.scheme", "scheduling": "delivery.scheduling"}
_CHOICES |= {"power_control": "channel.power_control", "users": "network.users", "power": "channel.power"}


def envelope_line(rates: Sequence[float], largest: float) -> Floats:
    """Memories and rates, [2, corners], along the envelope from 0 to the `largest` memory."""
    corners = memories(rates)[upper_envelope(rates)]
    at = np.append(corners[corners < largest], largest)
    return np.array([at, [share_memory(rates, memory).rate for memory in at]])


def plot_rate_memory(
    rows: Sequence[dict[str, Any]],
    *,
    width: float | str | None = None,
    height: float | str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the points (M_t/D, R_t) of a `rate_table` with their envelopes, on `ax` if given.

    Choices with the same rates share a curve. A figure of its own has a panel for each power control.
    `width` and `height` are as in `plot`.

    >>> from runs.theory.table import rate_table
    >>> figure = plot_rate_memory(rate_table(3, power=4, schedulings=["opportunistic"]))
    >>> [ax.get_title() for ax in figure.axes]
    ['water-filling', 'constant power']
    """
    page, needed = Page(ax, width, height), {*_CHOICES, "t", "rate_bits", "memory_per_file"}
    if not isinstance(rows, Sequence) or not all(isinstance(r, dict) and needed <= r.keys() for r in rows):
        raise InputError(f"rows must be what rate_table returns, not {shown(rows)}")
    if not rows:
        raise InputError("there are no rates to draw")
    largest = 1.1 * max(row["memory_per_file"] for row in rows) or 1.0
    controls = list(dict.fromkeys(row["power_control"] for row in rows))

    def draw(axes: Sequence[Axes], taken: int) -> Entries:
        if page.axes:
            return _draw(axes[0], rows, largest, taken)
        entries = Entries()
        for control, panel in zip(controls, axes, strict=True):
            entries |= _draw(panel, [row for row in rows if row["power_control"] == control], largest, taken)
            panel.set_title(describe([("channel.power_control", control)] if control else []))
            if panel is not axes[0]:
                panel.sharey(axes[0])
        axes[0].autoscale(axis="y")
        return entries

    shared = [(_CHOICES[name], rows[0][name]) for name in ("users", "power") if rows[0][name] is not None]
    with paper_style():
        heading = ["Asymptotic rates (computed):", describe(shared)]
        return page.draw([Facet(draw)], 1 if page.axes else len(controls), heading)


def _draw(ax: Axes, rows: Sequence[dict[str, Any]], largest: float, taken: int) -> Entries:
    ergodic_too = {"state-adaptive", "ergodic"} <= {row["scheme"] for row in rows}
    named = [name for name in _CHOICES if name == "scheme" or len({row[name] for row in rows}) > 1]
    curves: dict[Identity, list[dict[str, Any]]] = {}
    for row in rows:
        if ergodic_too and row["scheme"] in ("state-adaptive", "ergodic"):
            row = row | {"scheme": "state-adaptive or ergodic"}
        curves.setdefault(tuple((_CHOICES[name], row[name]) for name in named), []).append(row)
    styles = Styles(list(curves), taken)
    for index, (identity, own) in enumerate(curves.items()):
        by_t, label = {row["t"]: row["rate_bits"] for row in own}, describe(identity)
        if len(by_t) != own[0]["users"]:
            raise InputError(f"the envelope needs the rate at every t, and {label} has {sorted(by_t)}")
        rates, look = [by_t[t] for t in sorted(by_t)], styles.look(index)
        ax.plot(*envelope_line(rates, largest), **restyled(look, marker="none"))
        ax.plot(memories(rates), rates, **restyled(look, linestyle="none"))
        ax.plot([], [], label=label, **look)
    canvas.label_axes(ax, axis_label(MEMORY), RATE_LABEL)
    return {describe(identity): sample(**look) for identity, look, _ in styles.key()}
