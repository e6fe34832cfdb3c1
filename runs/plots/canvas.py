"""What all figures share: styles that survive greyscale, literal text, legends and saving."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, cast

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from phy.errors import InputError
from runs.paths import user_path

FORMATS = ("png", "pdf", "svg")
WIDTH = 7.16  # inches: the two columns of an IEEE page
FONT = 8  # points

# Colour only helps: the marker alone tells the curves of a panel apart.
_COLOURS = ("#0b3c8c", "#e07b00", "#1a1a1a", "#2fa37a", "#a3195b", "#4a9fd8", "#7a5c00", "#8a8a8a")
_MARKERS = ("o", "s", "D", ">", "P", "X", "^", "*")
STYLES = len(_MARKERS)
DASHES: dict[str, Any] = {"theory": (0, (5, 2.5)), "normal": (0, (5, 1.5, 1, 1.5)), "converse": (0, (1, 1.5))}


def style(index: int) -> dict[str, Any]:
    """The colour and marker of a panel's curve."""
    colour, marker = _COLOURS[(index + index // STYLES) % STYLES], _MARKERS[index % STYLES]
    return {"color": colour, "marker": marker, "markersize": 4.5, "linewidth": 1.2, "markeredgewidth": 0.9}


def literal(text: object, longest: int = 48) -> str:
    """A user's text, so that matplotlib shows it as it is; shortened in the middle if it is too long.

    >>> print(literal("cost_$1$.alist"))
    cost_\\$1\\$.alist
    """
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(shown) > longest:
        shown = f"{shown[: longest // 2]}…{shown[1 - longest // 2 :]}"
    return shown.replace("$", r"\$")


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone."""
    return Figure(figsize=(width, height), layout="constrained")


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also of axes in a subfigure."""
    return cast(Figure, ax.figure.figure)


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Labels, ticks and a faint grid."""
    ax.set_xlabel(x, fontsize=FONT + 1)
    ax.set_ylabel(y, fontsize=FONT + 1)
    ax.tick_params(which="both", labelsize=FONT)
    ax.grid(True, color="0.9", linewidth=0.5)
    ax.set_axisbelow(True)


def legend_entries(axes: Iterable[Axes]) -> dict[str, Artist]:
    """The labelled artists of some axes, each label once."""
    entries: dict[str, Artist] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    return entries


def legend_shape(entries: dict[str, Artist], width: float) -> tuple[int, float]:
    """The number of columns that fit into `width` inches, and the height that they take."""
    column = 0.6 + 0.056 * max(map(len, entries), default=0)
    columns = max(1, min(int(width / column), 4, len(entries)))
    return columns, 0.1 + 0.17 * -(-len(entries) // columns)


def legend_below(figure: FigureBase, entries: dict[str, Artist], columns: int) -> None:
    """A legend under the panels, where it hides no data."""
    if entries:
        options: dict[str, Any] = {"ncols": columns, "fontsize": FONT, "frameon": False, "handlelength": 3}
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", **options)


def check_figure_path(path: str | Path) -> str:
    """The format that a figure's file name asks for."""
    path = user_path(path)
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"the figure's name must end in .png, .pdf or .svg, and {path} does not")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.access(target := path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: {target.absolute()} is read-only")
    return kind


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write PNG at 300 dpi, SVG, or PDF with the embedded TrueType fonts that publishers ask for."""
    kind, drawn = check_figure_path(path), io.BytesIO()
    # Without dates and random ids, the same data give the same file.
    metadata: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}[kind]
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "cachelink"}):
        figure.savefig(drawn, format=kind, dpi=300, metadata=metadata, bbox_inches="tight", pad_inches=0.04)
    user_path(path).write_bytes(drawn.getvalue())
