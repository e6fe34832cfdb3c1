"""What all figures share: their size, their axes and their files."""

import io
import os
import re
from pathlib import Path
from typing import Any, cast

import matplotlib
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from _cachelink.checks import as_path, shown
from _cachelink.errors import InputError
from runs.plots.notebook import NotebookFigure
from runs.plots.styles import paper_style
from runs.plots.text import points, text_width, typeset

FORMATS = ("png", "pdf", "svg", "eps")
COLUMN, PAGE = 3.5, 7.16  # inches: one column of an IEEE paper, and both

Length = float | str

_NAMED = dict.fromkeys(("column", "onecolumn", "single"), COLUMN)
_NAMED |= dict.fromkeys(("page", "twocolumn", "twocolumns", "double"), PAGE)
_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # TeX's points, as \the\columnwidth prints
_LABEL = 1.95  # inches: a longer label of a y axis has its units on a second line
_SHORTEST, _LONGEST = 1.5, 40  # inches


def inches(name: str, length: Length | None) -> float | None:
    """A width or height: `column`, `page`, a number of inches, or a number with a unit.

    >>> inches("width", "column"), inches("width", "12.7 cm"), inches("height", 3)
    (3.5, 5.0, 3.0)
    """
    if length is None:
        return None
    word = re.sub(r"\s|(?<=[a-z])[-_]", "", str(length).lower())
    match = re.fullmatch(r"(\d+\.?\d*)(in|cm|mm|pt|)", word)
    value = float(match[1]) / _PER_INCH[match[2]] if match else _NAMED.get(word, 0)
    if not _SHORTEST <= value <= _LONGEST:
        raise InputError(
            f"{name} must be column, page, or from {_SHORTEST} to {_LONGEST} inches (such as 3.5 or 88mm), "
            f"not {shown(length)}"
        )
    return value


def new_figure(width: float, height: float) -> NotebookFigure:
    """A figure that needs no display and leaves pyplot's state alone."""
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also of axes in a subfigure."""
    return cast(Figure, ax.figure.figure)


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Labels, ticks and grid, in the style in force: the caller's axes may have been made under another."""
    if text_width(y, points("axes.labelsize")) > _LABEL:
        y = y.replace(" (", "\n(", 1)
    for axis, label, ticks in ((ax.xaxis, x, "xtick.labelsize"), (ax.yaxis, y, "ytick.labelsize")):
        axis.set_label_text(typeset(label), fontsize=points("axes.labelsize"))
        axis.set_tick_params(which="both", labelsize=points(ticks))
        axis.get_offset_text().set_fontsize(points(ticks))
    grid: dict[str, Any] = {"color": rcParams["grid.color"], "linewidth": rcParams["grid.linewidth"]}
    ax.grid(True, rcParams["axes.grid.which"], rcParams["axes.grid.axis"], **grid)
    ax.set_axisbelow(rcParams["axes.axisbelow"])


def check_figure_path(path: str | Path) -> str:
    """The format that a figure's file name asks for. Its folder need not exist yet."""
    path = as_path(path, "output")
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"the figure's name must end in .png, .pdf, .svg or .eps, and {path} does not")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    existing = next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())
    if not (path.exists() or existing.is_dir()):
        raise InputError(f"cannot write {path}: {existing} is a file, not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"cannot write {path}: {existing} is read-only")
    return kind


@paper_style()
def save_figure(figure: Figure, path: str | Path) -> None:
    """Write the figure at exactly its size. The same figure gives the same bytes."""
    kind, drawn = check_figure_path(path), io.BytesIO()
    metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind, {})
    with matplotlib.rc_context({"savefig.bbox": "tight" if _overflows(figure) else "standard"}):
        figure.savefig(drawn, format=kind, metadata=metadata)
    data = (
        re.sub(rb"%%CreationDate: .*\n", b"", drawn.getvalue(), count=1)
        if kind == "eps"
        else drawn.getvalue()
    )
    path = as_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def _overflows(figure: Figure) -> bool:
    """Whether a caller's figure without a layout engine would lose labels at its edges."""
    if figure.get_layout_engine() is not None:
        return False
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    return not (page.contains(*drawn.p0) and page.contains(*drawn.p1))
