"""The figure of an archive."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phy.errors import InputError
from runs.archive.results import Results, load
from runs.plots import canvas, curves, measured, references
from runs.plots.curves import Curve
from runs.plots.labels import MEMORY, describe, title_of
from runs.plots.measured import QUANTITIES, XAxis
from runs.plots.recovery import draw_recovery
from runs.theory.choices import choose
from runs.theory.finite import REFERENCES

RECOVERED = "recovered"

_PANEL_HEIGHT = 2.9  # inches


def plot(
    results: Results | str | Path,
    output: str | Path | None = None,
    *,
    x: str | None = None,
    y: str | Sequence[str] = (),
    overlay: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    floor: float | None = None,
    title: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw results or an archive, and save the figure if `output` names a PNG, PDF or SVG file.

    `x` is an experiment key. `y` lists the panels: `bler`, `rate`, `share` (of the theory rate),
    `file-error` and `latency`; or `recovered` alone, against time. Both follow from the sweep by default.
    `overlay` adds the `normal` approximation or the `converse` to the block error rate. `where` keeps the
    rows in which a key has a value, or one of a list. `floor` is the lowest error rate shown. With `ax`, one
    Axes for each panel, it draws on those.

    >>> import runs
    >>> code = {"family": "random", "decoder": "ensemble"}
    >>> experiment = {"channel": {"block_length": [32, 64]}, "code": code, "stop": {"max_blocks": 100}}
    >>> figure = runs.plot(runs.run(experiment, workers=1, progress=False))
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['Block error rate', 'Rate (bits per channel use)']
    """
    if output is not None:
        canvas.check_figure_path(output)
    if floor is not None and not 0 < floor < 1:
        raise InputError(f"floor must lie between 0 and 1, not {floor:g}")
    overlays = _names("overlay", overlay, REFERENCES)
    results = results if isinstance(results, Results) else load(results)
    rows = curves.select(results, where or {})
    axes = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    key, panels = _choose(results, rows, x, _names("y", y, (*QUANTITIES, RECOVERED)), bool(overlays))
    panels = panels[: len(axes)] if axes and not y else panels
    if axes is not None and len(axes) != len(panels):
        raise InputError(f"ax needs one Axes for each of {', '.join(panels)}, and holds {len(axes)}")
    _check(results, rows, panels, overlays)
    lines = curves.curves_of(results, rows, key)

    def draw(on: Sequence[Axes], group: list[Curve]) -> None:
        if key is None:
            draw_recovery(on[0], results, group)
            return
        along = XAxis(key, group)
        for panel, name in zip(on, panels, strict=True):
            measured.draw_measured(panel, results, group, along, QUANTITIES[name])
            if name == "rate":
                references.draw_theory(panel, results, group, along)
            elif name == "share":
                panel.axhline(100, color="0.3", linewidth=0.9, linestyle=canvas.DASHES["theory"])
            for kind in overlays if name == "bler" else ():
                references.draw_overlay(panel, results, group, along, kind)
            measured.fit_range(panel, results, group, QUANTITIES[name], floor)
        own = [results.rows[row] for curve in group for row in curve.rows]
        measured.explain(on[-1], own, [QUANTITIES[name] for name in panels])

    if axes is not None:
        draw(axes, lines)
        entries = canvas.legend_entries(axes)
        axes[0].legend(list(entries.values()), list(entries), fontsize=canvas.FONT)
        if title:
            axes[0].set_title(canvas.literal(title, 200))
        figure = canvas.figure_of(axes[0])
    else:
        facets, width = (
            curves.facets_of(lines),
            5.2 if len(panels) == 1 else max(canvas.WIDTH, 2.8 * len(panels)),
        )
        figure, height = canvas.new_figure(width, 1), 0.0
        parts = figure.subfigures(len(facets), squeeze=False)[:, 0]
        for part, (shared, group) in zip(parts, facets, strict=True):
            draw(list(part.subplots(1, len(panels), squeeze=False)[0]), group)
            entries = canvas.legend_entries(part.axes)
            columns, legend_height = canvas.legend_shape(entries, width)
            canvas.legend_below(part, entries, columns)
            height = max(height, _PANEL_HEIGHT + legend_height)
            if shared:
                part.suptitle(describe(shared), fontsize=canvas.FONT + 1)
        figure.set_figheight(len(facets) * height)
        heading = title_of(results.name, [results.settings[row] for row in rows], int(14 * width))
        if title != "":
            figure.suptitle(canvas.literal(title, 200) if title else heading, fontsize=canvas.FONT + 1)
    if output is not None:
        canvas.save_figure(figure, output)
    return figure


def _names(option: str, given: str | Sequence[str], options: Sequence[str]) -> list[str]:
    words = given.replace(",", " ").split() if isinstance(given, str) else given
    return list(dict.fromkeys(choose(option, word, options) for word in words))


def _choose(
    results: Results, rows: list[int], x: str | None, panels: list[str], overlays: bool
) -> tuple[str | None, list[str]]:
    """The key of the x axis, or None for time, and the panels."""
    axes, settings = curves.varying(results, rows), [results.settings[row] for row in rows]
    whole_files = all(each.get("delivery.blocks") for each in settings)
    if x is not None and x.lower() == "time":
        x, panels = None, list(dict.fromkeys([*panels, RECOVERED]))
    elif whole_files and not (x or panels or overlays or any(map(curves.numeric, axes.values()))):
        panels = [RECOVERED]
    if RECOVERED in panels:
        if x or len(panels) > 1:
            raise InputError("recovered bits are drawn against time, in a figure of their own")
        return None, panels
    key = curves.find_key(results, x) if x else curves.default_x(axes)
    if panels:
        return key, panels
    if key == MEMORY and not overlays:
        return key, ["rate"]
    if whole_files and not overlays:
        return key, ["file-error", "rate", "latency"]
    # At a target error rate, the question is how much of the theory is left. The share never stands alone:
    # each curve has a theory of its own, so the scheme that carries less may have the larger share.
    targeted = all(each.get("rate.target_bler") for each in settings)
    shared = targeted and all(results.rows[row]["theory_rate"] for row in rows)
    return key, ["bler", "rate", "share"] if shared else ["bler", "rate"]


def _check(results: Results, rows: list[int], panels: list[str], overlays: list[str]) -> None:
    """Refuse a figure that would be empty, and warn of what one leaves out."""
    waiting = sum(results.tallies[row] is None for row in rows)
    if waiting == len(rows):
        raise InputError("none of the points has run yet, so there is nothing to draw")
    if overlays and "bler" not in panels:
        raise InputError(f"an overlay needs the panel bler, and y is {', '.join(panels)}")
    for name in {"file-error", "latency", RECOVERED}.intersection(panels):
        if not any(results.settings[row].get("delivery.blocks") for row in rows):
            raise InputError(f"{name} needs whole files, and the experiment has no delivery.blocks")
    if "share" in panels and not any(results.rows[row]["theory_rate"] for row in rows):
        raise InputError(
            f"share needs a theory rate, and there is none: {'; '.join(results.notes) or 'it is 0'}"
        )
    if waiting:
        warnings.warn(f"{waiting} of {len(rows)} points have not run and are left out", stacklevel=3)
    if {"rate", "share"}.intersection(panels):
        references.warn_of_no_theory(results, rows)
