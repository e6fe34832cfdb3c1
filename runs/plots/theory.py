"""Figures from the formulas alone: rate against memory, and the paper's Figure 1 with its printed points."""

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
from runs.plots.labels import axis_label, describe
from runs.plots.page import Entries, Page, label_axes, sample
from runs.plots.styles import Look, Styles, neutral, restyled
from runs.plots.text import points
from runs.theory.envelope import memories, share_memory, upper_envelope
from runs.theory.figure1 import PRINTED, USERS, figure1_table

_CHOICES = {"scheme": "delivery.scheme", "scheduling": "delivery.scheduling"}
_CHOICES |= {"power_control": "channel.power_control", "users": "network.users", "power": "channel.power"}

_AS_PRINTED: Look = {"linestyle": "none", "markerfacecolor": "none", "markersize": 7}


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
    """Draw the points (M_t/D, R_t) of a `rate_table` with their envelopes.

    Choices with the same rates share a curve. A figure of its own has a panel for each power control.

    Parameters
    ----------
    rows
        What `rate_table` returns, with every t.
    width, height
        As in `plot`.
    ax
        A matplotlib Axes to draw on, in place of a new figure.

    Examples
    --------
    >>> from runs.theory.table import rate_table
    >>> figure = plot_rate_memory(rate_table(3, power=4, schedulings=["opportunistic"]))
    >>> [ax.get_title() for ax in figure.axes]
    ['water-filling', 'constant power']
    """
    page, needed = Page(None, ax, width, height), {*_CHOICES, "t", "rate_bits", "memory_per_file"}
    if not isinstance(rows, Sequence) or not all(isinstance(r, dict) and needed <= r.keys() for r in rows):
        raise InputError(f"rows must be what rate_table returns, not {shown(rows)}")
    if not rows:
        raise InputError("there are no rates to draw")
    largest = 1.1 * max(row["memory_per_file"] for row in rows) or 1.0
    controls = list(dict.fromkeys(row["power_control"] for row in rows))

    def draw(axes: Sequence[Axes], taken: int) -> Entries:
        if page.axes:
            return _draw_envelopes(axes[0], rows, largest, taken)
        entries = Entries()
        for control, panel in zip(controls, axes, strict=True):
            entries |= _draw_envelopes(
                panel, [row for row in rows if row["power_control"] == control], largest, taken
            )
            panel.set_title(describe([("channel.power_control", control)] if control else []))
            if panel is not axes[0]:
                panel.sharey(axes[0])
        axes[0].autoscale(axis="y")
        return entries

    shared = [(_CHOICES[name], rows[0][name]) for name in ("users", "power") if rows[0][name] is not None]
    title = f"Asymptotic rates (computed): {describe(shared)}"
    return page.draw([("", draw)], 1 if page.axes else len(controls), title)


def _draw_envelopes(ax: Axes, rows: Sequence[dict[str, Any]], largest: float, taken: int) -> Entries:
    ergodic_too = {"state-adaptive", "ergodic"} <= {row["scheme"] for row in rows}
    named = [name for name in _CHOICES if name == "scheme" or len({row[name] for row in rows}) > 1]
    curves: dict[Identity, list[dict[str, Any]]] = {}
    for row in rows:
        if ergodic_too and row["scheme"] in ("state-adaptive", "ergodic"):
            row = row | {"scheme": "state-adaptive or ergodic"}
        curves.setdefault(tuple((_CHOICES[name], row[name]) for name in named), []).append(row)
    styles = Styles(list(curves), [own[0]["scheme"].split()[0] for own in curves.values()], taken)
    for index, (identity, own) in enumerate(curves.items()):
        by_t, label = {row["t"]: row["rate_bits"] for row in own}, describe(identity)
        if len(by_t) != own[0]["users"]:
            raise InputError(f"the envelope needs the rate at every t, and {label} has {sorted(by_t)}")
        rates, look = [by_t[t] for t in sorted(by_t)], styles.looks[index]
        ax.plot(*envelope_line(rates, largest), **restyled(look, marker="none"))
        ax.plot(memories(rates), rates, **restyled(look, linestyle="none"))
        ax.plot([], [], label=label, gid="curve", **look)
    label_axes(ax, axis_label(MEMORY), RATE_LABEL)
    return {describe(identity): sample(**look) for identity, look, _ in styles.key(range(len(curves)))}


def plot_figure1(
    *,
    as_stated: bool = False,
    width: float | str | None = None,
    height: float | str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Redraw the paper's Figure 1 (K = 3, P = 4) from its formulas, with the printed points on it.

    Parameters
    ----------
    as_stated
        Draws in bits with E|h|² = 1. By default the curves are in the units that we infer for the printed
        figure: nats, with E|h|² = 2.
    width, height
        As in `plot`.
    ax
        A matplotlib Axes to draw on, in place of a new figure.

    Examples
    --------
    >>> plot_figure1().axes[0].get_ylabel()
    'Rate (nats per channel use)'
    """
    title = f"Figure 1, computed: $K$ = 3, $P$ = 4, E$|h|^2$ = {1 if as_stated else 2}"
    page = Page(None, ax, width, height)

    def draw(axes: Sequence[Axes], _: int) -> Entries:
        axes[0].set_title(title if page.axes else "", fontsize=points("axes.titlesize"))
        return _draw_figure1(axes[0], as_stated)

    return page.draw([("", draw)], 1, title)


def _draw_figure1(ax: Axes, as_stated: bool) -> Entries:
    rows, entries = figure1_table(as_stated=as_stated), Entries()
    styles = Styles(
        [(("scheme", a), ("scheduling", b)) for a, b in PRINTED], [scheme for scheme, _ in PRINTED]
    )
    for index, ((scheme, scheduling), printed) in enumerate(PRINTED.items()):
        rates = np.array([row["computed"] for row in rows[USERS * index : USERS * (index + 1)]])
        memory, label = np.arange(USERS) / USERS * rates, f"{scheduling} {scheme}"
        look = restyled(styles.looks[index], markersize=3)
        # As in the paper, the line passes through every t and goes on from the last with slope 1.
        line = np.append(memory, memory[-1] + 5), np.append(rates, rates[-1] + 5)
        (entries[label],) = ax.plot(*line, label=label, **look)
        ax.plot(*np.transpose(printed), **look | _AS_PRINTED)
    for scheduling in ("opportunistic", "non-opportunistic"):
        arrow = {"arrowstyle": "->", "color": neutral(), "linewidth": 0.7, "shrinkB": 5}
        ax.annotate("", PRINTED["blockwise", scheduling][-1], (3.0, 2.2), arrowprops=arrow)
    ax.text(3.0, 2.1, "these two must be\nequal at $t = K - 1$", ha="center", va="top")
    unit = "bits" if as_stated else "nats"
    ax.set(xlim=(-0.1, 4.3), ylim=(0, 6.4))
    label_axes(ax, f"Cache size $M/D$ ({unit} per channel use)", RATE_LABEL.replace("bits", unit))
    return entries | {"large, open: as printed": sample(marker="o", color=neutral(), **_AS_PRINTED)}
