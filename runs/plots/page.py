"""Laying out panels, title, legend and notes: on a figure of our own, or on the caller's axes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from _cachelink.checks import shown
from _cachelink.errors import InputError
from runs.plots import canvas
from runs.plots.canvas import Length
from runs.plots.legend import SHARE, Entries, fit_legend, height_of, note_text
from runs.plots.notebook import show_after_cell
from runs.plots.text import literal, points, typeset, wrapped

_NARROWEST = 2.2  # inches of width that a panel needs; more panels go into further rows
_NOTES = 0.16  # their share of the height
_GAP = 0.08  # inches around a title, legend or note


@dataclass(frozen=True)
class Facet:
    """Panels that share a legend. `draw` gets them, and the number of looks that are taken on them."""

    draw: Callable[[Sequence[Axes], int], Entries]
    heading: str = ""


@dataclass
class _Earlier:
    """What calls before this one have put on the caller's axes."""

    entries: Entries = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    looks: int = 0
    room: float = 0  # inches by which the axes were made lower


_OURS = "cachelink"  # the gid of what we draw on the caller's axes


class Page:
    """Where a figure goes, and its size and title as the user gave them."""

    def __init__(
        self, ax: Any, width: Length | None, height: Length | None, title: str | None = None
    ) -> None:
        self.axes: list[Axes] | None = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
        self._width, self._height = canvas.inches("width", width), canvas.inches("height", height)
        self._title = title if title is None else literal(title, 200)
        if self.axes is not None:
            if not self.axes or not all(isinstance(each, Axes) for each in self.axes):
                raise InputError(f"ax must be a matplotlib Axes, or a list of them, not {shown(ax)}")
            if self._width or self._height:
                raise InputError(
                    "with ax, the figure keeps the size that you gave it; leave out width and height"
                )

    def draw(
        self, facets: Sequence[Facet], panels: int, heading: Sequence[str], notes: Sequence[str] = ()
    ) -> Figure:
        """Draw the facets below each other. `heading` holds the default title's phrases, a name first."""
        if self.axes is None:
            return self._own(facets, panels, heading if self._title is None else self._title.split(), notes)
        (facet,) = facets
        if len(self.axes) != panels:
            raise InputError(f"ax needs one Axes for each of the {panels} panels, and holds {len(self.axes)}")
        return self._callers(self.axes, facet, heading[0].rstrip(":"), notes)

    def _own(
        self, facets: Sequence[Facet], panels: int, title: Sequence[str], notes: Sequence[str]
    ) -> Figure:
        width = self._width or (canvas.COLUMN if panels == 1 else canvas.PAGE)
        rows = math.ceil(panels / max(int(width / _NARROWEST), 1))
        columns, size, inner = math.ceil(panels / rows), points("figure.titlesize"), width - _GAP
        plots = rows * min(max(0.68 * width / columns, 2.2), 4.5) * (0.85 if rows > 1 else 1)
        figure = canvas.new_figure(width, self._height or 10)
        # Without a given height, the panels grow by up to a half to keep a long legend within its share.
        most = SHARE * (self._height / len(facets) if self._height else 1.5 * plots / (1 - SHARE))
        above = below = facet_height = legends = 0.0
        if title:
            above = _GAP + height_of(figure.suptitle(typeset(wrapped(title, inner, size))))
        if notes:
            text = note_text(notes, inner, _NOTES * self._height if self._height else 1.3)
            note = figure.supxlabel(text, x=_GAP / 2 / width, ha="left", fontsize=points("legend.fontsize"))
            below = _GAP + height_of(note)
        for part, facet in zip(figure.subfigures(len(facets), squeeze=False)[:, 0], facets, strict=True):
            axes = [part.add_subplot(rows, columns, index + 1) for index in range(panels)]
            entries, own = facet.draw(axes, 0), plots
            for ax in axes[:-1] if columns == 1 else ():
                ax.set_xlabel("")
            part.align_ylabels()
            if facet.heading:
                own += _GAP + height_of(part.suptitle(typeset(wrapped([facet.heading], inner, size))))
            if entries:
                legend = fit_legend(partial(part.legend, loc="outside lower center"), entries, width, most)
                own, legends = own + _GAP + height_of(legend), max(legends, height_of(legend))
            facet_height = max(facet_height, own)
        needed = max(above + below + len(facets) * facet_height, (below + len(facets) * legends) / SHARE)
        figure.set_figheight(self._height or math.ceil(50 * needed) / 50)  # whole pixels at 100 and 300 dpi
        show_after_cell(figure)
        return figure

    def _callers(self, axes: list[Axes], facet: Facet, name: str, notes: Sequence[str]) -> Figure:
        ax, figure = axes[0], canvas.figure_of(axes[0])
        earlier = getattr(ax.get_legend(), _OURS, None) or _Earlier()
        before = {child for each in axes for child in each.get_children()}
        theirs = [pair for each in axes for pair in zip(*each.get_legend_handles_labels(), strict=True)]
        entries = facet.draw(axes, earlier.looks)
        for child in (child for each in axes for child in each.get_children() if child not in before):
            child.set_gid(_OURS)
        earlier.entries = {
            label: handle
            for handle, label in theirs
            if not isinstance(handle, Artist) or handle.get_gid() != _OURS
        } | earlier.entries
        for label, handle in entries.items():
            other = earlier.entries.get(label)
            clash = other is not None and _colour(other) != _colour(handle)
            if other is not None and not clash:
                del earlier.entries[label]  # what the calls share goes to the end
            earlier.entries[f"{name}: {label}" if clash else label] = handle
        earlier.notes += [note for note in notes if note not in earlier.notes]
        earlier.looks = len(
            {str(line.get_color()) for line in ax.get_lines() if str(line.get_label())[:1] != "_"}
        )
        # A layout engine decides the axes' size only now.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        box = ax.get_window_extent().transformed(figure.dpi_scale_trans.inverted())
        if self._title:
            size = points("axes.titlesize")
            ax.set_title(typeset(wrapped([self._title], box.width, size)), fontsize=size)
        _below(ax, earlier, box.width, box.height + earlier.room)
        return figure


def _colour(handle: Artist) -> str:
    return str(handle.get_color()) if isinstance(handle, Line2D) else ""


def _below(ax: Axes, earlier: _Earlier, width: float, height: float) -> None:
    """Hang the legend and the notes under the x axis, and make room for them."""
    figure, drawn = canvas.figure_of(ax), ax.xaxis.get_tightbbox()
    labels = (ax.get_window_extent().y0 - drawn.y0) / figure.dpi if drawn else 0.0
    # The legend may also use the room under the y axis' labels.
    beside = ax.yaxis.get_tightbbox()
    left = max(ax.get_window_extent().x0 - beside.x0, 0) / figure.dpi if beside else 0.0
    width += left
    anchor = ax.transAxes + ScaledTranslation(-left / 2, -labels - _GAP / 2, figure.dpi_scale_trans)
    options = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": anchor,
        "borderaxespad": 0,
    }
    most = min(SHARE * figure.get_figheight(), 0.55 * height)
    legend = fit_legend(partial(ax.legend, **options), earlier.entries, width, most)
    setattr(legend, _OURS, earlier)  # so that it lasts exactly as long as the legend
    room = _GAP + height_of(legend)
    for old in [text for text in ax.texts if text.get_gid() == f"{_OURS}-notes"]:
        old.remove()
    if earlier.notes:
        text = note_text(earlier.notes, width, _NOTES * height)
        place: dict[str, Any] = {
            "xycoords": legend,
            "textcoords": "offset points",
            "ha": "center",
            "va": "top",
        }
        note = ax.annotate(text, (0.5, 0), (0, -2), fontsize=points("legend.fontsize"), **place)
        note.set(gid=f"{_OURS}-notes", multialignment="left")
        room += height_of(note)
    if figure.get_layout_engine() is None:
        left, bottom, wide, high = ax.get_position().bounds
        lift = (room - earlier.room) * figure.dpi / ax.figure.bbox.height
        ax.set_position((left, bottom + lift, wide, high - lift))
        ax.set_in_layout(True)  # which set_position has turned off, and a later tight_layout needs
    earlier.room = room
