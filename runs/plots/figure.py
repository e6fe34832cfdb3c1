"""The figure of an archive."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from _cachelink.checks import instance, real_number, shown
from _cachelink.errors import InputError
from runs.analysis.curves import Curve, curves_of, default_x, numeric
from runs.analysis.quantities import QUANTITIES, Quantity, other_columns
from runs.analysis.table import MEMORY, USER, Table, open_table
from runs.archive.results import Results
from runs.plots import canvas, references
from runs.plots.caveats import Caveats
from runs.plots.labels import axis_label, describe, title_of
from runs.plots.legend import Entries
from runs.plots.measured import Drawing
from runs.plots.page import Facet, Page
from runs.plots.panels import XAxis, facets_of
from runs.plots.recovery import draw_recovery
from runs.plots.styles import DASHES, neutral, paper_style
from runs.plots.text import announce
from runs.theory.choices import choose
from runs.theory.finite import REFERENCES

RECOVERED = "recovered"


def plot(
    results: Results | str | Path,
    output: str | Path | None = None,
    *,
    x: str | None = None,
    y: str | Sequence[str] = (),
    overlay: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    by_user: bool = False,
    floor: float | None = None,
    title: str | None = None,
    label: str | None = None,
    width: float | str | None = None,
    height: float | str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw results or an archive, and save the figure if `output` names a PNG, PDF, SVG or EPS file.

    `x` is an experiment key. `y` lists the panels: `bler`, `ber`, `rate`, `share` (of the theory rate),
    `file-error`, `latency` or any other measured column; or `recovered` alone, against time. Both follow from
    the sweep by default. `overlay` adds the `normal` approximation or the `converse` to the block error
    rate. `where` keeps the rows in which a key has a value, or one of a list. `by_user` draws each user
    apart. `floor` is the lowest error rate shown.

    `width` is `column` (3.5 inches), `page` (7.16 inches), a number of inches or a text like `88mm`; by
    default one panel takes a column, and several take the page. Text has 8 points, unless your matplotlib
    style says otherwise. In a notebook the figure shows by itself.

    With `ax`, one Axes for each panel, it draws on those. `label` names this call's curves in the legend,
    which tells archives on the same axes apart.

    >>> import runs
    >>> code = {"family": "random", "decoder": "ensemble"}
    >>> experiment = {"channel": {"block_length": [32, 64]}, "code": code, "stop": {"max_blocks": 5000}}
    >>> figure = runs.plot(runs.run(experiment, workers=1, progress=False), width="column")
    >>> [ax.get_ylabel() for ax in figure.axes], float(figure.get_figwidth())
    (['Block error rate', 'Rate (bits per channel use)'], 3.5)
    """
    if output is not None:
        canvas.check_figure_path(output)
    if floor is not None and not 0 < real_number(floor, "floor") < 1:
        raise InputError(f"floor must lie between 0 and 1, not {floor:g}")
    label = label if label is None else instance(label, str, "label")
    page, overlays = Page(ax, width, height, title), _names("overlay", overlay, REFERENCES)
    results, table = open_table(results, where, by_user=by_user, keys=[x])
    key, panels = _choose(table, x, _names("y", y, (*QUANTITIES, RECOVERED, *other_columns(table))), overlays)
    panels = panels[: len(page.axes)] if page.axes and not y else panels
    _check(results, table, panels, overlays)
    curves = curves_of(table, key)
    if not curves:
        raise InputError(f"these rows have no values of {key}")
    groups = [((), curves)] if page.axes else facets_of(curves)
    caveats = Caveats([curve for _, group in groups for curve in group], key)

    def draw(group: list[Curve], axes: Sequence[Axes], taken: int) -> Entries:
        if key is None:
            return draw_recovery(axes[0], results, group, caveats, taken)
        drawing, lines = Drawing(group, XAxis(key, group, _units(results, key)), taken), Entries()
        for panel, name in zip(axes, panels, strict=True):
            quantity = QUANTITIES.get(name) or Quantity(axis_label(name, _units(results, name)), name, name)
            drawing.draw(panel, quantity)
            if name == "rate":
                lines |= references.draw_theory(panel, results, drawing)
            elif name == "share":
                line = panel.axhline(100, color=neutral(), linewidth=0.8, linestyle=DASHES["theory"])
                lines.setdefault(references.THEORY, line)
            for kind in overlays if name == "bler" else ():
                lines |= references.draw_overlay(panel, results, drawing, kind)
            drawing.fit_range(panel, quantity, floor)
            drawing.ring(panel, quantity, caveats)
        return drawing.curve_entries(label) | lines | drawing.mark_entries()

    with paper_style():
        facets = [Facet(partial(draw, group), describe(shared)) for shared, group in groups]
        figure = page.draw(facets, len(panels), title_of(table), caveats.notes())
    caveats.announce()
    if output is not None:
        canvas.save_figure(figure, output)
    return figure


def _units(results: Results, name: str) -> str:
    return results.columns[name].units if name in results.columns else ""


def _names(option: str, given: str | Iterable[str] | None, options: Sequence[str]) -> list[str]:
    if not isinstance(given, Iterable | None):
        raise InputError(f"{option} must be one or several of {', '.join(options)}, not {shown(given)}")
    words = given.replace(",", " ").split() if isinstance(given, str) else () if given is None else given
    columns = {quantity.column: name for name, quantity in reversed(QUANTITIES.items())}
    return list(
        dict.fromkeys(
            choose(option, columns.get(instance(word, str, option), word), options) for word in words
        )
    )


def _choose(
    table: Table, x: str | None, panels: list[str], overlays: list[str]
) -> tuple[str | None, list[str]]:
    """The key of the x axis, or None for time, and the panels."""
    axes, records = table.varying(), table.records
    whole_files = all(each.settings.get("delivery.blocks") for each in records)
    if str(x).lower() == "time":
        x, panels = None, list(dict.fromkeys([*panels, RECOVERED]))
    elif whole_files and not (x or panels or overlays or any(map(numeric, axes.values()))):
        panels = [RECOVERED]
    if RECOVERED in panels:
        if x or len(panels) > 1 or USER in table.keys:
            raise InputError("recovered bits are drawn against time, for all users, in a figure of their own")
        return None, panels
    link = "rate" in records[0].columns
    key = table.find_key(x) if x else default_x(axes) or table.find_key("t_s" if link else "ebn0")
    if panels:
        return key, panels
    if not link:
        return key, ["bler", "ber"]
    if key == MEMORY and not overlays:
        return key, ["rate"]
    if whole_files and not overlays:
        return key, ["file-error", "rate", "latency"]
    # At a target error rate, the question is how much of the theory is left. The share never stands alone:
    # each curve has a theory of its own, so the scheme that carries less may have the larger share.
    shared = all(each.settings.get("rate.target_bler") and each.columns["theory_rate"] for each in records)
    return key, ["bler", "rate", "share"] if shared else ["bler", "rate"]


def _check(results: Results, table: Table, panels: list[str], overlays: list[str]) -> None:
    """Refuse a figure that would be empty, and warn of what one leaves out."""
    records, of_link = table.records, [*overlays, *({"rate", "share"} & set(panels))]
    if of_link and "rate" not in records[0].columns:
        raise InputError(f"{of_link[0]} needs a run of the link, and the archive holds the curve of one code")
    if overlays and "bler" not in panels:
        raise InputError(f"an overlay needs the panel bler, and y is {', '.join(panels)}")
    for name in {"file-error", "latency", RECOVERED}.intersection(panels):
        if not any(each.settings.get("delivery.blocks") for each in records):
            raise InputError(f"{name} needs whole files, and the experiment has no delivery.blocks")
    if "share" in panels and not any(each.columns["theory_rate"] for each in records):
        reason = "; ".join(results.notes) or "it is 0"
        raise InputError(f"share needs a theory rate, and there is none: {reason}")
    if "ber" in panels and not np.isfinite(QUANTITIES["ber"].values(records)[0]).any():
        raise InputError("these rows have no bit error rate")
    if waiting := len({each.row for each in records if not each.ran}):
        announce(f"{waiting} of {len({each.row for each in records})} points have not run and are left out")
    if {"rate", "share"}.intersection(panels):
        references.warn_of_no_theory(results, table)
