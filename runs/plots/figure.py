"""The figures of an archive: its curves, and their crossings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from _cachelink.arrays import Floats
from _cachelink.checks import instance, real_number, shown, truth_value
from _cachelink.errors import InputError
from runs.analysis.crossings import read_off
from runs.analysis.curves import Curve, curves_of, default_x, numeric, spelt
from runs.analysis.quantities import QUANTITIES, Quantity, other_columns
from runs.analysis.results import Results, open_table
from runs.analysis.table import MEMORY, OFFERED, USER, Conditions, Table, conditions, stands_for
from runs.archive.drops import DROP
from runs.archive.records import Record
from runs.plots.caveats import Caveats
from runs.plots.drawing import Drawing
from runs.plots.labels import axis_label, describe, title_of
from runs.plots.page import Entries, Page, label_axes
from runs.plots.references import draw_overlay, draw_theory
from runs.plots.styles import DASHES, Look, facets_of, neutral
from runs.plots.text import announce, literal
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
    where: Conditions = None,
    baseline: Conditions = None,
    by_user: bool = False,
    by_drop: bool = False,
    floor: float | None = None,
    caveats: bool = True,
    title: str | None = None,
    label: str | None = None,
    width: float | str | None = None,
    height: float | str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw the curves of a run, with their confidence bands. In a notebook the figure shows by itself.

    Parameters
    ----------
    results
        Results, or the path of an archive.
    output
        A file to save the figure in: PNG, PDF, SVG, EPS, or PGF, which needs LaTeX.
    x
        A key or a column. By default the numeric key with the most values.
    y
        The panels: `bler`, `ber`, `rate`, `share` (of the theory rate), `gain`, `file-error`, `latency` or
        another column; or `recovered` alone, against time. By default they follow from the sweep.
    overlay
        `normal` or `converse`, or both: computed references beside the block error rate.
    where
        Keeps the rows in which each key has this value, or one of a list.
    baseline
        Names rows as `where` does. The panel `gain`, then the default, has each row's rate over theirs.
    by_user
        Draws each user apart.
    by_drop
        Draws the distribution over the drops of a cell, of the rate or of each column in `y`.
    floor
        The lowest error rate shown.
    caveats
        False leaves rings and footnotes out, and gives every caveat as a warning.
    title
        In place of the settings that all curves share; "" for none.
    label
        Names this call's curves in the legend, which tells archives on the same axes apart.
    width, height
        Inches, or a text like `88mm`. `column` is 3.5 inches, the width of one panel by default, and `page`
        is 7.16. Text has 8 points, unless your matplotlib style says otherwise.
    ax
        One matplotlib Axes for each panel, in place of a new figure.

    Examples
    --------
    >>> import runs
    >>> code = {"family": "random", "decoder": "ensemble"}
    >>> experiment = {"channel": {"block_length": [32, 64]}, "code": code, "stop": {"max_blocks": 5000}}
    >>> figure = runs.plot(runs.run(experiment, workers=1, progress=False), width="column")
    >>> [ax.get_ylabel() for ax in figure.axes], float(figure.get_figwidth())
    (['Block error rate', 'Rate (bits per channel use)'], 3.5)
    """
    if floor is not None and not 0 < real_number(floor, "floor") < 1:
        raise InputError(f"floor must lie between 0 and 1, not {floor:g}")
    label = label if label is None else instance(label, str, "label")
    page, overlays = Page(output, ax, width, height, title), _names("overlay", overlay, REFERENCES)
    results, table = open_table(results, where, by_user=by_user, keys=[x], baseline=baseline)
    if truth_value(by_drop, "by_drop"):
        if x or overlays or floor:
            raise InputError(
                "the distribution over the drops takes no x, overlay or floor; y names its column"
            )
        drops = open_table(results, where, by_user=by_user, by_drop=True, baseline=baseline)[1]
        return _distributions(page, results, table, drops, y, caveats, label)
    key, panels = _choose(table, x, _names("y", y, (*QUANTITIES, RECOVERED, *other_columns(table))), overlays)
    panels = panels[: len(page.axes)] if page.axes and not y else panels
    _check(results, table, panels, overlays)
    curves = curves_of(table, key)
    if panels == ["gain"]:  # the line at 1 stands for the curves that are their own baseline
        own = [
            each for curve in curves if not all(map(_is_baseline, curve.records)) for each in curve.records
        ]
        table = replace(table, records=tuple(own) or table.records)
        curves = curves_of(table, key)
    if not curves:
        raise InputError(f"these rows have no values of {key}")
    units = {name: column.units for name, column in results.columns.items()}

    def draw(drawing: Drawing, axes: Sequence[Axes]) -> Entries:
        if key is None:
            axes[0].set(xlim=(-0.02, 1.02), ylim=(-3, 103))
            label_axes(axes[0], "Time (share of the $n = BT_s$ channel uses)", "Uncached bits recovered (%)")
            return drawing.draw_steps(axes[0], partial(_recovered, results))
        lines, thin = Entries(), Look(color=neutral(), linewidth=0.8)
        for panel, name in zip(axes, panels, strict=True):
            quantity = QUANTITIES.get(name) or Quantity(axis_label(name, units.get(name, "")), name, name)
            drawing.draw(panel, quantity, units.get(key, ""), floor)
            if name == "rate":
                lines |= draw_theory(panel, results, drawing)
            elif name == "share":
                lines["theory"] = panel.axhline(100, **thin, linestyle=DASHES["theory"])
            elif name == "gain":
                named = conditions(baseline, "baseline").items()
                values = [
                    (table.find_key(name), np.ravel(value)[0])
                    for name, value in named
                    if name != "fingerprint"
                ]
                lines[f"baseline: {describe(values)}"] = panel.axhline(1, **thin)
            for kind in overlays if name == "bler" else ():
                lines |= draw_overlay(panel, results, drawing, kind)
            if not quantity.errors:
                _from_zero(panel)
            drawing.ring(panel, quantity)
        return drawing.entries(lines, label)

    return _figure(page, table, curves, key, len(panels), draw, caveats)


def plot_crossings(
    results: Results | str | Path,
    error_rate: float | Sequence[float],
    output: str | Path | None = None,
    *,
    x: str | None = None,
    y: str = "bler",
    against: str | None = None,
    where: Conditions = None,
    by_user: bool = False,
    caveats: bool = True,
    title: str | None = None,
    width: float | str | None = None,
    height: float | str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the table of `crossings`, such as the SNR that an error rate of 1e-2 needs, against block length.

    A curve that does not cross leaves a gap, and a warning says why.

    Parameters
    ----------
    results, error_rate, x, y, where, by_user
        As in `crossings`. The vertical axis has `x` at the crossing; for `rate`, the column `rate`.
    against
        The swept key on the horizontal axis. By default the numeric one with the most values.
    output, caveats, title, width, height, ax
        As in `plot`.

    Examples
    --------
    >>> import runs
    >>> channel = {"model": "static", "snr_db": [-3, -1, 1, 3, 5], "block_length": [64, 96]}
    >>> experiment = {"channel": channel, "code": {"family": "random"}, "rate": {"bits": 64}}
    >>> (ax,) = runs.plot_crossings(runs.run(experiment, workers=1, progress=False), 1e-2).axes
    >>> ax.get_ylabel(), ax.get_xlabel()
    ('SNR (dB) at BLER = 0.01', 'Block length $T_s$ (channel uses)')
    """
    page = Page(output, ax, width, height, title)
    results, table = open_table(results, where, by_user=by_user, keys=[x, against])
    found = read_off(table, error_rate, x, y)
    table, level = found.table, found.quantity.column
    key = table.find_key(against) if against else default_x(table.varying()) or level
    if stands_for(found.key, key):
        raise InputError(f"against must be another key than {found.key}, which is read off")
    # Of the two rates, `rate` is the one that compares with the theory.
    column = "rate" if found.key == OFFERED else found.key
    name = axis_label(column)
    if level not in table.varying():
        name += (" at " if len(name) < 16 else "\nat ") + describe([(level, table.records[0].columns[level])])
    quantity, curves = Quantity(name, column, column), curves_of(table, key)
    if not np.isfinite(quantity.values(table.records)).any():
        raise InputError(f"no curve crosses, so there is nothing to draw: {table.records[0].caveats[0]}")
    for curve in curves:
        for index in np.flatnonzero(np.isnan(quantity.values(curve.records)[0])):
            gap, point = curve.records[index], spelt((*curve.identity, (key, curve.x[index])))
            announce(f"no crossing is drawn at {point}: {gap.caveats[0]}")
            curve.records[index] = replace(
                gap, columns={**gap.columns, "caveat": "", "method": ""}
            )  # no ring

    def draw(drawing: Drawing, axes: Sequence[Axes]) -> Entries:
        (panel,), lines = axes, Entries()
        drawing.draw(panel, quantity)
        if found.key == OFFERED:
            lines = draw_theory(panel, results, drawing)
            _from_zero(panel)
        elif found.logarithmic:
            panel.set_yscale("log")
            decades = np.ptp(np.log10(panel.get_ylim()))
            ticks = (1,) if decades > 3 else (1, 2, 5) if decades > 1 else tuple(range(1, 10))
            panel.yaxis.set(major_locator=LogLocator(subs=ticks), major_formatter="{x:g}", minor_formatter="")
        drawing.ring(panel, quantity)
        return drawing.entries(lines)

    return _figure(page, table, curves, key, 1, draw, caveats)


def _distributions(
    page: Page,
    results: Results,
    table: Table,
    drops: Table,
    y: str | Sequence[str],
    caveats: bool,
    label: str | None,
) -> Figure:
    """For each row, the share of its drops at or below each value. A row without a cell has one value."""
    panels = _names("y", y, (*QUANTITIES, *other_columns(drops)))
    panels = panels or ["gain" if "gain" in drops.records[0].columns else "rate"]
    _check(results, drops, [name for name in panels if name != "rate"], [])
    own: dict[tuple[int, int | None], list[Record]] = defaultdict(list)
    for each in drops.records:
        own[each.row, each.columns.get(USER)].append(each)
    if DROP in table.axes:
        raise InputError("the distribution is that of all drops, so where takes no drop")
    if panels == ["gain"]:
        table = replace(
            table, records=[each for each in table.records if not _is_baseline(each)] or table.records
        )

    def steps(quantity: Quantity, record: Record) -> tuple[Floats, Floats, str] | None:
        values = quantity.values(own.get((record.row, record.columns.get(USER)), [record]))[0]
        if not len(values := np.sort(values[np.isfinite(values)])):
            return None
        return np.append(values[0], values), np.linspace(0, 100, len(values) + 1), ""

    def draw(drawing: Drawing, axes: Sequence[Axes]) -> Entries:
        entries = Entries()
        for panel, name in zip(axes, panels, strict=True):
            quantity = QUANTITIES.get(name) or Quantity(
                axis_label(name, results.columns[name].units), name, name
            )
            entries |= drawing.draw_steps(panel, partial(steps, quantity))
            label_axes(panel, quantity.label, "Drops at or below (%)")
            panel.set_ylim(-3, 103)
            if quantity.errors and panel.dataLim.x1 > 10 * panel.dataLim.minposx:
                panel.set_xscale("log")
            elif name in ("rate", "gain"):
                panel.set_xlim(left=0)
        return {f"{literal(label)}: {text}" if label else text: line for text, line in entries.items()}

    return _figure(page, table, curves_of(table, None), None, len(panels), draw, caveats)


def _figure(
    page: Page,
    table: Table,
    curves: list[Curve],
    x: str | None,
    panels: int,
    draw: Callable[[Drawing, Sequence[Axes]], Entries],
    caveats: bool,
) -> Figure:
    """Part the curves into facets, `draw` each on its panels, and add the title and the caveats."""
    groups = [((), curves)] if page.axes else facets_of(curves)
    found = Caveats([curve for _, own in groups for curve in own], x, drawn=truth_value(caveats, "caveats"))

    def facet(own: list[Curve], axes: Sequence[Axes], taken: int) -> Entries:
        return draw(Drawing(own, x, found, taken), axes)

    facets = [(describe(shared), partial(facet, own)) for shared, own in groups]
    figure = page.draw(facets, panels, title_of(table), found.notes())
    found.announce()
    return figure


def _is_baseline(record: Record) -> bool:
    return record.columns["gain_low"] == record.columns["gain_high"] == 1


def _from_zero(ax: Axes) -> None:
    ax.update_datalim([(ax.get_xlim()[0], 0)], updatex=False)
    ax.autoscale(axis="y")
    ax.set_ylim(bottom=0)


def _recovered(results: Results, record: Record) -> tuple[Floats, Floats, str] | None:
    """Against time, the share of the uncached bits that the users have decoded correctly."""
    tally, latency = results.tallies[record.row], record.columns.get("latency_factor")
    if tally is None or not tally.missing_bits[-1]:
        return None
    share = 100 * np.append(0, tally.recovered.cumsum()) / tally.missing_bits[-1]
    return np.linspace(0, 1, len(share)), share, "" if latency is None else f", latency {latency:.2f}"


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
    panels = panels or ["gain"] * ("gain" in records[0].columns and not overlays)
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
    if "gain" in panels and "gain" not in records[0].columns:
        raise InputError("gain needs a baseline, such as --baseline scheme=unicast")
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
    if {"rate", "share"} & set(panels) and any(
        each.ran and each.columns["theory_rate"] is None for each in records
    ):
        announce(f"the theory rate is left out: {'; '.join(results.notes) or 'it was not computed'}")
