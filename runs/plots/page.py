"""Laying out panels, title, legend and notes: on a figure of our own, or on the caller's axes."""

import io
import math
import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from _cachelink.checks import shown
from _cachelink.errors import InputError
from runs.plots.files import check_figure_path, save_figure
from runs.plots.styles import paper_style
from runs.plots.text import announce, fitted, literal, points, text_width, typeset

Length = float | str
Entries = dict[str, Artist]  # of a legend, by label, the most important first
# Draws on panels that share a legend. It also gets the number of curves that are there already.
Facet = Callable[[Sequence[Axes], int], Entries]

_COLUMN, _PAGE = 3.5, 7.16  # inches: one column of an IEEE paper, and both
_NAMED = dict.fromkeys(("column", "onecolumn", "single"), _COLUMN)
_NAMED |= dict.fromkeys(("page", "twocolumn", "twocolumns", "double"), _PAGE)
_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # TeX's points, as \the\columnwidth prints
_NARROWEST = 2.2  # inches of width that a panel needs; more panels go into further rows
_LEGEND, _NOTES = 0.3, 0.16  # their largest shares of the height
_GAP = 0.08  # inches around a title, legend or note
_OURS = "cachelink"  # marks what we draw on the caller's axes


class Page:
    """Where a figure goes, and its size and title as the user gave them."""

    def __init__(
        self,
        output: str | Path | None,
        ax: Any,
        width: Length | None,
        height: Length | None,
        title: Any = None,
    ) -> None:
        if output is not None:
            check_figure_path(output)
        self.axes: list[Axes] | None = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
        self._width, self._height = inches("width", width), inches("height", height)
        self._output, self._title = output, title if title is None else literal(title, 200)
        if self.axes is not None and not (self.axes and all(isinstance(each, Axes) for each in self.axes)):
            raise InputError(f"ax must be a matplotlib Axes, or a list of them, not {shown(ax)}")
        if self.axes and (self._width or self._height):
            raise InputError(
                "with ax, the figure keeps the size that you gave it; leave out width and height"
            )

    @paper_style()
    def draw(
        self, facets: Sequence[tuple[str, Facet]], panels: int, title: str, notes: Sequence[str] = ()
    ) -> Figure:
        """Draw the facets below each other, each under its heading, and save the figure."""
        if self.axes is None:
            figure = self._own(facets, panels, title if self._title is None else self._title, notes)
        elif len(self.axes) == panels:
            figure = self._callers(self.axes, facets[0][1], title.partition(": ")[0], notes)
        else:
            raise InputError(f"ax needs one Axes for each of the {panels} panels, and holds {len(self.axes)}")
        if self._output is not None:
            save_figure(figure, self._output)
        return figure

    def _own(
        self, facets: Sequence[tuple[str, Facet]], panels: int, title: str, notes: Sequence[str]
    ) -> Figure:
        width = self._width or (_COLUMN if panels == 1 else _PAGE)
        rows = math.ceil(panels / max(int(width / _NARROWEST), 1))
        columns, size, inner = math.ceil(panels / rows), points("figure.titlesize"), width - _GAP
        plots = rows * min(max(0.68 * width / columns, 2.2), 4.5) * (0.85 if rows > 1 else 1)
        figure = _NotebookFigure(figsize=(width, self._height or 10), layout="constrained")
        FigureCanvasAgg(figure)  # so that it needs no display, and leaves pyplot's state alone
        # Without a given height, the panels grow by up to a half to keep a long legend within its share.
        most = _LEGEND * (self._height / len(facets) if self._height else 1.5 * plots / (1 - _LEGEND))
        above = _height(figure.suptitle(fitted(title, inner, size))) if title else 0.0
        below = headings = legends = 0.0
        if notes:
            text = _note(notes, inner, _NOTES * self._height if self._height else 1.3)
            below = _height(
                figure.supxlabel(text, x=_GAP / 2 / width, ha="left", size=points("legend.fontsize"))
            )
        for part, (heading, draw) in zip(
            figure.subfigures(len(facets), squeeze=False)[:, 0], facets, strict=True
        ):
            axes = [part.add_subplot(rows, columns, index + 1) for index in range(panels)]
            if entries := draw(axes, 0):
                legend = _legend(partial(part.legend, loc="outside lower center"), entries, width, most)
                legends = max(legends, _height(legend))
            if heading:
                headings = max(headings, _height(part.suptitle(fitted(heading, inner, size))))
            for ax in axes[:-1] if columns == 1 else ():
                ax.set_xlabel("")
            part.align_ylabels()
        below += len(facets) * legends
        needed = max(above + len(facets) * (headings + plots) + below, below / (_LEGEND + 0.03))
        figure.set_figheight(self._height or math.ceil(50 * needed) / 50)  # whole pixels at 100 and 300 dpi
        figure.show_after_cell()
        return figure

    def _callers(self, axes: list[Axes], draw: Facet, name: str, notes: Sequence[str]) -> Figure:
        """The legend and the notes hang under the first panel, with those of earlier calls."""
        ax, figure = axes[0], axes[0].figure.figure
        assert isinstance(figure, Figure)
        ours, earlier_notes, lifted = getattr(ax.get_legend(), _OURS, ({}, [], 0.0))
        pairs = [pair for each in axes for pair in zip(*each.get_legend_handles_labels(), strict=True)]
        entries = {label: handle for handle, label in pairs if not hasattr(handle, _OURS)} | ours
        before = {line for each in axes for line in each.get_lines()}
        for label, handle in draw(axes, sum(line.get_gid() == "curve" for line in ax.get_lines())).items():
            clash = label in entries and _look(entries[label]) != _look(handle)
            label = f"{name}: {label}" if clash else label
            entries.pop(label, None)  # what the calls share goes to the end
            entries[label] = handle
        for line in {line for each in axes for line in each.get_lines()} - before:
            setattr(line, _OURS, True)
        if engine := figure.get_layout_engine():  # which decides the axes' size only now
            engine.execute(figure)
        box, outer = (
            ax.get_window_extent(),
            [axis.get_tightbbox() or ax.bbox for axis in (ax.xaxis, ax.yaxis)],
        )
        down, left = (box.y0 - outer[0].y0) / figure.dpi + _GAP / 2, max(box.x0 - outer[1].x0, 0) / figure.dpi
        width, height = box.width / figure.dpi + left, box.height / figure.dpi + lifted
        if self._title:
            ax.set_title(
                fitted(self._title, width - left, points("axes.titlesize")), size=points("axes.titlesize")
            )
        anchor = ax.transAxes + ScaledTranslation(-left / 2, -down, figure.dpi_scale_trans)
        make = partial(ax.legend, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=anchor)
        legend = _legend(make, entries, width, min(_LEGEND * figure.get_figheight(), 0.55 * height))
        room, notes = _height(legend), list(dict.fromkeys([*earlier_notes, *notes]))
        for old in [text for text in ax.texts if text.get_gid() == _OURS]:
            old.remove()
        if notes:
            note = ax.annotate(_note(notes, width, _NOTES * height), (0.5, -0.05), xycoords=legend, gid=_OURS)
            note.set(ha="center", va="top", multialignment="left", size=points("legend.fontsize"))
            room += _height(note)
        setattr(legend, _OURS, (entries, notes, 0.0 if engine else room))  # it lasts as long as the legend
        if not engine:
            x, y, wide, high = ax.get_position().bounds
            lift = (room - lifted) * figure.dpi / ax.figure.bbox.height
            ax.set_position((x, y + lift, wide, high - lift))
            ax.set_in_layout(True)  # which set_position has turned off, and a later tight_layout needs
        return figure


def inches(name: str, length: Length | None) -> float | None:
    """A width or height: `column`, `page`, a number of inches, or a number with a unit.

    >>> inches("width", "column"), inches("width", "12.7 cm"), inches("height", 3)
    (3.5, 5.0, 3.0)
    """
    word = re.sub(r"\s|(?<=[a-z])[-_]", "", str(length).lower())
    match = re.fullmatch(r"(\d+\.?\d*)(in|cm|mm|pt|)", word)
    value = float(match[1]) / _PER_INCH[match[2]] if match else _NAMED.get(word, 0)
    if length is not None and not 1.5 <= value <= 40:
        allowed = "column, page, or from 1.5 to 40 inches (such as 3.5 or 88mm)"
        raise InputError(f"{name} must be {allowed}, not {shown(length)}")
    return value or None


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Labels, ticks and grid, in the style in force: the caller's axes may have been made under another."""
    size = points("axes.labelsize")
    y = y.replace(" (", "\n(", 1) if text_width(y, size) > 1.95 else y  # the units of a long one go below
    for axis, label, ticks in ((ax.xaxis, x, "xtick.labelsize"), (ax.yaxis, y, "ytick.labelsize")):
        axis.set_label_text(typeset(label), fontsize=size)
        axis.set_tick_params(which="both", labelsize=points(ticks))
        axis.get_offset_text().set_fontsize(points(ticks))
    grid: dict[str, Any] = {"color": rcParams["grid.color"], "linewidth": rcParams["grid.linewidth"]}
    ax.grid(True, rcParams["axes.grid.which"], rcParams["axes.grid.axis"], **grid)
    ax.set_axisbelow(rcParams["axes.axisbelow"])


def sample(**look: Any) -> Line2D:
    """A line that appears in a legend only."""
    return Line2D([], [], **look)


def _legend(make: Callable[..., Legend], entries: Entries, width: float, height: float) -> Legend:
    """The legend with the fewest rows that fits the width. What is beyond the height is cut off."""
    size, kept, rows = points("legend.fontsize"), len(entries), 1
    while True:
        shown = dict(list(entries.items())[:kept])
        shown |= {f"and {len(entries) - kept} more": sample(linestyle="none")} if kept < len(entries) else {}
        labels = [fitted(label, width - 3.5 * size / 72, size) for label in shown]
        columns = min(math.ceil(len(shown) / rows), 6)
        legend = make(list(shown.values()), labels, ncols=columns, fontsize=size)
        if columns > 1 and legend.get_window_extent().width > 0.98 * width * legend.figure.dpi:
            rows = math.ceil(len(shown) / (columns - 1))
        elif kept > 1 and _height(legend) - _GAP > height:
            kept, rows = max(min(kept - 1, math.ceil(kept * height / _height(legend))), 1), 1
        else:
            break
        legend.remove()
    if kept < len(entries):
        hint = "make the figure larger, or choose fewer curves with `where`"
        announce(f"the legend has room for {kept} of its {len(entries)} entries; {hint}")
    return legend


def _note(notes: Sequence[str], width: float, height: float) -> str:
    """Notes as lines of `width` inches. Those beyond `height` are left to the warnings."""
    size = points("legend.fontsize")
    lines = [line for note in notes for line in fitted(note, width, size).split("\n")]
    if len(lines) > (most := max(int(height * 72 / (1.25 * size)), 4)):
        lines[most - 1 :] = [typeset("… (`cachelink show` has the rest)")]
    return "\n".join(lines)


def _height(artist: Any) -> float:
    """In inches, with the gap around it."""
    return artist.get_window_extent().height / artist.figure.dpi + _GAP


def _look(handle: Artist) -> str:
    return str((handle.get_color(), handle.get_marker())) if isinstance(handle, Line2D) else ""


class _NotebookFigure(Figure):
    """A figure that shows in a notebook, without pyplot and without `%matplotlib inline`."""

    _displayed = False

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        self._displayed, image = True, io.BytesIO()
        self.savefig(image, format="png", dpi=240, bbox_inches=self.bbox_inches)
        width, height = (round(120 * inches) for inches in self.get_size_inches())  # half, for sharp screens
        return {"image/png": image.getvalue()}, {"image/png": {"width": width, "height": height}}

    def show_after_cell(self) -> None:
        """Show the figure when the cell ends, as pyplot does, unless the cell has shown it."""
        shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None

        def show() -> None:
            shell.events.unregister("post_execute", show)
            if not self._displayed:
                sys.modules["IPython"].display.display(self)

        if getattr(shell, "kernel", None) is not None:
            shell.events.register("post_execute", show)
